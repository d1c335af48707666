import itertools
import os
import socket
from contextlib import closing

import pytest

from bayes_whales.errors import InputError
from bayes_whales.methods.running import workers
from bayes_whales.methods.running.workers import WorkersLost
from bayes_whales.studies.executor import run_tasks
from tests.gaussian_stock import gaussian_stock


def test_workers_see_replaced_data_and_tasks_are_taken_only_as_needed(tmp_path):
    stock = gaussian_stock(tmp_path)
    stock = stock.with_data({"x": stock.observed["x"] + 5})
    tasks = itertools.count()
    with closing(
        run_tasks(lambda stock, _: (os.getpid(), stock.observed["x"].mean()), [stock], tasks, 2)
    ) as run:
        _, (pid, mean) = next(run)
    assert pid != os.getpid()
    assert mean == pytest.approx(15)
    assert next(tasks) == 2 * workers.TASKS_PER_WORKER


def test_a_worker_that_dies_is_reported():
    with pytest.raises(WorkersLost, match="worker process"):
        list(run_tasks(os._exit, [], [1], jobs=2))


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(run_tasks(abs, [], [1], scheduler=address))
