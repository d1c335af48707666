"""Bounded least squares for many small problems at once: Levenberg-Marquardt over an array axis.

SciPy's solvers take one problem at a time, and their overhead would be many times a kernel's cost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_whales.models.protocol import Array, Mask

type Problems = NDArray[np.intp]  # positions in the batch
type Residuals = Callable[[Array, Problems], tuple[Array, Array]]

MAX_STEPS = 300
TOLERANCE = 1e-6  # in half the sum of squares, which is a log likelihood
_CRAWL_STEPS, _CRAWL_GAIN = 12, 3e-4  # a search that gains less than this in so many steps is on a plateau
_FIRST_DAMPING = 1.0
_PROBE_DAMPING = 1e-3  # with coordinates of order one, a step damped this little can cross the whole box


@dataclass(frozen=True)
class Minima:
    """A row per problem."""

    x: Array
    cost: Array  # half the sum of squares; infinite where the start had no residuals
    converged: Mask


def minimise(residuals: Residuals, start: Array, lower: Array, upper: Array) -> Minima:
    """`residuals(x, problems)` gives those problems' residuals and Jacobians, NaN at an impossible x."""
    count, size = start.shape
    x, running = np.clip(start, lower, upper), np.arange(count)
    cost, gradient, curvature = _linearise(*residuals(x, running))
    correction = np.zeros_like(curvature)
    damping, boldness = np.full(count, _FIRST_DAMPING), np.full(count, 2.0)
    converged = np.isfinite(cost) & (size == 0)
    running = running[np.isfinite(cost) & ~converged]

    earlier = cost.copy()
    for steps in range(1, MAX_STEPS + 1):
        if not running.size:
            break
        here, slope = x[running], gradient[running]
        hessian = _positive(curvature[running] + correction[running])
        step = _bounded_step(slope, hessian, damping[running], lower - here, upper - here)
        promised = -np.einsum("np,np->n", step, slope + 0.5 * np.matvec(hessian, step))
        trial = np.clip(here + step, lower, upper)
        new_cost, new_gradient, new_curvature = _linearise(*residuals(trial, running))
        gain = cost[running] - new_cost
        better = gain > 0

        moved = running[better]
        # The correction is a sum over the residuals, so it shrinks as they do.
        correction[moved] *= np.sqrt(new_cost[better] / cost[moved])[:, None, None]
        correction[moved] = _secant_update(
            correction[moved], new_curvature[better], step[better], (new_gradient - slope)[better]
        )
        x[moved], cost[moved] = trial[better], new_cost[better]
        gradient[moved], curvature[moved] = new_gradient[better], new_curvature[better]

        # Nielsen's rule for the damping.
        agreement = np.clip(gain / np.maximum(promised, 1e-300), 0, 1)
        eased = np.maximum(0.2, 1 - (2 * agreement - 1) ** 3)
        was_bold = damping[running] <= _PROBE_DAMPING
        damping[running] = np.maximum(damping[running] * np.where(better, eased, boldness[running]), 1e-9)
        boldness[running] = np.where(better, 2.0, 2 * boldness[running])

        # Nothing is left to gain: either a long step promises nothing, or even a short one fails.
        done = (np.abs(promised) < TOLERANCE) & (was_bold | ~better)
        if steps % _CRAWL_STEPS == 0:
            done |= earlier[running] - cost[running] < _CRAWL_GAIN
            earlier = cost.copy()
        converged[running[done]] = True
        running = running[~done]
    return Minima(x, cost, converged)


def _linearise(residuals: Array, jacobian: Array) -> tuple[Array, Array, Array]:
    cost = 0.5 * np.einsum("nm,nm->n", residuals, residuals)
    curvature = jacobian.mT @ jacobian
    usable = np.isfinite(cost) & np.isfinite(curvature).all(axis=(1, 2))
    return np.where(usable, cost, np.inf), np.vecmat(residuals, jacobian), curvature


def _secant_update(correction: Array, curvature: Array, step: Array, change: Array) -> Array:
    """What J'J leaves out of the Hessian. Along a flat valley that is nearly all of it."""
    missed = change - np.matvec(curvature + correction, step)
    length = np.einsum("np,np->n", step, step)[:, None, None]
    outer = missed[:, :, None] * step[:, None, :]
    along = np.einsum("np,np->n", missed, step)[:, None, None] * step[:, :, None] * step[:, None, :]
    return correction + (outer + outer.mT - along / length) / length


def _positive(hessian: Array) -> Array:
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.abs(values)[:, None, :]) @ vectors.mT


def _bounded_step(gradient: Array, hessian: Array, damping: Array, least: Array, most: Array) -> Array:
    """The damped Newton step. A coordinate that meets its bound stops, and the rest are solved again."""
    identity = np.eye(gradient.shape[1])
    damped = hessian + damping[:, None, None] * identity
    held = ((least == 0) & (gradient > 0)) | ((most == 0) & (gradient < 0))
    step = np.zeros_like(gradient)
    for _ in range(gradient.shape[1]):
        system = np.where(held[:, :, None], identity, damped)
        target = np.linalg.solve(system, np.where(held, step, -gradient)[:, :, None])[:, :, 0]
        move = np.where(held, 0, target - step)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(move == 0, np.inf, (np.where(move > 0, most, least) - step) / move)
        reach = np.minimum(room.min(axis=1, keepdims=True), 1)
        stopped = (room <= reach) & ~held
        step = np.where(stopped, np.where(move > 0, most, least), step + reach * move)
        held |= stopped
        if not stopped.any():
            break
    return step
