"""Between the states of a linear model and standard normal scores, with derivatives.

With errors r + Ju of precision Q, the states u are normal with precision H = J'QJ = LL' about -H^-1 J'Qr, so

    u = L'^-1 (scores - L^-1 J'Qr).

Each kernel takes the cells of Q as `pairs` lists them, r, the slopes in J by slot, and the positions.
"""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.solvers.laplace_band import factorise, solve_lower, solve_upper

type Vector = np.ndarray


@kernel
def decompose(
    q: Vector,
    error: Vector,
    slope: Vector,
    rows: Vector,
    columns: Vector,
    first: Vector,
    state: Vector,
    shape: Vector,
) -> tuple[np.ndarray, Vector]:
    """The band of L, whose shape is given, and L^-1 J'Qr. They are NaN if H is singular."""
    band, offset = np.zeros((shape[0], shape[1])), np.zeros(shape[0])
    for pair in range(len(rows)):
        i, j = np.int64(rows[pair]), np.int64(columns[pair])
        for a in range(first[i], first[i + 1]):
            weight = q[pair] * slope[a]
            offset[state[a]] += weight * error[j]
            for b in range(first[j], first[j + 1]):
                if state[b] >= state[a]:
                    band[state[a], state[b] - state[a]] += weight * slope[b]
    if np.isnan(factorise(band)):
        band[:] = np.nan
    solve_lower(band, offset)
    return band, offset


@kernel
def decompose_pullback(
    by_factor: np.ndarray,
    by_offset: Vector,
    factor: np.ndarray,
    offset: Vector,
    q: Vector,
    error: Vector,
    slope: Vector,
    rows: Vector,
    columns: Vector,
    first: Vector,
    state: Vector,
    shape: Vector,
) -> tuple[Vector, Vector]:
    """The gradient in Q and r, from that in the results of `decompose`: its steps, undone in reverse."""
    (size, width), by_band, by_pull = factor.shape, by_factor.copy(), by_offset.copy()
    solve_upper(factor, by_pull)
    own = np.empty(width)
    for j in range(size - 1, -1, -1):
        reach = min(width, size - j)
        for d in range(reach):
            own[d] = by_band[j, d] - by_pull[np.uint64(j + d)] * offset[j]
        for d in range(1, reach):
            entry, row, total = factor[j, d], np.uint64(j + d), 0.0
            for e in range(reach - d):
                total += by_band[row, e] * factor[j, np.uint64(d + e)]
                own[np.uint64(d + e)] -= by_band[row, e] * entry
            own[d] -= total
        scale = 1 / factor[j, 0]
        for d in range(1, reach):
            by_band[j, d] = own[d] * scale
            own[0] -= by_band[j, d] * factor[j, d]
        by_band[j, 0] = own[0] * scale / 2

    by_q, by_error = np.zeros(len(q)), np.zeros(len(error))
    for pair in range(len(rows)):
        i, k, along, total = np.int64(rows[pair]), np.int64(columns[pair]), 0.0, 0.0
        for a in range(first[i], first[i + 1]):
            along += by_pull[state[a]] * slope[a]
            for b in range(first[k], first[k + 1]):
                if state[b] >= state[a]:
                    total += by_band[state[a], state[b] - state[a]] * slope[a] * slope[b]
        by_q[pair] = total + along * error[k]
        by_error[k] += along * q[pair]
    return by_q, by_error


@kernel
def divide(factor: np.ndarray, x: Vector) -> tuple[Vector]:
    """L'^-1 x."""
    result = x.copy()
    solve_upper(factor, result)
    return (result,)


@kernel
def divide_pullback(
    by_result: Vector, result: Vector, factor: np.ndarray, x: Vector
) -> tuple[np.ndarray, Vector]:
    (size, width), by_x, by_factor = factor.shape, by_result.copy(), np.zeros(factor.shape)
    solve_lower(factor, by_x)
    for j in range(size):
        for d in range(min(width, size - j)):
            by_factor[j, d] = -result[np.uint64(j + d)] * by_x[j]
    return by_factor, by_x
