"""The error that a model cannot see: its prior, and what a stock's revisions add to that.

On the log scale, the error of a last-year estimate is the method's own plus a normal one with SD tau.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, softmax

from bayes_whales.inputs.settings.schema import Hindsight
from bayes_whales.methods.adjusted.hindsight.peels import Estimate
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
        """Give a grid of values of tau, and their probabilities."""
        tau = self.median * np.exp(self.spread * _SCORES)
        variance, nu = tau[:, None] ** 2 + self.errors**2, DEGREES_OF_FREEDOM
        fit = -np.log(variance) / 2 - (nu + 1) / 2 * np.log1p(self.revisions**2 / variance / (nu - 2))
        return tau, softmax(POWER * fit.sum(axis=1) - _SCORES**2 / 2)

    @property
    def typical(self) -> float:
        """Give the geometric mean of tau under its posterior."""
        tau, weights = self.posterior()
        return float(np.exp(weights @ np.log(tau)))

    def quantile(self, levels: Array | float, own_sd: float = 0.0) -> Array:
        """Give quantiles of the extra error, mixed over tau, plus a normal error with SD `own_sd`."""
        tau, weights = self.posterior()
        sd = np.hypot(tau, own_sd)
        half = np.geomspace(sd[0] / 10, 5 * sd[-1], 400)
        below = ndtr(half[:, None] / sd) @ weights
        return np.asarray(np.interp(levels, np.r_[1 - below[::-1], below], np.r_[-half[::-1], half]))

    def widths_under_other_priors(self, own_sd: float, prob: float) -> list[float]:
        """Give the interval's log width with the prior's median halved and doubled, over its present one."""
        ours, *others = (
            float(replace(self, median=factor * self.median).quantile((1 + prob) / 2, own_sd))
            for factor in (1, 0.5, 2)
        )
        return [other / ours for other in others]


def prior_of(stock: Stock) -> tuple[float, float]:
    """Give the median and the log SD of tau's prior: the model file's, or else the model's."""
    stated = Hindsight.model_validate(stock.source.table.get("hindsight", {}))
    median, spread = stock.extra_error or (np.nan, DEFAULT_SPREAD)
    return stated.extra_sd or median, spread if stated.spread is None else stated.spread


def learn(stock: Stock, estimates: Sequence[Estimate], series: str, own_sd: float) -> ExtraError:
    """Update the stock's prior by the `revisions_of` one series."""
    return ExtraError(*prior_of(stock), *revisions_of(estimates, series, own_sd))


def revisions_of(estimates: Sequence[Estimate], series: str, own_sd: float) -> tuple[Array, Array]:
    """Give the log of each past estimate for its own last year over today's for that year, and its SE.

    `estimates` are today's and then the earlier ones, newest first. `own_sd` stands in for an unknown SE.
    """
    today, past = estimates[0], estimates[FIRST_PEEL : LAST_PEEL + 1]
    pairs = np.reshape(
        [[each.at(series, then.last_year) for each in (then, today)] for then in past], (-1, 2)
    )
    errors = np.array([then.log_se.get(series, own_sd) for then in past])
    with np.errstate(divide="ignore", invalid="ignore"):
        revisions = np.log(pairs[:, 0]) - np.log(pairs[:, 1])
    known = np.isfinite(revisions + errors)
    return revisions[known], errors[known]
