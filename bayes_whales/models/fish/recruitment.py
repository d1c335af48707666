"""The curves of `dynamics/fish/stock_recruit.py`, fitted to each draw's own spawners and recruits.

Errors are lognormal and autoregressive. Each draw of the assessment takes one curve, so that what follows
holds both uncertainties. `fit_curves` draws it from its posterior: with flat priors on log a and on the log
of the errors' SD, those two integrate out exactly, which leaves a grid over b and the autocorrelation.
`best_curves` does as ICES does, and takes the best fit to a resample of the year classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv, ndtri

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.fish.stock_recruit import (
    BEVERTON_HOLT,
    CURVES,
    HOCKEY_STICK,
    RICKER,
    crowding_at,
    log_loss,
)

CURVE_LABELS = dict(zip(CURVES, ("Beverton-Holt", "Ricker", "hockey-stick"), strict=True))
UNIFORMS = 5  # random numbers for one draw's curve

_CELLS = (np.arange(16) + 0.5) / 16
_CORRELATIONS = np.linspace(-0.8, 0.8, 9)
_NEGLIGIBLE = 1e-4  # of the heaviest cell's weight
_FEWEST_CELLS, _MOST_ZOOMS = 5, 6
_BLOCK = 250  # draws, whose grids then stay in the cache


@dataclass(frozen=True)
class Curves:
    """One curve per draw. `a` is that of mean recruitment, so the errors have a mean of one."""

    kind: Integers
    a: Array
    b: Array
    sd: Array  # of log recruitment about the curve
    correlation: Array

    @classmethod
    def exact(cls, kind: int, a: float, b: float) -> Self:
        """Make one curve, with no errors about it."""
        return cls(np.array([kind]), np.array([a]), np.array([b]), np.zeros(1), np.zeros(1))

    def recruits(self, ssb: Array) -> Array:
        """Give the mean recruitment at an SSB. Draws are the last axis."""
        crowding = self.b * ssb
        loss = np.choose(self.kind, [log_loss(kind, crowding) for kind in range(len(CURVES))])
        return self.a * ssb * np.exp(-loss)

    def equilibrium(self, ssb_per_recruit: Array) -> Array:
        """Give the recruitment that replaces itself, or zero where none does."""
        gain = self.a * ssb_per_recruit
        crowding = np.choose(self.kind, [crowding_at(kind, gain) for kind in range(len(CURVES))])
        return crowding / self.b / ssb_per_recruit


@dataclass(frozen=True)
class CurvePosterior:
    """This is what the spawners and recruits of each draw say of its curve."""

    curves: Curves  # from among those asked for
    breakpoint: Array  # of the hockey stick, whichever were
    weights: Array  # draw, curve: the posterior probabilities of all three
    against_constant: Array  # draw, curve: the log Bayes factor over recruitment that ignores SSB


def fit_curves(ssb: Array, recruits: Array, uniforms: Array, names: Sequence[str] = CURVES) -> CurvePosterior:
    """Draw a curve for each row of year classes. A row with a value that is not positive gets NaN."""
    usable = ((ssb > 0) & (recruits > 0) & np.isfinite(ssb + recruits)).all(axis=1)
    evidence, found = np.full((len(ssb), 4), np.nan), np.full((len(ssb), 3, 4), np.nan)
    for first in range(0, len(ssb), _BLOCK):
        rows = first + np.flatnonzero(usable[first : first + _BLOCK])
        spawners, survival = ssb[rows], np.log(recruits[rows] / ssb[rows])
        constant = _regression(np.log(recruits[rows]))[0]
        for kind in range(3):
            posterior = _posterior(kind, spawners, survival, constant, uniforms[rows])
            evidence[rows, kind], found[rows, kind] = posterior
        evidence[rows, 3] = _log_mean(constant)

    weights = np.exp(evidence[:, :3] - evidence[:, :3].max(axis=1, keepdims=True))
    allowed = np.where(np.isin(CURVES, names), evidence[:, :3], -np.inf)
    with np.errstate(invalid="ignore"):
        picked = _pick(allowed, uniforms[:, 4])
    return CurvePosterior(
        Curves(picked, *found[np.arange(len(ssb)), picked].T),
        1 / found[:, HOCKEY_STICK, 1],
        weights / weights.sum(axis=1, keepdims=True),
        evidence[:, :3] - evidence[:, 3:],
    )


def _posterior(
    kind: int, ssb: Array, survival: Array, constant: Array, uniforms: Array
) -> tuple[Array, Array]:
    """Give the log evidence, and a draw of a, b, the SD and the autocorrelation. `survival` is log R / S."""
    size, years = ssb.shape
    start, width = np.zeros(size), np.ones(size)  # of the grid, in quantiles of the prior of b
    grid, rows = np.empty((size, len(_CELLS), len(_CORRELATIONS))), np.arange(size)
    for zoom in range(_MOST_ZOOMS + 1):
        b = _density_dependence(kind, ssb[rows], start[rows, None] + width[rows, None] * _CELLS)
        grid[rows] = _regression(survival[rows, None] + log_loss(kind, b[..., None] * ssb[rows, None]))[0]
        best = grid[rows].max(axis=2)
        heavy = best > best.max(axis=1, keepdims=True) + np.log(_NEGLIGIBLE)
        first = np.maximum(heavy.argmax(axis=1) - 1, 0)
        cells = np.minimum(len(_CELLS) - heavy[:, ::-1].argmax(axis=1) + 1, len(_CELLS)) - first
        coarse = cells < _FEWEST_CELLS + 2
        if zoom == _MOST_ZOOMS or not (rows := rows[coarse]).size:
            break
        start[rows] += width[rows] * first[coarse] / len(_CELLS)
        width[rows] *= cells[coarse] / len(_CELLS)

    flat = grid.reshape(size, grid.shape[1] * grid.shape[2]) + np.log(width)[:, None]
    if kind == HOCKEY_STICK:  # a last cell, as likely beforehand as all the others: constant recruitment
        flat = np.hstack([flat, constant + np.log(len(_CELLS))]) + np.log((1 + 1 / len(_CELLS)) / 2)
    cell, lag = np.divmod(_pick(flat, uniforms[:, 0]), len(_CORRELATIONS))
    quantile = np.where(cell < len(_CELLS), start + width * (cell + uniforms[:, 1]) / len(_CELLS), 0)
    b = _density_dependence(kind, ssb, quantile[:, None])
    _, mean, precision, squares = _regression(survival + log_loss(kind, b * ssb))
    own, correlation = (np.arange(size), lag), _CORRELATIONS[lag]
    innovation = squares[own] / (2 * gammaincinv((years - 1) / 2, uniforms[:, 2]))
    variance = innovation / (1 - correlation**2)
    log_a = mean[own] + np.sqrt(innovation / precision[lag]) * ndtri(uniforms[:, 3]) + variance / 2
    found = np.column_stack([np.exp(log_a), b[:, 0], np.sqrt(variance), correlation])
    return _log_mean(flat), found


def _density_dependence(kind: int, ssb: Array, quantile: Array) -> Array:
    """Give b at quantiles of its prior, which depends on no unit.

    For the smooth curves, d log R / d log S at the typical SSB is uniform: from 0 to 1 for Beverton and
    Holt's, and from -2 to 1 for Ricker's. The break is log-uniform over the SSBs that were seen; or,
    as likely, it is below them all, and is then put at the lowest.
    """
    if kind == HOCKEY_STICK:
        lowest, highest = ssb.min(axis=1, keepdims=True), ssb.max(axis=1, keepdims=True)
        return (lowest / highest) ** quantile / lowest
    typical = np.exp(np.log(ssb).mean(axis=1, keepdims=True))
    return (quantile / (1 - quantile) if kind == BEVERTON_HOLT else 3 * quantile) / typical


def _regression(series: Array) -> tuple[Array, Array, Array, Array]:
    """Fit the mean of an autoregression along the last axis, which gives way to one of autocorrelations.

    Returns the log marginal likelihood less a constant; the mean; its precision in units of the
    innovations'; and their sum of squares.
    """
    years, rho = series.shape[-1], _CORRELATIONS
    centre = series.mean(axis=-1, keepdims=True)
    errors = series - centre
    first, last = errors[..., :1], errors[..., -1:]
    total = np.einsum("...y,...y", errors, errors)[..., None]
    lagged = np.einsum("...y,...y", errors[..., 1:], errors[..., :-1])[..., None]
    precision = (1 - rho) * (years * (1 - rho) + 2 * rho)
    shift = (first + last) * (rho * (1 - rho) / precision)
    squares = total + rho**2 * (total - first**2 - last**2) - 2 * rho * lagged - precision * shift**2
    squares = np.maximum(squares, 1e-20)
    marginal = (np.log((1 - rho**2) / precision) - (years - 1) * np.log(squares)) / 2
    return marginal, centre + shift, precision, squares


def _log_mean(logs: Array) -> Array:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _pick(log_weights: Array, uniforms: Array) -> Integers:
    """Draw one column in each row, by its weight."""
    running = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (running < uniforms[:, None] * running[:, -1:]).sum(axis=1)


def best_curves(
    ssb: Array, recruits: Array, resample: Integers, names: Sequence[str], held_break: float | None = None
) -> Curves:
    """Fit each curve to each row's resampled year classes by maximum likelihood, and keep the likeliest.

    This is Buckland's weighting, which ICES uses. All three arrays are by replicate and year class. The
    autocorrelation is that of the original series about the replicate's curve.
    """
    spawners = np.take_along_axis(ssb, resample, axis=1)
    survival = np.take_along_axis(np.log(recruits / ssb), resample, axis=1)
    kinds = np.array([kind for kind, name in enumerate(CURVES) if name in names])
    b = np.array([_likeliest_b(kind, spawners, survival, held_break) for kind in kinds])
    log_a = np.array(
        [survival + log_loss(k, each[:, None] * spawners) for k, each in zip(kinds, b, strict=True)]
    )
    best = log_a.var(axis=2).argmin(axis=0), np.arange(len(ssb))
    sd = log_a[best].std(axis=1)
    curves = Curves(kinds[best[0]], np.exp(log_a[best].mean(axis=1) + sd**2 / 2), b[best], sd, 0 * sd)
    return replace(curves, correlation=_autocorrelation(np.log(recruits.T / curves.recruits(ssb.T))))


def segmented_break(ssb: Array, recruits: Array) -> Array:
    """Find the likeliest break of each row's hockey stick, which lies within the SSBs that were seen.

    Between two neighbouring SSBs the sum of squares is quadratic in the log of the break, so it is exact.
    """
    order = ssb.argsort(axis=1)
    x, y = (np.log(np.take_along_axis(series, order, axis=1)) for series in (ssb, recruits))
    years, below = x.shape[1], np.arange(1, x.shape[1])
    slope, squares_below = _running_moments(y - x)
    level, squares_above = (moment[:, ::-1] for moment in _running_moments(y[:, ::-1]))
    breaks = np.clip(level - slope, x[:, :-1], x[:, 1:])
    squares = squares_below + squares_above + below * (years - below) / years * (level - slope - breaks) ** 2
    return np.exp(breaks[np.arange(len(x)), squares.argmin(axis=1)])


def _likeliest_b(kind: int, ssb: Array, survival: Array, held_break: float | None) -> Array:
    if kind == HOCKEY_STICK:
        return 1 / (
            np.full(len(ssb), held_break) if held_break else segmented_break(ssb, ssb * np.exp(survival))
        )
    # Outside these bounds recruitment is as good as proportional to SSB, or as good as constant.
    low, high = np.log(0.01 / ssb.max(axis=1)), np.log(100 / ssb.min(axis=1))
    if kind == RICKER:
        spread = ssb - ssb.mean(axis=1, keepdims=True)
        slope = (spread * survival).sum(axis=1) / np.maximum((spread**2).sum(axis=1), 1e-300)
        return np.maximum(-slope, np.exp(low))
    for _ in range(14):  # bisection on the derivative of the sum of squares
        middle = (low + high) / 2
        crowding = np.exp(middle)[:, None] * ssb
        errors = survival + log_loss(kind, crowding)
        rises = ((errors - errors.mean(axis=1, keepdims=True)) * crowding / (1 + crowding)).sum(axis=1) > 0
        low, high = np.where(rises, low, middle), np.where(rises, middle, high)
    return np.exp((low + high) / 2)


def _running_moments(series: Array) -> tuple[Array, Array]:
    """Give the mean and the sum of squares about it of the first column, the first two, and so on."""
    counts = np.arange(1, series.shape[1])
    mean = series[:, :-1].cumsum(axis=1) / counts
    return mean, (series[:, :-1] ** 2).cumsum(axis=1) - counts * mean**2


def _autocorrelation(residuals: Array) -> Array:
    """Give Pearson's correlation between each row and the next, by column."""
    earlier, later = (part - part.mean(axis=0) for part in (residuals[:-1], residuals[1:]))
    scale = np.sqrt((earlier**2).sum(axis=0) * (later**2).sum(axis=0))
    return np.clip((earlier * later).sum(axis=0) / np.maximum(scale, 1e-20), -0.99, 0.99)
