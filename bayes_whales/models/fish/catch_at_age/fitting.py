"""The Laplace likelihood of one data set, the search for its maximum, and what is known where that ends."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Self

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.dynamics.catch_at_age.density import Noise, assemble, differentiate
from bayes_whales.dynamics.catch_at_age.terms import LEVEL_LIMB, RISING_LIMB, Linearised, linearise
from bayes_whales.dynamics.fish.stock_recruit import HOCKEY_STICK
from bayes_whales.dynamics.solvers.laplace import Approximation, hessian, minimise
from bayes_whales.models.fish.catch_at_age.equations import Equations, parent_sums
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.protocol import Values

USUAL_F, USUAL_SD, USUAL_CORRELATION = 0.3, 0.4, 0.5
JITTER_SD = 0.7  # of every parameter but the powers, on the log or arctanh scale
SPARE_STARTS = 2
MOST_LIMB_CHANGES, NEAR_CORNER = 20, 0.1  # the latter in log SSB
COLLAPSED_SD, PERFECT_CORRELATION = 0.005, 0.999
CURVE_RANGE = 7.0  # a curve that bends this far from the usual log SSB is level or straight over all the data


class Likelihood:
    """The model with one data set, as the Laplace solver takes it.

    It remembers its last results, by the identity of the arrays that it was given: never alter those.
    """

    def __init__(self, equations: Equations, data: Values, m: Array) -> None:
        if not equations.suits(data):
            equations = Equations(equations.layout, equations.observations, data)
        self.equations, self.terms = equations, equations.terms
        self.data, self.constants = equations.data_vector(data), equations.constants(m)
        self._noise: tuple[Array, tuple[Noise, float, Array]] | None = None
        self._errors: tuple[Array, Array, Linearised] | None = None

    def on_limbs(self, theta: Array, states: Array) -> Self:
        """Keep each year on its present limb of a hockey stick, since a corner stalls Newton's method."""
        terms = self.equations.terms
        if not (kinked := terms.curve == HOCKEY_STICK).any():
            return self
        rising = linearise(terms, self.data, self.constants, theta, states).by_scale > 0
        return self.with_curves(np.where(kinked, np.where(rising, RISING_LIMB, LEVEL_LIMB), terms.curve))

    def with_curves(self, curve: Integers) -> Self:
        """Copy the model with another curve for each error."""
        other = copy.copy(self)
        other.terms, other._errors = self.terms._replace(curve=curve), None
        return other

    def noise(self, theta: Array) -> tuple[Noise, float, Array]:
        """Give the errors' precision; and the negative log of their density's constant, with its gradient."""
        if (last := self._noise) is None or last[0] is not theta:
            last = self._noise = theta, self.equations.noise(theta)
        return last[1]

    def errors(self, theta: Array, states: Array) -> Linearised:
        """Give the errors at some states, with their derivatives."""
        if (last := self._errors) is None or last[0] is not theta or last[1] is not states:
            last = self._errors = (
                theta,
                states,
                linearise(self.terms, self.data, self.constants, theta, states),
            )
        return last[2]

    def joint(self, theta: Array, states: Array, exact: bool) -> tuple[float, Array, Array]:
        model, (noise, constant, _) = self.equations, self.noise(theta)
        value, gradient, band = assemble(
            self.terms, model.pairs, noise, self.errors(theta, states), model.size, model.width, exact
        )
        return value + constant, gradient, band

    def slopes(self, theta: Array, states: Array, inverse: Array) -> tuple[Array, Array, Array]:
        noise, _, of_constant = self.noise(theta)
        by_theta, by_states, cross = differentiate(
            self.terms, self.equations.pairs, noise, self.errors(theta, states), inverse, len(theta)
        )
        return by_theta + of_constant, by_states, cross

    def information(self, point: Approximation, free: Mask) -> Array:
        """Give the average of the observed and expected information (Gilmour et al. 1995): a cheap Hessian.

        Each parameter moves Qr by some w. The information is w'Q^-1 w, less the part that the states absorb;
        halved among the parameters of the variances, and zero between those and the others. It is right
        only among those that are `free`.
        """
        model, theta, size = self.equations, point.theta, len(point.theta)
        per_sd, inverse, inverse_slope = self.noise(theta)[0]
        last = self._errors  # the search has just been here
        at = last[2] if last and last[0] is theta else self.errors(theta, point.states)
        scores, by_scale = at.error * per_sd, -at.by_scale * per_sd

        alone, sd, level, scale = self._independent
        of_levels = np.bincount(level + 1, per_sd[alone] ** 2, size + 1)[1:]
        total = np.diag(4 * np.bincount(sd, scores[alone] ** 2, size) + of_levels)
        if (scaled := scale >= 0).any():
            rows, level, scale = alone[scaled], level[scaled], scale[scaled]
            np.add.at(total, (scale, scale), by_scale[rows] ** 2)
            for cells in (level, scale), (scale, level):
                np.add.at(total, cells, by_scale[rows] * per_sd[rows])

        side = model.exponents.shape[-1]
        precisions, slopes = (
            inverse.reshape(-1, side, side),
            inverse_slope.reshape(len(model.blocks), side, side, -1),
        )
        for pattern, (moving, of_sd, of_level, of_scale, linking) in enumerate(self._correlated, start=1):
            if not free[moving].any():
                continue
            blocks = model.blocks[pattern]
            own, z = np.s_[pattern, : blocks.shape[1], : blocks.shape[1]], scores[blocks]
            matrix, precision = np.linalg.inv(precisions[own]), precisions[own]
            moves = z * of_sd + (z @ precision * of_sd) @ matrix
            moves += of_level * per_sd[blocks] + of_scale * by_scale[blocks]
            for k, row in enumerate(linking):
                moves[row] = -z @ slopes[own][..., k] @ matrix
            pulls = (moves @ precision).reshape(len(moving), -1)
            total[moving[:, None], moving] += moves.reshape(pulls.shape) @ pulls.T

        total += point.cross.T @ point.sensitivity
        return total * self._kept

    @cached_property
    def _independent(self) -> tuple[Integers, ...]:
        """The errors that are correlated with no other, and the positions of their SDs, levels and scales."""
        rows = self.equations.blocks[0][:, 0]
        return rows, self.equations.pairs.sd[rows].astype(int), self.terms.level[rows], self.terms.scale[rows]

    @cached_property
    def _correlated(self) -> list[tuple[np.ndarray, ...]]:
        """Each pattern's parameters, where each is an SD, a level or a scale, and which are correlations."""
        model, found = self.equations, []
        for blocks, linking in zip(model.blocks[1:], model.pattern_parameters[1:], strict=True):
            uses = [positions[blocks] for positions in (model.pairs.sd, self.terms.level, self.terms.scale)]
            moving = np.setdiff1d(np.append(linking, uses), [-1])
            where = [(moving[:, None, None] == each).astype(float) for each in uses]
            found.append((moving, *where, np.searchsorted(moving, linking[linking >= 0])))
        return found

    @cached_property
    def _kept(self) -> Array:
        """The share of each cell of w'Q^-1 w that counts as information."""
        of_variance = np.isin(self.equations.layout.roles, ("sd", "correlation"))
        return (of_variance[:, None] == of_variance) * (1 - of_variance / 2)


