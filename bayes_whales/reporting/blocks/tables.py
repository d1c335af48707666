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
    """A cell of a table that is more than its text.

    Args:
        text: Its text.
        detail: A second, quieter line.
        colour: The colour of a mark before it, such as a method's.
    """

    text: str
    detail: str = ""
    colour: str = ""


@dataclass(frozen=True)
class Table:
    """A table whose first column names the rows. It is left out of a page if it has none.

    Args:
        header: The heading of each column, or nothing.
        rows: Rows of text, numbers or `Cell`.
        caption: The text that says what it shows.
    """

    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, caption: str = "") -> Self:
        """Make a table from a data frame.

        Args:
            frame: The data frame, whose index is left out.
            caption: The text that says what it shows.

        Returns:
            The table.
        """
        return cls(list(frame.columns), list(frame.itertuples(index=False)), caption)

    def header_cells(self) -> list[Cell]:
        """Give the header as a list of `Cell`."""
        return [_cell(value) for value in self.header]

    def body_cells(self) -> list[list[Cell]]:
        """Give each row as a list of `Cell`, with its numbers written out."""
        return [[_cell(value) for value in row] for row in self.rows]

    def numeric_columns(self) -> list[bool]:
        """Say of each column whether it holds numbers, which are aligned on the right."""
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
