"""Telling which form a fish stock's file is in, and reading it."""

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix, try_matrix
from bayes_whales.inputs.files.sheets import is_workbook
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import age_label, check_unique
from bayes_whales.inputs.files.tables import Column, try_table
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.index_tables import try_index_table
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet, read_index_file
from bayes_whales.inputs.lowestoft.lines import read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header, read_table_file
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted


def read_year_by_age(source: SourceFile, spec: DataFile, role: str, percent: bool = False) -> Matrix:
    """A Lowestoft table, or a plain one with a row per year, per age, or per value."""
    lines = read_lines(source, spec)
    if header := find_header(lines):
        return read_table_file(lines, header, spec.decimal)
    if matrix := _try_long(source, spec, role, percent):
        return matrix
    if matrix := try_matrix(source, spec, role, "year", "age", percent):
        return matrix
    if matrix := try_matrix(source, spec, role, "age", "year", percent):
        return matrix.transposed()
    if header := find_header(lines, strict=False):
        return read_table_file(lines, header, spec.decimal)
    cause = "is neither a Lowestoft table nor a table with a column 'year' and a column per age"
    raise InputError(cause if lines else "is empty", source.name, "line 1")


def read_indices(source: SourceFile, spec: DataFile, notes: list[str]) -> list[StatedIndex]:
    """A Lowestoft index file, or a plain table."""
    lines = read_lines(source, spec)
    if (first := find_first_fleet(lines)) is not None:
        fleets = read_index_file(lines, first, spec.decimal, notes)
        if not is_workbook(source):
            notes += source.guess_notes(spec.encoding, (fleet.name for fleet in fleets))
        return fleets
    if (indices := try_index_table(source, spec, notes)) is not None:
        return indices
    cause = (
        "is neither a table with the columns index, year, age and value, nor a Lowestoft index file, in "
        "which each fleet's name is followed by lines of its years, its two codes and season, and its ages"
    )
    raise InputError(cause if lines else "is empty", source.name, "line 1")


def _try_long(source: SourceFile, spec: DataFile, role: str, percent: bool) -> Matrix | None:
    columns = {
        "age": Column(("ages",), text=True),
        "value": Column(("data", role.replace("_", "")), percent=percent),
    }
    table = try_table(source, spec, role, columns)
    if table is None:
        return None
    ages = [age_label(text) for text in table.texts["age"]]
    if None in ages:
        raise table.error(ages.index(None), f"{quoted(table.texts['age'][ages.index(None)])} is not an age")
    labels = [f"{year}, age {age}," for year, age in zip(table.years, ages, strict=True)]
    check_unique(table.sheet, list(zip(labels, table.rows, strict=True)))
    years, rows = np.unique(table.years, return_inverse=True)
    all_ages, positions = np.unique(np.array(ages), return_inverse=True)
    limits.check_size(len(all_ages), limits.AGES, "ages", source.name)
    values = np.full((len(years), len(all_ages)), np.nan)
    places = np.full(values.shape, "", dtype=object)
    values[rows, positions] = table.numbers["value"]
    places[rows, positions] = [table.sheet.place(row) for row in table.rows]
    return Matrix(source.name, years, all_ages, values, places, table.notes)
