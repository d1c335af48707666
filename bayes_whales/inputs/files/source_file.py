"""Finding a user's file, turning its bytes into text, and parsing it only once."""

import codecs
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, NamedTuple

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.wording import quoted

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FALLBACK_ENCODING = "cp1252"
_REMEMBERED = 32  # parses: more than a stock needs


class SourceFile(NamedTuple):
    """A file as it was read."""

    name: str  # for messages
    content: bytes

    def encoding(self, stated: str | None = None) -> str:
        """Give the encoding that the file marks, or else the one stated, or else the likeliest."""
        for mark, encoding in _MARKS:
            if self.content.startswith(mark):
                return encoding
        if stated:
            return stated
        start = self.content[:1000].rstrip(b"\0")
        if start.count(0) > len(start) / 4:  # digits and Latin letters in UTF-16 are half zeros
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        with suppress(UnicodeDecodeError):
            self.content.decode("utf-8")
            return "utf-8"
        return _FALLBACK_ENCODING

    def text(self, stated: str | None = None) -> str:
        """Give the content, with plain line ends and without the marks that editors leave unseen."""
        encoding = self.encoding(stated)
        try:
            text = self.content.decode(encoding, "replace" if encoding == _FALLBACK_ENCODING else "strict")
        except UnicodeError:
            cause = f"is not text in {encoding}; save it as UTF-8, or set format.encoding"
            raise InputError(cause, self.name) from None
        # Byte-order and direction marks may be anywhere in pasted text, and DOS ended files with 0x1a.
        text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text).rstrip("\0\x1a\r\n")
        if "\0" in text:
            raise InputError("is not a text file", self.name)
        return re.sub("\r*\n|\r", "\n", text) + "\n"

    def guess_notes(
        self, stated: str | None, names: Iterable[str], remedy: str = "set format.encoding"
    ) -> list[str]:
        """Give a note if a code page had to be guessed for some name. Numbers are alike in all of them."""
        name = next((name for name in names if not name.isascii()), None)
        if name is None or stated or self.encoding() != _FALLBACK_ENCODING:
            return []
        return [f"{self.name}: read as {_FALLBACK_ENCODING}; if {quoted(name)} looks wrong, {remedy}."]


def read_bytes(path: Path, name: str) -> SourceFile:
    """Read a file of no more than the limit."""
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file", name)
        with path.open("rb") as stream:
            content = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", name) from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB", name)
    return SourceFile(name, content)


def locate(folder: Path, name: str) -> Path | None:
    """Find the path that a name stands for, if any. Names from Windows may have backslashes and any case."""
    with suppress(OSError, ValueError, RuntimeError):
        if (folder / name).exists():
            return folder / name
        path = folder
        for part in Path(name.strip().replace("\\", "/")).expanduser().parts:
            if (path / part).exists():
                path /= part
            else:
                (path,) = (entry for entry in path.iterdir() if entry.name.casefold() == part.casefold())
        return path
    return None


@dataclass(frozen=True)
class _Call:
    key: tuple[object, ...]
    args: tuple[Any, ...] = field(compare=False)


def remembered[*Args, Result](parse: Callable[[*Args], Result]) -> Callable[[*Args], Result]:
    """Remember a function of files and their settings, which every peel of a retrospective calls again.

    Callers must not change what it returns.
    """
    cached = lru_cache(_REMEMBERED)(lambda call: parse(*call.args))

    @wraps(parse)
    def recall(*args: *Args) -> Result:
        # Settings hold dicts, which cannot be hashed.
        return cached(_Call(tuple(arg if isinstance(arg, tuple) else repr(arg) for arg in args), args))

    return recall
