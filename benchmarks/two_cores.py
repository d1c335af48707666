"""`compare bowhead` on two cores against the same on one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from timing import best_of

import bayes_whales as bw


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Threads and processes started inside are kept to that many cores, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measure() -> tuple[float, float]:
    """Seconds for the three methods, on two cores and on one."""
    stock, summaries = bw.load("bowhead"), {}
    bw.compare(stock, draws=100, proposals=50_000)

    def compare(cores: int) -> None:
        with on_cores(cores):
            summaries[cores] = bw.compare(stock, jobs=cores).summary()

    seconds = best_of(2, lambda: compare(2), lambda: compare(1))
    if not summaries[1].equals(summaries[2]):
        raise RuntimeError("one core and two gave different numbers")
    return seconds


def measure_command() -> tuple[float, float]:
    """The same for the whole command, with its imports and its report."""
    with tempfile.TemporaryDirectory() as folder:

        def compare(cores: int) -> None:
            command = ["compare", "bowhead", "--quiet", "--jobs", str(cores), "--out", f"{folder}/{cores}"]
            with on_cores(cores):
                subprocess.run(
                    [sys.executable, "-m", "bayes_whales", *command], check=True, capture_output=True
                )

        seconds = best_of(2, lambda: compare(2), lambda: compare(1))
        if len({Path(folder, cores, "summary.csv").read_bytes() for cores in "12"}) > 1:
            raise RuntimeError("one core and two gave different numbers")
    return seconds
