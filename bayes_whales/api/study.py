"""What projections, retrospectives and model averages share: one tree, its tables, a page and a folder."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
from xarray import DataTree

from bayes_whales.api.showing import Drawable, grid
from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.notebook import view
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.results import provenance
from bayes_whales.results.files import write_csv
from bayes_whales.results.folder import Location, read_folder, write_folder
from bayes_whales.studies.record import facts_of

type SaveInputs = Callable[[Path], dict[str, Any]]

_MOST_ROWS_SHOWN = 40


class Study(Drawable):
    """`tree` holds every number. `save_inputs` copies the inputs into a folder, and describes them."""

    kind: ClassVar[str]

    def __init__(self, tree: DataTree, save_inputs: SaveInputs | None = None) -> None:
        self.tree, self._save_inputs = tree, save_inputs
        self._facts = facts_of(tree)

    def __repr__(self) -> str:
        doubt = ", not to be trusted: see .problems" if self.problems else ""
        return f"<{type(self).__name__} of {self._facts['stock']}{doubt}>"

    def _repr_html_(self) -> str:
        doubts = [*self.problems, *[SIMULATED] * bool(self._facts.get("simulated"))]
        short = {name: frame for name, frame in self._files().items() if 0 < len(frame) <= _MOST_ROWS_SHOWN}
        tables = (grid(Table.from_frame(frame, name)) for name, frame in short.items())
        return view(f"{type(self).__name__} of {self._facts['stock']}", doubts, self.notes, tables)

    @classmethod
    def open(cls, folder: Location) -> Self:
        """Read a folder that `save` wrote."""
        return cls(provenance.load_tree(read_folder(folder, cls.kind), f"{cls.kind}.nc"))

    @property
    def problems(self) -> list[str]:
        """Reasons not to trust the results, with remedies. Empty if there are none."""
        return problems_of(self.tree)

    @property
    def notes(self) -> list[str]:
        """What else a reader should know."""
        return notes_of(self.tree)

    @abstractmethod
    def _files(self) -> dict[str, pd.DataFrame]:
        """The tables, by file name."""

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all."""

        def write(staged: Path) -> dict[str, Any]:
            provenance.save_tree(self.tree, staged / f"{self.kind}.nc")
            for name, frame in self._files().items():
                write_csv(frame, staged / name)
            if report:
                self.page().write(staged)
            inputs = self._save_inputs(staged) if self._save_inputs else {}
            return self._facts | inputs | {"notes": self.notes, "problems": self.problems}

        return write_folder(folder, self.kind, write)
