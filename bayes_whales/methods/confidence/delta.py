"""The delta method, with and without Box's (1971) correction for bias.

Each output is taken as normal on its own scale: linear, log or logit. Derivatives are central differences
along the axes of a square root of the covariance, in units of one standard error. The variance of an output
is then its sum of squared slopes, and the trace in its bias the sum of its curvatures, so no Hessian is
ever formed.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.ml import BestFit, best_fit
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.running.parallel import split
from bayes_whales.methods.scales import Link, Normal, scale_of
from bayes_whales.methods.tree import make_tree, normal_scores
from bayes_whales.models.protocol import Array, Mask, Smooth, Stock, Surface, Values
from bayes_whales.models.values import spread

DEFAULT_DRAWS = 2_000
STEP = 0.01  # standard errors
MOST_CELLS = 5_000_000  # of the Jacobians held at once
MANY_COORDINATES = 100  # past this, eigenvectors cost more than all the rest
REMEDY = "Use the bootstrap or a Bayesian method, or fix the parameters that the data do not determine."


@dataclass(frozen=True)
class _Stencil:
    """Points on either side of the fit."""

    axes: Array  # axis, coordinate: a square root of the covariance
    steps: Array  # axis
    points: Array  # the centre, then a step forwards along each axis, then a step back

    def slopes(self, values: Array) -> Array:
        ahead, behind = np.split(values[1:], 2)
        return ((ahead - behind).T / (2 * self.steps)).T

    def curvatures(self, values: Array) -> Array:
        ahead, behind = np.split(values[1:], 2)
        return ((ahead + behind - 2 * values[0]).T / self.steps**2).T


def delta(stock: Smooth, options: Options) -> DataTree:
    """Give normal confidence distributions about the estimates."""
    return _delta(stock, options, corrected=False)


def delta_bias_corrected(stock: Smooth, options: Options) -> DataTree:
    """Give normal confidence distributions about the estimates less their approximate bias."""
    return _delta(stock, options, corrected=True)


def on_bounds(surface: Surface) -> Mask:
    """Mark the coordinates of the fit that lie on a bound."""
    room = np.minimum(surface.centre - surface.lower, surface.upper - surface.centre)
    return room <= 1e-7 * np.maximum(np.abs(surface.centre), 1)


def normals(stock: Stock, params: Values, options: Options, corrected: bool = False) -> dict[str, Normal]:
    """Give each output's distribution under linearisation about one fit, without making any draws."""
    assert isinstance(stock, Smooth)
    surface = stock.surface(params)
    return _linearise(stock, surface, *_expand(stock, surface, corrected), options)[0]


def _delta(stock: Smooth, options: Options, corrected: bool) -> DataTree:
    fit = best_fit(stock, options)
    surface = stock.surface(fit.params)
    stencil, shift = _expand(stock, surface, corrected)

    rng = np.random.default_rng(options.stream("delta"))
    size = options.draws or DEFAULT_DRAWS
    scores = rng.standard_normal((size, len(stencil.axes)))
    if surface.draw is None:
        points = surface.centre + (scores if shift is None else scores - shift) @ stencil.axes
        params = spread(surface.to_params(np.clip(points, surface.lower, surface.upper)), size)
    else:
        params = spread(surface.draw(rng, size), size)
    outputs = evaluate(stock, params, options) if surface.draw or not surface.linearise else {}
    if surface.linearise:
        found, slopes = _linearise(stock, surface, stencil, shift, options)
        for name, normal in found.items():
            order = outputs[name] if surface.draw else np.tensordot(scores, slopes[name], 1)
            outputs[name] = normal.at(_exact_scores(order))

    return make_tree(
        stock,
        "delta-bc" if corrected else "delta",
        params,
        outputs,
        point=fit.point,
        diagnostics=fit.diagnostics | {"on_bounds": int(on_bounds(surface).sum())},
        problems=fit.problems + _problems(surface, stencil, options.prob),
        notes=fit.notes + _notes(stock, fit, outputs, options.prob),
    )


def _expand(stock: Stock, surface: Surface, corrected: bool) -> tuple[_Stencil, Array | None]:
    """Choose where to take differences, and find the bias of the coordinates if it is to be corrected."""
    if corrected and (surface.jacobian is None or not surface.linearise):
        raise InputError(
            "Box's correction needs a least-squares fit; use delta or npb-bc", stock.source.label
        )
    stencil = _stencil(surface, _axes(stock, surface))
    return stencil, _box_bias(surface, stencil) if corrected else None


