"""Time and memory of `compare` on simulated stocks of the usual length and ten times that. Prints CSV."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

WHALE = """model = "production"
reference_year = 1999
report_year = 2000
data = { catch = "catch.csv", abundance = "abundance.csv" }
[priors]
z = 2
msyr = { dist = "Uniform", lower = 0.01, upper = 0.07 }
p_ref = { dist = "Uniform", lower = 5000, upper = 25000 }
"""
FISH = """model = "adapt"
plus_group = false
[data]
catch_numbers = "catch.csv"
indices = "index.csv"
catch_weights = 1
stock_weights = 1
natural_mortality = 0.2
maturity = [0, 0, 0.5, 1, 1, 1, 1, 1, 1, 1]
"""


def write_whale(folder: Path, years: pd.Index, rng: np.random.Generator) -> None:
    catch = rng.integers(50, 330, len(years))
    size = [15000.0]
    for taken in catch[:-1]:
        size.append(size[-1] - taken + 0.045 * size[-1] * (1 - (size[-1] / size[0]) ** 2))
    surveys = pd.DataFrame({"estimate": size * rng.lognormal(0, 0.3, len(years)), "cv": 0.3}, years)
    surveys[::-15].to_csv(folder / "abundance.csv")
    pd.DataFrame({"catch": catch}, years).to_csv(folder / "catch.csv")
    (folder / "stock.toml").write_text(WHALE)


def write_fish(folder: Path, years: pd.Index, rng: np.random.Generator) -> None:
    ages = np.arange(1, 11)
    f = 0.35 * np.minimum(1, ages / 3) * rng.lognormal(0, 0.1, (len(years), 1))
    z = f + 0.2
    numbers = [1e4 * np.exp(-0.5 * (ages - 1))]
    for mortality in z[:-1]:
        numbers.append(np.append(1e4 * rng.lognormal(0, 0.4), (numbers[-1] * np.exp(-mortality))[:-1]))
    mean_numbers = pd.DataFrame(numbers * -np.expm1(-z) / z, years, ages)
    (f * mean_numbers).to_csv(folder / "catch.csv")
    (0.01 * mean_numbers * rng.lognormal(0, 0.3, z.shape)).to_csv(folder / "index.csv")
    (folder / "stock.toml").write_text(FISH)


def compare(folder: Path, methods: str) -> str:
    """The exit status, CPU seconds and peak megabytes of one run."""
    options = ["--methods", methods, "--jobs", "1", "--quiet", "--out", str(folder / "results")]
    command = [sys.executable, "-m", "bayes_whales", "compare", str(folder / "stock.toml"), *options]
    silence = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ, file_actions=silence), 0)
    seconds = usage.ru_utime + usage.ru_stime
    return f"{os.waitstatus_to_exitcode(status)},{seconds:.0f},{usage.ru_maxrss / 1e3:.0f}"


if __name__ == "__main__":
    print("model,years,exit_status,cpu_seconds,peak_mb")
    for model, write, usual, methods in [
        ("production", write_whale, 150, "sir,bootstrap,mca"),
        ("adapt", write_fish, 30, "delta,bootstrap,mca"),
    ]:
        for length in (usual, 10 * usual):
            with tempfile.TemporaryDirectory() as name:
                write(Path(name), pd.RangeIndex(2000 - length, 2000, name="year"), np.random.default_rng(1))
                if length == usual:
                    compare(Path(name), methods)  # compiles the kernels
                print(f"{model},{length},{compare(Path(name), methods)}", flush=True)
