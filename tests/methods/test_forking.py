"""In a process of its own, since a test worker has threads and would never fork."""

import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os, signal, warnings
import pytest
from bayes_whales.errors import InputError
from bayes_whales.methods.running.forking import side_by_side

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

with pytest.raises(InputError, match="a.csv: the cause"):
    beside(refuse)
with pytest.warns(UserWarning, match="from the copy"):
    beside(lambda: warnings.warn("from the copy"))
with pytest.raises(ChildProcessError, match="--jobs 1"):
    beside(lambda: os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_return_results_errors_and_warnings_in_order():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
