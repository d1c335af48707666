"""SAM's saved configuration, `model.cfg`, as keys and values with their lines.

`$name` starts a key, whose values run to the next one. In a table, rows are fleets and columns are ages.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.wording import counted, listed, quoted

NONE = -1  # in a table: no parameter. NA means the same


class ConfigLine(NamedTuple):
    """One line of a key's values."""

    number: int
    words: list[str]


class Config:
    """The keys of one file. Each way of reading a key returns None if the file lacks it."""

    def __init__(self, source: SourceFile) -> None:
        self.file = source.name
        self.starts: dict[str, int] = {}  # the line of each key
        self._lines: dict[str, list[ConfigLine]] = {}
        self._read: set[str] = set()
        key = None
        for number, line in enumerate(source.text().split("\n"), 1):
            # Some versions list a key's possible values after a bar.
            text = re.split(r"[#|]", line, maxsplit=1)[0]
            words = [word.strip("\"'") for word in text.replace(",", " ").split()]
            if words and words[0].startswith("$"):
                key = words.pop(0)[1:]
                if key in self.starts:
                    cause = f"${key} is given twice, first on line {self.starts[key]}; keep one of them"
                    raise InputError(cause, self.file, f"line {number}")
                self.starts[key], self._lines[key] = number, []
            if words and key is None:
                cause = (
                    f"{quoted(line)} belongs to no key. Each key starts with $, as SAM's saveConf writes it; "
                    "the older form, of bare numbers, cannot be read"
                )
                raise InputError(cause, self.file, f"line {number}")
            if words and key is not None:
                self._lines[key].append(ConfigLine(number, words))

    @property
    def unread(self) -> list[str]:
        """The keys that nothing has asked for yet."""
        return [key for key in self.starts if key not in self._read]

    def error(self, key: str, cause: str, row: int | None = None) -> InputError:
        """Make an error that points to a key, or to one row of its table."""
        if key not in self.starts:
            return InputError(cause, self.file, f"${key} (by default)")
        number = self.starts[key] if row is None else self._lines[key][row].number
        return InputError(cause, self.file, f"line {number}, ${key}")

    def words(self, key: str) -> list[str]:
        """Give a key's values as they are written; none if the file lacks it."""
        self._read.add(key)
        return [word for line in self._lines.get(key, []) for word in line.words]

    def numbers(self, key: str) -> list[int]:
        """Give a key's values as whole numbers; none if the file lacks it."""
        self._read.add(key)
        return [number for row in range(len(self._lines.get(key, []))) for number in self._row(key, row)]

    def number(self, key: str, default: int) -> int:
        """Give the one value of a key."""
        values = self.numbers(key)
        if key in self.starts and len(values) != 1:
            raise self.error(key, f"needs one value, but has {len(values)}")
        return values[0] if values else default

    def each[Value](self, key: str, values: list[Value], labels: Sequence[str]) -> list[Value] | None:
        """Check that a key's values are one for each of the labels."""
        if key not in self.starts:
            return None
        if fault := _mismatch(len(values), "value", labels):
            raise self.error(key, f"has {fault}")
        return values

    def table(
        self, key: str, fleets: Sequence[str], columns: Sequence[str], catch_only: bool = False
    ) -> list[list[int]] | None:
        """Give a table by fleet and column. With `catch_only`, the first row is enough."""
        self._read.add(key)
        if key not in self.starts:
            return None
        rows = [self._row(key, row) for row in range(len(self._lines[key]))]
        if (fault := _mismatch(len(rows), "row", fleets)) and not (catch_only and len(rows) == 1):
            if len(rows) > len(fleets):
                fault += (
                    ". Add any index that the survey file lacks. Further catch fleets, tags and larval "
                    "components cannot be fitted: take their rows out"
                )
            raise self.error(key, f"has {fault}")
        for row, values in enumerate(rows):
            if fault := _mismatch(len(values), "value", columns):
                raise self.error(key, f"the row of {fleets[row]} has {fault}", row)
        return rows

    def _row(self, key: str, row: int) -> list[int]:
        found = []
        for word in self._lines[key][row].words:
            if word != "NA" and not re.fullmatch(r"[-+]?\d{1,9}(\.0*)?", word):
                raise self.error(key, f"{quoted(word)} is not a whole number or NA", row)
            found.append(NONE if word == "NA" else max(int(float(word)), NONE))
        return found


def _mismatch(count: int, noun: str, labels: Sequence[str]) -> str:
    """Say how a count falls short of one for each label, or goes beyond it."""
    if count < len(labels):
        return f"{counted(count, noun)} but needs {len(labels)}: there is none for {listed(labels[count:])}"
    if count > len(labels):
        return f"{counted(count, noun)} but needs {len(labels)}, for {listed(labels)}"
    return ""
