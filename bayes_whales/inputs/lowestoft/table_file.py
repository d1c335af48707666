"""A Lowestoft table: a title, two codes, the years, the ages, a layout code, and then the values."""

from collections.abc import Sequence

import numpy as np

from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import Array, Cell, read_numbers, whole_number
from bayes_whales.inputs.lowestoft.lines import Line, Record, take_records
from bayes_whales.inputs.wording import counted, quoted, spans

_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}  # by year, by age
_HEADER_LINES = 30


def find_header(lines: Sequence[Line], strict: bool = True) -> list[int] | None:
    """The positions of the lines of years, ages and layout. Not `strict`, they may be malformed."""
    numeric = [position for position, line in enumerate(lines[:_HEADER_LINES]) if line.fields]
    for start in range(min(3, len(numeric) - 2)):  # the title may be numeric, or the codes absent
        years, ages, layout = (lines[position] for position in numeric[start : start + 3])
        if years.integers(2) and ages.integers(2) and layout.integers(1) and len(layout.fields) == 1:
            return numeric[start : start + 3]
    numeric = [position for position in numeric if position > 0]
    if not strict and len(numeric) > 3 and len(lines[numeric[0]].fields) == 2:
        return numeric[1:4]
    return None


def read_table_file(lines: Sequence[Line], header: Sequence[int], decimal: str | None) -> Matrix:
    """The values by year and age. A layout that is the same in all years has one row, and no year."""
    year_line, age_line, layout_line = (lines[position] for position in header)
    years, ages = year_line.span("year", limits.YEARS), age_line.span("age", limits.AGES)
    (layout,) = layout_line.integers(1) or [0]
    if layout not in _LAYOUTS:
        raise layout_line.error(f"should give the layout, 1, 2, 3 or 5, but reads {quoted(layout_line.text)}")
    by_year, by_age = _LAYOUTS[layout]
    count, width = len(years) if by_year else 1, len(ages) if by_age else 1

    body = [line for line in lines[header[-1] + 1 :] if line.fields]
    if layout == 5 and body and len(body) < count == sum(len(line.fields) for line in body):
        records, end = [Record(line, [field]) for line in body for field in line.fields], len(body)
    else:
        records, end = take_records(body, 0, count, width)
    if records:
        _check_no_row_is_lost(lines[header[-1] + 1 :], records[-1].line)
    if len(records) < count:
        cause = (
            f"the years {spans(years)} need {counted(count, 'row')} of values, but there are {len(records)}"
        )
        raise year_line.error(cause)

    notes = surplus_rows(body[end:], f"{years[-1]}" if by_year else "the first")
    labels = [f"age {age}" for age in ages] if by_age else ["every age"]
    values, places = read_records(records, years if by_year else None, labels, decimal, notes)
    shape = (count, len(ages))
    rows = np.array(years if by_year else [], dtype=np.int64)
    values, places = np.broadcast_to(values, shape), np.broadcast_to(places, shape)
    return Matrix(year_line.file, rows, np.array(ages), values, places, notes)


def _check_no_row_is_lost(lines: Sequence[Line], last: Line) -> None:
    """Text among the rows is a comment, unless it is a mistyped row, whose place the next would take."""
    for line in lines:
        mostly_digits = sum(map(str.isdecimal, line.text)) > len(line.text) / 3
        if line.number < last.number and not line.fields and mostly_digits:
            raise line.error(f"{quoted(line.text)} does not start with a number")


def surplus_rows(lines: Sequence[Line], after: str) -> list[str]:
    """A note of rows beyond those that the header announces."""
    if not lines:
        return []
    rows = counted(len(lines), "surplus row")
    return [f"{lines[0].file}: {rows} after {after} not read, from {lines[0].place}."]


def read_records(
    records: Sequence[Record],
    years: range | None,
    labels: Sequence[str],
    decimal: str | None,
    notes: list[str],
) -> tuple[Array, np.ndarray]:
    """The first values of each row, one per label, and their places. Rows may start with their year."""
    file, width = records[0].line.file, len(labels)
    if years and (firsts := _year_labels(records, years, width)):
        if absent := set(years) - set(firsts):
            raise records[0].line.error(f"the rows start with their years, but none is for {spans(absent)}")
        by_year = dict(zip(firsts, records, strict=True))
        records = [Record(by_year[year].line, by_year[year].values[1:]) for year in years]
        if len(records[0].values) < width:
            raise records[0].line.error(
                f"has the year and then {width - 1} values, where {width} are expected"
            )
    if longer := [record.line for record in records if len(record.values) > width]:
        rows = counted(len(longer), "row")
        notes.append(f"{file}: surplus values at the end of {rows} not read, from {longer[0].place}.")
    cells = [
        Cell(text, f"{record.line.place}, {label}")
        for record in records
        for label, text in zip(labels, record.values, strict=False)
    ]
    places = np.array([cell.place for cell in cells], dtype=object)
    values = read_numbers(cells, file, decimal, ".", notes)
    return values.reshape(-1, width), places.reshape(-1, width)


def _year_labels(records: Sequence[Record], years: range, width: int) -> list[int | None] | None:
    firsts = [whole_number(record.values[0]) for record in records]
    if len(years) < 3 and min(len(record.values) for record in records) <= width:
        return None  # so few values could match their years by chance
    matches = len({first for first in firsts if first in years})
    return firsts if years[0] >= 1000 and matches > len(years) / 2 else None
