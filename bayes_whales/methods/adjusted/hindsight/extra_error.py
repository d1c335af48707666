"""The error that a model cannot see: its prior, and what a stock's revisions add to that.

On the log scale, the error of a last-year estimate is the method's own plus a normal one with SD tau.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, softmax

from bayes_whales.inputs.settings.schema import Hindsight
from bayes_whales.methods.adjusted.hindsight.vintages import FEWEST_SURVEY_YEARS, Past, Vintage, survey_years
from bayes_whales.models.protocol import Array, Stock

FIRST_PEEL, LAST_PEEL = 2, 12  # a year back, today's estimate has had too little time to differ
POWER = 1 / 3  # neighbouring revisions are alike, so three count as one
DEGREES_OF_FREEDOM = 5  # of a revision's Student t, so that one wild peel cannot decide
DEFAULT_SPREAD = 0.5  # for a model without a prior of its own
_SCORES = np.linspace(-5, 5, 101)  # of log tau under its prior


@dataclass(frozen=True)
class ExtraError:
    """A lognormal prior of tau, and the revisions that update it, each with its peel's own SE."""

    median: float
    spread: float
    revisions: Array
    errors: Array

    def posterior(self) -> tuple[Array, Array]:
        """Values of tau, and their probabilities."""
        tau = self.median * np.exp(self.spread * _SCORES)
        variance, nu = tau[:, None] ** 2 + self.errors**2, DEGREES_OF_FREEDOM
        fit = -np.log(variance) / 2 - (nu + 1) / 2 * np.log1p(self.revisions**2 / variance / (nu - 2))
        return tau, softmax(POWER * fit.sum(axis=1) - _SCORES**2 / 2)

    @property
    def typical(self) -> float:
        """The posterior's geometric mean."""
        tau, weights = self.posterior()
        return float(np.exp(weights @ np.log(tau)))

    def quantile(self, levels: Array | float, own_sd: float = 0.0) -> Array:
        """Of the extra error, mixed over tau; or of its sum with a normal error of the method's own."""
        tau, weights = self.posterior()
        sd = np.hypot(tau, own_sd)
        half = np.geomspace(sd[0] / 10, 5 * sd[-1], 400)
        errors = np.concatenate([-half[::-1], half])
        return np.asarray(np.interp(levels, ndtr(errors[:, None] / sd) @ weights, errors))

    def widths_under_other_priors(self, own_sd: float, prob: float) -> list[float]:
        """Of the interval on the log scale, with the prior's median halved and doubled, over the present."""
        ours, *others = (
            float(replace(self, median=factor * self.median).quantile((1 + prob) / 2, own_sd))
            for factor in (1, 0.5, 2)
        )
        return [other / ours for other in others]


def prior_of(stock: Stock) -> tuple[float, float]:
    """The median and the log SD: the model file's, or else the model's."""
    stated = Hindsight.model_validate(stock.source.table.get("hindsight", {}))
    median, spread = stock.extra_error or (np.nan, DEFAULT_SPREAD)
    return stated.extra_sd or median, spread if stated.spread is None else stated.spread


def teachers(past: Past) -> tuple[list[Vintage], list[int]]:
    """The peels from which `past[0]` learns, and the last years of those that could not be fitted."""
    usable, failed = [], []
    for each in past[FIRST_PEEL : LAST_PEEL + 1]:
        if isinstance(each, Vintage) and survey_years(each.stock) < FEWEST_SURVEY_YEARS:
            break
        if isinstance(each, Vintage) and each.fit:
            usable.append(each)
        else:
            failed.append(each.last_year)
    return usable, failed


def learn(today: Vintage, peels: list[Vintage], series: str, own_sd: float) -> ExtraError:
    """From the log of each peel's estimate for its last year over today's for that year.

    Today's `own_sd` stands in for the SEs of a model that has no delta method.
    """
    rows = []
    for peel in peels:
        year, known = peel.last_year, peel.fit.log_se if peel.fit else {}
        se = known[series][0, peel.column(year)] if known else own_sd
        with np.errstate(divide="ignore", invalid="ignore"):
            rows.append((np.log(peel.estimate(series, year)) - np.log(today.estimate(series, year)), se))
    table = np.reshape(rows, (-1, 2))
    return ExtraError(*prior_of(today.stock), *table[np.isfinite(table).all(axis=1)].T)
