"""The lines of a Lowestoft file: some numbers, parted in any way, and then perhaps a comment."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import Exact, is_missing, readings, whole_number
from bayes_whales.inputs.files.sheets import is_workbook, workbook_sheets
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.settings.schema import Format
from bayes_whales.inputs.wording import counted, quoted

_COMMENT = re.compile(r"#(?!N/A)|!|//|/\*|%")
# A word must be long enough to rule out a mistyped digit, as in 1O5.
_TOUCHING_COMMENT = re.compile(r"([-+]?[\d.,]*\d\.?)(?:[^\W\d]{3}|[(\[{<=:*/'&$@-]+(?![\d.])|\(|\+$).*")
_SEASONS = re.compile(r"^(\d{4})/\d{2,4}[\s,;]+(\d{4})/\d{2,4}$")  # as a first and a last year
_REPEAT = re.compile(r"(\d{1,3})\*([-+]?[\d.]+)")  # Fortran's 3*0.2


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    text: str
    cells: Sequence[str] | None = None  # if the line is a row of a workbook

    @property
    def place(self) -> str:
        return f"{'line' if self.cells is None else 'row'} {self.number}"

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.place)

    @cached_property
    def _body(self) -> str:
        body = _COMMENT.split(self.text, maxsplit=1)[0].replace('"', " ").strip(" \t\xa0").rstrip(",; \t")
        body = _SEASONS.sub(r"\1 \2", body)
        return re.sub(r"([,;])\s*(?=[,;])", r"\1NA", body)

    @cached_property
    def fields(self) -> list[str]:
        """Give the leading numbers, if every comma parts two of them."""
        return _leading(self.cells or re.split(r"[\s,;]+", self._body))

    def values(self, count: int) -> list[str]:
        """Give the leading numbers of a line that should have `count`, which tells what its commas mean."""
        if "," not in self._body:
            return self.fields
        whole = _leading(self.cells or re.split(r"(?:[\s;]|,(?!\d)|(?<![\d\s]),)+", self._body))
        if len(whole) >= count or (len(whole) > 1 and len(self.fields) != count):
            return whole
        return self.fields

    def integers(self, count: int) -> list[int] | None:
        """Give the line's first whole numbers, if it has that many."""
        numbers = [whole_number(field) for field in self.fields[:count]]
        whole = [number for number in numbers if number is not None]
        return whole if len(whole) == count else None

    def span(self, what: str, limit: int) -> range:
        """Give the first and last year or age."""
        ends = self.integers(2)
        if ends is None or ends[0] > ends[1]:
            raise self.error(f"should give the first and last {what}, but reads {quoted(self.text.strip())}")
        limits.check_size(ends[1] - ends[0] + 1, limit, f"{what}s", self.file, self.place)
        return range(ends[0], ends[1] + 1)


def _leading(tokens: Sequence[str]) -> list[str]:
    fields: list[str] = []
    for token in tokens:
        if token and (readings(token) or is_missing(token)):
            fields.append(token)
        elif repeat := _REPEAT.fullmatch(token):
            fields += [repeat[2]] * int(repeat[1])
        else:
            touching = _TOUCHING_COMMENT.fullmatch(token[:200])
            if touching and readings(touching[1]):
                fields.append(touching[1])
            elif fields and fields[-1] in ("-", "--"):  # it opens the comment, and is no missing value
                fields.pop()
            break
    return fields


@remembered
def read_lines(source: SourceFile, format: Format) -> list[Line]:
    """Read every line that has more than separators or a comment."""
    if is_workbook(source):
        sheets = [sheet for sheet in workbook_sheets(source, format.sheet) if sheet.rows]
        rows = sheets[0].rows if len(sheets) == 1 else []
        return [Line(source.name, row.number, " ".join(row.cells), _trimmed(row.cells)) for row in rows]
    texts = source.text(format.encoding).split("\n")
    limits.check_size(len(texts) - 1, limits.ROWS, "lines", source.name)
    lines = (Line(source.name, number, text) for number, text in enumerate(texts, 1))
    return [
        line for line in lines if re.search(r"\w", line.text) and not _COMMENT.match(line.text.lstrip(' \t"'))
    ]


def _trimmed(cells: list[str]) -> list[str] | None:
    filled = [position for position, cell in enumerate(cells) if cell]
    if not any(isinstance(cell, Exact) for cell in cells):
        return None  # whole lines pasted into one column
    return [cell or "NA" for cell in cells[: filled[-1] + 1]]


@dataclass(frozen=True)
class DataRow:
    """One row of values, and the line on which it starts."""

    line: Line
    values: list[str]


def take_records(lines: Sequence[Line], start: int, count: int, width: int) -> tuple[list[DataRow], int]:
    """Take up to `count` rows of `width` values or more, and give the position after them."""
    records: list[DataRow] = []
    wraps: list[int] | None = None
    position = start
    while len(records) < count and position < len(lines) and (values := lines[position].values(width)):
        first, lengths = lines[position], [len(values)]
        position += 1
        while len(values) < width and position < len(lines) and (more := lines[position].values(width)):
            values, position = values + more, position + 1
            lengths.append(len(more))
        if len(lengths) == 1 and len(values) >= width:
            lengths = []
        # Old programs wrapped long rows, but all alike. Any other short row has lost a value.
        wraps = lengths if wraps is None else wraps
        if lengths != wraps or (lengths and len(values) != width):
            found = counted(lengths[0] if lengths else len(values), "value")
            raise first.error(f"has {found} where {width} are expected: {quoted(first.text.strip(), 100)}")
        records.append(DataRow(first, values))
    _check_surplus(records, width)
    return records, position


def _check_surplus(records: Sequence[DataRow], width: int) -> None:
    """Refuse a row that is longer than the rest, if it may hold a number split in two."""
    shortest = min((len(record.values) for record in records), default=0)
    for record in records:
        if len(record.values) == shortest:
            continue
        text = " ".join(record.values[: width + 1])
        at_thousands = re.search(r"(?<![\d.])[1-9]\d{0,2} \d{3}(?!\d)", text)
        at_decimal_comma = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", record.line.text)
        if at_thousands or at_decimal_comma:
            counts = f"{len(record.values)} values where other rows have {shortest}"
            raise record.line.error(f"has {counts}; is a number split in two?")
