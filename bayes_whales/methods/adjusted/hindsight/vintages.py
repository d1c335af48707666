"""A stock as it stood in earlier years, and its quick fit in each.

A peel of a peel is itself a peel. So one list of vintages, newest first, holds the past of every member: what
was known at `past[k]` is `past[k:]`, and each fit is made only once.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import suitable_methods
from bayes_whales.methods.confidence import delta
from bayes_whales.methods.ml import best_fit
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Peel, Quantity, Stock, Surveyed, Values

FEWEST_SURVEY_YEARS = 6  # with fewer, a revision shows how short the surveys were, not what the model misses
NO_FIT = (InputError, ArithmeticError, np.linalg.LinAlgError)


def anchors(stock: Stock) -> list[Quantity]:
    """The series whose last values are widened and judged: the stock's size, and then its harvest."""
    by_role = (next((s for s in stock.series if s.role == role), None) for role in ("size", "harvest"))
    return [series for series in by_role if series] or list(stock.series[:1])


def survey_years(stock: Stock) -> int:
    return stock.surveys()["year"].nunique() if isinstance(stock, Surveyed) else 0


@dataclass(frozen=True)
class QuickFit:
    """A point estimate, as a batch of one."""

    params: Values
    outputs: Values
    log_se: Values  # of the anchors, by year; empty for a model without the delta method


@dataclass(frozen=True)
class Vintage:
    """The stock with its data to one year."""

    stock: Stock
    options: Options
    peel: Peel | None = None  # None for today's

    @cached_property
    def last_year(self) -> int:
        """Of the data: the last with a harvest rate, or in a model that has none, with a survey."""
        if self.peel:
            return int(self.peel.last_year)
        assert isinstance(self.stock, Surveyed)
        if (harvest := anchors(self.stock)[-1]).role == "harvest" and self.fit:
            known = np.isfinite(self.fit.outputs[harvest.name][0])
            return int(np.asarray(self.stock.coords["year"])[known][-1])
        return int(self.stock.surveys()["year"].max())

    @cached_property
    def fit(self) -> QuickFit | None:
        """None if it fails."""
        stock, options = self.stock, replace(self.options, detail=True, symmetric=False)
        try:
            fit = best_fit(stock, options)
            normals = delta.normals(stock, fit.params, options) if "delta" in suitable_methods(stock) else {}
        except NO_FIT:
            return None
        log_se = {}
        for name in normals.keys() & {series.name for series in anchors(stock)}:
            step = 0.01  # SDs; the slope of the log, whatever the scale on which the series is normal
            with np.errstate(divide="ignore", invalid="ignore"):
                log_se[name] = np.log(normals[name].at(np.array(step)) / fit.outputs[name]) / step
        return None if fit.problems else QuickFit(fit.params, fit.outputs, log_se)

    def estimate(self, series: str, year: int) -> float:
        return float(self.fit.outputs[series][0, self.column(year)]) if self.fit else np.nan

    def column(self, year: int) -> int:
        """Where a year lies in a series."""
        return list(self.stock.coords["year"]).index(year)


@dataclass(frozen=True)
class Gap:
    """A peel that the model refuses, though it takes an earlier one."""

    last_year: int
    reason: str


type Past = list[Vintage | Gap]


def look_back(stock: Stock, peels: int, options: Options) -> tuple[Past, str]:
    """Today's vintage and then up to that many earlier ones; and why there are no more, if there are fewer.

    A year without data would repeat a peel, and is passed over.
    """
    assert isinstance(stock, Surveyed)
    past: Past = [Vintage(stock, options)]
    refused: list[str] = []
    surveyed = stock.surveys()["year"]
    for years in range(1, int(surveyed.max() - surveyed.min()) + 2):
        if len(past) > peels:
            break
        try:
            peel = stock.peel(years)
        except NO_FIT as error:
            refused.append(error.cause if isinstance(error, InputError) else str(error))
            continue
        if len(past) == 1 or peel.last_year < past[-1].last_year:
            past += [Gap(peel.last_year + len(refused) - n, reason) for n, reason in enumerate(refused)]
            past.append(Vintage(peel.stock, options, peel))
        refused = []
    return past[: peels + 1], "" if len(past) > peels else next(iter(refused), "no survey would be left")