@dataclass(frozen=True)
class LaplaceFit:
    """The point at which a search for the maximum of the likelihood ended."""

    likelihood: Likelihood
    point: Approximation
    converged: bool

    @cached_property
    def at_limit(self) -> Mask:
        """Mark what is held, on a bound, or so near the end of its range that L is level."""
        theta, layout = self.point.theta, self.likelihood.equations.layout
        lower, upper = bounds(layout)
        collapsed = (layout.roles == "sd") & (theta < np.log(COLLAPSED_SD))
        perfect = (layout.roles == "correlation") & (np.abs(theta) > np.arctanh(PERFECT_CORRELATION))
        ended = (theta <= lower + 1e-6) | (theta >= upper - 1e-6) | collapsed | perfect
        if (bend := layout.positions.get("recruitment_ssb")) is not None:
            limbs = [(self.likelihood.terms.curve == limb).any() for limb in (RISING_LIMB, LEVEL_LIMB)]
            ended[bend] |= abs(theta[bend] - usual_log_ssb(layout)) >= CURVE_RANGE - 1 or sum(limbs) == 1
        for errors in self.likelihood.equations.sources:  # errors that have vanished have no correlation
            ended[errors.gaps] |= collapsed[errors.sd].sum() >= len(errors.sd) - 1
        return ended

    @cached_property
    def curvature(self) -> Array:
        """Give the Hessian of L in the parameters that are not at a limit."""
        free = ~self.at_limit
        return hessian(self.likelihood, self.point, free)[free][:, free]

    @cached_property
    def covariance(self) -> Array:
        """Give the covariance of the parameters that are not at a limit, or NaN if this is no maximum."""
        if not np.isfinite(self.curvature).all() or np.any(np.linalg.eigvalsh(self.curvature) <= 0):
            return self.curvature * np.nan
        return np.linalg.inv(self.curvature)


