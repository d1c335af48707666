"""What every kind of result offers a notebook: its figures one at a time, and a view of itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from bayes_whales.notebook import Grid
from bayes_whales.reporting.blocks.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_whales.reporting.blocks.page import Block, Page


class Drawable(ABC):
    @abstractmethod
    def page(self) -> Page:
        """The report, to which sections can be added before it is written."""

    def plot(self, name: str, panel: int | None = None) -> Figure:
        """One figure of the report, to edit, by the name of its file in `figures/`; or one `panel` of it."""
        from bayes_whales.reporting.blocks.editing import editable

        return editable(name, panel, self._builders())

    def _builders(self) -> Iterable[Callable[[], Iterable[Block]]]:
        """The page in parts, so that a figure need not wait for those after it."""
        return [lambda: self.page().sections]


def grid(table: Table) -> Grid:
    header, *rows = (
        [f"{cell.text} {cell.detail}".strip() for cell in row]
        for row in (table.header_cells(), *table.body_cells())
    )
    return table.caption, header, rows
