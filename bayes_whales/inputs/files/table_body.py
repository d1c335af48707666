"""The data under a header, told apart from units, totals and footnotes, and an account of what is left."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import is_missing, readings, whole_number
from bayes_whales.inputs.files.sheets import HEADER_ROWS, Row, Sheet, simplified
from bayes_whales.inputs.notes import Doubt, Objection, Unused, Used
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, plain, quoted, suggest

_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)")  # and not an error such as #REF!
_SEASON = re.compile(r"(\d{4}) ?[-/_\u2013] ?(\d\d|\d{4})")


def labelled_rows(
    sheet: Sheet, header: Row, label: int, values: Sequence[int], what: str = "year", dated: bool = False
) -> tuple[list[tuple[int, Row]], list[str]]:
    """Give each row of data with the year or age in its `label` column, and the notes on those left out.

    In a table that may be `dated`, a year may have a fraction, as in 1991.8.
    """
    below = [row for row in sheet.rows if row.number > header.number]
    read = age_label if what == "age" else _dated_year if dated else year_label
    labels = [read(row(label)) for row in below]
    last = max((row.number for row, found in zip(below, labels, strict=True) if found is not None), default=0)
    rows, skipped = [], []
    for row, found in zip(below, labels, strict=True):
        if _COMMENT.match(row(0)):
            skipped.append(row)
        elif found is not None:
            rows.append((found, row))
        elif _is_prose(row, label, values, after_data=row.number > last) or row.cells == header.cells:
            skipped.append(row)
        elif is_missing(row(label)):
            raise sheet.error(row, f"has numbers but no {what}")
        else:
            cause = f"{quoted(row(label))} is not {'an age' if what == 'age' else 'a year'}"
            raise InputError(cause, sheet.file, sheet.place(row))
    if not rows:
        raise sheet.error(header, "there are no rows of data below the header")
    _check_alignment(sheet, header, [row for _, row in rows], max(label, *values))
    above = [row for row in sheet.rows if row.number < header.number and (read(row(label)) or 0) >= 1000]
    notes = _rows_left_out(sheet, skipped, above, label, values, what)
    return rows, notes + season_notes(row(label) for _, row in rows)


def _rows_left_out(
    sheet: Sheet, skipped: list[Row], above: list[Row], label: int, values: Sequence[int], what: str
) -> list[str]:
    """Note the rows of text, and warn of any that has numbers where the data are and is no total."""

    def named(rows: list[Row]) -> str:
        return listed(f"{sheet.place(row)} {quoted(next(filter(None, row.cells)), 30)}" for row in rows)

    numeric = [
        row
        for row in (*above, *skipped)
        if any(readings(row(column)) for column in values)
        and not (_COMMENT.match(row(0)) or any(map(_SUMMARY.match, row.cells)))
        and row(label).casefold() != what  # the header again
    ]
    notes: list[str] = []
    if prose := [row for row in skipped if row not in numeric]:
        notes.append(f"{sheet.file}: not read as data: {named(prose)}.")
    for row in skipped:
        older = what == "age" and re.search(r"(?i)older|plus|\+", row(label))
        if older and any(readings(row(column)) for column in values):
            cause = f"{quoted(row(label))} holds numbers, but is no age; label it as one, as in 10+"
            return [*notes, Objection(sheet.error(row, cause), "surplus")]
    if numeric:
        remedy = f"Data need their {what}, below the header; start any other row with #."
        notes.append(Doubt(f"{sheet.file}: the numbers in {named(numeric)} are not used. {remedy}"))
    return notes


def account_for_columns(
    sheet: Sheet, header: Row, rows: Sequence[Row], read: Collection[int], spec: DataFile
) -> list[str]:
    """List the columns at the positions that were `read` as used, and any other with numbers as unused."""
    headings = [
        heading_of(header, position) for position in range(max(len(x.cells) for x in (header, *rows)))
    ]
    for name in spec.ignore:
        if plain(name).casefold() not in map(str.casefold, headings):
            raise sheet.error(
                header, f"there is no column {quoted(name)} to ignore; {suggest(name, headings)}"
            )
    notes: list[str] = []
    for position, heading in enumerate(headings):
        cells = [row(position) for row in rows]
        if position in read or spec.ignores(heading):
            notes.append(Used(sheet.label, heading))
        elif holds_numbers(cells) and not _adds_nothing(heading, position, cells):
            notes.append(Unused(sheet.label, heading))
    return notes


def heading_of(header: Row, position: int) -> str:
    """Give a column's heading, or its number if it has none."""
    return plain(header(position)) or f"column {position + 1}"


def holds_numbers(cells: Sequence[str]) -> bool:
    """Tell whether a column is of numbers for the most part, and has one that is not zero."""
    numbers = [readings(cell) for cell in cells if not is_missing(cell)]
    return 2 * sum(map(bool, numbers)) >= len(numbers) and any(any(x.values()) for x in numbers)


def counts_rows(cells: Sequence[str]) -> bool:
    """Tell whether a column only numbers the rows, as R's and pandas' first columns do."""
    return len(cells) > 2 and any(
        list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1)
    )


