"""The joint density of the errors r in `terms`, f = r'Qr / 2, and what the Laplace solver asks of it.

With J the Jacobian of r and w = Qr, the Hessian in the states is H = J'QJ + sum of w[i] times r[i]'s Hessian.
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
    correlation: np.ndarray  # a position in theta, or -1
    sd: np.ndarray  # by error: the position in theta of its log SD


class Noise(NamedTuple):
    """Q = inverse[cell] / (SD of the row times SD of the column)."""

    per_sd: np.ndarray  # exp(-theta)
    inverse: np.ndarray  # the cells of the inverse correlation matrices
    inverse_slope: np.ndarray  # their derivatives in theta


@inlined
def _entry(band: np.ndarray, row: int, column: int) -> float:
    low = min(row, column)
    return band[low, max(row, column) - low]


@kernel
def assemble(
    terms: Terms, pairs: Pairs, noise: Noise, at: Linearised, size: int, width: int, exact: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """f, its gradient and the band of H; unless `exact`, of J'QJ alone."""
    first, first_part, state = terms.first, terms.first_part, terms.state
    rows, columns, cell, _, sd = pairs
    per_sd, inverse, _ = noise
    error, slope, share, chain = at
    pull, gradient, band = np.zeros(len(error)), np.zeros(size), np.zeros((size, width))
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        q = inverse[cell[pair]] * per_sd[sd[i]] * per_sd[sd[j]]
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
        start, count = np.int64(first_part[i]), np.int64(first[i + 1] - first_part[i])
        for s in range(count if exact else 0):
            part, row = start + (s & -2), state[start + s]
            for t in range(count):
                column = state[start + t]
                if column >= row:
                    other = start + (t & -2)
                    bend = chain[i, 1] * share[part, s & 1] * share[other, t & 1]
                    if other == part:
                        bend += chain[i, 0] * share[part, (s & 1) + (t & 1)]
                    band[row, column - row] += pull[i] * bend
    return value, gradient, band


@kernel
def differentiate(
    terms: Terms, pairs: Pairs, noise: Noise, at: Linearised, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With t = trace(S H) / 2 for the band `covariance` of S: d(f + t)/d theta, dt/du and d2f/du d theta."""
    first, first_part, state, _, _, level, scale = terms
    rows, columns, cell, correlation, sd = pairs
    per_sd, inverse, inverse_slope = noise
    error, slope, share, chain = at
    by_theta, by_states = np.zeros(len(per_sd)), np.zeros(len(covariance))
    cross = np.zeros((len(covariance), len(per_sd)))

    # With g the gradient of the sum of parts and A its Hessian, each over that sum: Sg, g'Sg and trace(SA).
    spread, outer, inner = np.zeros(len(state)), np.zeros(len(error)), np.zeros(len(error))
    trace = np.zeros(len(error))  # of S times the error's Hessian
    for i in range(len(error)):
        start, stop = np.int64(first_part[i]), np.int64(first[i + 1])
        for a in range(start, stop, 2):
            n, f = state[a], state[a + 1]
            for b in range(start, stop):
                g = share[b - ((b - start) & 1), (b - start) & 1]
                spread[a] += _entry(covariance, n, state[b]) * g
                spread[a + 1] += _entry(covariance, f, state[b]) * g
            outer[i] += share[a, 0] * spread[a] + share[a, 1] * spread[a + 1]
            inner[i] += share[a, 0] * covariance[n, 0] + share[a, 2] * covariance[f, 0]
            inner[i] += 2 * share[a, 1] * _entry(covariance, n, f)
        if start < stop:
            trace[i] = chain[i, 0] * inner[i] + chain[i, 1] * outer[i]

    pull, traced, reach = np.zeros(len(error)), np.zeros(len(error)), np.zeros(len(state))  # Qr, Q trace, QJS
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        weight = per_sd[sd[i]] * per_sd[sd[j]]
        q, dq = inverse[cell[pair]] * weight, inverse_slope[cell[pair]] * weight
        pull[i] += q * error[j]
        traced[i] += q * trace[j]
        moment = (error[i] + trace[i]) * error[j]
        for a in range(first[i], first[np.int64(i) + 1]):
            total, u = 0.0, state[a]
            for b in range(first[j], first[np.int64(j) + 1]):
                total += _entry(covariance, u, state[b]) * slope[b]
            reach[a] += q * total
            moment += slope[a] * total
            cross[u, sd[i]] -= slope[a] * q * error[j]
            cross[u, sd[j]] -= slope[a] * q * error[j]
            if correlation[pair] >= 0:
                cross[u, correlation[pair]] += slope[a] * dq * error[j]
            if level[j] >= 0:
                cross[u, level[j]] -= slope[a] * q
            if scale[j] >= 0:
                cross[u, scale[j]] -= slope[a] * q * chain[j, 0]
        by_theta[sd[i]] -= q * moment / 2
        by_theta[sd[j]] -= q * moment / 2
        if correlation[pair] >= 0:
            by_theta[correlation[pair]] += dq * moment / 2

    for i in range(len(error)):
        start, stop = np.int64(first_part[i]), np.int64(first[i + 1])
        for a in range(first[i], first_part[i]):
            by_states[state[a]] += slope[a] * traced[i] / 2
        if level[i] >= 0:
            by_theta[level[i]] -= pull[i] + traced[i] / 2
        if start == stop:
            continue
        c1, c2, c3, w = chain[i, 0], chain[i, 1], chain[i, 2], pull[i]
        along = c1 * traced[i] / 2 + w * (c2 * inner[i] + c3 * outer[i]) / 2
        for a in range(start, stop, 2):
            along += c2 * (share[a, 0] * reach[a] + share[a, 1] * reach[a + 1])
        for a in range(start, stop, 2):
            n, f = state[a], state[a + 1]
            on_n = c1 * reach[a] + w * (c2 * spread[a] + c1 * covariance[n, 0] / 2)
            on_f = c1 * reach[a + 1] + w * (c2 * spread[a + 1] + c1 * _entry(covariance, n, f))
            for k in range(2):
                change = share[a, k] * (along + on_n) + share[a, k + 1] * on_f
                change += share[a, k + 2] * w * c1 * covariance[f, 0] / 2
                by_states[state[a + k]] += change
                if scale[i] >= 0:  # which acts as the same fall in every n
                    cross[state[a + k], scale[i]] -= w * (c1 + c2) * share[a, k]
                    if k == 0:
                        by_theta[scale[i]] -= change + w * slope[a]
    return by_theta, by_states, cross
