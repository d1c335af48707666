"""A table whose columns are found by their headings, with a year in each row."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import SupportsIndex

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import Cell, from_percent, is_missing, read_numbers, readings
from bayes_whales.inputs.files.sheets import HEADER_ROWS, Row, Sheet, find_table, simplified
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import (
    account_for_columns,
    counts_rows,
    decimal_year,
    labelled_rows,
    turned,
    year_label,
)
from bayes_whales.inputs.notes import Doubt, Unused, Used
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, plain, quoted, suggest

YEAR_HEADINGS = ("year", "years", "yr")
# These serve where no column is headed 'year'.
_SEASON_HEADINGS = ("season", "fishingyear", "fishingseason", "fyear", "time", "decimalyear")


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for in a table."""

    others: tuple[str, ...] = ()  # simplified headings that serve when none is our own name
    required: bool = True
    text: bool = False
    percent: bool = False  # may be given as a percentage
    quiet: bool = False  # its other headings are as good as its own, and need no note


@dataclass(frozen=True)
class Table:
    """A table whose columns go by our names for them, with its rows in the file's order."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    years: Integers  # or ages, in a table by age alone
    numbers: dict[str, Array]  # NaN where missing
    texts: dict[str, list[str]]
    headings: dict[str, str]  # as the file has them
    unread: list[int]  # the positions of the other columns that have a heading
    notes: list[str]  # with the account of every column: see `inputs.notes`
    fractions: Array | None = None  # of its years, if any is a decimal one

    def used(self, *headings: str) -> list[str]:
        """Account for columns that were read after all, or that add nothing to those that were."""
        return [Used(self.sheet.label, plain(heading)) for heading in headings]

    def pass_over(self, heading: str, remedy: str = "") -> None:
        """Record a column as unused, even if it was handed out. The remedy says how to have it used."""
        table, heading = self.sheet.label, plain(heading)
        self.notes[:] = [x for x in self.notes if not (isinstance(x, Used) and x.heading == heading)]
        self.notes.append(Unused(table, heading, remedy))

    def error(self, position: SupportsIndex, cause: str) -> InputError:
        return self.sheet.error(self.rows[position], cause)


def read_table(
    source: SourceFile, spec: DataFile, role: str, columns: Mapping[str, Column], dated: bool = False
) -> Table:
    """Read the table in a file, or raise an error that says which column it lacks."""
    table = try_table(source, spec, role, columns, dated=dated)
    if table is None:
        raise no_header(source, spec, role, columns)
    return table


def try_table(
    source: SourceFile,
    spec: DataFile,
    role: str,
    columns: Mapping[str, Column],
    rest: Callable[[str], Column | None] | None = None,
    key: str = "year",
    wanted: Callable[[list[str]], bool] = bool,
    dated: bool = False,
) -> Table | None:
    """Read the table in a file, either way round, or None if it lacks the required headings.

    Given the heading of any other column of numbers, `rest` says whether to read it too, under that name. The
    rows are labelled by `key`, year or age. A header that is not `wanted` counts as none. If the table may be
    `dated`, its years may have fractions.
    """
    columns = _with_label(columns, key)
    for name in spec.columns.keys() - columns.keys():
        raise InputError(f"has no use for a column {quoted(name)}; {suggest(name, columns)}", source.name)
    required = {name for name, column in columns.items() if column.required} | spec.columns.keys()

    def find(sheet: Sheet) -> Row | None:
        header = _find_header(spec, columns, required, sheet)
        years_across = rest and header and sum((year_label(cell) or 0) >= 1000 for cell in header.cells) > 1
        return header if header and wanted(header.cells) and not years_across else None

    found = find_table(source, spec, role, find) or find_table(
        source, spec, role, find, partial(turned, what=key)
    )
    if found is None:
        return None
    sheet, header = found
    positions = {}
    for name, matches in _match(header, spec, columns).items():
        if len(matches) > 1:
            cause = (
                f"the columns {listed(quoted(header(match)) for match in matches)} could each be the {name}; "
                f'rename one, or choose with {role} = {{ file = "...", columns = {{ {name} = "..." }} }}'
            )
            raise sheet.error(header, cause)
        positions[name] = matches[0]
    body = [row for row in sheet.rows if row.number > header.number]
    for position, heading in enumerate(map(plain, header.cells) if rest else ()):
        taken = position in positions.values() or spec.ignores(heading)
        if rest and heading and not taken and _holds_data(body, position):
            if heading in positions:
                raise sheet.error(header, f"{quoted(heading)} heads two columns")
            if column := rest(heading):
                positions[heading], columns[heading] = position, column
    if len(positions) == 1:
        return None
    table = _read_body(sheet, header, positions, spec, columns, key, dated)
    if sheet.title is None:
        table.notes.extend(source.guess_notes(spec.encoding, chain(*table.texts.values())))
    return table


def unread_columns(table: Table, spec: DataFile) -> dict[str, Array]:
    """Give the other columns that hold numbers, by heading."""
    found = {}
    for position in table.unread:
        cells = [Cell(row(position) if readings(row(position)) else "", "", True) for row in table.rows]
        if any(cell.text for cell in cells) and _holds_data(table.rows, position):
            for mark in (spec.decimal, table.sheet.usual_decimal, ".", ","):
                with suppress(InputError):
                    found[plain(table.header(position))] = read_numbers(cells, "", mark, None, [])
                    break
    return found


def words(heading: str) -> str:
    """Give a heading in small letters, with a blank between each two of its words and numbers."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return " ".join(re.findall(r"[^\W\d_]+|\d+|%", parted.casefold()))


