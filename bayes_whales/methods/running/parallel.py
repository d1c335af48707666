"""Sharing work among threads, with the same numbers at any thread count.

The blocks and their random numbers are settled before any thread starts. Kernels release the GIL, so
threads scale without copying the stock to other processes.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_whales.methods.options import child
from bayes_whales.methods.running.progress import Advance


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def split(rows: range, size: int) -> list[range]:
    """Consecutive blocks of nearly equal length, none longer than `size`."""
    blocks = max(1, -(-len(rows) // size))
    edges = [len(rows) * block // blocks for block in range(blocks + 1)]
    return [rows[first:last] for first, last in pairwise(edges)]


def generators(seed: np.random.SeedSequence, rows: Sequence[int]) -> list[np.random.Generator]:
    """One generator per row, which depends only on the seed and on that row's number."""
    return [np.random.default_rng(child(seed, row)) for row in rows]


def map_blocks[T](
    work: Callable[[range], T],
    rows: int | range,
    size: int,
    jobs: int | None = None,
    advance: Advance | None = None,
) -> list[T]:
    """`work(block)` for each block of at most `size` rows, in order."""
    blocks = split(range(rows) if isinstance(rows, int) else rows, size)
    workers = min(jobs or available_cores(), len(blocks))
    results = []
    with single_threaded_blas(), _mapper(workers) as mapped:
        for block, result in zip(blocks, mapped(work, blocks), strict=True):
            results.append(result)
            if advance:
                advance(len(block))
    return results


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if workers == 1:
        yield map
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)  # an error or Ctrl-C waits only for the blocks under way


class _BlasLimit:
    """Counts its users, because the limit is global and they may overlap in any order."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_BLAS_LIMIT = _BlasLimit()


def single_threaded_blas() -> _BlasLimit:
    """A context in which BLAS neither competes with our threads nor sums in an order of its own."""
    return _BLAS_LIMIT