def _adds_nothing(heading: str, position: int, cells: Sequence[str]) -> bool:
    serial = position == 0 or simplified(heading) in ("id", "no", "row")
    return serial and counts_rows(cells)


def season_notes(labels: Iterable[str]) -> list[str]:
    text = "A season such as 1999/00 counts as its first year, and is matched so with any plain years."
    return [Doubt(text)] if any(map(_SEASON.fullmatch, labels)) else []


def turned(sheet: Sheet, what: str = "year") -> Sheet:
    """Turn a sheet that has its years or ages along the top. Any other comes back empty."""

    def is_label(cell: str) -> bool:
        return (_dated_year(cell) or 0) >= 1000 if what == "year" else age_label(cell) is not None

    body = [row for row in sheet.rows if sum(map(bool, row.cells)) > 1 and row(0)[:1] != "#"]
    for row in body[:HEADER_ROWS]:
        top, found = list(row.cells), list(map(is_label, row.cells))
        if sum(found) < max(2, sum(map(bool, top)) - 2):
            continue
        lines = [x.cells for x in body if x.number > row.number or (x != row and len(x.cells) == len(top))]
        first = found.index(True)
        side = first - 1 if first else next((i for i, cell in enumerate(top) if cell and not found[i]), -1)
        if cornerless := side < 0:  # as R writes it
            lone = len(lines) == 1 and len(lines[0]) == len(top)
            top, side, lines = ["", *top], 0, [["value", *lines[0]]] if lone else lines
        if (sheet.delimiter == " " or cornerless) and any(len(line) != len(top) for line in lines):
            break
        top[side] = what
        columns = [Row(n, list(cells)) for n, cells in enumerate(zip_longest(top, *lines, fillvalue=""), 1)]
        rows = [column for column in columns[first:] if column is not columns[side] and any(column.cells)]
        header = Row(rows[0].number - 1, columns[side].cells)  # numbered to come first, wherever it stands
        return replace(sheet, rows=[header, *rows], turned=True)
    return replace(sheet, rows=[])


def year_label(text: str) -> int | None:
    """Read a year written as 1978, as R's heading X1978, or as the season 1978/79."""
    if season := _SEASON.fullmatch(text):
        return int(season[1]) if str(int(season[1]) + 1).endswith(season[2]) else None
    year = whole_number(re.sub(r"(?i)^(x|y|year)[ ._]?(?=\d{4}$)", "", text) if text[:1].isalpha() else text)
    return year if year is not None and year >= 0 else None


def decimal_year(text: str) -> float | None:
    """Read a year with a fraction, such as 1991.8, or give None if the text is not one."""
    return next((x for x in readings(text).values() if 1000 < x < 3000 and x % 1 and "%" not in text), None)


def _dated_year(text: str) -> int | None:
    date = decimal_year(text)
    return year_label(text) if date is None else int(date)


def age_label(text: str) -> int | None:
    """Read an age written as 3, Age 3, a3 or X3, or a plus group such as 10+."""
    found = re.fullmatch(
        r"(?i)(?:(?:ages?|[ax])[ ._-]?|>= ?|\+)?(\d[\d.,e+]*?) ?(?:\+|plus|\+ ?gp|\.)?", text[:50]
    )
    age = whole_number(found[1]) if found else None
    return age if age is not None and age < 1000 else None


def is_plus_label(text: str) -> bool:
    """Tell whether an age is written as a plus group. R turns the heading 10+ into X10."""
    return bool(re.search(r"(?i)(?<!e)\+|plus|>=|^x\d+\.$", text))


def check_unique(sheet: Sheet, rows: Sequence[tuple[object, Row]], what: str = "year") -> None:
    """Refuse a label that two rows share."""
    seen: dict[object, Row] = {}
    for label, row in rows:
        if seen.setdefault(label, row) is not row:
            raise sheet.error(row, f"{what} {label} is given twice, here and at {sheet.place(seen[label])}")


def _is_prose(row: Row, label: int, values: Sequence[int], after_data: bool) -> bool:
    text = row(label)
    if re.match(r"\W*\d{4}|\d\w*$|#", text):
        return False
    if not any(readings(row(column)) for column in values):
        return not re.search(r"\d{4}[,;\t| ]+[\d.]+([,;\t| ]|$)", row(0))  # a row split in another way
    if any(_SUMMARY.match(cell) for cell in row.cells):
        return True
    return after_data and not is_missing(text) and bool(re.fullmatch(r"\D*[^\W\d]{3}\D*", text[:200]))


def _check_alignment(sheet: Sheet, header: Row, rows: Sequence[Row], last_used: int) -> None:
    """Refuse a row whose cells may have slid under the wrong headings."""
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        width, following = len(row.cells), row(last_used + 1)
        overflows = following[:1].isdecimal() and bool(readings(following))
        if sheet.delimiter == " " and (width <= last_used or (overflows and width > len(header.cells))):
            cause = f"has {width} values under {len(header.cells)} headings; write NA for a missing value"
            raise sheet.error(row, f"{cause}, and no blanks inside a number or a name")
        spills = not header(last_used + 1) or width > min(usual, len(header.cells))
        if sheet.delimiter == "," and overflows and spills:
            cause = "has more values than the header has headings; a number with a comma in it needs quotes"
            raise sheet.error(row, cause)
