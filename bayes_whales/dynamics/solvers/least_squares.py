"""Bounded least squares for many small problems at once: Levenberg-Marquardt over an array axis.

SciPy's solvers take one problem at a time, and their overhead would be many times a kernel's cost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Mask
from bayes_whales.dynamics.solvers.marquardt import Problems, State, judge, propose

type Residuals = Callable[[Array, Problems], tuple[Array, Array]]

MAX_STEPS = 300
_CRAWL_STEPS, _CRAWL_GAIN = 12, 3e-4  # a search that gains less than this in so many steps is on a plateau


@dataclass(frozen=True)
class Minima:
    """A row per problem."""

    x: Array
    cost: Array  # half the sum of squares; infinite where the start had no residuals
    converged: Mask


def minimise(residuals: Residuals, start: Array, lower: Array, upper: Array) -> Minima:
    """Solve each problem. `residuals(x, problems)` gives residuals and Jacobians, NaN at an impossible x."""
    (count, size), running = start.shape, np.arange(len(start))
    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
    x = np.clip(start, lower, upper)
    curvature, correction = np.zeros((2, count, size, size))
    state = State(
        x,
        np.full(count, np.inf),
        np.zeros_like(x),
        curvature,
        correction,
        np.ones(count),
        np.full(count, 2.0),
    )

    def try_points(trial: Array, promised: Array) -> Mask:
        return judge(state, running, trial, promised, *map(np.ascontiguousarray, residuals(trial, running)))

    try_points(x.copy(), np.zeros(count))
    converged, earlier = np.full(count, False), state.cost.copy()
    running = running[np.isfinite(state.cost)]
    for steps in range(1, MAX_STEPS + 1):
        if not running.size:
            break
        done = try_points(*propose(state, running, lower, upper))
        if steps % _CRAWL_STEPS == 0:
            done |= earlier[running] - state.cost[running] < _CRAWL_GAIN
            earlier = state.cost.copy()
        converged[running[done]] = True
        running = running[~done]
    return Minima(x, state.cost, converged)
