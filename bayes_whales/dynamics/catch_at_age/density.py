"""The joint density of the errors r in `terms`, f = r'Qr / 2, and what the Laplace solver asks of it.

With J the Jacobian of r and w = Qr, the Hessian in the states is H = J'QJ + sum of w[i] times r[i]'s Hessian.
Errors are correlated only within a fleet and a year. Years with the same ages share a *pattern*: one small
correlation matrix.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.catch_at_age.terms import Linearised, Terms
from bayes_whales.dynamics.compiling import inlined, kernel


class Pairs(NamedTuple):
    """The cells of the precision Q that are not zero, on both sides of its diagonal."""

    row: np.ndarray
    column: np.ndarray
    cell: np.ndarray  # a position in `Noise.inverse`
    pattern: np.ndarray
    sd: np.ndarray  # by error: the position in theta of its log SD
    parameters: np.ndarray  # (pattern, k): the positions in theta of its correlations, and then -1


class Noise(NamedTuple):
    """Q = inverse[cell] * per_sd[row] * per_sd[column]."""

    per_sd: np.ndarray  # by error: one over its SD
    inverse: np.ndarray  # the cells of the inverse correlation matrices
    inverse_slope: np.ndarray  # (cell, k): their derivatives in theta


@kernel
def invert(theta: np.ndarray, parameters: np.ndarray, exponents: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give each pattern's inverse and half its log determinant, and their derivatives in its parameters.

    A cell is the product over k of tanh(theta[parameters[k]]) to the power exponents[k]. Off the diagonal it
    is zero if all of those are.
    """
    patterns, most, side, _ = exponents.shape
    inverse, inverse_slope = np.zeros((patterns, side, side)), np.zeros((patterns, side, side, most))
    half_log_det, log_det_slope = np.zeros(patterns), np.zeros((patterns, most))
    slope, ratio, rhos = np.zeros((most, side, side)), np.zeros((side, side)), np.zeros(most)
    for p in range(patterns):
        count, matrix = 0, inverse[p]
        while count < most and parameters[p, count] >= 0:
            rhos[count] = np.tanh(theta[parameters[p, count]])
            count += 1
        for a in range(side):
            for b in range(side):
                product, linked = 1.0, a == b
                for k in range(count):  # the product rule, one factor at a time
                    rho, exponent = rhos[k], exponents[p, k, a, b]
                    slope[k, a, b] = 0.0
                    if exponent:
                        lower = rho ** (exponent - 1)
                        for earlier in range(k):
                            slope[earlier, a, b] *= lower * rho
                        slope[k, a, b] = product * lower * exponent * (1 - rho**2)
                        product, linked = product * lower * rho, True
                matrix[a, b] = product if linked else 0.0
        if not count:
            continue
        for j in range(side):  # Gauss and Jordan's elimination, in place
            pivot, matrix[j, j] = matrix[j, j], 1.0
            half_log_det[p] += np.log(pivot) / 2
            for b in range(side):
                matrix[j, b] /= pivot
            for a in range(side):
                if a != j:
                    multiple, matrix[a, j] = matrix[a, j], 0.0
                    for b in range(side):
                        matrix[a, b] -= multiple * matrix[j, b]
        for k in range(count):
            for a in range(side):
                for b in range(side):
                    total = 0.0
                    for j in range(side):
                        total += matrix[a, j] * slope[k, j, b]
                    ratio[a, b] = total
                log_det_slope[p, k] += ratio[a, a] / 2
                for b in range(side):
                    total = 0.0
                    for j in range(side):
                        total -= ratio[a, j] * matrix[j, b]
                    inverse_slope[p, a, b, k] = total
    return inverse, half_log_det, inverse_slope, log_det_slope


@inlined
def _entry(band: np.ndarray, row: int, column: int) -> float:
    low = min(row, column)
    return band[low, max(row, column) - low]


