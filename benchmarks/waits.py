"""What a user waits for at the command line, beside a release. The ratio is how much faster we are.

python benchmarks/waits.py PYTHON_OF_THE_RELEASE [--runs N]

Each side starts from empty caches. The sides take turns, so that a busy spell falls on both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

COMPARE, NUTS = "compare bowhead", "assess bowhead --method nuts"


def wait(python: str, home: Path, command: str, seed: int) -> float:
    """In seconds, or for NUTS in seconds per 1,000 effective draws of its worst quantity."""
    caches = {
        "NUMBA_CACHE_DIR": str(home / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={home / 'pytensor'}",
    }
    home.mkdir(exist_ok=True)
    words = [python, "-m", "bayes_whales", *command.split(), "--seed", str(seed), "--out", "results"]
    began = time.perf_counter()
    done = subprocess.run(words, cwd=home, env=os.environ | caches, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode not in (0, 3):
        sys.exit(f"`{command}` ended with status {done.returncode}:\n{done.stderr}")
    if done.returncode:
        print(
            f"{home.name}: `{command} --seed {seed}` distrusts its result, and counts as it is",
            file=sys.stderr,
        )
    if command != NUTS:
        return seconds
    record = json.loads((home / "results/run.json").read_text())
    return 1000 * seconds / record["diagnostics"]["nuts"]["ess_bulk"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", help="a Python in which the release is installed")
    parser.add_argument("--runs", type=int, default=3, help="warm runs, of which the median is taken")
    arguments = parser.parse_args()
    pythons = {"ours": sys.executable, "release": str(Path(arguments.release).absolute())}
    print("wait,ours_seconds,release_seconds,ratio")
    with tempfile.TemporaryDirectory() as scratch:
        for name, command in (("compare", COMPARE), ("nuts-1000-effective-draws", NUTS)):
            runs = [
                [wait(python, Path(scratch, side), command, 1848 + run) for side, python in pythons.items()]
                for run in range(1 + arguments.runs)
            ]
            for state, (ours, theirs) in (
                ("cold", runs[0]),
                ("warm", map(median, zip(*runs[1:], strict=True))),
            ):
                print(f"{name}-{state},{ours:.2f},{theirs:.2f},{theirs / ours:.2f}", flush=True)


if __name__ == "__main__":
    main()
