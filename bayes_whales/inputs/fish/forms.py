"""Telling which form a fish stock's file is in, and reading it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix, try_matrix
from bayes_whales.inputs.files.sheets import is_workbook, simplified
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.files.tables import Column, try_table, unread_columns
from bayes_whales.inputs.fish.columns import from_long, question_other_catches, try_headed_column
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.index_tables import try_index_table
from bayes_whales.inputs.lowestoft.contents import ROLES, Contents
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet, read_index_file
from bayes_whales.inputs.lowestoft.lines import Line, read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header, read_table_file
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.catches import read_catches
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted

_ALIKE = ({"catch_weights", "stock_weights"}, {"f_before_spawning", "m_before_spawning"})


@remembered
def read_year_by_age(source: SourceFile, spec: DataFile, role: str, percent: bool, literal: bool) -> Matrix:
    """A Lowestoft table, or a plain one with a row per year, per age, or per value."""
    try:
        return _read_grid(source, spec, role, percent, literal)
    except InputError:
        # Rows of small numbers can pass for the head of another form, and a title for headings.
        with suppress(*[InputError] * bool(find_header(read_lines(source, spec), strict=False))):
            if matrix := try_headed_column(source, spec, role, percent):
                return matrix
        raise


@remembered
def read_totals(source: SourceFile, spec: DataFile) -> dict[int, float]:
    """The catch in weight, by year."""
    lines = read_lines(source, spec)
    if header := find_header(lines):
        matrix = read_table_file(lines, header, spec.decimal, literal=True)
        return dict(zip(matrix.rows.tolist(), matrix.values[:, 0].tolist(), strict=False))
    catches = read_catches(source, spec, (), False)
    return dict(zip(catches.years.tolist(), catches.totals.tolist(), strict=True))


@remembered
def read_indices(source: SourceFile, spec: DataFile) -> tuple[list[StatedIndex], list[str]]:
    """A Lowestoft index file or a plain table, and the notes on it."""
    notes: list[str] = []
    lines = read_lines(source, spec)
    cause = (
        "is neither a table with the columns index, year, age and value, nor a Lowestoft index file, in "
        "which each fleet's name is followed by lines of its years, its two codes and season, and its ages"
    )
    refusal = InputError(cause if lines else "is empty", source.name, "line 1")
    if (first := find_first_fleet(lines)) is not None:
        try:
            fleets = read_index_file(lines, first, spec.decimal, notes)
        except InputError as error:
            if not any("year" in simplified(line.text) for line in lines[: first + 1] if not line.fields):
                raise
            refusal, notes = error, []  # the rows of a plain table can pass for the head of a fleet
        else:
            if not is_workbook(source):
                notes += source.guess_notes(spec.encoding, (fleet.name for fleet in fleets))
            return fleets, notes + _unheaded(source, spec)
    if (indices := try_index_table(source, spec, notes, by_age_only=first is not None)) is None:
        raise refusal
    return indices, notes


def _read_grid(source: SourceFile, spec: DataFile, role: str, percent: bool, literal: bool) -> Matrix:
    lines = read_lines(source, spec)
    if not (header := find_header(lines)):
        value = Column(("data", role.replace("_", "")), percent=percent)
        if table := try_table(source, spec, role, {"age": Column(("ages",), text=True), "value": value}):
            question_other_catches(table, "value", unread_columns(table, spec), spec, role)
            return from_long(table, "value")
        if matrix := try_matrix(source, spec, role, "year", "age", percent):
            return matrix
        if matrix := try_matrix(source, spec, role, "age", "year", percent):
            return matrix.transposed()
    if header := header or find_header(lines, strict=False):
        matrix = read_table_file(lines, header, spec.decimal, literal, every_column=role == "catch_numbers")
        return replace(matrix, notes=matrix.notes + _question_role(lines, role) + _unheaded(source, spec))
    cause = f"is neither a Lowestoft table, nor one of years by ages, nor one with the columns age and {role}"
    raise InputError(cause if lines else "is empty", source.name, "line 1")


def _unheaded(source: SourceFile, spec: DataFile) -> list[str]:
    keys = " and ".join(key for key in ("columns", "ignore") if getattr(spec, key))
    return [Doubt(f"{source.name} is a Lowestoft file, with no headings for {keys} to name.")] if keys else []


def _question_role(lines: Sequence[Line], role: str) -> list[str]:
    """Titles and codes are often copied from another file, but seldom both without the numbers."""
    contents = Contents.of("", lines)
    if role == "catch_numbers" and contents.part() == "discards":
        return [Doubt(f"{lines[0].file} says that it holds discards.")]
    if role not in ROLES or contents.titled in (None, "other", role) or {contents.titled, role} in _ALIKE:
        return []
    cause = f"is read as {role}, but its title is {quoted(lines[0].text)}"
    if contents.coded == contents.titled and contents.code != 2:
        return [Objection(lines[0].error(f"{cause}, and its code {contents.code} says the same"), "biology")]
    return [] if contents.coded == role else [Doubt(f"{lines[0].error(cause)}.")]
