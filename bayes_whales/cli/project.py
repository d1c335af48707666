"""The command `project`."""

from typing import Annotated

import typer

import bayes_whales as bw
from bayes_whales.cli import common
from bayes_whales.cli.options import SAVING, Flags, ResultsArgument, split_list, takes


@takes(*SAVING, "overrides")
def project(
    flags: Flags,
    results: ResultsArgument,
    catch: Annotated[
        str | None, typer.Option(metavar="C,C,...", help="Constant catches: whales, or the weight of fish.")
    ] = None,
    f: Annotated[
        str | None,
        typer.Option(
            "--f",
            metavar="RULE,...",
            help="For fish: status-quo, f01, fmax, fmsy, 0.8*f01, or a multiplier of status quo.",
        ),
    ] = None,
    years: Annotated[int, typer.Option(metavar="N", help="How many years of catches to take.")] = 10,
    first_catch: Annotated[
        float | None, typer.Option(metavar="C", help="A catch already agreed for the first year.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="SIZE", help="A size to stay above, or bmsy, blim, bpa or btrigger.")
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="For fish: recruits follow the fitted stock-recruitment curves.")
    ] = False,
    methods: Annotated[str | None, typer.Option(metavar="M,M,...", help="By default all in RESULTS.")] = None,
) -> None:
    """Project saved draws under each catch or F rule: fan charts and a decision table."""
    from bayes_whales.studies.policies import amount, read_options, read_reference

    catches = [amount(item, "a catch") for item in split_list(catch, "--catch") or ()]
    rules = split_list(f, "--f") or ()
    read_options(catches, rules, years, first_catch)
    read_reference(reference)
    out = common.beside([results], flags, "projection")

    from bayes_whales.reporting.words.advice import assumption_table
    from bayes_whales.reporting.words.study_tables import decision_table

    common.announce_compiling(flags)
    with common.problems_told_last():
        found = bw.project(
            results,
            catches,
            years,
            f=rules,
            first_catch=first_catch,
            reference=reference,
            curve=curve,
            overrides=flags.overrides or (),
            methods=split_list(methods),
            **common.settings(flags),
        )
    common.save_and_finish(found, [decision_table(found.tree), assumption_table(found.tree)], out, flags)
