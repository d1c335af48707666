"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk. The GIL is released, so threads can share out the draws.

    Numba notices a change only in a kernel's own file. After editing something that a kernel in another
    file calls, delete `__pycache__` in this folder.
    """
    # Left unset, fastmath would be inherited from whichever caller compiled the kernel first.
    return njit(cache=True, nogil=True, error_model="numpy", fastmath=False)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for a kernel's inner loop, where a call would push the vector registers out to memory."""
    return njit(cache=True, error_model="numpy", fastmath=False, forceinline=True)(function)
