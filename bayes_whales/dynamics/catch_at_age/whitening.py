"""From standard normal scores to the states of a linear model, and the gradients that a sampler needs.

With errors r + Ju of precision Q, the states u are normal with precision H = J'QJ = LL' about -H^-1 J'Qr, so

    u = L'^-1 (scores - L^-1 J'Qr).

Q is given by its cells as `Pairs` lists them, and J by the slopes in each error's slots.
"""

import numpy as np

from bayes_whales.dynamics.catch_at_age.density import Noise, Pairs
from bayes_whales.dynamics.catch_at_age.terms import Linearised, Terms
from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.solvers.laplace_band import factorise, solve_lower, solve_upper

type Vector = np.ndarray


@kernel
def states_from_scores(
    q: Vector,
    error: Vector,
    scores: Vector,
    slope: Vector,
    rows: Vector,
    columns: Vector,
    first: Vector,
    state: Vector,
    shape: Vector,
) -> tuple[Vector, np.ndarray, Vector]:
    """Give u with the log Jacobian appended, the band of L, whose shape is given, and L^-1 J'Qr.

    The log Jacobian is NaN if H is singular.
    """
    size = len(scores)
    band, offset, found = np.zeros((size, shape[1])), np.zeros(size), np.zeros(size + 1)
    for pair in range(len(rows)):
        i, j = np.int64(rows[pair]), np.int64(columns[pair])
        for a in range(first[i], first[i + 1]):
            weight = q[pair] * slope[a]
            offset[state[a]] += weight * error[j]
            for b in range(first[j], first[j + 1]):
                if state[b] >= state[a]:
                    band[state[a], state[b] - state[a]] += weight * slope[b]
    found[size] = -factorise(band)
    solve_lower(band, offset)
    for k in range(size):
        found[k] = scores[k] - offset[k]
    solve_upper(band, found)
    return found, band, offset


@kernel
def states_pullback(
    cotangent: Vector,
    found: Vector,
    factor: np.ndarray,
    offset: Vector,
    q: Vector,
    error: Vector,
    scores: Vector,
    slope: Vector,
    rows: Vector,
    columns: Vector,
    first: Vector,
    state: Vector,
    shape: Vector,
) -> tuple[Vector, Vector, Vector]:
    """Give the gradient in Q, r and the scores, by undoing the steps of `states_from_scores` in reverse."""
    size, width = factor.shape
    by_scores, by_pull = np.zeros(size), np.zeros(size)
    for j in range(size):
        by_scores[j] = cotangent[j]
    solve_lower(factor, by_scores)
    for j in range(size):
        by_pull[j] = -by_scores[j]
    solve_upper(factor, by_pull)

    # Row j of `by_band` holds both sides of the diagonal, whose own cell is doubled and lies at `middle`.
    # A column of the factor then meets a full square, four rows at a time, so that no sum waits for another.
    middle, by_band, own = width - 1, np.zeros((size, 2 * width + 2)), np.zeros(width + 3)
    for j in range(size - 1, -1, -1):
        reach, row = min(width, size - j), np.uint64(j)
        for d in range(1, reach, 4):
            s0 = s1 = s2 = s3 = 0.0
            for e in range(1, reach):
                entry, below, at = factor[row, np.uint64(e)], np.uint64(j + e), middle + d - e
                s0 += entry * by_band[below, np.uint64(at)]
                s1 += entry * by_band[below, np.uint64(at + 1)]
                s2 += entry * by_band[below, np.uint64(at + 2)]
                s3 += entry * by_band[below, np.uint64(at + 3)]
            own[d], own[d + 1], own[d + 2], own[d + 3] = s0, s1, s2, s3
        scale = 1 / factor[row, 0]
        diagonal = -found[j] * by_scores[j] - by_pull[j] * offset[j] - cotangent[size] * scale
        for d in range(1, reach):
            below = np.uint64(j + d)
            cell = -(found[below] * by_scores[j] + by_pull[below] * offset[j] + own[np.uint64(d)]) * scale
            by_band[row, np.uint64(middle + d)] = by_band[below, np.uint64(middle - d)] = cell
            diagonal -= cell * factor[row, np.uint64(d)]
        by_band[row, middle] = diagonal * scale

    by_q, by_error = np.zeros(len(q)), np.zeros(len(error))
    for pair in range(len(rows)):
        i, k, along, total = np.int64(rows[pair]), np.int64(columns[pair]), 0.0, 0.0
        for a in range(first[i], first[i + 1]):
            along += by_pull[state[a]] * slope[a]
            for b in range(first[k], first[k + 1]):
                total += by_band[state[a], np.uint64(middle + state[b] - state[a])] * slope[a] * slope[b]
        by_q[pair] = total / 2 + along * error[k]
        by_error[k] += along * q[pair]
    return by_q, by_error, by_scores


@kernel
def precision(pairs: Pairs, noise: Noise) -> Vector:
    """Give the cells of Q."""
    q, per_sd = np.zeros(len(pairs.row)), noise.per_sd
    for pair in range(len(q)):
        q[pair] = noise.inverse[pairs.cell[pair]] * per_sd[pairs.row[pair]] * per_sd[pairs.column[pair]]
    return q


@kernel
def weigh(terms: Terms, pairs: Pairs, q: Vector, at: Linearised, size: int) -> tuple[float, Vector, Vector]:
    """Give -r'Qr / 2, its gradient in r, and that in the states with a one appended for the log Jacobian."""
    error, slope, first, state = at.error, at.slope, terms.first, terms.state
    value, by_error, by_states = 0.0, np.zeros(len(error)), np.zeros(size + 1)
    for pair in range(len(q)):
        by_error[pairs.row[pair]] -= q[pair] * error[pairs.column[pair]]
    for i in range(len(error)):
        value += by_error[i] * error[i] / 2
        for a in range(first[i], first[i + 1]):
            by_states[state[a]] += by_error[i] * slope[a]
    by_states[size] = 1.0
    return value, by_error, by_states


@kernel
def theta_gradient(
    terms: Terms, pairs: Pairs, noise: Noise, at: Linearised, by_error: Vector, by_q: Vector, count: int
) -> Vector:
    """Give the gradient in theta of -r'Qr / 2 at fixed states, plus that of sum(by_q Q)."""
    by_theta, error, per_sd = np.zeros(count), at.error, noise.per_sd
    for pair in range(len(by_q)):
        i, j, cell = pairs.row[pair], pairs.column[pair], pairs.cell[pair]
        weight = (by_q[pair] - error[i] * error[j] / 2) * per_sd[i] * per_sd[j]
        by_theta[pairs.sd[i]] -= weight * noise.inverse[cell]
        by_theta[pairs.sd[j]] -= weight * noise.inverse[cell]
        for k in range(pairs.parameters.shape[1]):
            position = pairs.parameters[pairs.pattern[pair], k]
            if position >= 0:
                by_theta[position] += weight * noise.inverse_slope[cell, k]
    for i in range(len(error)):
        if terms.level[i] >= 0:
            by_theta[terms.level[i]] -= by_error[i]
        if terms.scale[i] >= 0:
            by_theta[terms.scale[i]] += by_error[i] * at.by_scale[i]
    return by_theta