def is_a_code(heading: str, headings: Collection[str]) -> bool:
    """Tell whether a heading is one of a set of codes, as PER beside CHL and ECU, or SD 24 beside SD 25."""
    if re.fullmatch(r"[A-Z]{2,3}", heading):
        form, fewest = rf"[A-Z]{{{len(heading)}}}", 3
    elif area := re.fullmatch(r"(?i)(sd[ ._]?)\d\d", heading):
        form, fewest = re.escape(area[1]) + r"\d\d", 2
    else:
        return False
    return (
        heading not in ("TAC", "SST") and sum(bool(re.fullmatch(form, other)) for other in headings) >= fewest
    )


def _holds_data(rows: list[Row], position: int) -> bool:
    """Tell whether a column is empty or mostly numbers, other than those of the rows."""
    cells = [row(position) for row in rows if not is_missing(row(position))]
    return not (position == 0 and counts_rows(cells)) and 2 * sum(
        bool(readings(cell)) for cell in cells
    ) >= len(cells)


def _with_label(columns: Mapping[str, Column], key: str = "year") -> dict[str, Column]:
    return {key: Column(YEAR_HEADINGS if key == "year" else ("ages",)), **columns}


def _match(row: Row, spec: DataFile, columns: Mapping[str, Column]) -> dict[str, list[int]]:
    """Give the positions of the best-matching headings, for each column that has any."""
    headings = ["" if spec.ignore and spec.ignores(cell) else simplified(cell) for cell in row.cells]
    found: dict[str, list[int]] = {}
    for name, heading in spec.columns.items():
        found[name] = [i for i, cell in enumerate(row.cells) if cell.casefold() == heading.strip().casefold()]
    for own_name in (True, False):
        for name, column in columns.items():
            if name not in spec.columns and not found.get(name):
                taken = {position for matches in found.values() for position in matches}
                accepted = (simplified(name),) if own_name else column.others
                found[name] = [i for i, text in enumerate(headings) if text in accepted and i not in taken]
    if found.get("year") == [] and "year" not in spec.columns and "year" not in headings:
        found["year"] = [i for i, text in enumerate(headings) if text in _SEASON_HEADINGS]
        found = {
            name: [i for i in at if name == "year" or i not in found["year"]] for name, at in found.items()
        }
    return {name: matches for name, matches in found.items() if matches}


def _find_header(
    spec: DataFile, columns: Mapping[str, Column], required: Collection[str], sheet: Sheet
) -> Row | None:
    """Find the last row above the data that has the headings: a title may happen to hold the same words."""
    header = None
    for row in sheet.rows[:HEADER_ROWS]:
        if header and any(map(readings, row.cells)):
            break
        if set(required) <= _match(row, spec, columns).keys():
            header = row
    return header and _aligned(sheet, header)


