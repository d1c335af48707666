"""Following the ridge of a likelihood as one output is pushed away from its estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from bayes_whales.models.protocol import Array, Surface

type Target = Callable[[Array], Array]  # one output, from a row per point

FURTHEST_ROOT = 3.4  # of the deviance: enough for a 99.9% interval
ROOT_STEP = 0.3
MOST_STEPS = 60
MOST_HALVINGS = 7
DIFFERENCE = 1e-5
WALL = 1e6  # stands for an impossible point, from which the optimiser can back away


@dataclass(frozen=True)
class Walk:
    """Constrained fits in order of distance from the best fit, which comes first."""

    points: Array
    values: Array  # of the target
    objective: Array
    blocked: bool  # the target can go no further within the bounds


class Ridge:
    """The best fits at given values of one target."""

    def __init__(self, surface: Surface, target: Target) -> None:
        self._surface, self._target = surface, target
        self._scale = _coordinate_scale(surface)
        self._lower = (surface.lower - surface.centre) / self._scale
        self._upper = (surface.upper - surface.centre) / self._scale
        origin = np.zeros(len(self._scale))
        self._least = 0.0
        self._least, _ = self._objective(origin)
        self.estimate = self._value(origin)
        self._unit = float(np.linalg.norm(self._gradient(origin)))
        self.varies = bool(np.isfinite(self.estimate) and self._unit > 1e-8 * abs(self.estimate))

    def walk(self, direction: int) -> Walk:
        """Steps are sized so that the root of the deviance rises evenly."""
        path = [(np.zeros(len(self._scale)), self.estimate, 0.0)]
        step, halvings = direction * ROOT_STEP * self._unit, 0
        for _ in range(MOST_STEPS):
            point, value, rise = path[-1]
            if halvings > MOST_HALVINGS or _root(rise) > FURTHEST_ROOT:
                break
            found = self._fit(value + step, point)
            gain = np.inf if found is None else _root(found[2]) - _root(rise)
            if found is None or (gain > 2 * ROOT_STEP and halvings < MOST_HALVINGS):
                step, halvings = step / 2, halvings + 1
                continue
            path.append(found)
            growth = np.clip(ROOT_STEP / max(gain, 1e-9), 0.5, 2)
            step *= growth
            halvings = max(halvings - (growth > 1), 0)

        # Coming back from further out can find a higher ridge than the way there did.
        for i in range(len(path) - 2, 0, -1):
            found = self._fit(path[i][1], path[i + 1][0])
            if found is not None and found[2] < path[i][2]:
                path[i] = found
        points, values, rises = map(np.array, zip(*path, strict=True))
        return Walk(self._unscaled(points), values, self._least + rises, halvings > MOST_HALVINGS)

    def _fit(self, value: float, start: Array) -> tuple[Array, float, float] | None:
        constraint = {
            "type": "eq",
            "fun": lambda point: np.nan_to_num((self._value(point) - value) / self._unit, nan=WALL),
            "jac": lambda point: self._gradient(point) / self._unit,
        }
        found = minimize(
            self._objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=Bounds(self._lower, self._upper),
            constraints=constraint,
            options={"ftol": 1e-6, "maxiter": 100},
        )
        # Any point that reaches the value bounds the profile from above, converged or not.
        reached = self._value(found.x)
        tolerance = 0.01 * min(self._unit, abs(value - self._value(start)))
        return (
            (found.x, reached, found.fun) if abs(reached - value) <= tolerance and found.fun < WALL else None
        )

    def _unscaled(self, points: Array) -> Array:
        return np.clip(self._surface.centre + points * self._scale, self._surface.lower, self._surface.upper)

    def _objective(self, point: Array) -> tuple[float, Array]:
        assert self._surface.objective is not None
        value, gradient = self._surface.objective(self._unscaled(point[None]))
        if not (np.isfinite(value[0]) and np.isfinite(gradient).all()):
            return WALL, np.zeros_like(point)
        return float(value[0]) - self._least, gradient[0] * self._scale

    def _value(self, point: Array) -> float:
        return float(self._target(self._unscaled(point[None]))[0])

    def _gradient(self, point: Array) -> Array:
        """Of the target: central differences, one-sided at a bound, in one batch."""
        step = DIFFERENCE * np.eye(len(point))
        ahead, behind = (np.clip(point + sign * step, self._lower, self._upper) for sign in (1, -1))
        above, below = np.split(self._target(self._unscaled(np.vstack([ahead, behind]))), 2)
        with np.errstate(all="ignore"):
            slopes = (above - below) / np.diag(ahead - behind)
        return np.where(np.isfinite(slopes), slopes, 0)


def _root(rise: float) -> float:
    return float(np.sqrt(2 * max(rise, 0)))


def _coordinate_scale(surface: Surface) -> Array:
    """A standard error for each coordinate, or a share of its range where the surface is flat."""
    width = surface.upper - surface.lower
    widest = np.where(np.isfinite(width) & (width > 0), width / 4, np.maximum(np.abs(surface.centre), 1))
    variance = np.diag(surface.covariance)
    return np.minimum(np.sqrt(np.where(variance > 0, variance, np.inf)), widest)
