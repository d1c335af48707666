"""The commands `compare` and `assess`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_whales.cli import common
from bayes_whales.cli.common import say
from bayes_whales.errors import InputError
from bayes_whales.reporting.terminal import ProgressBars

if TYPE_CHECKING:
    from bayes_whales.api.results import Results

Method = Annotated[
    str | None,
    typer.Option(
        "--method", metavar="M", help="By default the model's best Bayesian one; `check` lists them."
    ),
]


def compare(
    context: typer.Context,
    stock: common.StockArgument,
    methods: common.Methods = None,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    proposals: common.Proposals = None,
    prob: common.Prob = 0.9,
    overrides: common.Overrides = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    simulations: common.Simulations = None,
    tune: common.Tune = None,
    target_accept: common.TargetAccept = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Set several methods side by side: by default Bayes, bootstrap and MCA."""
    _run(**context.params)


def assess(
    context: typer.Context,
    stock: common.StockArgument,
    methods: Method = None,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    proposals: common.Proposals = None,
    prob: common.Prob = 0.9,
    overrides: common.Overrides = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    simulations: common.Simulations = None,
    tune: common.Tune = None,
    target_accept: common.TargetAccept = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Assess a stock by one method."""
    if methods and "," in methods:
        raise InputError("`assess` runs one method; for several, use `compare --methods`", "--method")
    _run(**context.params, how_many=1)


def _run(
    stock: str,
    methods: str | None,
    out: str | None,
    overrides: list[str] | None,
    scheduler: str | None,
    no_report: bool,
    quiet: bool,
    how_many: int | None = None,
    **settings: Any,
) -> None:
    # Each check comes before the imports that only the next one needs.
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.models.registry import check_inputs, load_stock

    file = read_model_file(stock, overrides or ())
    folder = common.destination(out, stock, "assessment")
    check_inputs(file)

    from bayes_whales.methods.catalogue import method_info

    options = common.make_options(quiet, **settings)
    names = common.split_list(methods)
    for method in names or ():
        method_info(method)

    from bayes_whales.api.assessment import default_methods, run_comparison

    loaded = load_stock(file)
    common.print_notes(loaded.notes, quiet)
    results = run_comparison(loaded, names or default_methods(loaded)[:how_many], options, scheduler)
    save_and_show(results, folder, no_report, quiet)


def save_and_show(results: "Results", out: Path, no_report: bool, quiet: bool) -> None:
    """Save results, then print the answer and the table, and exit with status 3 if they are in doubt."""
    from bayes_whales.reporting.words import answer, disagreement

    with nullcontext() if quiet else ProgressBars().task("saving", None):
        results.save(out, report=not no_report)
    common.print_notes(results.notes, quiet)
    if results.stock.simulated:
        say("These results come from simulated data. They describe no real stock.", "yellow")
    if not quiet:
        say(f"\n{results.stock.name}", "bold")
        for paragraph in (*map(" ".join, answer.plain_answer(results)), answer.introduction(results)):
            say(paragraph)
        conclusion, differences = disagreement.verdict(results)
        say("\n".join(["", conclusion, *(f"- {text}" for text in differences), ""]) if conclusion else "")
    common.print_table(answer.estimates_table(results))
    common.finish(out, results.problems, quiet)
