"""The commands `compare` and `assess`, and `report`, which draws any saved results again."""

from typing import Annotated

import typer

import bayes_whales as bw
from bayes_whales.cli import common
from bayes_whales.cli.options import (
    FITTING,
    Flags,
    Methods,
    ResultsArgument,
    StockArgument,
    split_list,
    takes,
)
from bayes_whales.errors import InputError
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.terminal import print_table, say
from bayes_whales.results.folder import read_folder

Method = Annotated[
    str | None,
    typer.Option(
        "--method", metavar="M", help="By default the model's best Bayesian one; `check` lists them."
    ),
]


@takes(*FITTING)
def compare(flags: Flags, stock: StockArgument, methods: Methods = None) -> None:
    """Set several methods side by side, and say which interval to believe."""
    _run(stock, split_list(methods), flags, several=True)


@takes(*FITTING)
def assess(flags: Flags, stock: StockArgument, method: Method = None) -> None:
    """Assess a stock by one method."""
    if method and "," in method:
        raise InputError("`assess` runs one method; for several, use `compare --methods`", "--method")
    _run(stock, split_list(method), flags, several=False)


def _run(name: str, methods: list[str] | None, flags: Flags, several: bool) -> None:
    stock, out = common.open_stock(name, flags, "assessment", methods)

    from bayes_whales.api.assessment import as_options, default_methods, run_comparison

    if methods is None and not several:
        methods = default_methods(stock)[:1]
    results = run_comparison(stock, methods, as_options(common.settings(flags)), flags.scheduler)

    from bayes_whales.reporting.words import answer
    from bayes_whales.reporting.words.belief import belief

    if not flags.quiet:
        say("saving", "dim")  # a bar would need a thread, with which the drawing could not fork
    results.save(out, report=not flags.no_report)
    if stock.simulated:
        say(SIMULATED, "yellow")
    if not flags.quiet:
        say(f"\n{stock.name}", "bold")
        if said := belief(results):
            say(f"{said}\n")
        for paragraph in (*map(" ".join, answer.plain_answer(results)), answer.introduction(results)):
            say(paragraph)
        conclusion, differences = answer.disagreement(results)
        say("\n".join(["", conclusion, *(f"- {text}" for text in differences), ""]) if conclusion else "")
    print_table(answer.estimates_table(results))
    if not flags.quiet and len(checks := results.checks()):
        verdicts = checks.loc[checks["method"] == results.lead, "verdict"].value_counts()
        say(f"Checks of fit: {', '.join(f'{count} {verdict}' for verdict, count in verdicts.items())}.")
    common.finish(out, results.problems, flags.quiet, results.notes)


@takes("quiet")
def report(flags: Flags, results: ResultsArgument) -> None:
    """Draw the report again from saved results."""
    read_folder(results)  # a wrong folder is refused before the slow imports
    folder = bw.redraw(results).parent
    common.finish(folder, read_folder(folder).record.get("problems", ()), flags.quiet)
