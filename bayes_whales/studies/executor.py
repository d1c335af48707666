"""Run independent tasks on a stock: in this process, in local processes, or on a Dask cluster.

A stock holds compiled code, so it does not travel. Its model file does, with the data inside, and each worker
builds the stock once. Workers therefore need the package, but no shared disk.
"""

from __future__ import annotations

import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.metadata import version
from itertools import islice

import cloudpickle
import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.running.interrupts import safe_interrupts
from bayes_whales.methods.running.parallel import available_cores, single_threaded_blas
from bayes_whales.models import registry
from bayes_whales.models.protocol import Stock

CONNECT_SECONDS = 10
TASKS_PER_WORKER = 3  # enough to keep a worker fed, and few enough that memory does not grow with the run


class WorkersLost(ConnectionError):
    """The processes or the cluster went away before the tasks were done."""


@dataclass(frozen=True)
class _Pool:
    executor: Executor
    workers: Callable[[], int]  # asked again and again, because a cluster grows and shrinks
    lost: tuple[type[BaseException], ...]


def run_tasks[Task, Result](
    work: Callable[..., Result],
    stocks: Sequence[Stock],
    tasks: Iterable[Task],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Task, Result]]:
    """Yield each task with `work(*stocks, task)`, in the order in which they finish.

    `work`, the tasks and the results must pickle. An exception in `work` is raised here. Close the generator
    to drop the tasks that are left. `jobs` counts local processes, one per core by default.
    """
    if scheduler is None and (jobs := jobs or available_cores()) == 1:
        for task in tasks:
            yield task, _on_one_thread(work, stocks, task)
        return

    parcels = [_pack(stock) for stock in stocks]
    remote = partial(_work_remotely, work, parcels, version("bayes-whales"))
    with _processes(jobs or 1) if scheduler is None else _cluster(scheduler) as pool:
        try:
            yield from _as_finished(pool, remote, iter(tasks))
        except pool.lost as error:
            where = "a worker process" if scheduler is None else f"the cluster at {scheduler}"
            raise WorkersLost(f"lost {where} ({type(error).__name__}).") from error


def _as_finished[Task, Result](
    pool: _Pool, work: Callable[[Task], Result], tasks: Iterator[Task]
) -> Iterator[tuple[Task, Result]]:
    running: dict[Future[Result], Task] = {}
    while True:
        room = TASKS_PER_WORKER * max(pool.workers(), 1) - len(running)
        running |= {pool.executor.submit(work, task): task for task in islice(tasks, max(room, 0))}
        if not running:
            return
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


@contextmanager
def _processes(jobs: int) -> Iterator[_Pool]:
    # Unlike multiprocessing, loky works from a notebook, or a script with no `if __name__ == "__main__"`.
    import loky

    executor = loky.ProcessPoolExecutor(jobs, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield _Pool(executor, lambda: jobs, (BrokenExecutor,))
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[_Pool]:
    try:
        from distributed import Client, KilledWorker
        from distributed.utils import silence_logging_cmgr
    except ImportError as error:
        cause = "a scheduler needs Dask: install this package with its `cluster` extra"
        raise InputError(cause, place="--scheduler") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address!r}; give the address that `dask scheduler` prints"
        raise InputError(cause, place="--scheduler") from error
    with silence_logging_cmgr(logging.CRITICAL), client:  # it logs a traceback for a loss that we report
        yield _Pool(
            client.get_executor(pure=False),
            lambda: sum(client.nthreads().values()),
            (KilledWorker, CancelledError, OSError),
        )


def _work_remotely[Result](
    work: Callable[..., Result], parcels: Sequence[bytes], sender: str, task: object
) -> Result:
    if (here := version("bayes-whales")) != sender:
        raise InputError(f"a worker has bayes-whales {here}, but this is {sender}", place="--scheduler")
    return _on_one_thread(work, [_unpack(parcel) for parcel in parcels], task)


def _on_one_thread[Result](work: Callable[..., Result], stocks: Sequence[Stock], task: object) -> Result:
    with single_threaded_blas(), safe_interrupts():
        return work(*stocks, task)


def _pack(stock: Stock) -> bytes:
    """With the model's registration, because a user may have added the model in a script or a notebook."""
    return cloudpickle.dumps((registry.registration(stock.source.model), stock.source, stock.observed))


@lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> Stock:
    registration, source, observed = pickle.loads(parcel)
    registry.register_model(source.model, *registration)
    stock = registry.load_stock(source)
    as_read = all(np.array_equal(stock.observed[name], observed[name], equal_nan=True) for name in observed)
    return stock if as_read else stock.with_data(observed)
