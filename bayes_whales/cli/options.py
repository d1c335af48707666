"""The arguments and options that commands share, each declared once."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_whales.errors import InputError

SAVING = ("out", "seed", "draws", "prob", "jobs", "no_report", "quiet")
FITTING = (
    *SAVING,
    "proposals",
    "overrides",
    "scheduler",
    "simulations",
    "tune",
    "target_accept",
    "symmetric",
)

StockArgument = Annotated[
    str,
    typer.Argument(
        metavar="STOCK", help="A model file, a folder in SAM's layout, or a shipped stock (see `init`)."
    ),
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="RESULTS", help="A result folder.")]
Methods = Annotated[
    str | None,
    typer.Option("--methods", metavar="M,M,...", help="By default the model's own; `check` lists them."),
]


def _probability(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter(f"{value:g} is not between 0 and 1. For a 90% interval, write 0.9")
    return value


def _option(flag: str, metavar: str, help: str, **checks: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, **checks)


@dataclass(frozen=True)
class Flags:
    """The shared options as they were given. None leaves the choice to the library."""

    out: Annotated[
        Path | None, _option("--out", "FOLDER", "Where to save. By default a folder named after the input.")
    ] = None
    seed: Annotated[int | None, _option("--seed", "N", "The same seed gives the same numbers.", min=0)] = None
    draws: Annotated[int | None, _option("--draws", "N", "Draws or replicates of each method.", min=1)] = None
    proposals: Annotated[int | None, _option("--proposals", "N", "Prior draws for SIR to weigh.", min=1)] = (
        None
    )
    prob: Annotated[
        float | None,
        _option("--prob", "P", "Mass of the intervals: 0.9, or as in saved results.", callback=_probability),
    ] = None
    overrides: Annotated[
        list[str] | None,
        _option("--set", "KEY=VALUE", "Override a model-file key with a TOML value. Repeatable."),
    ] = None
    jobs: Annotated[int | None, _option("--jobs", "N", "Cores to use. By default all.", min=1)] = None
    scheduler: Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None
    simulations: Annotated[
        int | None, _option("--simulations", "N", "Data sets that a -cal method simulates.")
    ] = None
    tune: Annotated[int | None, _option("--tune", "N", "Warm-up steps per chain of NUTS.", min=1)] = None
    target_accept: Annotated[
        float | None, _option("--target-accept", "P", "Nearer to 1, NUTS takes smaller steps.")
    ] = None
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="Delta intervals symmetric about the estimate, not its log.")
    ] = False
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Save the results without drawing the report.")
    ] = False
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only tables, errors and warnings.")] = False
    until_done: ExitStack = field(default_factory=ExitStack)  # no option: it is closed when the command ends


def takes(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options, which reach it as its argument `flags`."""
    shared = [
        inspect.Parameter(
            each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type
        )
        for each in fields(Flags)
        if each.name in names
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            flags = Flags(**{name: given.pop(name) for name in names})
            with flags.until_done:
                command(flags=flags, **given)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
        return run

    return decorate


def split_list(text: str | None, option: str = "--methods") -> list[str] | None:
    """Give the distinct items of a list that is written with commas."""
    if text is None:
        return None
    items = list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))
    if not items:
        raise InputError("the list is empty", option)
    return items
