"""What the commands share: their options, their checks before any fitting, and how they end.

Nothing here imports PyMC, Numba, pandas or matplotlib, so that `--help` and input errors answer at once.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_whales.errors import InputError
from bayes_whales.reporting.terminal import ProgressBars, print_table, say
from bayes_whales.results.folder import REPORT, check_destination

if TYPE_CHECKING:
    from bayes_whales.methods.options import Options

__all__ = [
    "BAD_INPUT",
    "UNTRUSTED",
    "Draws",
    "Jobs",
    "Methods",
    "NoReport",
    "Out",
    "Overrides",
    "Prob",
    "Proposals",
    "Quiet",
    "ResultsArgument",
    "Scheduler",
    "Seed",
    "Simulations",
    "StockArgument",
    "TargetAccept",
    "Tune",
    "destination",
    "finish",
    "make_options",
    "print_notes",
    "print_table",
    "progress_bars",
    "say",
    "split_list",
]

BAD_INPUT, UNTRUSTED = 2, 3


def _probability(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter(f"{value:g} is not between 0 and 1. For a 90% interval, write 0.9")
    return value


StockArgument = Annotated[
    str, typer.Argument(metavar="STOCK", help="A model file, or the name of a shipped one (see `init`).")
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="RESULTS", help="A result folder.")]
Methods = Annotated[
    str | None,
    typer.Option("--methods", metavar="M,M,...", help="By default the model's own; `check` lists them."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FOLDER", help="Where to save. By default a folder named after the input."),
]
Seed = Annotated[
    int | None, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same numbers.")
]
Draws = Annotated[
    int | None, typer.Option("--draws", min=1, metavar="N", help="Draws or replicates to keep.")
]
Proposals = Annotated[
    int | None, typer.Option("--proposals", min=1, metavar="N", help="Prior draws for SIR to weigh.")
]
Prob = Annotated[
    float,
    typer.Option("--prob", metavar="P", callback=_probability, help="Mass of the equal-tailed intervals."),
]
Simulations = Annotated[
    int | None, typer.Option("--simulations", metavar="N", help="Data sets that a -cal method simulates.")
]
Tune = Annotated[
    int | None, typer.Option("--tune", min=1, metavar="N", help="Warm-up steps per chain of NUTS.")
]
TargetAccept = Annotated[
    float | None, typer.Option("--target-accept", metavar="P", help="Nearer to 1, NUTS takes smaller steps.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a model-file key with a TOML value. Repeatable."
    ),
]
Jobs = Annotated[int | None, typer.Option("--jobs", min=1, metavar="N", help="Cores to use. By default all.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Save the results without drawing the report.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only tables, errors and reasons for distrust.")]


def split_list(text: str | None, option: str = "--methods") -> list[str] | None:
    """The distinct items of a list written with commas."""
    if text is None:
        return None
    items = list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))
    if not items:
        raise InputError("the list is empty", option)
    return items


def destination(out: str | Path | None, source: str | Path, kind: str) -> Path:
    """Where results will be saved, checked now so that no fit is wasted.

    By default `bowhead-results` for an assessment of `bowhead`, and `bowhead-coverage-results` and the like
    for other kinds.
    """
    if out is None:
        path = Path(source).resolve()
        name = (path.parent.name if path.name == "model.toml" else path.stem).removesuffix("-results")
        out = Path(f"{name}-results" if kind == "assessment" else f"{name}-{kind}-results")
    check_destination(out, kind)
    return Path(out).expanduser()


def make_options(quiet: bool, **given: Any) -> "Options":
    """Checked options, with progress bars unless `quiet`. One given as None keeps its default."""
    from bayes_whales.methods.options import Options

    stated = {name: value for name, value in given.items() if value is not None}
    return Options(progress=progress_bars(quiet), **stated)


def progress_bars(quiet: bool) -> ProgressBars | None:
    return None if quiet else ProgressBars()


def print_notes(notes: Iterable[str], quiet: bool) -> None:
    if not quiet:
        for note in dict.fromkeys(notes):
            say(f"Note: {note}", "dim")


def finish(folder: Path, problems: Sequence[str], quiet: bool) -> None:
    """Say where the results are; and if they are not to be trusted, say why and exit with status 3."""
    if not quiet:
        say(f"Saved in {folder}." + (f" Open {folder / REPORT}" if (folder / REPORT).exists() else ""))
    if problems:
        say("These results are not to be trusted as they stand:", "bold red")
        for problem in problems:
            say(f"- {problem}", "red")
        raise typer.Exit(UNTRUSTED)
