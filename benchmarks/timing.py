"""What the benchmarks share."""

import time
from collections.abc import Callable


def best_of(runs: int, *jobs: Callable[[], object]) -> tuple[float, ...]:
    """Each job's least wall time. The jobs take turns, so that a busy spell falls on all of them."""
    least = [float("inf")] * len(jobs)
    for _ in range(runs):
        for i, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            least[i] = min(least[i], time.perf_counter() - began)
    return tuple(least)
