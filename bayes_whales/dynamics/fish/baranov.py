"""Baranov's catch equation, C = N F / Z (1 - exp(-Z)) with Z = F + M and M > 0, read both ways."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel

MAX_F = 5.0  # takes over 99% of a cohort in a year: beyond it a fit or a projection means nothing


@kernel
def caught_fraction[T: (float, np.ndarray)](f: T, m: T) -> T:
    """The catch per fish alive at the start of the year. Also takes arrays."""
    return -np.expm1(-(f + m)) * f / (f + m)


@kernel
def catch_per_survivor(f: float, m: float) -> float:
    """The catch per fish alive at the end of the year."""
    return np.expm1(f + m) * f / (f + m)


@kernel
def steepness(z: float, growth: float) -> float:
    """The derivative of log((exp(Z) - 1) / Z), given `growth` = exp(Z), which every tangent needs."""
    return (growth * (z - 1) + 1) / (z * (growth - 1))


@kernel
def solve_f(ratio: float, m: float) -> tuple[float, float]:
    """The F at which `catch_per_survivor` is `ratio`, and exp(Z).

    The start is Pope's approximation with its leading error removed, so one step of Halley's method usually
    reaches rounding error.
    """
    pope = ratio / (1 + m * (1 / 2 + m * (1 / 6 + m * (1 / 24 + m / 120))))
    f = np.log(1 + pope * (12 + 6 * pope) / (12 + (6 + m) * pope))
    for _ in range(30):
        per_z = 1 / (f + m)
        growth = np.exp(f + m)
        mean = (growth - 1) * per_z
        first = (growth - mean) * per_z
        second = (growth - 2 * first) * per_z
        excess, slope = f * mean - ratio, mean + f * first
        step = -excess * slope / (slope * slope - excess * (first + f * second / 2))
        f += step
        if not abs(step) > 3e-5:
            break
    return f, growth * (1 + step * (1 + step * (1 / 2 + step / 6)))


@kernel
def seen_fraction(z: float, start: float, end: float) -> tuple[float, float]:
    """The log of the mean share alive between two fractions of the year, and its derivative in Z."""
    span = (end - start) * z
    if span < 1e-3:
        return -start * z - span / 2 + span * span / 24, -start - (end - start) * (1 / 2 - span / 12)
    growth = np.exp(span)
    return np.log((growth - 1) / span) - end * z, (end - start) * steepness(span, growth) - end
