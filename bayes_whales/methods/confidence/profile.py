"""Likelihood profiles of parameters and derived quantities, and the intervals that they give.

The limit of any output at a normal score z is its extreme over the region where the deviance is at most z
squared. Each target is walked to both its extremes, and every output's limits are read from all the walks
together. That gives the profile interval of a target, and an inner bound on it for other outputs.

At each of a ladder of deviances, a target is pushed as far as that deviance allows. This traces the same
curve as refitting at fixed values of the output, but needs no step size and never asks for the impossible,
so it copes with flat surfaces and with outputs that meet a bound.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.optimize import Bounds, minimize
from scipy.special import ndtri

from bayes_whales.errors import InputError
from bayes_whales.methods.ml import best_fit
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.methods.tree import make_tree, normal_scores
from bayes_whales.models.protocol import Array, Smooth, Stock, Surface
from bayes_whales.models.values import spread

DEFAULT_DRAWS = 2_000
LADDER = (0.15, 0.4, 0.7, 1.0, 1.28, 1.645, 1.96, 2.3, 2.6, 3.0, 3.4)  # roots of the deviance, to 99.9%
HORIZON = 100.0  # standard errors; a coordinate that gets this far is taken to have no limit
DIFFERENCE = 1e-5
WALL = 1e4  # stands for an impossible point, from which the optimiser can back away
SOLVER = {"ftol": 1e-4, "maxiter": 50}
ROOTS = np.array([0, *LADDER])
TOLERATED_IMPROVEMENT = 0.05  # in the log likelihood, over the fit that was thought best

type Target = Callable[[Array], Array]  # one output, from a row per point
type Walks = dict[str, tuple[Walk, Walk]]  # downwards and upwards


def profile(stock: Smooth, options: Options) -> xr.DataTree:
    """Give confidence distributions from the signed root of the deviance, with the curves in `profile`."""
    fit = best_fit(stock, options)
    surface = stock.surface(fit.params)
    if surface.objective is None:
        raise InputError("the model has no likelihood to profile; use delta or npb", stock.source.label)
    scalars = [name for name in stock.parameters if name in fit.params and fit.params[name].ndim == 1]
    names = list(dict.fromkeys([*(each.name for each in stock.quantities), *scalars]))
    walks, improvement = _walk_from_the_top(stock, surface, names, options)
    if not walks:
        raise InputError(
            "nothing that the model reports can vary, so there is no profile", stock.source.label
        )
    every = [walk for pair in walks.values() for walk in pair]
    least = min(walk.objective.min() for walk in every)

    rng = np.random.default_rng(options.stream("profile"))
    scores = rng.permutation(normal_scores(np.linspace(0, 1, options.draws or DEFAULT_DRAWS)))
    visited = []
    for walk in every:
        params = surface.to_params(walk.points)
        found = {name: params[name] for name in walks if name in params} | stock.evaluate(
            params, options.detail
        )
        visited.append((_roots(walk, least), spread(found, len(walk.points))))
    outputs = {name: _limits([(r, found[name]) for r, found in visited], scores) for name in visited[0][1]}

    lead = next((each.name for each in stock.quantities if each.role == "size" and each.name in walks), None)
    lead = lead or next(iter(walks))
    problems, notes = _doubts(walks, improvement, least, options.prob)
    if stock.series:
        notes.append(
            "Each quantity has its own profile. Bands over time are the envelope of those profiles, so they "
            f"may be too narrow, and a projection follows the profile of {lead} alone."
        )
    return make_tree(
        stock,
        "profile",
        surface.to_params(_nearest_points(walks[lead], least, scores)),
        outputs,
        point=fit.point,
        diagnostics=fit.diagnostics | {"constrained_fits": sum(len(walk.points) - 1 for walk in every)},
        problems=fit.problems + problems,
        notes=fit.notes + notes,
        groups={"profile": _curves(walks, least)},
    )


def _walk_from_the_top(
    stock: Stock, surface: Surface, names: list[str], options: Options
) -> tuple[Walks, float]:
    """Walk every target, and again if that finds a better fit. Give the walks and the improvement."""
    landscape = Landscape(surface)
    walks = _walk_all(stock, landscape, names, options)
    ends = [surface.centre, *(walk.points[-1] for pair in walks.values() for walk in pair)]
    centre, improvement = max(map(landscape.descend, ends), key=lambda found: found[1])
    if improvement > TOLERATED_IMPROVEMENT:
        walks = _walk_all(stock, Landscape(replace(surface, centre=centre)), names, options)
    return walks, improvement


def _walk_all(stock: Stock, landscape: Landscape, names: list[str], options: Options) -> Walks:
    reported = {each.name for each in stock.quantities}

    def target(name: str) -> Target:
        def values(points: Array) -> Array:
            params = landscape.surface.to_params(points)
            return np.broadcast_to(
                (stock.evaluate(params) if name in reported else params)[name], len(points)
            )

        return values

    ridges = {name: Ridge(landscape, target(name)) for name in names}
    varying = [name for name, ridge in ridges.items() if ridge.varies]
    if not varying:
        return {}
    tasks = [(ridges[name], direction) for name in varying for direction in (-1, 1)]

    def climb(rows: range) -> list[Array]:
        return Ridge.climb(*tasks[rows.start])

    def walk(rows: range) -> Walk:
        return Ridge.walk(*tasks[rows.start], np.roll(paths, -rows.start, axis=0))

    with options.task("profile: walking", 2 * len(tasks)) as advance:
        paths = np.array(map_blocks(climb, len(tasks), 1, options.jobs, advance))
        done = map_blocks(walk, len(tasks), 1, options.jobs, advance)
    return {name: (done[2 * i], done[2 * i + 1]) for i, name in enumerate(varying)}


def _roots(walk: Walk, least: float) -> Array:
    return np.sqrt(2 * (walk.objective - least))


def _limits(visited: Sequence[tuple[Array, Array]], scores: Array) -> Array:
    """Give one output at each normal score, from its values along every walk."""
    along = []
    for roots, values in visited:
        # A point counts as reached once one beyond it has been: an interval has no holes.
        rising = np.minimum.accumulate(roots[::-1])[::-1] + 1e-9 * np.arange(len(roots))
        position = np.interp(ROOTS, rising, np.arange(len(roots)), left=0)
        below = np.floor(position).astype(int)
        above = np.minimum(below + 1, len(roots) - 1)
        along.append(values[below] + ((position - below) * (values[above] - values[below]).T).T)
    lowest = np.fmin.accumulate(np.fmin.reduce(along))
    highest = np.fmax.accumulate(np.fmax.reduce(along))
    estimate = visited[0][1][:1]
    curve = make_interp_spline(
        np.concatenate([-ROOTS[:0:-1], ROOTS]),
        np.concatenate([lowest[:0:-1], estimate, highest[1:]]),
        k=1,
        check_finite=False,
    )
    return np.where(np.isnan(estimate), np.nan, curve(np.clip(scores, -ROOTS[-1], ROOTS[-1])))


def _nearest_points(pair: tuple[Walk, Walk], least: float, scores: Array) -> Array:
    down, up = pair
    signed = np.concatenate([-_roots(down, least), _roots(up, least)])
    return np.vstack([down.points, up.points])[np.abs(scores[:, None] - signed).argmin(axis=1)]


def _curves(walks: Walks, least: float) -> xr.Dataset:
    longest = max(len(down.values) + len(up.values) - 1 for down, up in walks.values())
    values, deviance = np.full((2, len(walks), longest), np.nan)
    for row, (down, up) in enumerate(walks.values()):
        size = len(down.values) + len(up.values) - 1
        values[row, :size] = np.concatenate([down.values[:0:-1], up.values])
        deviance[row, :size] = 2 * (np.concatenate([down.objective[:0:-1], up.objective]) - least)
    dims = ("quantity", "point")
    return xr.Dataset({"value": (dims, values), "deviance": (dims, deviance)}, {"quantity": list(walks)})


def _doubts(walks: Walks, improvement: float, least: float, prob: float) -> tuple[list[str], list[str]]:
    bounded: list[str] = []
    endless: list[str] = []
    for name, pair in walks.items():
        for side, walk in zip(("lower", "upper"), pair, strict=True):
            if _roots(walk, least).max() < ndtri((1 + prob) / 2):
                (endless if walk.endless else bounded).append(f"{name} ({side})")
    problems, notes = [], []
    if bounded:
        notes.append(
            f"These limits are set by the bounds of the model, not by the data: {', '.join(bounded)}."
        )
    if endless:
        problems.append(
            f"The data set no limit to {', '.join(endless)}; the one shown is where the search ended. "
            "Bound or fix the parameters concerned."
        )
    if improvement > TOLERATED_IMPROVEMENT:
        problems.append(
            f"Profiling found a log likelihood {improvement:.2f} higher than the point estimate's. The "
            "intervals allow for it, but the estimate is a local optimum; try another --seed."
        )
    return problems, notes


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
        """Give the objective and its gradient."""
        assert self.surface.objective is not None
        value, gradient = self.surface.objective(self.unscaled(point[None]))
        if not (np.isfinite(value[0]) and np.isfinite(gradient).all()):
            return WALL, np.zeros_like(point)
        return float(value[0]) - self.least, gradient[0] * self.scale

    def descend(self, start: Array) -> tuple[Array, float]:
        """Find the optimum nearest to a point of the surface, and how much better it is than the centre."""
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
        """List the centre and the furthest point at each rung: upwards for a direction of 1, else down."""
        path = [self._land.origin]
        for root in LADDER:
            path.append(self._push(direction, root, path[-1]))
        return path

    def walk(self, direction: int, paths: Array) -> Walk:
        """Follow the first of `paths`, but move to any other that has found a better ridge."""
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
        """Find the furthest point within the deviance, from a `start` that is within it."""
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
        """Differentiate the target by central differences, one-sided at a bound, in one batch."""
        step = DIFFERENCE * np.eye(len(point))
        ahead, behind = (np.clip(point + sign * step, self._land.lower, self._land.upper) for sign in (1, -1))
        above, below = np.split(self._target(self._land.unscaled(np.vstack([ahead, behind]))), 2)
        with np.errstate(all="ignore"):
            slopes = (above - below) / np.diag(ahead - behind)
        return np.where(np.isfinite(slopes), slopes, 0)


def _coordinate_scale(surface: Surface) -> Array:
    """Give a standard error for each coordinate, or a share of its range where the surface is flat."""
    width = surface.upper - surface.lower
    widest = np.where(np.isfinite(width) & (width > 0), width / 4, np.maximum(np.abs(surface.centre), 1))
    variance = np.diag(surface.covariance)
    return np.minimum(np.sqrt(np.where(variance > 0, variance, np.inf)), widest)
