"""Tables, for a page, for a terminal and for a spreadsheet."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Self

from bayes_whales.reporting.blocks.formats import number

if TYPE_CHECKING:
    import pandas as pd

_NUMERIC = re.compile(r"[-+<>]?[\d.,e+-]+%?( ?[±(].*)?|undefined|")


@dataclass(frozen=True)
class Cell:
    """A cell with a second, quieter line, and perhaps the colour of a method."""

    text: str
    detail: str = ""
    colour: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers or `Cell`s. The first column names the row; the header may be empty."""

    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, caption: str = "") -> Self:
        """The columns of a data frame, without its index."""
        return cls(list(frame.columns), list(frame.itertuples(index=False)), caption)

    def header_cells(self) -> list[Cell]:
        return [_cell(value) for value in self.header]

    def body_cells(self) -> list[list[Cell]]:
        return [[_cell(value) for value in row] for row in self.rows]

    def numeric_columns(self) -> list[bool]:
        """Which columns are to be aligned on the right."""
        columns = list(zip(*self.body_cells(), strict=True)) or [() for _ in self.header]
        return [
            position > 0 and all(_NUMERIC.fullmatch(cell.text) for cell in column)
            for position, column in enumerate(columns)
        ]


def _cell(value: object) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, Real) and not isinstance(value, Integral):
        return Cell("" if math.isnan(value) else number(float(value)))
    return Cell("" if value is None else str(value))
