"""Looking up a parameter and its log prior density in a table of cubic pieces: see `priors.table`."""

import math

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.dynamics.compiling import inlined, kernel


@inlined
def look_up(w: float, i: int, grids: Array, cubics: Array) -> tuple[float, float, float, float]:
    """Give parameter i and the log density at its coordinate w, each followed by its slope in w.

    Piece k starts at centre + scale sinh(start + k step), with those four numbers in `grids[i]`. Beyond the
    table the density is zero.
    """
    place = (math.asinh((w - grids[i, 0]) / grids[i, 1]) - grids[i, 2]) / grids[i, 3]
    if not 0 <= place < cubics.shape[1]:
        return 0.0, 0.0, -np.inf, 0.0
    k = int(place)
    d = w - cubics[i, k, 8]
    a, b, c = cubics[i, k, 0], cubics[i, k, 1], cubics[i, k, 2]
    value, slope = ((a * d + b) * d + c) * d + cubics[i, k, 3], (3 * a * d + 2 * b) * d + c
    a, b, c = cubics[i, k, 4], cubics[i, k, 5], cubics[i, k, 6]
    return value, slope, ((a * d + b) * d + c) * d + cubics[i, k, 7], (3 * a * d + 2 * b) * d + c


@kernel
def look_up_all(w: Array, grids: Array, cubics: Array) -> tuple[Array, Array, float, Array]:
    """Give every parameter and its slope, and the total log density and its gradient."""
    values, slopes, gradient, total = np.empty(len(w)), np.empty(len(w)), np.empty(len(w)), 0.0
    for i in range(len(w)):
        values[i], slopes[i], density, gradient[i] = look_up(w[i], i, grids, cubics)
        total += density
    return values, slopes, total, gradient
