"""Time and memory to read made-up stocks of the usual size and of many times that. Prints CSV."""

import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from bayes_whales.inputs.fish.biology import BIOLOGY
from bayes_whales.inputs.fish.data import read_fish_data
from bayes_whales.inputs.fish.settings import FishFiles, FishSettings
from bayes_whales.inputs.series.data import SeriesFiles, read_series
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile
from bayes_whales.inputs.settings.schema import Format

RNG = np.random.default_rng(1)


def rows(count: int, width: int, separator: str) -> list[str]:
    return [separator.join(f"{value:.4f}" for value in row) for row in RNG.uniform(0.1, 1, (count, width))]


def holding(**files: Iterable[str]) -> ModelFile:
    sources = {name: SourceFile(name, "\n".join(lines).encode()) for name, lines in files.items()}
    return ModelFile(SourceFile("stock.toml", b""), files=sources)


def whale_stock(years: int, indices: int) -> Callable[[], object]:
    """Each index has 15 estimates."""
    file = holding(
        catch=["year,catch", *(f"{year},{row}" for year, row in enumerate(rows(years, 1, ",")))],
        indices=[
            "index,year,estimate,cv",
            *(f"{n // 15},{n % 15},{row}" for n, row in enumerate(rows(15 * indices, 2, ","))),
        ],
    )
    return partial(read_series, file, SeriesFiles(catch="catch", indices="indices"), Format())


def fish_stock(years: int, ages: int, indices: int = 3) -> Callable[[], object]:
    """Seven Lowestoft tables, and indices of every year and age."""
    head = ["Fleet", f"1 {years}", "1 1 0 1", f"1 {ages}"]
    fleets = [line for _ in range(indices) for line in (*head, *rows(years, ages + 1, " "))]
    roles = ("catch_numbers", *BIOLOGY)
    tables = {
        role: ["Table", "1 2", f"1 {years}", f"1 {ages}", "1", *rows(years, ages, " ")] for role in roles
    }
    file = holding(**tables, indices=["Indices", "101", *fleets])
    files = FishFiles(**{name: name for name in file.files}, accept=("biology",))  # which is random here
    return partial(read_fish_data, file, FishSettings(name="Fish", model="adapt", data=files))


def measure(name: str, make: Callable[[], Callable[[], object]]) -> None:
    """Each reading is of new files, since one that was parsed before is remembered."""
    seconds = min(timeit.timeit(make(), timer=time.process_time, number=1) for _ in range(3))
    read = make()
    tracemalloc.start()
    read()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"{name},{seconds:.3f},{peak / 1e6:.1f}")


if __name__ == "__main__":
    print("stock,cpu_seconds,peak_mb")
    for years, indices in [(150, 3), (1500, 30)]:
        measure(f"whale: {years} years and {indices} indices", partial(whale_stock, years, indices))
    for years, ages in [(50, 10), (500, 10), (500, 100)]:
        measure(f"fish: {years} years by {ages} ages", partial(fish_stock, years, ages))