def _aligned(sheet: Sheet, header: Row) -> Row:
    """Line a header up with its rows: '# year catch' has a cell too many, and R's row names have none."""
    if sheet.delimiter == " " and header(0) == "#":
        return Row(header.number, header.cells[1:])
    below = [row for row in sheet.rows if row.number > header.number]
    counted = all(row(0) == str(count) for count, row in enumerate(below, 1))
    if sheet.delimiter and counted and all(len(row.cells) == len(header.cells) + 1 for row in below):
        return Row(header.number, ["", *header.cells]) if below and below[0].cells[-1] else header
    return header


def _read_body(
    sheet: Sheet,
    header: Row,
    positions: dict[str, int],
    spec: DataFile,
    columns: Mapping[str, Column],
    key: str,
    dated: bool,
) -> Table:
    year = positions.pop(key)
    numeric = {name: position for name, position in positions.items() if not columns[name].text}
    labelled, notes = labelled_rows(sheet, header, year, list(positions.values()), key, dated)
    rows = [row for _, row in labelled]
    cells = [
        Cell(row(position), sheet.place(row, name), columns[name].percent)
        for row in rows
        for name, position in numeric.items()
    ]
    values = read_numbers(cells, sheet.file, spec.decimal, sheet.usual_decimal, notes)
    numbers = dict(zip(numeric, values.reshape(len(rows), len(numeric)).T, strict=True))
    for name, position in numeric.items():
        heading = header(position)
        if re.search(r"(?i)%|per ?cent|pct", heading):
            if not columns[name].percent:
                raise sheet.error(header, f"{quoted(heading)} is a percentage, which the {name} cannot be")
            bare = np.array(["%" not in row(position) for row in rows])
            numbers[name][bare] = [from_percent(value) for value in numbers[name][bare]]
        elif name == "estimate" and re.search(r"(?i)\blog|\bln\b", heading):
            notes.append(Doubt(f"{sheet.file}: {quoted(heading)} is read as it stands, and not as logs."))
        elif re.search(r"(?i)000\D{0,3}$|thousand|million", heading):
            notes.append(Doubt(f"{sheet.file}: {quoted(heading)} is read as it stands, in its own unit."))
        elif simplified(heading) != simplified(name) and not columns[name].quiet:
            notes.append(f"{sheet.file}: the column {quoted(heading)} is read as the {name}, as it stands.")
    texts = {
        name: [plain(row(position)) for row in rows]
        for name, position in positions.items()
        if name not in numeric
    }
    years = np.array([label for label, _ in labelled], dtype=np.int64)
    headings = {name: header(position) for name, position in positions.items()}
    read = (year, *positions.values())
    unread = [i for i, cell in enumerate(header.cells) if cell and i not in read and not spec.ignores(cell)]
    notes += account_for_columns(sheet, header, rows, read, spec)
    fractions = np.array([round((decimal_year(row(year)) or 0.0) % 1, 9) for row in rows])
    dates = fractions if dated and fractions.any() else None
    return Table(sheet, header, rows, years, numbers, texts, headings, unread, notes, dates)


def no_header(source: SourceFile, spec: DataFile, role: str, columns: Mapping[str, Column]) -> InputError:
    """Give the refusal of a file that lacks a column."""
    columns = _with_label(columns)
    required = [name for name, column in columns.items() if column.required or name in spec.columns]
    for name in required:
        found = find_table(source, spec, role, partial(_find_header, spec, columns, [name]))
        if found:
            sheet, header = found
            lacking = next((name for name in required if name not in _match(header, spec, columns)), None)
            if lacking is None:
                return sheet.error(header, "has no column of numbers beside its years")
            cause = (
                f"there is no column {quoted(spec.columns.get(lacking, lacking))} among "
                f"{listed(map(quoted, filter(None, header.cells)))}; rename it, or name it with "
                f'{role} = {{ file = "...", columns = {{ {lacking} = "..." }} }}'
            )
            return sheet.error(header, cause)
    if not source.content.strip():
        return InputError("is empty", source.name)
    return InputError(f"has no header row with the columns {', '.join(required)}", source.name, "line 1")
