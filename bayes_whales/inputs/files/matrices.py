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
    account_for_columns,
    age_label,
    check_unique,
    heading_of,
    is_plus_label,
    labelled_rows,
    season_notes,
    year_label,
)
from bayes_whales.inputs.files.tables import YEAR_HEADINGS
from bayes_whales.inputs.notes import Objection, Used
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted

_LABELS: dict[str, Callable[[str], int | None]] = {"year": year_label, "age": age_label}
_HEADINGS = {"year": (*YEAR_HEADINGS, "yearage", "yearsages"), "age": ("age", "ages", "ageyear", "agesyears")}
_LIKE_A_LABEL = re.compile(r"(?i)\d|\+|older|\bover\b|plus|\brest\b")
_SUMMARY = re.compile(r"(?i)total|sum|mean|average|bar|sop")
_DERIVED = re.compile(r"(?i)^column|\b(cv|se|sd)|(cv|se|sd)\b|[(\[].*\d")


@dataclass(frozen=True)
class Matrix:
    """A table of values whose rows and columns are in the order of their labels."""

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
    """The places at which a sheet has its labels."""

    header: Row
    side: int  # the column of row labels
    labels: dict[int, int]  # of each column of values, by position


def find_frame(sheet: Sheet, down: str, across: str) -> Frame | None:
    """Find the first row of `across` labels that has a column of `down` labels beside it."""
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
    """Tell whether a text can label a side that no heading names, where a year must look like one."""
    label = _LABELS[kind](text)
    return label is not None and (label if kind == "year" else min(across)) >= 1000


def try_matrix(
    source: SourceFile, spec: DataFile, role: str, down: str, across: str, percent: bool = False
) -> Matrix | None:
    """Read the matrix in a file, or None if it has no such labels."""
    found = find_table(source, spec, role, lambda sheet: find_frame(sheet, down, across))
    if found is None:
        return None
    sheet, frame = found
    positions = label_positions(sheet, frame, across, spec)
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
    notes += account_for_columns(
        sheet, frame.header, [row for _, row in labelled], [frame.side, *positions], spec
    )
    notes += question_unlabelled(sheet, frame, [row for _, row in labelled], across, spec)
    notes += season_notes(frame.header.cells)
    plus = is_plus_label(frame.header(positions[-1]) if across == "age" else labelled[-1][1](frame.side))
    return Matrix(sheet.file, np.array(rows), np.array(columns), values.reshape(shape), places, notes, plus)


def question_unlabelled(
    sheet: Sheet,
    frame: Frame,
    rows: Sequence[Row],
    across: str,
    spec: DataFile,
    among: Collection[int] | None = None,
) -> list[str]:
    """Object to a column of numbers that seems to have lost its label. Totals and means add nothing.

    Only the positions `among` those given are in question.
    """
    notes: list[str] = []
    for position in range(frame.side + 1, max(len(row.cells) for row in rows)):
        heading = heading_of(frame.header, position)
        known = (
            position in frame.labels or spec.ignores(heading) or (among is not None and position not in among)
        )
        if known or not any(readings(row(position)) for row in rows):
            continue
        text = frame.header(position)
        if position < max(frame.labels) and (is_missing(text) or re.search(r"\d|^#", text)):
            cause = f"column {position + 1} holds numbers, but its heading {quoted(text)} is no {across}"
            raise sheet.error(frame.header, cause)
        if _SUMMARY.search(heading):
            notes += [Used(sheet.label, heading), f"{sheet.file}: the column {quoted(heading)} is not read."]
        elif _LIKE_A_LABEL.search(heading) and not _DERIVED.search(heading):
            cause = f"{quoted(heading)} holds numbers, but is no {across}; head it as one"
            error = sheet.error(frame.header, cause + ", as in 10+" * (across == "age"))
            notes += [Used(sheet.label, heading), Objection(error, "surplus")]
    return notes


def label_positions(sheet: Sheet, frame: Frame, across: str, spec: DataFile) -> list[int]:
    """List the columns of values, in the order of their labels."""
    labels, seen = (
        {at: label for at, label in frame.labels.items() if not spec.ignores(frame.header(at))},
        set(),
    )
    if not labels:
        raise sheet.error(frame.header, f"has no {across} but those that are to be ignored")
    for label in labels.values():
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
    return sorted(labels, key=labels.__getitem__)
