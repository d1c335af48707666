"""Earlier years: `retro`, and what it returns. Only a page loads matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from numbers import Integral
from typing import TYPE_CHECKING, Unpack

import pandas as pd
from xarray import DataTree

from bayes_whales.api.arguments import inputs_of
from bayes_whales.api.assessment import Settings, StockLike, as_options, as_stock, several, warn_of
from bayes_whales.api.result import Study
from bayes_whales.errors import InputError
from bayes_whales.methods.unused import warn_of_unused
from bayes_whales.models.protocol import Stock
from bayes_whales.studies import retrospective
from bayes_whales.studies.checks import checklist
from bayes_whales.studies.hindsight import past_assessments
from bayes_whales.studies.record import table_node, table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Retrospective(Study):
    """An assessment repeated with its last years of data left out, and with each index left out."""

    kind = "retrospective"

    def hindsight(self) -> pd.DataFrame:
        """Return how past intervals did, in columns method, quantity, peels, held and interval_score."""
        return past_assessments.tally(self.record())

    def record(self) -> pd.DataFrame:
        """Return each peel's interval for its last year, beside today's estimate of the same year."""
        return past_assessments.record_of(self.tree)

    def trajectory(self) -> pd.DataFrame:
        """Return the series by peel, quantity and year, with their limits. Peel 0 has all the data."""
        return table_of(self.tree, "trajectories")

    def revisions(self) -> pd.DataFrame:
        """Return each peel's estimate for its last year, beside that from all the data."""
        return past_assessments.revisions(self.tree)

    def mohns_rho(self) -> pd.DataFrame:
        """Return the mean relative revision of each series, in columns quantity, rho and peels."""
        return past_assessments.mohns_rho(self.tree)

    def predictions(self) -> pd.DataFrame:
        """Return each peel's prediction of each observation that was left out of it."""
        return table_of(self.tree, "predictions")

    def skill(self, by_peel: bool = False) -> pd.DataFrame:
        """Sum up how well the peels predicted each index.

        Args:
            by_peel: Whether each peel has rows of its own.

        Returns:
            The bias and RMSE of the log predictions, and their error over that of a naive forecast (MASE).
        """
        return past_assessments.skill(self.tree, ["peel", "index"] if by_peel else ["index"])

    def without_index(self) -> pd.DataFrame:
        """Return the series with each index left out in turn. A stock with only one index has none."""
        return retrospective.series_without(self.tree)

    def checks(self) -> pd.DataFrame:
        """Return the checks of fit, in columns method, check, subject, value and verdict."""
        stored = checklist.GROUP in self.tree.children
        return table_of(self.tree, checklist.GROUP) if stored else pd.DataFrame(columns=checklist.COLUMNS)

    def page(self) -> Page:
        from bayes_whales.reporting.pages.retrospective import retrospective_page

        return retrospective_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        left_out = self.without_index()
        return {
            "hindsight.csv": self.hindsight(),
            "record.csv": self.record(),
            "checks.csv": self.checks(),
            "retro.csv": self.trajectory(),
            "revisions.csv": self.revisions(),
            "mohns_rho.csv": self.mohns_rho(),
            "predictions.csv": self.predictions(),
            "skill.csv": self.skill(by_peel=True),
        } | ({"without_index.csv": left_out} if len(left_out) else {})


def retro(
    stock: StockLike,
    peels: int = 5,
    method: str | None = None,
    *,
    methods: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Retrospective:
    """Assess a stock again without its last year of data, then without the last two, and so on.

    Args:
        stock: A stock, or what `load` takes.
        peels: How many years to leave out, in turn.
        method: The method for Mohn's rho, the predictions and the fits without each index. By default it is
            the first of `methods`, or else `sir` where that suits the model, or else the point estimate.
        methods: The methods whose past intervals are scored against today's estimates.
        scheduler: The address of a Dask cluster on which to run the methods.
        **settings: The seed, the draws and the other keywords of `compare`.

    Returns:
        The revisions, the record of past intervals and the predictions, which can be saved and drawn.
    """
    if isinstance(peels, bool) or not isinstance(peels, Integral) or peels < 1:
        raise InputError(f"peels must be a whole number, at least 1, not {peels!r}")
    names = [name for given in (method, methods) if given is not None for name in several(given)]
    if methods is not None and not names:
        raise InputError("name at least one method")
    options, stock = as_options(settings), as_stock(stock)
    if options.model is not None:
        raise InputError("an edited PyMC model holds all the data, so it cannot be peeled")
    tree, whole = retrospective.refit_peels(stock, int(peels), names or None, options, scheduler)
    tree[checklist.GROUP] = table_node(_checks(stock, tree, whole))
    found = Retrospective(tree, inputs_of(stock, options))
    warn_of_unused(whole, options)
    warn_of(found.problems)
    return found


def _checks(stock: Stock, study: DataTree, whole: dict[str, DataTree]) -> pd.DataFrame:
    """Check each method's fit to all the data, and the first one's peels."""
    rows = checklist.checks_frame(checklist.checked(stock, whole)).to_dict("records")
    rows += [{"method": next(iter(whole)), **asdict(each)} for each in checklist.check_peels(stock, study)]
    return pd.DataFrame(rows, columns=checklist.COLUMNS)
