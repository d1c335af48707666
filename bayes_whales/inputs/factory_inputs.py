"""The inputs of a model that is only a PyMC factory: the common keys and, if it needs one, a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_whales.inputs.model_file import ModelFile
from bayes_whales.inputs.settings import DataFile, Section, StockSettings


class TableFiles(Section):
    table: DataFile


class TableSettings(StockSettings):
    data: TableFiles | None = None


@dataclass(frozen=True)
class FactoryInputs:
    """`settings` is a `StockSettings`, or a model's own extension of it."""

    file: ModelFile
    settings: Any
    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)


def read_factory_inputs(file: ModelFile, schema: type[TableSettings] = TableSettings) -> FactoryInputs:
    """Every column of the table must be filled with numbers."""
    settings = file.validate(schema)
    if settings.data is None:
        return FactoryInputs(file, settings)
    table = np.genfromtxt(file.read(settings.data.table.file).text().splitlines(), delimiter=",", names=True)
    return FactoryInputs(file, settings, {name: table[name] for name in table.dtype.names or ()})
