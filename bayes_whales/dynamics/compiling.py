"""How every kernel is compiled."""

import hashlib
import inspect
import re
import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

_HERE = Path(__file__).parent
_IMPORT = re.compile(r"^from bayes_whales\.dynamics([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk. The GIL is released, so threads can share out the draws."""
    # Left unset, fastmath would be inherited from whichever caller compiled the kernel first.
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
    # Python cannot pass lanes or duals, and building the wrapper through which it would is not cheap.
    options["no_cpython_wrapper"] = "Number" in map(str, inspect.get_annotations(function).values())
    compiled = njit(cache=True, nogil=True, **options)(function)
    if index := _cache_index(compiled):
        # Numba watches only a kernel's own file, and would go on using old code from the files that it calls.
        index._source_stamp = source_digest(function)
        # It also numbers its files, so two processes could write code for different types under one name.
        index._data_name = lambda number: index._data_name_pattern.format(number=secrets.randbits(48))
    return compiled


def is_compiled(kernel: Any) -> bool:
    """For some types, in this process or on disk."""
    index = _cache_index(kernel)
    return index is None or bool(kernel.signatures or index._load_index())


def _cache_index(kernel: Any) -> Any:
    return getattr(getattr(kernel, "_cache", None), "_cache_file", None)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for a kernel's inner loop, where a call would push the vector registers out to memory.

    It cannot allocate, and in return does not count references to its arrays, which takes locked
    instructions.
    """
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": True, "_nrt": False}
    return njit(**options)(function)


def source_digest(function: Callable[..., Any]) -> str:
    """Changes with any file that a kernel may call into: its own, and those that it imports from here."""
    return _digest(Path(inspect.getfile(function)))


@cache
def _digest(path: Path) -> str:
    reached, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in reached and file.is_file():
            reached.add(file)
            waiting += _imported(file)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(reached))).hexdigest()


@cache
def _imported(path: Path) -> list[Path]:
    """Every file that the imports from this package could mean."""
    files = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        place = _HERE.joinpath(*module.split("."))
        files += [place.with_suffix(".py"), place / "__init__.py"]
        files += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    return files
