"""A Lowestoft table: a title, two codes, the years, the ages, a layout code, and then the values."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import Cell, read_numbers, readings, whole_number
from bayes_whales.inputs.lowestoft.lines import DataRow, Line, take_records
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.wording import counted, quoted, spans

_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}  # by year, by age
_HEADER_LINES = 30
_WORD = re.compile(r"[^\W\d]{3}")


def find_header(lines: Sequence[Line], strict: bool = True) -> list[int] | None:
    """Find the positions of the lines of years, ages and layout. Not `strict`, they may be malformed."""
    numeric = [position for position, line in enumerate(lines[:_HEADER_LINES]) if line.fields]
    for start in range(min(3, len(numeric) - 2)):  # the title may be numeric, or the codes absent
        years, ages, layout = (lines[position] for position in numeric[start : start + 3])
        if years.integers(2) and ages.integers(2) and layout.integers(1) and len(layout.fields) == 1:
            return numeric[start : start + 3]
    numeric = [position for position in numeric if position > 0]
    if not strict and len(numeric) > 3 and len(lines[numeric[0]].fields) == 2:
        return numeric[1:4]
    return None


def read_table_file(
    lines: Sequence[Line],
    header: Sequence[int],
    decimal: str | None,
    literal: bool,
    every_column: bool = False,
) -> Matrix:
    """Read the values by year and age. A layout that is the same in all years has one row, and no year.

    With `every_column`, it is an objection that the rows have more values than there are ages.
    """
    year_line, age_line, layout_line = (lines[position] for position in header)
    years, ages = year_line.span("year", limits.YEARS), age_line.span("age", limits.AGES)
    (layout,) = layout_line.integers(1) or [0]
    if layout not in _LAYOUTS:
        raise layout_line.error(f"should give the layout, 1, 2, 3 or 5, but reads {quoted(layout_line.text)}")
    by_year, by_age = _LAYOUTS[layout]
    notes: list[str] = []
    if not literal and (shown := _layout_shown(lines[header[-1] + 1 :], years, ages, layout)) != layout:
        notes.append(
            Doubt(
                f"{layout_line.file} states the layout {layout}, but is read as {shown}, which its rows fill."
            )
        )
        layout, (by_year, by_age) = shown, _LAYOUTS[shown]
    count, width = len(years) if by_year else 1, len(ages) if by_age else 1

    body = [line for line in lines[header[-1] + 1 :] if line.fields]
    if layout == 5 and body and len(body) < count == sum(len(line.fields) for line in body):
        records, end = [DataRow(line, [field]) for line in body for field in line.fields], len(body)
    else:
        records, end = take_records(body, 0, count, width)
    if records:
        _check_no_row_is_lost(lines[header[-1] + 1 :], records[-1].line)
    if len(records) < count:
        cause = (
            f"the years {spans(years)} need {counted(count, 'row')} of values, but there are {len(records)}"
        )
        raise year_line.error(cause)

    below = [line for line in lines if line.number > body[end - 1].number]
    stated = f"the years on {year_line.place}" if by_year else f"the layout on {layout_line.place}"
    notes += surplus_rows(
        below, records[-1].values[:width], f"{years[-1]}" if by_year else "the first", stated
    )
    labels = [f"age {age}" for age in ages] if by_age else ["every age"]
    values, places, longer = read_records(records, years if by_year else None, labels, decimal, notes)
    if longer:
        error = longer.error(
            f"has more values than are read; to use them, correct the ages on {age_line.place}"
        )
        notes.append(Objection(error, "surplus") if every_column else Doubt(f"{error}."))
    shape = (count, len(ages))
    rows = np.array(years if by_year else [], dtype=np.int64)
    values, places = np.broadcast_to(values, shape), np.broadcast_to(places, shape)
    return Matrix(year_line.file, rows, np.array(ages), values, places, notes, ends_with_plus(age_line))


def _check_no_row_is_lost(lines: Sequence[Line], last: Line) -> None:
    """Refuse a mistyped row among the comments, whose place the next row would take."""
    for line in lines:
        mostly_digits = sum(map(str.isdecimal, line.text)) > len(line.text) / 3
        if line.number < last.number and not line.fields and mostly_digits:
            raise line.error(f"{quoted(line.text)} does not start with a number")


def ends_with_plus(age_line: Line) -> bool:
    return bool(re.match(r"\W*\d+[\s,;]+\d+ ?\+", age_line.text))


def _rows_of_numbers(lines: Sequence[Line], width: int) -> list[Line]:
    """Take the rows of numbers at the top. A remark such as '2016 revised' ends them."""
    return list(
        takewhile(
            lambda line: len(line.fields) >= width and (width > 2 or not _WORD.search(line.text)), lines
        )
    )


def _layout_shown(lines: Sequence[Line], years: range, ages: range, layout: int) -> int:
    """Give the stated layout, unless it would drop values that differ and that exactly fill a fuller one."""
    by_year, by_age = _LAYOUTS[layout]
    rows = [
        line.values(len(ages) if by_age else 1)
        for line in _rows_of_numbers(lines, len(ages) if by_age else 1)
    ]
    by_year |= len(rows) == len(years) > 2 and any(row != rows[0] for row in rows)
    if len(rows) == (len(years) if by_year else 1) and len(ages) > 2:
        by_age |= all(len(row) == len(ages) for row in rows) and any(len(set(row)) > 1 for row in rows)
    return next(code for code, shape in _LAYOUTS.items() if shape == (by_year, by_age))


def _numbers(texts: Sequence[str]) -> list[float]:
    """Read texts roughly, to tell what surplus values are and never for use as data."""
    return [next(iter(readings(text).values()), -1.0) for text in texts]


def surplus_rows(
    lines: Sequence[Line], last: Sequence[str], after: str, stated: str, start: int = 0
) -> list[str]:
    """Remark on rows beyond those announced. They matter unless blank, or repeats of the `last`."""
    rows = _rows_of_numbers(lines, len(last))
    if not rows:
        return []
    for line in rows:
        values = _numbers(line.values(len(last))[: len(last)])
        if values != _numbers(last) and max(values[start:], default=0) > 0:
            cause = f"has {counted(len(rows), 'more row')} of other values after {after}; correct {stated}"
            return [Objection(rows[0].error(cause), "surplus")]
    return [
        f"{rows[0].file}: {counted(len(rows), 'surplus row')} after {after} not read, from {rows[0].place}."
    ]


def read_records(
    records: Sequence[DataRow],
    years: range | None,
    labels: Sequence[str],
    decimal: str | None,
    notes: list[str],
) -> tuple[Array, np.ndarray, Line | None]:
    """Read the first values of each row, one per label, and their places. Rows may start with their year.

    Also the first line that has further values which could be data.
    """
    file, width = records[0].line.file, len(labels)
    if years and (firsts := _year_labels(records, years, width)):
        if absent := set(years) - set(firsts):
            raise records[0].line.error(f"the rows start with their years, but none is for {spans(absent)}")
        by_year = dict(zip(firsts, records, strict=True))
        records = [DataRow(by_year[year].line, by_year[year].values[1:]) for year in years]
        if len(records[0].values) < width:
            raise records[0].line.error(
                f"has the year and then {width - 1} values, where {width} are expected"
            )
    telling = next(
        (r.line for r, year in zip(records, years or [0], strict=False) if _has_more(r, width, year)), None
    )
    if not telling and (longer := [record.line for record in records if len(record.values) > width]):
        rows = counted(len(longer), "row")
        notes.append(f"{file}: surplus values at the end of {rows} not read, from {longer[0].place}.")
    cells = [
        Cell(text, f"{record.line.place}, {label}")
        for record in records
        for label, text in zip(labels, record.values, strict=False)
    ]
    places = np.array([cell.place for cell in cells], dtype=object)
    values = read_numbers(cells, file, decimal, ".", notes)
    return values.reshape(-1, width), places.reshape(-1, width), telling


def _has_more(record: DataRow, width: int, year: int) -> bool:
    """Tell whether a row ends in more than blanks, repeats, its year, or its total."""
    if len(record.values) <= width:
        return False
    *read, last = _numbers(record.values[:width])
    totals = [sum(value for value in (*read[skip:], last) if value > 0) for skip in (0, 1)]
    return any(
        value > 0 and value not in (last, year) and not np.isclose(value, totals, rtol=0.005).any()
        for value in _numbers(record.values[width:])
    )


def _year_labels(records: Sequence[DataRow], years: range, width: int) -> list[int | None] | None:
    firsts = [whole_number(record.values[0]) for record in records]
    if len(years) < 3 and min(len(record.values) for record in records) <= width:
        return None  # so few values could match their years by chance
    matches = len({first for first in firsts if first in years})
    return firsts if years[0] >= 1000 and matches > len(years) / 2 else None
