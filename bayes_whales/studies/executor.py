"""Run independent tasks on a stock: in this process, in local processes, or on a Dask cluster.

A stock holds compiled code, so it does not travel. Its model file does, with the data inside, and each worker
builds the stock once. Workers therefore need the package, but no shared disk.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import lru_cache, partial
from importlib.metadata import version

import cloudpickle
import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.running.interrupts import safe_interrupts
from bayes_whales.methods.running.parallel import single_threaded_blas
from bayes_whales.methods.running.workers import available_cores, cluster, processes
from bayes_whales.models import registry
from bayes_whales.models.protocol import Stock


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
    with processes(jobs or 1) if scheduler is None else cluster(scheduler) as pool:
        yield from pool.run(remote, tasks)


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
    """Pickle a stock's model file and its registration, since a user may have added the model in a script."""
    return cloudpickle.dumps((registry.registration(stock.source.model), stock.source, stock.observed))


@lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> Stock:
    registration, source, observed = pickle.loads(parcel)
    registry.register_model(source.model, *registration)
    stock = registry.load_stock(source)
    as_read = all(np.array_equal(stock.observed[name], observed[name], equal_nan=True) for name in observed)
    return stock if as_read else stock.with_data(observed)
