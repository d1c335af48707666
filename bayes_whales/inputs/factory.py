"""The inputs of a model that is only a PyMC factory: the common keys and, if it needs one, a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import Cell, frozen, is_missing, read_numbers, readings
from bayes_whales.inputs.files.sheets import Row, Sheet, find_table
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile, Section, StockSettings


class TableFiles(Section):
    table: DataFile


class TableSettings(StockSettings):
    data: TableFiles | None = None


@dataclass(frozen=True)
class FactoryInputs:
    """A factory's inputs, whose `settings` are a `StockSettings` or the model's own extension of it."""

    file: ModelFile
    settings: Any
    columns: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def read_factory_inputs(file: ModelFile, schema: type[TableSettings] = TableSettings) -> FactoryInputs:
    """Read a factory's settings and table. A column that has any numbers must be filled with them."""
    settings = file.validate(schema)
    if settings.data is None:
        return FactoryInputs(file, settings)
    spec = settings.data.table.with_defaults(settings.format)
    notes: list[str] = []
    columns = _read_columns(file.read(spec.file), spec, notes)
    return FactoryInputs(file, settings, columns, tuple(notes))


def _read_columns(source: SourceFile, spec: DataFile, notes: list[str]) -> dict[str, Array]:
    found = find_table(source, spec, "table", _header)
    if found is None:
        raise InputError("needs a row of headings with rows of numbers below it", source.name)
    sheet, header = found
    ours = {heading: name for name, heading in spec.columns.items()}
    headed = [
        (position, ours.get(text, text))
        for position, text in enumerate(header.cells)
        if text and not spec.ignores(text)
    ]
    if len({name for _, name in headed}) < len(headed):
        raise sheet.error(header, "two columns have the same heading")
    rows = [row for row in sheet.rows if row.number > header.number and not _is_comment(row)]
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise sheet.error(row, "has more values than the header has headings")
    if texts := [column for column in headed if not any(readings(row(column[0])) for row in rows)]:
        notes.append(f"{sheet.file}: not read, having no numbers: {', '.join(name for _, name in texts)}.")
        headed = [column for column in headed if column not in texts]
    cells = [Cell(row(position), sheet.place(row, name)) for row in rows for position, name in headed]
    values = read_numbers(cells, sheet.file, spec.decimal, sheet.usual_decimal, notes)
    for missing in np.flatnonzero(np.isnan(values)):
        raise InputError("a value is missing; leave out the whole row", sheet.file, cells[missing].place)
    columns = values.reshape(len(rows), len(headed)).T
    return {name: frozen(column) for (_, name), column in zip(headed, columns, strict=True)}


def _is_comment(row: Row) -> bool:
    """Tell a comment from a spreadsheet's error, such as #REF!, by the blank after its mark."""
    return row(0) == "#" or row(0).startswith("# ")


def _header(sheet: Sheet) -> Row | None:
    """Give the row above the first numbers, if it can head them all."""
    rows = [row for row in sheet.rows if not _is_comment(row) and not all(map(is_missing, row.cells))]
    first = next((i for i, row in enumerate(rows) if any(map(readings, row.cells))), 0)
    if first and not any(rows[first].cells[len(rows[first - 1].cells) :]):
        return rows[first - 1]
    return None