@kernel
def assemble(
    terms: Terms, pairs: Pairs, noise: Noise, at: Linearised, size: int, width: int, exact: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """Give f, its gradient and the band of H; unless `exact`, that of J'QJ alone."""
    first, first_sum, slots, state = terms.first, terms.first_sum, terms.slots, terms.state
    rows, columns, cell = pairs.row, pairs.column, pairs.cell
    per_sd, inverse, _ = noise
    error, slope, share, chain = at.error, at.slope, at.share, at.chain
    pull, gradient, band = np.zeros(len(error)), np.zeros(size), np.zeros((size, width))
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        q = inverse[cell[pair]] * per_sd[i] * per_sd[j]
        pull[i] += q * error[j]
        for a in range(first[i], first[np.int64(i) + 1]):
            for b in range(first[j], first[np.int64(j) + 1]):
                if state[b] >= state[a]:
                    band[state[a], state[b] - state[a]] += q * slope[a] * slope[b]
    value = 0.0
    for i in range(len(error)):
        value += pull[i] * error[i] / 2
        for a in range(first[i], first[i + 1]):
            gradient[state[a]] += pull[i] * slope[a]
        for s in range(first_sum[i], first_sum[i + exact]):
            start, count = np.int64(slots[s, 0]), np.int64(slots[s, 1] - slots[s, 0])
            for one in range(count):
                part, row = start + (one & -2), state[start + one]
                for two in range(count):
                    column = state[start + two]
                    if column >= row:
                        other = start + (two & -2)
                        bend = chain[s, 1] * share[part, one & 1] * share[other, two & 1]
                        if other == part:
                            bend += chain[s, 0] * share[part, (one & 1) + (two & 1)]
                        band[row, column - row] += pull[i] * bend
    return value, gradient, band


@kernel
def differentiate(
    terms: Terms, pairs: Pairs, noise: Noise, at: Linearised, covariance: np.ndarray, parameter_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give d(f + t)/d theta, dt/du and d2f/du d theta, with t = trace(S H) / 2. `covariance` is S's band."""
    first, first_part, first_sum, level, scale, _, slots, _, state, _ = terms
    rows, columns, cell, pattern, sd, parameters = pairs
    per_sd, inverse, inverse_slope = noise
    error, slope, share, chain, turn, by_scale = at
    by_theta, by_states = np.zeros(parameter_count), np.zeros(len(covariance))
    cross = np.zeros((len(covariance), parameter_count))

    # With g the gradient of a sum of parts and A its Hessian, each over that sum: Sg, g'Sg and trace(SA).
    spread, outer, inner = np.zeros(len(state)), np.zeros(len(slots)), np.zeros(len(slots))
    trace = np.zeros(len(error))  # of S times the error's Hessian
    for i in range(len(error)):
        for s in range(first_sum[i], first_sum[i + 1]):
            start, stop = np.int64(slots[s, 0]), np.int64(slots[s, 1])
            for a in range(start, stop, 2):
                n, f, on_n, on_f = state[a], state[a + 1], 0.0, 0.0
                for b in range(start, stop, 2):
                    for k in range(2):
                        other, g = state[np.uint64(b + k)], share[np.uint64(b), k]
                        on_n += _entry(covariance, n, other) * g
                        on_f += _entry(covariance, f, other) * g
                spread[a], spread[a + 1] = on_n, on_f
                outer[s] += share[a, 0] * on_n + share[a, 1] * on_f
                inner[s] += share[a, 0] * covariance[n, 0] + share[a, 2] * covariance[f, 0]
                inner[s] += 2 * share[a, 1] * _entry(covariance, n, f)
            trace[i] += chain[s, 0] * inner[s] + chain[s, 1] * outer[s]

    pull, traced, reach = np.zeros(len(error)), np.zeros(len(error)), np.zeros(len(state))  # Qr, Q trace, QJS
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        start, stop, weight = first[i], first[np.int64(i) + 1], per_sd[i] * per_sd[j]
        q = inverse[cell[pair]] * weight
        pull[i] += q * error[j]
        traced[i] += q * trace[j]
        moment, others = (error[i] + trace[i]) * error[j], range(first[j], first[np.int64(j) + 1])
        its_sd, its_level, its_scale, pulled = sd[j], level[j], scale[j], q * error[j]
        for a in range(start, stop):
            total, u = 0.0, state[a]
            for b in others:
                total += _entry(covariance, u, state[b]) * slope[b]
            reach[a] += q * total
            moment += slope[a] * total
            cross[u, its_sd] -= slope[a] * pulled
            if its_level >= 0:
                cross[u, np.uint64(its_level)] -= slope[a] * q
            if its_scale >= 0:
                cross[u, np.uint64(its_scale)] += slope[a] * q * by_scale[j]
        by_theta[sd[i]] -= q * moment / 2
        by_theta[sd[j]] -= q * moment / 2
        for k in range(parameters.shape[1]):
            position = parameters[pattern[pair], k]
            if position < 0:
                break
            dq = inverse_slope[cell[pair], k] * weight
            by_theta[position] += dq * moment / 2
            for a in range(start, stop):
                cross[state[a], np.uint64(position)] += slope[a] * dq * error[j]

    for i in range(len(error)):
        w = pull[i]
        for a in range(first[i], first[i + 1]):
            cross[state[a], sd[i]] -= slope[a] * w
        for a in range(first[i], first_part[i]):
            by_states[state[a]] += slope[a] * traced[i] / 2
        if level[i] >= 0:
            by_theta[level[i]] -= w + traced[i] / 2
        if scale[i] >= 0:
            by_theta[scale[i]] += by_scale[i] * (w + traced[i] / 2)
        for s in range(first_sum[i], first_sum[i + 1]):
            start, stop = np.int64(slots[s, 0]), np.int64(slots[s, 1])
            c1, c2, c3 = chain[s, 0], chain[s, 1], chain[s, 2]
            along = c1 * traced[i] / 2 + w * (c2 * inner[s] + c3 * outer[s]) / 2
            for a in range(start, stop, 2):
                along += c2 * (share[a, 0] * reach[a] + share[a, 1] * reach[a + 1])
            for a in range(start, stop, 2):
                n, f = state[a], state[a + 1]
                on_n = c1 * reach[a] + w * (c2 * spread[a] + c1 * covariance[n, 0] / 2)
                on_f = c1 * reach[a + 1] + w * (c2 * spread[a + 1] + c1 * _entry(covariance, n, f))
                for k in range(2):
                    change = share[a, k] * (along + on_n) + share[a, k + 1] * on_f
                    by_states[state[a + k]] += change + share[a, k + 2] * w * c1 * covariance[f, 0] / 2
                    if scale[i] >= 0:
                        cross[state[a + k], scale[i]] += w * turn[s, 0] * share[a, k]
                        by_theta[scale[i]] += reach[a + k] * turn[s, 0] * share[a, k]
            if scale[i] >= 0:
                by_theta[scale[i]] += w * (turn[s, 0] * inner[s] + turn[s, 1] * outer[s]) / 2
    return by_theta, by_states, cross
