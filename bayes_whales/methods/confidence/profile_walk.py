"""Following the ridge of a likelihood as one output is pushed away from its estimate.

At each of a ladder of deviances, the output is pushed as far as that deviance allows. This traces the same
curve as refitting at fixed values of the output, but needs no step size and never asks for the impossible,
so it copes with flat surfaces and with outputs that meet a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from bayes_whales.models.protocol import Array, Surface

type Target = Callable[[Array], Array]  # one output, from a row per point

LADDER = (0.15, 0.4, 0.7, 1.0, 1.28, 1.645, 1.96, 2.3, 2.6, 3.0, 3.4)  # roots of the deviance, to 99.9%
HORIZON = 100.0  # standard errors; a coordinate that gets this far is taken to have no limit
DIFFERENCE = 1e-5
WALL = 1e4  # stands for an impossible point, from which the optimiser can back away
SOLVER = {"ftol": 1e-4, "maxiter": 50}


@dataclass(frozen=True)
class Walk:
    """Constrained fits in order of distance from the best fit, which comes first."""

    points: Array
    values: Array  # of the target
    objective: Array
    endless: bool  # it ran off without the likelihood or a bound stopping it


class Landscape:
    """A surface in units of standard errors about its centre, with its objective zero there."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self.scale = surface, _coordinate_scale(surface)
        self.origin = np.zeros(len(self.scale))
        self.lower = np.maximum((surface.lower - surface.centre) / self.scale, -HORIZON)
        self.upper = np.minimum((surface.upper - surface.centre) / self.scale, HORIZON)
        self.least = 0.0
        self.least, _ = self.rise(self.origin)

    def unscaled(self, points: Array) -> Array:
        return np.clip(self.surface.centre + points * self.scale, self.surface.lower, self.surface.upper)

    def rise(self, point: Array) -> tuple[float, Array]:
        """The objective and its gradient."""
        assert self.surface.objective is not None
        value, gradient = self.surface.objective(self.unscaled(point[None]))
        if not (np.isfinite(value[0]) and np.isfinite(gradient).all()):
            return WALL, np.zeros_like(point)
        return float(value[0]) - self.least, gradient[0] * self.scale

    def descend(self, start: Array) -> tuple[Array, float]:
        """The optimum nearest to a point of the surface, and how much better than the centre it is."""
        scaled, bounds = (start - self.surface.centre) / self.scale, Bounds(self.lower, self.upper)
        found = minimize(self.rise, scaled, jac=True, method="SLSQP", bounds=bounds, options=SOLVER)
        return self.unscaled(found.x), -found.fun


class Ridge:
    """The extremes of one target."""

    def __init__(self, landscape: Landscape, target: Target) -> None:
        self._land, self._target = landscape, target
        self._estimate = self._value(landscape.origin)
        self._unit = float(np.linalg.norm(self._gradient(landscape.origin)))
        self.varies = bool(np.isfinite(self._estimate) and self._unit > 1e-8 * abs(self._estimate))

    def climb(self, direction: int) -> list[Array]:
        """The centre, and the furthest point at each rung: upwards for a direction of 1, downwards for -1."""
        path = [self._land.origin]
        for root in LADDER:
            path.append(self._push(direction, root, path[-1]))
        return path

    def walk(self, direction: int, paths: Array) -> Walk:
        """Its own path is the first of `paths`. Where another has found a better ridge, it moves to that."""
        path = [self._land.origin]
        for rung, root in enumerate(LADDER, start=1):
            rivals = np.vstack([paths[0, rung], path[-1], paths[1:, rung]])
            reach = np.nan_to_num(direction * self._target(self._land.unscaled(rivals)), nan=-np.inf)
            beaten = reach.max() > reach[0] + 0.01 * self._unit
            path.append(self._push(direction, root, rivals[reach.argmax()]) if beaten else rivals[0])

        values = np.array([self._value(point) for point in path])
        furthest = np.maximum.accumulate(direction * values)
        gains = np.diff(furthest, prepend=-np.inf) > 1e-4 * self._unit
        points = np.array(path)[gains]
        objective = self._land.least + np.array([self._land.rise(point)[0] for point in points])
        return Walk(
            self._land.unscaled(points), values[gains], objective, np.abs(points).max() > 0.99 * HORIZON
        )

    def _push(self, direction: int, root: float, start: Array) -> Array:
        """The furthest point within the deviance that can be found from `start`, which is within it."""
        allowed = root**2 / 2
        best, furthest = start, direction * self._value(start)
        rises: dict[bytes, tuple[float, Array]] = {}

        def rise(point: Array) -> tuple[float, Array]:
            if (key := point.tobytes()) not in rises:
                rises[key] = self._land.rise(point)
            return rises[key]

        # Every point tried is a candidate, so an optimiser that loses its way does no harm.
        def shortfall(point: Array) -> float:
            nonlocal best, furthest
            value = direction * self._value(point)
            if value > furthest and rise(point)[0] <= allowed + 1e-3:
                best, furthest = point.copy(), value
            return (direction * self._estimate - value) / self._unit if np.isfinite(value) else WALL

        minimize(
            shortfall,
            start,
            jac=lambda point: -direction * self._gradient(point) / self._unit,
            method="SLSQP",
            bounds=Bounds(self._land.lower, self._land.upper),
            constraints={"type": "ineq", "fun": lambda x: allowed - rise(x)[0], "jac": lambda x: -rise(x)[1]},
            options=SOLVER,
        )
        return best

    def _value(self, point: Array) -> float:
        return float(self._target(self._land.unscaled(point[None]))[0])

    def _gradient(self, point: Array) -> Array:
        """Of the target: central differences, one-sided at a bound, in one batch."""
        step = DIFFERENCE * np.eye(len(point))
        ahead, behind = (np.clip(point + sign * step, self._land.lower, self._land.upper) for sign in (1, -1))
        above, below = np.split(self._target(self._land.unscaled(np.vstack([ahead, behind]))), 2)
        with np.errstate(all="ignore"):
            slopes = (above - below) / np.diag(ahead - behind)
        return np.where(np.isfinite(slopes), slopes, 0)


def _coordinate_scale(surface: Surface) -> Array:
    """A standard error for each coordinate, or a share of its range where the surface is flat."""
    width = surface.upper - surface.lower
    widest = np.where(np.isfinite(width) & (width > 0), width / 4, np.maximum(np.abs(surface.centre), 1))
    variance = np.diag(surface.covariance)
    return np.minimum(np.sqrt(np.where(variance > 0, variance, np.inf)), widest)
