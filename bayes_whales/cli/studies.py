"""The commands `sensitivity` and `average`."""

from pathlib import Path
from typing import Annotated

import typer

import bayes_whales as bw
from bayes_whales.cli import common
from bayes_whales.cli.options import SAVING, Flags, ResultsArgument, takes
from bayes_whales.errors import InputError
from bayes_whales.reporting.terminal import say


@takes(*SAVING)
def sensitivity(
    flags: Flags,
    results: ResultsArgument,
    overrides: Annotated[
        list[str],
        typer.Option("--set", metavar="priors.NAME=...", help="A new distribution, in TOML. Repeatable."),
    ],
) -> None:
    """Reweight a saved posterior to other priors, without refitting."""
    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.models.registry import check_inputs

    out = common.beside([results], flags, "assessment", "sensitivity")
    check_inputs(ModelFile.restore(results.expanduser()).with_overrides(overrides))

    from bayes_whales.reporting.words.study_tables import sensitivity_table
    from bayes_whales.studies.sensitivity import BeyondTheDraws

    try:
        with common.problems_told_last():
            found = bw.sensitivity(
                results, overrides, seed=flags.seed, draws=flags.draws, prob=flags.prob, jobs=flags.jobs
            )
    except BeyondTheDraws as error:
        say(f"Nothing is saved: {error}", "red")
        raise typer.Exit(common.UNTRUSTED) from None
    common.save_and_finish(found, [sensitivity_table(found.stock, found.trees, found.prob)], out, flags)


@takes(*SAVING, "proposals")
def average(
    flags: Flags,
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="A result folder for each model.")
    ],
    weights: Annotated[
        str | None, typer.Option(metavar="W,W,...", help="The prior odds of the models. By default even.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="Which posterior, if a folder has several.")
    ] = None,
    count_excluded: Annotated[
        bool, typer.Option("--count-excluded", help="Count the draws that a model excludes against it.")
    ] = False,
) -> None:
    """Weigh models of the same data: Bayes factors, and their posteriors averaged."""
    from bayes_whales.studies.policies import amount

    odds = None if weights is None else [amount(item, "a weight") for item in weights.split(",")]
    if len(results) < 2:
        raise InputError("name the result folders of at least two models")
    out = common.beside(results, flags, "average")

    from bayes_whales.reporting.words.study_tables import average_table, models_table

    with common.problems_told_last():
        found = bw.average(
            results, odds, method=method, count_excluded=count_excluded, **common.settings(flags)
        )
    common.save_and_finish(found, [models_table(found.tree), average_table(found.tree)], out, flags)
