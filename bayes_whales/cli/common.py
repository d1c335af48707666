"""What the commands share: their checks before any fitting, and how they end.

Nothing here imports PyMC, Numba, pandas or matplotlib, so that `--help` and input errors answer at once.
"""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayes_whales.cli.options import Flags
from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.inputs.wording import counted
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.terminal import ProgressBars, print_table, say
from bayes_whales.results.folder import RECORD, REPORT, check_destination, read_folder

if TYPE_CHECKING:
    from bayes_whales.api.result import Result
    from bayes_whales.models.protocol import Stock

BAD_INPUT, UNTRUSTED = 2, 3
_SETTINGS = ("seed", "draws", "proposals", "prob", "jobs", "simulations", "tune", "target_accept")


def settings(flags: Flags) -> dict[str, Any]:
    """Check the flags and make them the keywords of a library call, with progress bars unless quiet."""
    from bayes_whales.methods.options import Options

    given = {name: getattr(flags, name) for name in _SETTINGS if getattr(flags, name) is not None}
    if flags.symmetric:
        given["symmetric"] = True
    Options(**given)
    return given if flags.quiet else given | {"progress": ProgressBars()}


def open_stock(stock: str, flags: Flags, kind: str, methods: Iterable[str] | None) -> tuple[Stock, Path]:
    """Load the stock and name its result folder. Each check comes before the imports that the next needs."""
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.models.registry import build_stock, check_inputs

    file = read_model_file(stock, flags.overrides or ())
    path = Path(stock).resolve()
    path = path.parent if path.name == "model.toml" else path
    name = (path.name if path.is_dir() else path.stem).removesuffix("-results")
    out = flags.out or Path(f"{name}-results" if kind == "assessment" else f"{name}-{kind}-results")
    check_destination(out, kind)
    inputs = check_inputs(file)

    from bayes_whales.methods.catalogue import method_info

    settings(flags)
    for method in methods or ():
        method_info(method)
    announce_compiling(flags)
    loaded = build_stock(file, inputs)
    if loaded.notes and not flags.quiet:
        notes = counted(len(set(loaded.notes)), "note")
        check = f"bayes-whales check {shlex.quote(stock)}" + " (with the same --set)" * bool(flags.overrides)
        say(f"The inputs have {notes}, which can be read with: {check}", "dim")
    warn_of_inputs(loaded)
    return loaded, out.expanduser()


def announce_compiling(flags: Flags) -> None:
    """From now on, say so before a first compilation. This imports Numba, so inputs are checked first."""
    from bayes_whales.dynamics.first_use import announcing

    if not flags.quiet:
        flags.until_done.enter_context(announcing(say))


def beside(sources: Sequence[Path], flags: Flags, kind: str, named: str | None = None) -> Path:
    """Name the folder for a study of saved assessments, which is never one that it reads."""
    settings(flags)
    for source in sources:
        read_folder(source, "assessment")
    name = sources[0].resolve().name.removesuffix("-results")
    out = (flags.out or Path(f"{name}-{named or kind}-results")).expanduser()
    if out.exists() and any(out.samefile(source.expanduser()) for source in sources):
        raise InputError("this would replace the results that are being read. Name another folder", "--out")
    check_destination(out, kind)
    return out


def introduce(stock: Stock, quiet: bool) -> None:
    """Print every note and warning on a stock's inputs."""
    print_notes(stock.notes, quiet)
    warn_of_inputs(stock)


def warn_of_inputs(stock: Stock) -> None:
    for text in stock.warnings:
        warnings.warn(text, AssessmentWarning, stacklevel=1)


def print_notes(notes: Iterable[str], quiet: bool) -> None:
    if not quiet:
        for note in dict.fromkeys(notes):
            say(f"Note: {note}", "dim")


@contextmanager
def problems_told_last() -> Iterator[None]:
    """Silence the warning that the API raises for each problem, since a command lists them when it ends."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=AssessmentWarning, module=__package__)
        yield


def save_and_finish(found: Result, tables: Sequence[Table], out: Path, flags: Flags) -> None:
    found.save(out, report=not flags.no_report)
    print_notes(found.notes, flags.quiet)
    if read_folder(out).record.get("simulated"):
        say(SIMULATED, "yellow")
    for table in tables:
        if table.rows:
            print_table(table)
    finish(out, found.problems, flags.quiet)


def finish(folder: Path, problems: Sequence[str], quiet: bool, notes: Sequence[str] = ()) -> None:
    """Say where the results and their unprinted `notes` are. If there are problems, list them and exit."""
    if not quiet:
        drawn = (folder / REPORT).exists()
        where = f", with {counted(len(notes), 'note')} on the methods in {'the report' if drawn else RECORD}"
        say(f"Saved in {folder}{where if notes else ''}." + (f" Open {folder / REPORT}" if drawn else ""))
    if problems:
        say("These results are not to be trusted as they stand:", "bold red")
        for problem in problems:
            say(f"- {problem}", "red")
        raise typer.Exit(UNTRUSTED)
