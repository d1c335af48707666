"""In a process of its own, since a test worker has threads and would never fork."""

import signal
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os, signal, traceback, warnings
import pytest
from bayes_whales.errors import InputError
from bayes_whales.methods.running.workers import WorkersLost, side_by_side

def beside(*tasks):
    # The first task waits until a copy has begun the others.
    begun = multiprocessing.Event()
    return side_by_side([begun.wait, *(lambda task=task: begun.set() or task() for task in tasks)], 2)[1:]

found = beside(*(lambda n=n: (n, os.getpid()) for n in range(5)))
assert [n for n, _ in found] == [0, 1, 2, 3, 4]
assert found[0][1] != os.getpid()
assert side_by_side([os.getpid] * 2, 2)[0] == os.getpid()
assert side_by_side([os.getpid] * 2, 1) == [os.getpid()] * 2

def refuse():
    raise InputError("the cause", "a.csv")

with pytest.raises(InputError, match="a.csv: the cause") as raised:
    beside(refuse)
assert "in refuse" in "".join(traceback.format_exception(raised.value))

class Awkward(Exception):
    def __init__(self, one, other):
        super().__init__(one + other)

def fail():
    raise Awkward("the ", "cause")

with pytest.raises(RuntimeError, match="Awkward: the cause"):
    beside(fail)
with pytest.warns(UserWarning, match="from the copy"):
    beside(lambda: warnings.warn("from the copy"))
with pytest.raises(WorkersLost, match="--jobs"):
    beside(lambda: os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_return_results_errors_and_warnings_in_order():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


BUSY = """
import os, time
from bayes_whales.methods.running import workers

def work(_=None):
    print("begun", flush=True)
    end = time.monotonic() + 120
    while time.monotonic() < end:
        pass
    print("outlived its parent", flush=True)

"""
STARTS = {
    "forks": "workers.side_by_side([lambda: time.sleep(120), work], 2)",
    "processes": "with workers.processes(1) as pool: list(pool.run(work, [0]))",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize("kill", ["SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("start", STARTS)
def test_no_worker_outlives_a_run_that_is_killed(start, kill):
    words = [sys.executable, "-c", BUSY + STARTS[start]]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as run:
        assert run.stdout.readline() == "begun\n"
        run.send_signal(getattr(signal, kill))
        assert run.stdout.read() == ""  # the pipe closes when the last process that holds it has gone
