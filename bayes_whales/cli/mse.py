"""The command `mse`."""

from dataclasses import replace
from typing import Annotated

import typer

from bayes_whales.cli import common
from bayes_whales.cli.options import FITTING, Flags, StockArgument, takes
from bayes_whales.inputs.settings.mse import split_grid
from bayes_whales.reporting.terminal import print_table, say

Procedures = Annotated[
    list[str] | None,
    typer.Option(
        "--procedure",
        metavar="METHOD:RULE",
        help="Repeatable: such as delta:ices or sir:pbr; or truth:RULE, shortcut:RULE, survey:pbr, cla or "
        "catch:AMOUNT. By default the model's quick method, and perfect knowledge.",
    ),
]
Years = Annotated[
    int | None, typer.Option("--years", min=1, metavar="N", help="Years to manage: 20, or 100 for whales.")
]
Replicates = Annotated[int, typer.Option("--replicates", min=1, metavar="N", help="True stocks to draw.")]
TruthFrom = Annotated[
    str | None,
    typer.Option(
        "--truth-from", metavar="STOCK", help="Draw the true stocks from this model file, which --set leaves."
    ),
]
Stress = Annotated[
    list[str] | None,
    typer.Option(
        "--stress",
        metavar="NAME[=SIZE]",
        help="A future that the model gets wrong, repeatable: higher-m=0.5, drifting-m=1, creep=0.03 "
        "(catchability, a year) or unreported=0.3 (of each catch).",
    ),
]


@takes(*FITTING)
def mse(
    flags: Flags,
    stock: StockArgument,
    procedures: Procedures = None,
    years: Years = None,
    replicates: Replicates = 100,
    truth_from: TruthFrom = None,
    stress: Stress = None,
) -> None:
    """Manage simulated stocks by each procedure, and measure the catch and the risk.

    A list of values, as in --set 'advice.fmsy=[0.2,0.3]', tries each. Replicates are saved as they finish.
    After an interruption, the same command resumes.
    """
    single, grid = split_grid(flags.overrides or ())
    loaded, out = common.open_stock(stock, replace(flags, overrides=single), "mse", None)  # type: ignore[arg-type]

    from bayes_whales.api.assessment import as_options, load
    from bayes_whales.api.mse import run_mse

    options, world = as_options(common.settings(flags)), None if truth_from is None else load(truth_from)
    results = run_mse(
        loaded,
        world,
        loaded.source,
        procedures or None,
        grid,
        years,
        replicates,
        stress,
        options,
        flags.scheduler,
        out,
        not flags.no_report,
    )
    for note in results.notes:
        say(f"Note: {note}", "yellow")
    if not flags.quiet:
        say(f"\n{loaded.name}", "bold")
        say("".join(f"{text}\n" for text in results.findings()))
    print_table(results._reading.headline_table())
    common.finish(out, results.problems, flags.quiet)
