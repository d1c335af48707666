"""Ten times the work in one run, against ten times the time of a small run. A ratio of 0.91 is elevenfold."""

from collections.abc import Callable

from timing import best_of

import bayes_whales as bw


def _tenfold(run: Callable[[int], object], size: int) -> tuple[float, float]:
    run(size)
    large, small = best_of(2, lambda: run(10 * size), lambda: run(size))
    return large, 10 * small


def proposals() -> tuple[float, float]:
    stock = bw.load("bowhead")
    return _tenfold(lambda size: bw.assess(stock, "sir", proposals=size), 500_000)


def replicates() -> tuple[float, float]:
    stock = bw.load("simulated-fish")
    return _tenfold(lambda size: bw.assess(stock, "npb", draws=size), 2_000)


def trials() -> tuple[float, float]:
    stock = bw.load("simulated-fish")
    return _tenfold(lambda size: bw.coverage(stock, ["npb"], trials=size, draws=200, jobs=1), 10)