def fit(likelihood: Likelihood, theta: Array, states: Array, fixed: Array | None = None) -> LaplaceFit | None:
    """Fit from one start, or give None if that is impossible. `fixed` is theta, with NaN where it is free."""
    lower, upper = bounds(likelihood.equations.layout)
    if fixed is not None:
        lower, upper = (np.where(np.isnan(fixed), bound, fixed) for bound in (lower, upper))

    def search(model: Likelihood, theta: Array, states: Array) -> LaplaceFit | None:
        with np.errstate(all="ignore"):
            curvature = partial(model.information, free=lower < upper)
            point, converged = minimise(model, theta, states, lower, upper, curvature)
        return None if point is None else LaplaceFit(model, point, converged)

    found = search(likelihood.on_limbs(np.clip(theta, lower, upper), states), theta, states)
    kinked = likelihood.equations.layout.settings.recruitment == "hockey-stick"
    return _settle_limbs(found, search) if found and kinked else found


def _settle_limbs(
    found: LaplaceFit, search: Callable[[Likelihood, Array, Array], LaplaceFit | None]
) -> LaplaceFit:
    """Fit a hockey stick again until each year's SSB lies on the side of the corner that it was put on.

    Where the changes go round in a circle, some year belongs at the corner itself, and either limb will do.
    """
    tried: dict[bytes, tuple[float, LaplaceFit]] = {}
    for _ in range(MOST_LIMB_CHANGES):
        model, theta, states = found.likelihood, found.point.theta, found.point.states
        right = model.on_limbs(theta, states)
        misses = np.abs(right.errors(theta, states).error - model.errors(theta, states).error)
        tried[model.terms.curve.tobytes()] = misses.max(), found
        if right.terms.curve.tobytes() in tried:  # then move the furthest year alone
            right = model.with_curves(np.where(misses == misses.max(), right.terms.curve, model.terms.curve))
        if right.terms.curve.tobytes() in tried or not (again := search(right, theta, states)):
            break
        found = again
    miss, found = min(tried.values(), key=lambda each: each[0])
    return replace(found, converged=bool(found.converged and miss < NEAR_CORNER))


def from_starts(likelihood: Likelihood, fixed: Array | None = None) -> Iterator[LaplaceFit | None]:
    """Fit without end: from the usual start, and then from the same series of jittered ones."""
    (theta, states), rng = cold_start(likelihood), np.random.default_rng(0)
    yield fit(likelihood, theta, states, fixed)
    spread = JITTER_SD * (likelihood.equations.layout.roles != "power")  # which would move log q by tens
    while True:
        yield fit(likelihood, rng.normal(theta, spread), states, fixed)


