import os
import subprocess
import sys

import pytest

# In a process of its own, because without the guard it crashes.
SCRIPT = """
import ctypes, signal
from typing import NamedTuple
import numba, numpy as np
from bayes_whales.methods.running.interrupts import safe_interrupts

send = getattr(ctypes.CDLL(None), "raise")
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int
SIGINT = int(signal.SIGINT)
signal.signal(SIGINT, signal.default_int_handler)

class Result(NamedTuple):
    values: np.ndarray

@numba.njit
def kernel():
    send(SIGINT)
    return Result(np.zeros(3))

try:
    with safe_interrupts():
        kernel()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(os.name != "posix", reason="raises the signal through the C library")
def test_ctrl_c_inside_a_kernel_is_an_ordinary_interrupt():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (0, "interrupted"), done.stderr
