"""A table with labels down its side and along its top: years by ages, or years by years."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import SupportsIndex

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import Cell, is_missing, read_numbers, readings
from bayes_whales.inputs.files.sheets import HEADER_ROWS, Row, Sheet, find_table, simplified
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import (
    age_label,
    check_unique,
    is_plus_label,
    labelled_rows,
    season_notes,
    year_label,
)
from bayes_whales.inputs.files.tables import YEAR_HEADINGS
from bayes_whales.inputs.notes import Objection
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted

_LABELS: dict[str, Callable[[str], int | None]] = {"year": year_label, "age": age_label}
_HEADINGS = {"year": (*YEAR_HEADINGS, "yearage", "yearsages"), "age": ("age", "ages", "ageyear", "agesyears")}
_LIKE_A_LABEL = re.compile(r"(?i)\d|\+|older|\bover\b|plus|\brest\b")
_DERIVED = re.compile(r"(?i)total|sum|mean|average|bar|sop|^column|\b(cv|se|sd)|(cv|se|sd)\b|[(\[].*\d")


@dataclass(frozen=True)
class Matrix:
    """Values whose rows and columns are in the order of their labels."""

    file: str
    rows: Integers
    columns: Integers
    values: Array  # NaN where missing
    places: np.ndarray  # of each value, for messages
    notes: list[str] = field(default_factory=list)
    plus: bool = False  # the last age is labelled as a plus group

    def error(self, row: SupportsIndex, column: SupportsIndex, cause: str) -> InputError:
        return InputError(cause, self.file, str(self.places[row][column]))

    def transposed(self) -> "Matrix":
        return Matrix(self.file, self.columns, self.rows, self.values.T, self.places.T, self.notes, self.plus)


@dataclass(frozen=True)
class Frame:
    """Where a sheet has its labels."""

    header: Row
    side: int  # the column of row labels
    labels: dict[int, int]  # of each column of values, by position


def find_frame(sheet: Sheet, down: str, across: str) -> Frame | None:
    """The first row of `across` labels that has a column of `down` labels beside it."""
    for row, below in zip(sheet.rows[:HEADER_ROWS], sheet.rows[1:], strict=False):
        named = [i for i, cell in enumerate(row.cells) if simplified(cell) in _HEADINGS[down]]
        labels = {
            i: label for i, cell in enumerate(row.cells) if (label := _LABELS[across](cell)) is not None
        }
        if not labels:
            continue
        first = min(labels)
        # In running text, such as a title split at its blanks, a number is followed by words.
        is_title = sheet.delimiter == " " and len(below.cells) not in (len(row.cells), len(row.cells) + 1)
        if named and not is_title and any(map(readings, below.cells) if len(labels) == 1 else [True]):
            return Frame(row, named[0], labels)
        if len(labels) < 2 or is_title or any(readings(cell) for cell in row.cells[:first]):
            continue
        if first > 0 and _is_label(below(first - 1), down, labels.values()):
            return Frame(row, first - 1, labels)
        shifted = first == 0 and len(labels) == len(row.cells) == len(below.cells) - 1
        if shifted and _is_label(below(0), down, labels.values()):  # R writes no corner cell
            return Frame(Row(row.number, ["", *row.cells]), 0, {i + 1: label for i, label in labels.items()})
    return None


def _is_label(text: str, kind: str, across: Collection[int]) -> bool:
    """With no heading to say which side is which, a year must look like one."""
    label = _LABELS[kind](text)
    return label is not None and (label if kind == "year" else min(across)) >= 1000


def try_matrix(
    source: SourceFile, spec: DataFile, role: str, down: str, across: str, percent: bool = False
) -> Matrix | None:
    """The matrix in a file, or None if it has no such labels."""
    found = find_table(source, spec, role, lambda sheet: find_frame(sheet, down, across))
    if found is None:
        return None
    sheet, frame = found
    positions = label_positions(sheet, frame, across)
    labelled, notes = labelled_rows(sheet, frame.header, frame.side, positions, down)
    check_unique(sheet, labelled, down)
    labelled.sort(key=lambda pair: pair[0])
    cells = [
        Cell(row(position), sheet.place(row, f"{across} {frame.labels[position]}"), percent)
        for _, row in labelled
        for position in positions
    ]
    values = read_numbers(cells, sheet.file, spec.decimal, sheet.usual_decimal, notes)
    shape = (len(labelled), len(positions))
    places = np.array([cell.place for cell in cells], dtype=object).reshape(shape)
    rows, columns = [label for label, _ in labelled], [frame.labels[position] for position in positions]
    notes += _unread_columns(sheet, frame, [row for _, row in labelled], across)
    notes += season_notes(frame.header.cells)
    plus = is_plus_label(frame.header(positions[-1]) if across == "age" else labelled[-1][1](frame.side))
    return Matrix(sheet.file, np.array(rows), np.array(columns), values.reshape(shape), places, notes, plus)


def _unread_columns(sheet: Sheet, frame: Frame, rows: Sequence[Row], across: str) -> list[str]:
    """A note of the columns of numbers that have no label. Among those that have, one has lost its own."""
    unread = []
    for position in range(frame.side + 1, max(len(row.cells) for row in rows)):
        if position not in frame.labels and any(readings(row(position)) for row in rows):
            heading = frame.header(position)
            if position < max(frame.labels) and (is_missing(heading) or re.search(r"\d|^#", heading)):
                cause = (
                    f"column {position + 1} holds numbers, but its heading {quoted(heading)} is no {across}"
                )
                raise sheet.error(frame.header, cause)
            unread.append(heading or f"column {position + 1}")
    return unread_notes(sheet, frame.header, unread, across)


def unread_notes(sheet: Sheet, header: Row, headings: Sequence[str], across: str) -> list[str]:
    """A note of columns of numbers that were not read, or an objection if one seems to be another label."""
    for heading in headings:
        if _LIKE_A_LABEL.search(heading) and not _DERIVED.search(heading):
            cause = f"{quoted(heading)} holds numbers, but is no {across}; head it as one"
            return [Objection(sheet.error(header, cause + ", as in 10+" * (across == "age")), "surplus")]
    return [f"{sheet.file}: columns not read as data: {listed(map(quoted, headings))}."] if headings else []


def label_positions(sheet: Sheet, frame: Frame, across: str) -> list[int]:
    """The columns of values, in the order of their labels."""
    seen = set()
    for label in frame.labels.values():
        if label in seen:
            raise sheet.error(frame.header, f"{across} {label} heads two columns")
        seen.add(label)
    for position, cell in enumerate(frame.header.cells):
        if (
            across == "age"
            and position not in frame.labels
            and simplified(cell) in ("gp", "plus", "plusgroup")
        ):
            raise sheet.error(frame.header, f"head the plus group {quoted(cell)} with its age, as in 10+")
    return sorted(frame.labels, key=frame.labels.__getitem__)
