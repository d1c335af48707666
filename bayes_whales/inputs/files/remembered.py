"""Parsing a file once. A retrospective analysis reads the same files again for every peel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any

_MOST = 32  # files: more than a stock has


@dataclass(frozen=True)
class _Call:
    key: tuple[object, ...]
    args: tuple[Any, ...] = field(compare=False)


def remembered[*Args, Result](parse: Callable[[*Args], Result]) -> Callable[[*Args], Result]:
    """For a function of a file's content and its settings. Callers must not change what it returns."""
    cached = lru_cache(_MOST)(lambda call: parse(*call.args))

    @wraps(parse)
    def recall(*args: *Args) -> Result:
        # Settings hold dicts, which cannot be hashed.
        return cached(_Call(tuple(arg if isinstance(arg, tuple) else repr(arg) for arg in args), args))

    return recall
