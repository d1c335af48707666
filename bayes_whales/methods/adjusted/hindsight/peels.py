"""A stock as it stood in earlier years, and its quick fit in each.

A peel of a peel is itself a peel. So one list, newest first, holds the past of every member: what was known
at `peels[k]` is `peels[k:]`, and each fit is made only once. Peel 0 has all the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import suitable_methods
from bayes_whales.methods.confidence import delta
from bayes_whales.methods.ml import BestFit, best_fit
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Peel, Quantity, Stock, Surveyed, Values

FEWEST_SURVEY_YEARS = 6  # with fewer, a revision shows how short the surveys were, not what the model misses
NO_FIT = (InputError, ArithmeticError, np.linalg.LinAlgError)


def judged_series(stock: Stock) -> list[Quantity]:
    """List the series whose last values are widened and judged: the stock's size, and then its harvest."""
    by_role = (next((s for s in stock.series if s.role == role), None) for role in ("size", "harvest"))
    return [series for series in by_role if series] or list(stock.series[:1])


def survey_years(stock: Stock) -> int:
    return stock.surveys()["year"].nunique() if isinstance(stock, Surveyed) else 0


@dataclass(frozen=True)
class Estimate:
    """An estimate is all that hindsight keeps of an assessment. One that failed has no series."""

    last_year: int  # of the data
    series: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # size and harvest, by year
    log_se: Mapping[str, float] = field(default_factory=dict)  # of their last values, if it is known
    estimated: tuple[str, ...] = ()  # the parameters that were fitted
    choices: Mapping[str, str] = field(default_factory=dict)  # as from `Stock.choices`

    @property
    def failed(self) -> bool:
        return not self.series

    def at(self, series: str, year: int) -> float:
        """Give one year's value, or NaN if there is none."""
        return self.series.get(series, {}).get(year, np.nan)

    @classmethod
    def of(cls, stock: Stock, point: Values, errors: Values, last_year: int | None = None) -> "Estimate":
        """Take the parameters and series in `point`, and the series' log SEs by year, each a batch of one."""
        years, names = np.asarray(stock.coords["year"]).tolist(), [each.name for each in judged_series(stock)]
        last_year = last_year or last_year_of(stock, point)
        return cls(
            last_year,
            {name: dict(zip(years, point[name][0].tolist(), strict=True)) for name in names},
            {name: float(errors[name][0, years.index(last_year)]) for name in names if name in errors},
            tuple(name for name in stock.parameters if name in point),
            stock.choices(),
        )


def last_year_of(stock: Stock, outputs: Values) -> int:
    """Find the last year of data: the last with a harvest rate or, if there is none, with a survey."""
    assert isinstance(stock, Surveyed)
    if (harvest := judged_series(stock)[-1]).role == "harvest" and harvest.name in outputs:
        return int(np.asarray(stock.coords["year"])[np.isfinite(outputs[harvest.name][0])][-1])
    return int(stock.surveys()["year"].max())


@dataclass(frozen=True)
class FittedPeel:
    """The stock with its data up to one year. It is fitted when that is first needed."""

    stock: Stock
    options: Options
    cut: Peel | None = None  # None for all the data

    @property
    def last_year(self) -> int:
        return int(self.cut.last_year) if self.cut else self.estimate.last_year

    @cached_property
    def is_short(self) -> bool:
        """Tell whether its surveys are too short to learn from or to judge by."""
        return survey_years(self.stock) < FEWEST_SURVEY_YEARS

    @cached_property
    def fit(self) -> BestFit | None:
        """Give the point estimate, or None if it fails."""
        try:
            fit = best_fit(self.stock, replace(self.options, detail=True))
        except NO_FIT:
            return None
        return None if fit.problems else fit

    @cached_property
    def estimate(self) -> Estimate:
        last_year = int(self.cut.last_year) if self.cut else None
        if self.fit and (errors := self._log_errors(self.fit)) is not None:
            found = Estimate.of(self.stock, self.fit.point, errors, last_year)
            return replace(found, estimated=tuple(self.fit.params))
        return Estimate(last_year or last_year_of(self.stock, {}), choices=self.stock.choices())

    def _log_errors(self, fit: BestFit) -> Values | None:
        """Give the delta method's log SEs by series: empty if it does not suit, and None if it fails."""
        if "delta" not in suitable_methods(self.stock):
            return {}
        try:
            normals = delta.normals(
                self.stock, fit.params, replace(self.options, detail=True, symmetric=False)
            )
        except NO_FIT:
            return None
        step = 0.01  # SDs; the slope of the log, whatever the scale on which the series is normal
        names = normals.keys() & {series.name for series in judged_series(self.stock)}
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                name: np.log(normals[name].at(np.array(step)) / fit.outputs[name]) / step for name in names
            }


@dataclass(frozen=True)
class RefusedPeel:
    """A peel that the model refuses, though it takes an earlier one."""

    last_year: int
    reason: str
    is_short = False

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.last_year)


type Peels = list[FittedPeel | RefusedPeel]


def look_back(stock: Stock, most: int, options: Options, shown: int = 0) -> tuple[Peels, str]:
    """Make peels 0 to `most`, and say why there are no more if the data allow fewer.

    Beyond the first `shown`, they end where the surveys become too short to learn from. A year without data
    would repeat a peel, and is passed over.
    """
    assert isinstance(stock, Surveyed)
    peels: Peels = [FittedPeel(stock, options)]
    refused: list[str] = []
    surveyed = stock.surveys()["year"]
    for years in range(1, int(surveyed.max() - surveyed.min()) + 2):
        if len(peels) > most or (len(peels) > shown and peels[-1].is_short):
            return peels[: most + 1], ""
        try:
            cut = stock.peel(years)
        except NO_FIT as error:
            refused.append(error.cause if isinstance(error, InputError) else str(error))
            continue
        if len(peels) == 1 or cut.last_year < peels[-1].last_year:
            peels += [RefusedPeel(cut.last_year + len(refused) - n, why) for n, why in enumerate(refused)]
            peels.append(FittedPeel(cut.stock, options, cut))
        refused = []
    return peels[: most + 1], "" if len(peels) > most else next(iter(refused), "no survey would be left")
