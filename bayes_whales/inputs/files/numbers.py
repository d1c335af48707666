"""Numbers as people write them. A file's decimal mark is settled once, from all its numbers together."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.wording import quoted

_MISSING = {
    "",
    ".",
    "-",
    "--",
    "?",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "<na>",
    "#n/a",
    "null",
    "none",
    "missing",
    "nd",
}
_LOOKALIKES = str.maketrans("\xa0\u2009\u202f\u2019\u2212\u2013\u2014\uff0d\uff0e\uff0c", "   '----.,")
_PLAIN_DECIMAL = re.compile(r"(?![1-9]\d{0,2}\.\d{3}$)\d+\.\d+")  # not 1.234, which could be thousands
_LARGEST = 1e30
_LONGEST = 100  # characters


class Exact(str):
    """The text of a number that a workbook stored as a number, so that its point is a decimal point."""


class Cell(NamedTuple):
    text: str
    place: str
    percent: bool = False  # whether a trailing % makes sense here


def _notation(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separator} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if separator == "," else ""
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d{{1,3}})?"  # Fortran's exponent is D
    return re.compile(rf"[-+]?(?:{plain}|(?:{grouped}{lakhs})(?:[{mark}]\d*)?)")


_NOTATIONS = {
    mark: (_notation(mark, separator), str.maketrans(f"{mark}dD", ".ee", f"{separator} '"))
    for mark, separator in (".,", ",.")
}


def _tidy(text: str) -> str:
    """Take off the wrapping that makes a spreadsheet keep a number as text: '12 or ="12"."""
    return text.translate(_LOOKALIKES).strip().removeprefix("=").strip("\"' ")


def is_missing(text: str) -> bool:
    return _tidy(text).casefold() in _MISSING


def readings(text: str) -> dict[str, float]:
    """Read the value of a text under each decimal mark with which it is a number."""
    if len(text) > _LONGEST:
        return {}
    if text.isdecimal() or isinstance(text, Exact):
        return dict.fromkeys(_NOTATIONS, float(text.removesuffix("%")))
    if _PLAIN_DECIMAL.fullmatch(text):  # most cells, so worth a short cut
        return {".": float(text)}
    text = _tidy(text).removesuffix("%").rstrip()
    return {
        mark: float(text.translate(to_python))
        for mark, (pattern, to_python) in _NOTATIONS.items()
        if pattern.fullmatch(text)
    }


def whole_number(text: str) -> int | None:
    """Read a year or an age, even one that a spreadsheet has formatted as 1,978 or 1978.00."""
    if "%" in text:
        return None
    whole = [value for value in readings(text).values() if value.is_integer() and abs(value) < 10_000]
    return int(max(whole)) if whole else None


def from_percent(value: float) -> float:
    """Give the very number that would have been read had it been written as a fraction."""
    return float(f"{value / 100:.15g}")


def read_numbers(
    cells: Sequence[Cell], file: str, decimal: str | None, usual: str | None, notes: list[str]
) -> Array:
    """Read the value of each cell, NaN where it is missing.

    `decimal` is the mark that the user has stated, and `usual` the one that goes with this kind of file.
    """
    options = [readings(cell.text) for cell in cells]
    for cell, option in zip(cells, options, strict=True):
        if not (option or is_missing(cell.text)) or ("%" in cell.text and not cell.percent):
            raise InputError(f"{quoted(cell.text)} is not a number", file, cell.place)
    mark = decimal or _decimal_mark(cells, options, file, usual, notes)
    values = np.full(len(cells), math.nan)
    for position, (cell, option) in enumerate(zip(cells, options, strict=True)):
        if not option:
            continue
        if mark not in option:
            cause = f'{quoted(cell.text)} is not a number with the decimal mark "{mark}" of format.decimal'
            raise InputError(cause, file, cell.place)
        if abs(option[mark]) > _LARGEST or 0 < abs(option[mark]) < 1 / _LARGEST**3:
            raise InputError(f"{quoted(cell.text)} is too extreme a number to be data", file, cell.place)
        values[position] = from_percent(option[mark]) if "%" in cell.text else option[mark]
    return values


def _decimal_mark(
    cells: Sequence[Cell], options: Sequence[dict[str, float]], file: str, usual: str | None, notes: list[str]
) -> str:
    proofs: dict[str, Cell] = {}  # the first cell that is a number under one mark only
    doubtful = []
    for cell, option in zip(cells, options, strict=True):
        if len(option) == 1:
            proofs.setdefault(next(iter(option)), cell)
        elif option and option["."] != option[","]:
            doubtful.append((cell, option))
    if len(proofs) == 2:
        first, second = proofs.values()
        cause = (
            f"{quoted(second.text)} and {quoted(first.text)} ({first.place}) have different decimal marks; "
            "use one throughout the file"
        )
        raise InputError(cause, file, second.place)
    if proofs or not doubtful:
        return next(iter(proofs), ".")

    # Every mark in the file has three digits after it. Beside 18 and 573, that suggests thousands.
    cell, option = doubtful[0]
    marks = {"." if "." in other.text else "," for other, _ in doubtful}
    bare = Counter(min(len(other.text), 4) for other in cells if other.text.isdecimal())  # by length
    if usual == "." and marks == {"."} and not bare[2] + bare[3]:
        return usual
    if usual and usual not in marks and len(doubtful) > 1 and bare[2] + bare[3] > 2 and not bare[4]:
        guess = f"{file}: {quoted(cell.text)} ({cell.place}) is read as {option[usual]:g}"
        notes.append(Doubt(f"{guess}, since the numbers around it are whole. If not, set format.decimal."))
        return usual
    cause = (
        f'{quoted(cell.text)} is ambiguous. Set format.decimal in the model file: decimal = "." under '
        f'[format] reads it as {option["."]:g}, and decimal = "," as {option[","]:g}'
    )
    raise InputError(cause, file, cell.place)


def frozen[Kind: np.generic](array: NDArray[Kind]) -> NDArray[Kind]:
    """Give a read-only copy."""
    copy = np.array(array, order="C")
    copy.setflags(write=False)
    return copy
