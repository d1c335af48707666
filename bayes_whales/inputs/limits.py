"""The largest job that is accepted. Each limit is far above real use, so passing one suggests a mistake."""

import os
from contextlib import suppress
from pathlib import Path

from bayes_whales.errors import InputError

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 10 * FILE_BYTES  # of a workbook, which is a zip archive
ROWS = 200_000
CELLS = 5_000_000
YEARS = 2_000
AGES = 200
INDICES = 200

_USABLE_SHARE = 0.8  # of the memory; the rest is for the libraries and the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_size(count: int, limit: int, what: str, file: object, place: str | None = None) -> None:
    """Refuse more than `limit` of something."""
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}", file, place)


def memory_bytes() -> int | None:
    """Give the memory of this machine or container, where the system tells."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes, default=None)


def check_memory(draws: int, bytes_per_draw: float, option: str = "--draws") -> None:
    """Refuse, before any work is done, more draws than the memory can hold."""
    memory = memory_bytes()
    if memory is None or draws * bytes_per_draw <= _USABLE_SHARE * memory:
        return
    most = int(_USABLE_SHARE * memory / bytes_per_draw)
    raise InputError(
        f"{option} {draws:,} would need about {draws * bytes_per_draw / 1e9:,.1f} GB of memory, and this "
        f"machine has {memory / 1e9:.1f} GB; ask for at most {most:,}"
    )
