"""The maximum of the Laplace likelihood: where the search starts, and what is known where it ends."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from bayes_whales.arrays import Array, Mask
from bayes_whales.dynamics.solvers.laplace import Point, hessian, minimise
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.fish.catch_at_age.likelihood import Likelihood
from bayes_whales.models.fish.catch_at_age.sums import parent_sums
from bayes_whales.models.protocol import Values

USUAL_F, USUAL_SD, USUAL_CORRELATION = 0.3, 0.4, 0.5
JITTER_SD = 0.7  # of every parameter, on the log or arctanh scale
SPARE_STARTS = 2
COLLAPSED_SD, PERFECT_CORRELATION = 0.005, 0.999
CURVE_RANGE = (
    7.0  # a curve that bends this far from the usual log SSB is level or straight wherever the data are
)


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    point: Point
    converged: bool

    @cached_property
    def at_limit(self) -> Mask:
        """The parameters that have run to a bound, or so near the end of their range that L is level."""
        theta, layout = self.point.theta, self.likelihood.equations.layout
        lower, upper = bounds(layout)
        collapsed = (layout.roles == "sd") & (theta < np.log(COLLAPSED_SD))
        perfect = (layout.roles == "correlation") & (np.abs(theta) > np.arctanh(PERFECT_CORRELATION))
        margin = np.where(layout.roles == "curve", 1.0, 1e-6)
        ended = (theta <= lower + margin) | (theta >= upper - margin) | collapsed | perfect
        for errors in self.likelihood.equations.sources:  # errors that have vanished have no correlation
            if errors.correlation >= 0 and collapsed[errors.sd].sum() >= len(errors.sd) - 1:
                ended[errors.correlation] = True
        return ended

    @cached_property
    def curvature(self) -> Array:
        """The Hessian of L in the parameters that are not at a limit."""
        free = ~self.at_limit
        return hessian(self.likelihood, self.point, free)[free][:, free]

    @cached_property
    def covariance(self) -> Array:
        """Of those parameters. NaN if this is no maximum."""
        if not np.isfinite(self.curvature).all() or np.linalg.eigvalsh(self.curvature)[0] <= 0:
            return self.curvature * np.nan
        return np.linalg.inv(self.curvature)


def fit(likelihood: Likelihood, theta: Array, states: Array, fixed: Array | None = None) -> Fit | None:
    """From a start. `fixed` is theta, with NaN where it is free. None if the start is impossible."""
    lower, upper = bounds(likelihood.equations.layout)
    if fixed is not None:
        lower, upper = (np.where(np.isnan(fixed), bound, fixed) for bound in (lower, upper))
    with np.errstate(all="ignore"):
        point, converged = minimise(likelihood, theta, states, lower, upper, likelihood.information)
    return None if point is None else Fit(likelihood, point, converged)


def from_starts(likelihood: Likelihood, fixed: Array | None = None) -> Iterator[Fit | None]:
    """Fits without end: from the usual start, and then from the same series of jittered ones."""
    (theta, states), rng = cold_start(likelihood), np.random.default_rng(0)
    yield fit(likelihood, theta, states, fixed)
    while True:
        yield fit(likelihood, rng.normal(theta, JITTER_SD), states, fixed)


def best_fit(likelihood: Likelihood, fixed: Array, start: Values | None) -> Fit | None:
    """From a fit to similar data, or else the best from the settings' starts, with more if none converges."""
    layout = likelihood.equations.layout
    found = [fit(likelihood, *warm_start(layout, start), fixed)] if start else []
    starts = from_starts(likelihood, fixed)
    for count in (layout.settings.starts, *[1] * SPARE_STARTS):
        if not any(each and each.converged for each in found):
            found += islice(starts, count)
    return min(filter(None, found), key=lambda each: (not each.converged, each.point.value), default=None)


def bounds(layout: Layout) -> tuple[Array, Array]:
    lower, upper = np.array([(entry.lower, entry.upper) for entry in layout.entries]).T.copy()
    if (position := layout.positions.get("recruitment_ssb")) is not None:
        lower[position], upper[position] = usual_log_ssb(layout) + np.array([-CURVE_RANGE, CURVE_RANGE])
    return lower, upper


def usual_log_numbers(layout: Layout) -> Array:
    """By year and age: those that give the catches at a usual F. Gaps take the mean of their age."""
    fishery = layout.fishery
    z, catch = USUAL_F + fishery.m[:-1], fishery.data.catch_numbers
    known = catch > 0
    logs = np.log(np.where(known, catch * z / (USUAL_F * -np.expm1(-z)), 1))
    means = np.where(
        known.any(axis=0), logs.sum(axis=0) / np.maximum(known.sum(axis=0), 1), logs[known].mean()
    )
    filled = np.where(known, logs, means)
    return np.vstack([filled, filled[-1]])


def usual_log_ssb(layout: Layout) -> float:
    parents = parent_sums(layout.fishery)
    return float(
        np.log((parents.weight * np.exp(usual_log_numbers(layout)[parents.year])).sum(axis=1)).mean()
    )


def cold_start(likelihood: Likelihood) -> tuple[Array, Array]:
    """Theta and the states, from the data alone."""
    equations, layout = likelihood.equations, likelihood.equations.layout
    log_numbers = usual_log_numbers(layout)
    states = np.full(layout.shape, np.log(USUAL_F))
    states[:, : log_numbers.shape[1]] = log_numbers
    theta = np.select(
        [layout.roles == "sd", layout.roles == "correlation"],
        [np.log(USUAL_SD), np.arctanh(USUAL_CORRELATION)],
    )
    if "recruitment_ssb" in layout.positions:
        theta[layout.positions["recruitment_ssb"]] = usual_log_ssb(layout)
    level, errors = equations.terms.level + 1, likelihood.errors(theta, states.ravel()).error
    sums, counts = (np.bincount(level, weights, len(theta) + 1)[1:] for weights in (errors, None))
    return theta + sums / np.maximum(counts, 1), states.ravel()


def warm_start(layout: Layout, params: Values) -> tuple[Array, Array]:
    """From a fit to other data. The likelihood is level where an SD has collapsed, so none starts there."""
    theta, limit = layout.theta_of(params), np.arctanh(0.98)
    theta = np.where(layout.roles == "sd", np.maximum(theta, np.log(0.05)), theta)
    return np.where(layout.roles == "correlation", np.clip(theta, -limit, limit), theta), layout.states_of(
        params
    )
