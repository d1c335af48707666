"""What every kind of result can do: show itself, draw its report, be saved, be opened and be resumed.

A kind of result is a subclass of `Result` in the module of this package that bears the name of its `kind`.
It says which tables it has, and how its numbers are written and read. Most are a `Study`, which keeps them
all in one DataTree and so has only its tables to name. Matplotlib is loaded only to draw a page.
"""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.methods.running.workers import side_by_side
from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.notebook import Grid, view
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.results.folder import (
    REPORT,
    Location,
    Origin,
    Saved,
    check_destination,
    read_folder,
    write_csv,
    write_folder,
)
from bayes_whales.results.netcdf import load_tree, save_tree
from bayes_whales.studies.record import facts_of
from bayes_whales.studies.simulation.journal import open_journal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from xarray import DataTree

    from bayes_whales.reporting.blocks.page import Block, Page

type SaveInputs = Callable[[Path], dict[str, Any]]

_MOST_ROWS_SHOWN = 40


class Result(ABC):
    """The numbers that a command gives, with their tables, their report and their folder."""

    kind: ClassVar[str]  # of its folder
    _origin: Origin | None = None  # the folder from which it was opened

    @property
    @abstractmethod
    def problems(self) -> list[str]:
        """The reasons not to trust the results, with remedies. The list is empty if there are none."""

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """The other remarks that a reader should know of."""

    @property
    @abstractmethod
    def _stock_name(self) -> str:
        """The name of the stock that the result is about."""

    @abstractmethod
    def _files(self) -> dict[str, pd.DataFrame]:
        """Give the tables, by the name of their CSV file."""

    @abstractmethod
    def _write(self, folder: Path) -> dict[str, Any]:
        """Write the draws and the inputs, and return what `run.json` is to say of them."""

    @classmethod
    @abstractmethod
    def _restore(cls, saved: Saved) -> Self:
        """Read back what `_write` wrote."""

    # Saving and opening

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all.

        Args:
            folder: A folder that is new, empty, or holds earlier results of the same kind.
            report: Whether to draw `report.html` and its figures.

        Returns:
            The path of the folder.
        """

        def write(staged: Path) -> dict[str, Any]:
            tasks: list[Callable[[], Any]] = [partial(self._write_numbers, staged)]
            if report:
                tasks.insert(0, lambda: self.page().write(staged, self._jobs))
            record = side_by_side(tasks, self._jobs)[-1]
            return self._origin.complete(staged, record) if self._origin else record

        for name in self._origin.lost if self._origin else ():
            message = f"{name} was missing or changed in the folder that was opened, so it is not saved again"
            warnings.warn(message, AssessmentWarning, stacklevel=2)
        return write_folder(folder, self.kind, write)

    @classmethod
    def open(cls, folder: Location) -> Self:
        """Read a result folder. The original input files are not needed.

        Args:
            folder: A folder that `save` or a command wrote.

        Returns:
            The result as it was saved. Saving it again loses nothing that the folder held.
        """
        saved = read_folder(folder, cls.kind)
        if not saved.record.get("finished", True):
            raise InputError(
                "this experiment is not finished. Run its command again to resume it", saved.path
            )
        opened = cls._restore(saved)
        opened._origin = Origin.of(saved)
        return opened

    def _write_numbers(self, folder: Path) -> dict[str, Any]:
        for name, frame in self._files().items():
            write_csv(frame, folder / name)
        return self._write(folder) | {"notes": self.notes, "problems": self.problems}

    @property
    def _jobs(self) -> int | None:
        """The number of cores among which drawing and saving are shared out. None is all."""
        return 1

    # Showing

    def page(self) -> Page:
        """Build the report, to which sections can be added before it is written.

        Returns:
            A `bayes_whales.report.Page`.
        """
        from bayes_whales.reporting.blocks.page import Page, Section

        paragraphs, tables = self._shown()
        section = Section("Results", [*paragraphs, *tables])
        return Page(self._title, [section], problems=self.problems, simulated=self._simulated)

    def plot(self, name: str, panel: int | None = None) -> Figure:
        """Draw one figure of the report, to edit.

        Args:
            name: The name of its file in `figures/`. A wrong name lists the right ones.
            panel: The one panel to draw, counting from 0. By default all are drawn.

        Returns:
            A matplotlib figure.
        """
        from bayes_whales.reporting.blocks.editing import editable

        return editable(name, panel, self._builders())

    def _builders(self) -> Iterable[Callable[[], Iterable[Block]]]:
        """Give the page in parts, so that a figure need not wait for those after it."""
        return [lambda: self.page().sections]

    def _shown(self) -> tuple[Sequence[str], Sequence[Table]]:
        """Give the paragraphs and tables of a short view. By default: the notes, and the short tables."""
        short = {name: frame for name, frame in self._files().items() if 0 < len(frame) <= _MOST_ROWS_SHOWN}
        return self.notes, [Table.from_frame(frame, name) for name, frame in short.items()]

    @property
    def _title(self) -> str:
        return f"{type(self).__name__} of {self._stock_name}"

    @property
    def _simulated(self) -> bool:
        return False

    @property
    def _doubts(self) -> list[str]:
        """The doubts that a view flags before anything else."""
        return self.problems

    def __repr__(self) -> str:
        return f"<{self._title}{', not to be trusted: see .problems' if self.problems else ''}>"

    def _repr_html_(self) -> str:
        paragraphs, tables = self._shown()
        doubts = [*self._doubts, *[SIMULATED] * self._simulated]
        return view(self._title, doubts, paragraphs, map(grid, tables))


class Study(Result):
    """A result that keeps every number in one DataTree.

    Args:
        tree: The numbers, with the facts, problems and notes that `study_tree` gave it.
        save_inputs: A function that copies the inputs into a folder, and returns what `run.json` says of
            them.
    """

    def __init__(self, tree: DataTree, save_inputs: SaveInputs | None = None) -> None:
        self.tree, self._save_inputs = tree, save_inputs
        self._facts = facts_of(tree)

    @property
    def problems(self) -> list[str]:
        """The reasons not to trust the results, with remedies. The list is empty if there are none."""
        return problems_of(self.tree)

    @property
    def notes(self) -> list[str]:
        """The other remarks that a reader should know of."""
        return notes_of(self.tree)

    @property
    def _stock_name(self) -> str:
        return str(self._facts["stock"])

    @property
    def _simulated(self) -> bool:
        return bool(self._facts.get("simulated"))

    def _write(self, folder: Path) -> dict[str, Any]:
        save_tree(self.tree, folder / f"{self.kind}.nc")
        if self._origin:  # which holds the inputs, and all that is said of them
            return {}
        return self._facts | (self._save_inputs(folder) if self._save_inputs else {})

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        return cls(load_tree(saved, f"{cls.kind}.nc"))


class Resumable(Result):
    """The result of a long experiment, which can be stopped and taken up again in its folder.

    Its `settings` hold all that the numbers depend on. A folder with other settings is never mixed in or
    replaced.
    """

    settings: dict[str, Any]
    _unit: ClassVar[str] = "fits"  # what a message calls the entries of its journal
    # How a message names a setting that is only a checksum.
    _fingerprints: ClassVar[Mapping[str, str]] = {
        "model": "another model file or other data",
        "truth_model": "another model file as its truth",
    }

    def _write_numbers(self, folder: Path) -> dict[str, Any]:
        return super()._write_numbers(folder) | {"finished": True, "settings": self.settings}

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all.

        Args:
            folder: A folder that is new, empty, or holds an experiment with the same settings.
            report: Whether to draw `report.html` and its figures.

        Returns:
            The path of the folder.
        """
        self._earlier(folder, self.settings)
        return super().save(folder, report)

    @classmethod
    def _earlier(cls, folder: Location, settings: Mapping[str, Any]) -> Saved | None:
        """Return what the folder holds, if anything, and refuse an experiment with other settings."""
        saved = check_destination(folder, cls.kind)
        if saved is None:
            return None
        stored = saved.record.get("settings")
        stored = cls._comparable(stored if isinstance(stored, dict) else {}, settings)
        changed = [name for name in settings if stored.get(name) != settings[name]]
        if "model" in changed and stored.get("model") == stored.get("truth_model"):
            changed = [name for name in changed if name != "truth_model"]  # one file, so one difference
        if changed:
            differences = "; ".join(
                cls._fingerprints.get(name)
                or f"{name} {_in_words(stored.get(name))}, not {_in_words(settings[name])}"
                for name in changed
            )
            raise InputError(
                f"this folder holds an experiment with other settings ({differences}). Repeat those settings "
                "to resume it, or name another folder",
                saved.path,
            )
        return saved

    @classmethod
    def _comparable(cls, stored: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
        """Put the settings that an earlier version stored into the form of today's `settings`."""
        return stored

    @classmethod
    def _run_in[Entry](
        cls,
        out: Location,
        settings: dict[str, Any],
        entry: type[Entry],
        run: Callable[[list[Entry]], Generator[Entry]],
        gather: Callable[[list[Entry]], Self],
        report: bool,
        begun: Mapping[str, Any] | None = None,
    ) -> Self:
        """Do the work that a folder lacks, keeping each piece in a journal, and then save the result.

        `run` is given the entries that are done, and yields the others. `gather` makes the result from them
        all. `begun` is what else `run.json` says until then.
        """
        folder = Path(out).expanduser()
        earlier = cls._earlier(folder, settings)
        if earlier and earlier.record.get("finished"):
            finished = cls.open(folder)
            if not all(map(earlier.holds, [*earlier.record["files"], *[REPORT] * report])):
                finished.save(folder, report)
            return finished
        if not earlier:
            write_folder(
                folder, cls.kind, lambda _: {"finished": False, "settings": settings, **(begun or {})}
            )

        with open_journal(folder, settings, entry) as journal:
            try:
                with closing(run(journal.outcomes)) as outcomes:
                    for outcome in outcomes:
                        journal.add(outcome)
                result = gather(journal.outcomes)
                result.save(folder, report)
            except BaseException as stop:
                if done := len(journal.outcomes):
                    stop.add_note(
                        f"{done:,} finished {cls._unit} are saved in {folder}; the same command resumes."
                    )
                raise
        return result


def redraw(folder: Location) -> Path:
    """Draw the report of any result folder again, fitting nothing.

    Args:
        folder: A folder that `save` or a command wrote.

    Returns:
        The path of `report.html`.
    """
    saved = read_folder(folder)
    result_class = _class_of(saved)
    check_destination(saved.path, saved.kind)
    result_class.open(saved.path).page().replace_in(saved)
    return saved.path / REPORT


def _class_of(saved: Saved) -> type[Result]:
    """Find the class of a folder's results, in the module that bears the name of their kind."""
    if saved.kind in {module.name for module in iter_modules([str(Path(__file__).parent)])}:
        for member in vars(import_module(f"{__package__}.{saved.kind}")).values():
            if (
                isinstance(member, type)
                and issubclass(member, Result)
                and getattr(member, "kind", "") == saved.kind
            ):
                return member
    raise InputError(f"the report of {saved.kind} results is drawn only by what made them", saved.path)


def grid(table: Table) -> Grid:
    """Turn a table into the plain text that a notebook's view takes."""
    header, *rows = (
        [f"{cell.text} {cell.detail}".strip() for cell in row]
        for row in (table.header_cells(), *table.body_cells())
    )
    return table.caption, header, rows


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={each}" for name, each in value.items()) or "none"
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "at its default" if value is None else str(value)
