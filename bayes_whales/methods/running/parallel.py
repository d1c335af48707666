"""Sharing draws among threads, with the same numbers at any thread count.

The blocks and their random numbers are settled before any thread starts. Kernels release the GIL, so
threads scale without copying the stock to other processes.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_whales.methods.options import child
from bayes_whales.methods.running.progress import Advance
from bayes_whales.methods.running.workers import available_cores, threads


def split(rows: range, size: int) -> list[range]:
    """Split rows into consecutive blocks of nearly equal length, none longer than `size`."""
    blocks = max(1, -(-len(rows) // size))
    edges = [len(rows) * block // blocks for block in range(blocks + 1)]
    return [rows[first:last] for first, last in pairwise(edges)]


def generators(seed: np.random.SeedSequence, rows: Sequence[int]) -> list[np.random.Generator]:
    """Make one generator per row, which depends only on the seed and on that row's number."""
    return [np.random.default_rng(child(seed, row)) for row in rows]


def map_blocks[T](
    work: Callable[[range], T],
    rows: int | range,
    size: int,
    jobs: int | None = None,
    advance: Advance | None = None,
) -> list[T]:
    """Return `work(block)` for each block of at most `size` rows, in order."""
    blocks = split(range(rows) if isinstance(rows, int) else rows, size)
    workers = min(jobs or available_cores(), len(blocks))
    results = {}
    with single_threaded_blas(), ExitStack() as stack:
        if workers == 1:
            finished = ((block, work(block)) for block in blocks)
        else:
            finished = stack.enter_context(threads(workers)).run(work, blocks)
        for block, result in finished:
            results[block] = result
            if advance:
                advance(len(block))
    return [results[block] for block in blocks]


class _BlasLimit:
    """A limit that counts its users, because it is global and they may overlap in any order."""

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
    """Return a context in which BLAS neither competes with our threads nor sums in an order of its own."""
    return _BLAS_LIMIT
