"""The command `advise`."""

from typing import Annotated

import typer

import bayes_whales as bw
from bayes_whales.cli import common
from bayes_whales.cli.options import SAVING, Flags, ResultsArgument, takes
from bayes_whales.inputs.settings.advice import RULES
from bayes_whales.reporting.blocks.formats import printable
from bayes_whales.reporting.terminal import say


@takes(*SAVING, "overrides")
def advise(
    flags: Flags,
    results: ResultsArgument,
    rule: Annotated[
        str | None,
        typer.Option(metavar="R", help=f"One of {', '.join(RULES)}. By default the model's own."),
    ] = None,
    first_catch: Annotated[
        float | None, typer.Option(metavar="C", help="A catch already agreed for the year after the last.")
    ] = None,
) -> None:
    """Turn saved results into a catch: reference points, a harvest rule and the option table."""
    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.studies.advice.settings import read_advice

    out, overrides = common.beside([results], flags, "advice"), flags.overrides or ()
    read_advice(ModelFile.restore(results.expanduser()), overrides, rule=rule, first_catch=first_catch)

    from bayes_whales.reporting.words import advice as words

    common.announce_compiling(flags)
    with common.problems_told_last():
        found = bw.advise(results, rule, overrides, first_catch=first_catch, **common.settings(flags))
    typer.secho(printable(words.headline(found.tree)), bold=True)
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    shown = (words.option_table, words.assumption_table, words.method_table, words.point_table)
    tables = [table(found.tree) for table in shown]
    common.save_and_finish(found, tables, out, flags)
