"""The command `retro`."""

from typing import Annotated

import typer

from bayes_whales.cli import common
from bayes_whales.cli.options import FITTING, Flags, StockArgument, split_list, takes


@takes(*FITTING)
def retro(
    flags: Flags,
    stock: StockArgument,
    peels: Annotated[int, typer.Option(min=1, metavar="N", help="Years of data to leave out, in turn.")] = 5,
    methods: Annotated[
        str | None,
        typer.Option(metavar="M,M,...", help="Whose past intervals to score, such as delta,delta-hind."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="M", help="For Mohn's rho. By default the first of those; else sir or ml."),
    ] = None,
) -> None:
    """Refit without the last years, and without each index: which past intervals held, and Mohn's rho."""
    names = [*(split_list(method, "--method") or ()), *(split_list(methods) or ())]
    loaded, out = common.open_stock(stock, flags, "retrospective", names)

    from bayes_whales.api import retrospective
    from bayes_whales.reporting.words.retro_tables import terminal_tables

    with common.problems_told_last():
        found = retrospective.retro(
            loaded, peels, methods=names or None, scheduler=flags.scheduler, **common.settings(flags)
        )
    common.save_and_finish(found, terminal_tables(found.tree), out, flags)
