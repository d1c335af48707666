"""In a process of its own, since a test worker has threads and would never fork."""

import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, warnings
import pytest
from bayes_whales.errors import InputError
from bayes_whales.methods.running.forking import side_by_side

found = side_by_side([lambda n=n: (n, os.getpid()) for n in range(5)], 2)
assert [n for n, _ in found] == [0, 1, 2, 3, 4]
assert [pid == os.getpid() for _, pid in found] == [True, False, True, False, True]
assert side_by_side([os.getpid] * 2, 1) == [os.getpid()] * 2

def refuse():
    raise InputError("the cause", "a.csv")

with pytest.raises(InputError, match="a.csv: the cause"):
    side_by_side([int, refuse], 2)
with pytest.warns(UserWarning, match="from the copy"):
    side_by_side([int, lambda: warnings.warn("from the copy")], 2)
with pytest.raises(ChildProcessError, match="--jobs 1"):
    side_by_side([int, lambda: os.kill(os.getpid(), signal.SIGKILL)], 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_return_results_errors_and_warnings_in_order():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
