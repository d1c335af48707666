"""A year of one replicate of `delta:ices` on `channel-plaice`, against one TMB fit of the real data.

Ours is everything in the year: observing, refitting, the interval, the forecast, the rule and the true stock.
It is the mean of the 19 refits in a loop of 20 years, whose data grow, while TMB fits the real years alone.
Each is the best of three runs in CPU seconds on one core, without compilation or the loop's setting up.
"""

import time

from catch_at_age import ADVICE, has_peer, tmb_fit

import bayes_whales as bw

__all__ = ["ADVICE", "has_peer", "measure", "tenfold"]

YEARS, RUNS = 20, 3


def seconds_for(stock: bw.Stock, procedure: str, replicates: int) -> float:
    """Give the CPU seconds from the start of the first replicate to the end of the run."""
    began = []

    class Timed(bw.Loop):
        def move_on(self, catch):
            began.append(time.process_time())
            return super().move_on(catch)

    results = bw.mse(stock, procedure, years=YEARS, replicates=replicates, loop=Timed, jobs=1)
    if results.replicates["failed"].any():
        raise RuntimeError(f"some fits failed: {results.problems + results.notes}")
    return time.process_time() - began[0]


def measure() -> tuple[float, float]:
    """Give our CPU seconds for a year, and TMB's for a fit."""
    stock = bw.load("channel-plaice")
    least = min(seconds_for(stock, "delta:ices", 1) for _ in range(RUNS))
    return least / (YEARS - 1), tmb_fit(stock)[0]  # the clock starts at the end of the first year


def tenfold() -> tuple[float, float]:
    """Give the time of ten times the replicates, and ten times that of a small run."""
    stock = bw.load("channel-plaice")
    return seconds_for(stock, "truth:ices", 100), 10 * seconds_for(stock, "truth:ices", 10)
