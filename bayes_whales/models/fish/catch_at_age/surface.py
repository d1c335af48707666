"""The surroundings of a fit, with the uncertainty of both the parameters and the states.

The coordinates are theta, and standard normal scores for the states of the last years, on which every
quantity depends. Each earlier year borrows the scores of one of those, which gives its states their right
covariance among themselves and with theta. That is all that the variance of a yearly output needs, and keeps
the surface small however long the history. Draws that are right across years too come from `Surface.draw`.
"""

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.dynamics.solvers.laplace import Approximation, approximate, find_mode
from bayes_whales.dynamics.solvers.laplace_band import solve_columns
from bayes_whales.models.fish.catch_at_age.fitting import LaplaceFit, bounds
from bayes_whales.models.protocol import Surface, Values


def make_surface(fit: LaplaceFit, others: Values) -> Surface:
    """Describe a fit whose fixed inputs are `others`. A parameter at its limit is taken as known."""
    likelihood, point, free = fit.likelihood, fit.point, ~fit.at_limit
    layout, count = likelihood.equations.layout, int(free.sum())
    years, width = layout.shape
    recent = min(layout.fishery.assumptions.depth + 1, years) * width
    axes = _state_axes(point, width, recent)
    moves = np.hstack([point.sensitivity[:, free], axes])  # of the states, by coordinate
    centre = np.concatenate([point.theta[free], np.zeros(recent)])
    covariance = np.eye(len(centre))
    covariance[:count, :count] = fit.covariance
    lower, upper = bounds(layout)

    def unfold(points: Array) -> tuple[Array, Array]:
        theta = np.tile(point.theta, (len(points), 1))
        theta[:, free] = points[:, :count]
        return theta, point.states + (points - centre) @ moves.T

    def to_params(points: Array) -> Values:
        return others | layout.to_params(*unfold(points))

    def draw(rng: np.random.Generator, size: int) -> Values:
        shifts = rng.standard_normal((size, count)) @ np.linalg.cholesky(fit.covariance).T
        theta, states = unfold(centre + np.pad(shifts, ((0, 0), (0, recent))))
        states += point.state_errors(rng.standard_normal(states.shape))
        return others | layout.to_params(np.clip(theta, lower, upper), states)

    def rise(theta: Array, states: Array) -> tuple[float, Array]:
        """Give L, plus what it costs the joint density to hold the last states away from their best."""
        best = approximate(likelihood, theta, point.states_at(theta))
        if best is None or np.any((theta < lower) | (theta > upper)):
            return np.inf, np.zeros(len(centre))
        least, no_spread = likelihood.joint(theta, best.states, True)[0], np.zeros_like(best.inverse)
        by_theta = best.gradient - likelihood.slopes(theta, best.states, no_spread)[0]
        guess = best.states + following @ (states - best.states)[-recent:]
        if (held := find_mode(likelihood, theta, guess, recent)) is None:
            return np.inf, np.zeros(len(centre))
        settled = held.states + held.step
        value, pull, _ = likelihood.joint(theta, settled, True)
        gradient = pull[-recent:] @ moves[-recent:]
        gradient[:count] += (by_theta + likelihood.slopes(theta, settled, no_spread)[0])[free]
        return best.value + value - least, gradient

    def objective(points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values, gradients = zip(*map(rise, *unfold(points)), strict=True)
        return np.array(values), np.array(gradients)

    following = _last_axes(point, recent) @ np.linalg.inv(axes[-recent:])  # how all states follow the last
    endless = np.full(len(centre), np.inf)
    return Surface(centre, -endless, endless, covariance, to_params, objective, draw=draw)


def _last_axes(point: Approximation, recent: int) -> Array:
    """Give the states' errors, given theta, that each of the last scores gives."""
    size = len(point.states)
    axes = np.eye(size, recent, recent - size)
    solve_columns(point.factor, axes, False)
    return axes


def _state_axes(point: Approximation, width: int, recent: int) -> Array:
    """Give the error that each score puts on each state, with the earlier years borrowing the last scores."""
    axes, place = _last_axes(point, recent), np.arange(width)
    starts = np.arange(0, len(axes) - recent, width)[:, None, None]
    yearly = point.inverse[starts + np.minimum.outer(place, place), np.abs(place[:, None] - place)]
    axes[:-recent] = 0
    axes[:-recent, -width:] = np.linalg.cholesky(yearly).reshape(-1, width)
    return axes
