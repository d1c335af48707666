"""Yield and spawning biomass per recruit, and the reference points that the yield curve defines.

A level of F multiplies the `selectivity` at each age.
"""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.baranov import MAX_F


@kernel
def _yield(
    level: float, selectivity: np.ndarray, m: np.ndarray, weights: np.ndarray, plus_group: bool
) -> tuple[float, float]:
    """Give yield per recruit, and its derivative in the level of F."""
    total = slope = exposure = 0.0
    alive = 1.0
    for a, selected in enumerate(selectivity):
        f = level * selected
        z = f + m[a]
        survival = 0.0 if plus_group and a == len(m) - 1 else np.exp(-z)
        caught = f / z * (1 - survival)
        d_caught = selected * (m[a] / z * (1 - survival) + f * survival) / z
        total += weights[a] * alive * caught
        slope += weights[a] * alive * (d_caught - exposure * caught)
        alive *= survival
        exposure += selected
    return total, slope


@kernel
def _level_at_slope(
    target: float, low: float, selectivity: np.ndarray, m: np.ndarray, weights: np.ndarray, plus_group: bool
) -> float:
    """Find the first level above `low` whose slope is `target`, by the Illinois method, or NaN."""
    high, at_high = low, _yield(low, selectivity, m, weights, plus_group)[1] - target
    at_low = at_high
    while at_high > 0 and high < MAX_F:
        low, at_low, high = high, at_high, min(1.4 * high + 0.05, MAX_F)
        at_high = _yield(high, selectivity, m, weights, plus_group)[1] - target
    if not at_high <= 0:
        return np.nan
    for _ in range(100):
        level = high - at_high * (high - low) / (at_high - at_low)
        if not abs(level - high) > 1e-14 * level:
            break
        excess = _yield(level, selectivity, m, weights, plus_group)[1] - target
        low, at_low = (high, at_high) if excess * at_high < 0 else (low, at_low / 2)
        high, at_high = level, excess
    return level


@kernel
def reference_points(
    selectivity: np.ndarray, m: np.ndarray, weights: np.ndarray, plus_group: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Find F0.1 and Fmax for each draw (row). Fmax is NaN where the yield curve has no peak."""
    f01, fmax = np.empty(len(selectivity)), np.empty(len(selectivity))
    for i in range(len(selectivity)):
        biology = (selectivity[i], m[i % len(m)], weights, plus_group)
        f01[i] = _level_at_slope(_yield(0.0, *biology)[1] / 10, 0.0, *biology)
        fmax[i] = _level_at_slope(0.0, f01[i], *biology)
    return f01, fmax


@kernel
def reference_draws(
    draws: np.ndarray, differentiate: bool, weights: np.ndarray, plus_group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give F0.1 and Fmax as `KernelOp` takes them, from selectivity followed by M, with no derivatives."""
    ages = len(weights)
    f01, fmax = reference_points(
        draws[:, :ages].copy(), draws[:, ages:].copy(), weights.copy(), plus_group[0] > 0
    )
    values = np.empty((len(draws), 2))
    for i in range(len(draws)):
        values[i, 0], values[i, 1] = f01[i], fmax[i]
    return values, np.empty((len(draws), 2, 0))


@kernel
def yield_curves(
    levels: np.ndarray, selectivity: np.ndarray, m: np.ndarray, weights: np.ndarray, plus_group: bool
) -> np.ndarray:
    """Give yield per recruit, by draw and level."""
    curves = np.empty((len(selectivity), len(levels)))
    for i in range(len(selectivity)):
        for j, level in enumerate(levels):
            curves[i, j] = _yield(level, selectivity[i], m[i % len(m)], weights, plus_group)[0]
    return curves


def alive_per_recruit(z: np.ndarray, plus_group: bool) -> np.ndarray:
    """Give the equilibrium numbers at the start of the year. Age is the last axis."""
    alive = np.exp(z - np.cumsum(z, axis=-1))
    if plus_group:
        alive[..., -1] /= -np.expm1(-z[..., -1])
    return alive
