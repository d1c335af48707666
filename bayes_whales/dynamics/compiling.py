"""How every kernel is compiled, and where its compiled code is kept."""

import hashlib
import inspect
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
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
    source = Path(inspect.getfile(function))
    if source.is_relative_to(_HERE) and (index := _cache_index(compiled)):
        _store_by_version(index, source)
    return compiled


def _store_by_version(index: Any, source: Path) -> None:
    """Keep a kernel's files in the package's one folder, under names that tell which code they came from."""
    # Numba watches only a kernel's own file, and would go on using old code from the files that it calls.
    name = f"{_version(source)}@{index._index_name.removesuffix('.nbi')}"
    _remove(_numba_files(Path(index._cache_path)))  # earlier releases kept theirs where Numba chose
    index._cache_path = str(_cache_folder())
    index._index_path = str(_cache_folder() / f"{name}.nbi")
    # Numba numbers its files, so two processes could write code for different types under one name.
    index._data_name = lambda number: f"{name}.{secrets.randbits(48)}.nbc"


def _version(source: Path) -> str:
    """Name a file of kernels, such as `fish.vpa`, with a digest of all that its compiled code depends on."""
    digest = hashlib.sha256(f"{_digest(source)} {numba.__version__}".encode()).hexdigest()
    return f"{'.'.join(source.relative_to(_HERE).with_suffix('').parts)}@{digest[:12]}"


@cache
def _cache_folder() -> Path:
    """Make the folder of compiled kernels, and clear it of those from other versions of the code."""
    writable = _cache_index(njit(cache=True)(is_compiled))._cache_path  # Numba finds such a place
    folder = Path(writable) / "kernels"
    folder.mkdir(exist_ok=True)
    current = tuple(_version(source) for source in _HERE.rglob("*.py"))
    _remove([file for file in _numba_files(folder) if not file.name.startswith(current)])
    return folder


def _numba_files(folder: Path) -> list[Path]:
    return list(folder.glob("*.nb[ic]"))


def _remove(files: list[Path]) -> None:
    for file in files:
        with suppress(OSError):  # another process may be doing the same
            file.unlink()


def is_compiled(kernel: Any) -> bool:
    """Tell whether a kernel has been compiled for some types, in this process or on disk."""
    index = _cache_index(kernel)
    return index is None or bool(kernel.signatures or index._load_index())


def _cache_index(kernel: Any) -> Any:
    return getattr(getattr(kernel, "_cache", None), "_cache_file", None)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper for an inner loop, where a call would push the vector registers out to memory.

    It cannot allocate, and in return does not count references to its arrays, which takes locked
    instructions.
    """
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": True, "_nrt": False}
    return njit(**options)(function)


def source_digest(function: Callable[..., Any]) -> str:
    """Digest every file that a kernel may call into: its own, and those that it imports from here."""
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
    """List every file that the imports from this package could mean."""
    files = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        place = _HERE.joinpath(*module.split("."))
        files += [place.with_suffix(".py"), place / "__init__.py"]
        files += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    return files