def best_fit(likelihood: Likelihood, fixed: Array, start: Values | None) -> LaplaceFit | None:
    """Fit from a fit to similar data; or else from the settings' starts, with more if none converges."""
    found = [fit(likelihood, *warm_start(likelihood, start), fixed)] if start else []
    starts = from_starts(likelihood, fixed)
    for count in (likelihood.equations.layout.settings.starts, *[1] * SPARE_STARTS):
        if not any(each and each.converged for each in found):
            found += islice(starts, count)
    return min(filter(None, found), key=lambda each: (not each.converged, each.point.value), default=None)


def bounds(layout: Layout) -> tuple[Array, Array]:
    """Give the least and the greatest theta that a fit may have."""
    lower, upper = np.array([(entry.lower, entry.upper) for entry in layout.entries], dtype=float).T.copy()
    if (bend := layout.positions.get("recruitment_ssb")) is not None:
        reach = usual_log_ssb(layout) + np.array([-CURVE_RANGE, CURVE_RANGE])
        lower[bend], upper[bend] = np.clip(reach, lower[bend], upper[bend])
    return lower, upper


def usual_log_numbers(layout: Layout) -> Array:
    """Give the numbers, by year and age, that give the catches at a usual F. Gaps take their age's mean."""
    fishery, known = layout.fishery, layout.caught
    z, catch = USUAL_F + fishery.m[:-1], fishery.data.catch_numbers
    logs = np.log(np.where(known, catch * z / (USUAL_F * -np.expm1(-z)), 1))
    means = np.where(
        known.any(axis=0), logs.sum(axis=0) / np.maximum(known.sum(axis=0), 1), logs[known].mean()
    )
    filled = np.where(known, logs, means)
    return np.vstack([filled, filled[-1]])


def usual_log_ssb(layout: Layout) -> float:
    """Give the mean log SSB that the catches suggest."""
    parents = parent_sums(layout.fishery)
    return float(
        np.log((parents.weight * np.exp(usual_log_numbers(layout)[parents.year])).sum(axis=1)).mean()
    )


def cold_start(likelihood: Likelihood) -> tuple[Array, Array]:
    """Guess theta and the states from the data alone."""
    layout = likelihood.equations.layout
    log_numbers = usual_log_numbers(layout)
    states = np.full(layout.shape, np.log(USUAL_F))
    states[:, : log_numbers.shape[1]] = log_numbers
    usual = {"sd": np.log(USUAL_SD), "correlation": np.arctanh(USUAL_CORRELATION), "power": 1.0}
    theta = np.array(
        [entry.lower if entry.held else usual.get(entry.role, 0.0) for entry in layout.entries], float
    )
    if (bend := layout.positions.get("recruitment_ssb")) is not None and not layout.held[bend]:
        theta[bend] = usual_log_ssb(layout)
    level, errors = likelihood.terms.level + 1, likelihood.errors(theta, states.ravel()).error
    sums, counts = (np.bincount(level, weights, len(theta) + 1)[1:] for weights in (errors, None))
    return theta + ~layout.held * sums / np.maximum(counts, 1), states.ravel()


def warm_start(likelihood: Likelihood, params: Values) -> tuple[Array, Array]:
    """Start from a fit to other data, which may have more years or fewer, and other indices.

    The likelihood is level where an SD has collapsed, so none starts there.
    """
    layout, limit = likelihood.equations.layout, np.arctanh(0.98)
    theta = layout.theta_of(params)
    if params["log_numbers"].shape[2] != len(layout.f_group):
        return cold_start(likelihood)
    if np.isnan(theta[~layout.held]).any():
        theta = np.where(np.isnan(theta), cold_start(likelihood)[0], theta)
    theta = np.where(layout.roles == "sd", np.maximum(theta, np.log(0.05)), theta)
    theta = np.where(layout.roles == "correlation", np.clip(theta, -limit, limit), theta)

    years = np.minimum(np.arange(layout.shape[0]), params["log_f"].shape[1] - 1)
    states = layout.states_of({name: params[name][:1, years] for name in ("log_numbers", "log_f")})
    log_f = states.reshape(layout.shape)[:, len(layout.f_group) :]
    log_f[np.abs(log_f) > 15] = np.log(USUAL_F)  # where only one of the two has a closed year
    return np.nan_to_num(theta), states
