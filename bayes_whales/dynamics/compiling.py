"""How every kernel is compiled."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

_HERE = Path(__file__).parent


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk. The GIL is released, so threads can share out the draws."""
    # Left unset, fastmath would be inherited from whichever caller compiled the kernel first.
    compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=False)(function)
    # Numba watches only a kernel's own file, and would go on using old code from the files that it calls.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = source_digest(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for a kernel's inner loop, where a call would push the vector registers out to memory.

    It cannot allocate, and in return does not count references to its arrays, which takes locked
    instructions.
    """
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": True, "_nrt": False}
    return njit(**options)(function)


def source_digest(function: Callable[..., Any]) -> str:
    """Changes with any file that a kernel may call into: those beside it, and the shared ones here."""
    return _folder_digest(Path(inspect.getfile(function)).parent)


@cache
def _folder_digest(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *sorted(_HERE.glob("*.py")), *sorted(_HERE.glob("simd/*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
