"""Stock-recruitment curves, and their posterior given each draw's own spawners and recruits.

    beverton-holt  R = a S / (1 + b S)
    ricker         R = a S exp(-b S)
    hockey-stick   R = a S / max(1, b S)

Errors are lognormal and autoregressive. With flat priors on log a and on the log of their SD, those two
integrate out exactly, which leaves a grid over b and the autocorrelation. Each draw of the assessment then
takes one curve from its posterior, so the intervals hold both uncertainties.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri

from bayes_whales.dynamics.fish.stock_recruit import (
    BEVERTON_HOLT,
    CURVES,
    HOCKEY_STICK,
    crowding_at,
    log_loss,
)
from bayes_whales.models.protocol import Array

UNIFORMS = 5  # random numbers for one draw's curve

_CELLS = (np.arange(16) + 0.5) / 16
_CORRELATIONS = np.linspace(-0.8, 0.8, 9)
_NEGLIGIBLE = 1e-4  # of the heaviest cell's weight
_FEWEST_CELLS, _MOST_ZOOMS = 5, 6
_BLOCK = 250  # draws, whose grids then stay in the cache


@dataclass(frozen=True)
class Curves:
    """One curve per draw. `a` is that of mean recruitment, so the errors have a mean of one."""

    kind: NDArray[np.int64]
    a: Array
    b: Array
    sd: Array  # of log recruitment about the curve
    correlation: Array

    @classmethod
    def exact(cls, kind: int, a: float, b: float) -> Self:
        return cls(np.array([kind]), np.array([a]), np.array([b]), np.zeros(1), np.zeros(1))

    def recruits(self, ssb: Array) -> Array:
        """Their mean. Draws are the last axis."""
        crowding = self.b * ssb
        loss = np.choose(self.kind, [log_loss(kind, crowding) for kind in range(len(CURVES))])
        return self.a * ssb * np.exp(-loss)

    def equilibrium(self, ssb_per_recruit: Array) -> Array:
        """The recruitment that replaces itself; zero where none does."""
        gain = self.a * ssb_per_recruit
        crowding = np.choose(self.kind, [crowding_at(kind, gain) for kind in range(len(CURVES))])
        return crowding / self.b / ssb_per_recruit


@dataclass(frozen=True)
class Fit:
    """What the spawners and recruits of each draw say."""

    curves: Curves  # from among those asked for
    breakpoint: Array  # of the hockey stick, whichever were
    weights: Array  # draw, curve: the posterior probabilities of all three
    against_constant: Array  # draw, curve: the log Bayes factor over recruitment that ignores SSB


def fit_curves(ssb: Array, recruits: Array, uniforms: Array, names: Sequence[str] = CURVES) -> Fit:
    """`ssb` and `recruits` are by draw and year class. A draw with a value that is not positive gets NaN."""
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
    return Fit(
        Curves(picked, *found[np.arange(len(ssb)), picked].T),
        1 / found[:, HOCKEY_STICK, 1],
        weights / weights.sum(axis=1, keepdims=True),
        evidence[:, :3] - evidence[:, 3:],
    )


def _posterior(
    kind: int, ssb: Array, survival: Array, constant: Array, uniforms: Array
) -> tuple[Array, Array]:
    """The log evidence, and one draw of a, b, the SD and the autocorrelation. `survival` is log R / S."""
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
    """b at quantiles of its prior, which depends on no unit.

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
    """The mean of an autoregression along the last axis, which gives way to one of autocorrelations.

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


def _pick(log_weights: Array, uniforms: Array) -> NDArray[np.int64]:
    """One column in each row."""
    running = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (running < uniforms[:, None] * running[:, -1:]).sum(axis=1)