def _linearise(
    stock: Stock, surface: Surface, stencil: _Stencil, shift: Array | None, options: Options
) -> tuple[dict[str, Normal], Values]:
    """Give each output's distribution and slopes. With a `shift`, take off its bias (Ratkowsky 1983)."""
    nearby = stock.evaluate(surface.to_params(stencil.points), options.detail)
    found, slopes = {}, {}
    for name, plain in spread(nearby, len(stencil.points)).items():
        link = Link.fitting("linear" if options.symmetric else scale_of(stock, name), plain)
        values = link.forwards(plain)
        mean, slopes[name] = values[:1], stencil.slopes(values)
        if shift is not None:
            mean = mean - np.tensordot(shift, slopes[name], 1) - stencil.curvatures(values).sum(axis=0) / 2
        found[name] = Normal(link, mean, np.linalg.norm(slopes[name], axis=0, keepdims=True))
    return found, slopes


def _axes(stock: Stock, surface: Surface) -> Array:
    """Find a square root of the covariance, given the coordinates that are held on their bounds."""
    held, covariance = on_bounds(surface), surface.covariance
    refusal = "the delta method has no covariance to work with: the fit is flat in some direction"
    if held.all() or not np.isfinite(covariance).all() or np.any(np.diag(covariance) < 0):
        raise InputError(f"{refusal}, or wholly on its bounds. {REMEDY}", stock.source.label)
    scale = np.sqrt(np.diag(covariance))
    divisor = np.where(scale > 0, scale, 1)
    correlation = covariance / np.outer(divisor, divisor)
    correlation -= correlation[:, held] @ np.linalg.pinv(correlation[held][:, held]) @ correlation[held]
    if len(scale) > MANY_COORDINATES and not held.any():
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation).T * scale
    variances, directions = np.linalg.eigh(correlation)
    kept = variances > 1e-12
    if variances.min() < -1e-6 or not kept.any():
        raise InputError(f"{refusal}. {REMEDY}", stock.source.label)
    return (directions[:, kept] * np.sqrt(variances[kept])).T * np.where(held, 0, scale)


def _stencil(surface: Surface, axes: Array) -> _Stencil:
    room = np.minimum(surface.centre - surface.lower, surface.upper - surface.centre)
    reach = np.divide(room, np.abs(axes), out=np.full(axes.shape, np.inf), where=axes != 0)
    steps = np.minimum(STEP, reach.min(axis=1) / 2)
    moves = steps[:, None] * axes
    return _Stencil(axes, steps, np.vstack([surface.centre, surface.centre + moves, surface.centre - moves]))


def _box_bias(surface: Surface, stencil: _Stencil) -> Array:
    """Give -(J'J)^-1 J' d / 2 along the axes. d[i] is the trace of covariance times datum i's Hessian."""
    assert surface.jacobian is not None
    jacobian = surface.jacobian(surface.centre[None])[0]
    traces = np.zeros(len(jacobian))
    for rows in split(range(len(stencil.axes)), max(1, MOST_CELLS // jacobian.size)):
        axes, steps = stencil.axes[rows], stencil.steps[rows, None]
        ahead, behind = (surface.jacobian(surface.centre + sign * steps * axes) for sign in (1, -1))
        traces += np.einsum("adc,ac->d", ahead - behind, axes / (2 * steps))
    return -np.linalg.lstsq(jacobian @ stencil.axes.T, traces)[0] / 2


def _exact_scores(draws: Array) -> Array:
    """Put exact normal quantiles in the order of each column of draws, so that intervals carry no noise."""
    cells = np.array(draws.reshape(len(draws), -1).T, dtype=float, order="C")  # rows sort fastest
    np.put_along_axis(cells, cells.argsort(axis=1), normal_scores(np.linspace(0, 1, len(draws))), axis=1)
    return cells.T.reshape(draws.shape)


def _problems(surface: Surface, stencil: _Stencil, prob: float) -> list[str]:
    total, held = len(surface.centre), int(on_bounds(surface).sum())
    reach = ndtri((1 + prob) / 2) * np.sqrt((stencil.axes**2).sum(axis=0))
    crossing = int(
        np.sum((surface.centre - reach < surface.lower) | (surface.centre + reach > surface.upper))
    )
    faults = []
    if held:
        faults.append(f"{held} of {total} estimates lie on a bound and are treated as known")
    if crossing:
        faults.append(f"the intervals of {crossing} of {total} estimates reach past their bounds")
    return [f"The normal approximation fails: {', and '.join(faults)}. {REMEDY}"] if faults else []


def _notes(stock: Stock, fit: BestFit, outputs: Values, prob: float) -> list[str]:
    negative = [
        each.name
        for each in stock.quantities
        if fit.outputs[each.name][0] > 0 and np.mean(outputs[each.name] < 0) > (1 - prob) / 2
    ]
    if not negative:
        return []
    return [f"The delta interval is symmetric, and goes below zero, for {', '.join(negative)}."]
