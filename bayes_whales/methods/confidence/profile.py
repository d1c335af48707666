"""Likelihood profiles of parameters and derived quantities, and the intervals that they give.

The limit of any output at a normal score z is its extreme over the region where the deviance is at most z
squared. Each target is walked to both its extremes, and every output's limits are read from all the walks
together. That gives the profile interval of a target, and an inner bound on it for other outputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from bayes_whales.errors import InputError
from bayes_whales.methods.confidence.profile_walk import LADDER, Landscape, Ridge, Target, Walk
from bayes_whales.methods.ml import best_fit
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.methods.tree import make_tree, normal_scores
from bayes_whales.models.protocol import Array, Smooth, Stock, Surface
from bayes_whales.models.values import spread

DEFAULT_DRAWS = 2_000
ROOTS = np.array([0, *LADDER])
TOLERATED_IMPROVEMENT = 0.05  # in the log likelihood, over the fit that was thought best

type Walks = dict[str, tuple[Walk, Walk]]  # downwards and upwards


def profile(stock: Smooth, options: Options) -> xr.DataTree:
    """Confidence distributions from the signed root of the deviance; the group `profile` has the curves."""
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
    """The walks, begun again if a descent from the end of one finds a better fit; and by how much."""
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
    """One output at each normal score, from its values along every walk."""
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
