"""Every equation of the model in one form: a normal error, which is a function of a few states u.

    error = datum - theta[level] + sum of +-u - curve(log(sum of parts) - theta[scale])
    part  = exp(u[n] + constant - time F),   or for a catch   exp(u[n]) F / Z (1 - exp(-Z))

F is exp(u[f]). The curve is the identity, except that of recruits against spawning biomass. The states that
an error reads are listed in its *slots*: first the linear ones, then an n and an f for each part.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel

PLAIN, CATCH, BEVERTON_HOLT, RICKER = range(4)


class Terms(NamedTuple):
    """Positions are unsigned, so that Numba need not test their sign; but one in theta is -1 for none."""

    first: np.ndarray  # by error, and one more: its first slot
    first_part: np.ndarray  # by error: the slot of its first part
    state: np.ndarray  # by slot
    factor: np.ndarray  # by slot: the sign of a linear state, or the time at a part's f
    kind: np.ndarray  # by error
    level: np.ndarray  # by error: a position in theta
    scale: np.ndarray


class Linearised(NamedTuple):
    """The errors at some states, and all that their first three derivatives are made of."""

    error: np.ndarray
    slope: np.ndarray  # by slot: of the error
    share: np.ndarray  # (slot, 4), at a part's n: the part and three derivatives in f, over the sum of parts
    chain: np.ndarray  # (error, 3): the kth derivative of the error in that sum, times the sum to the k


@kernel
def linearise(
    terms: Terms, data: np.ndarray, constant: np.ndarray, theta: np.ndarray, states: np.ndarray
) -> Linearised:
    """`constant` is by slot, and read at each part's n. For a catch it is natural mortality."""
    first, first_part, state, factor, kind, level, scale = terms
    error, slope = np.empty(len(data)), np.empty(len(state))
    share, chain = np.empty((len(state), 4)), np.empty((len(data), 3))
    rate = np.zeros(len(states))  # each F, once it has been needed
    for i in range(len(data)):
        value = data[i] - (theta[level[i]] if level[i] >= 0 else 0.0)
        start, stop = np.int64(first_part[i]), np.int64(first[i + 1])
        for a in range(first[i], first_part[i]):
            slope[a] = factor[a]
            value += factor[a] * states[state[a]]
        if start == stop:
            error[i] = value
            continue

        top = -np.inf
        for a in range(start, stop, 2):
            log_f = states[state[a + 1]]
            if rate[state[a + 1]] == 0:
                rate[state[a + 1]] = np.exp(log_f)
            f = rate[state[a + 1]]
            if kind[i] == CATCH:
                z = f + constant[a]
                dead = 1 - np.exp(-z) if z > 0.01 else -np.expm1(-z)
                odds, ratio = 1 / dead - 1, f / z
                log_part = log_f + np.log(dead / z)
                one = odds * f - ratio  # F^k times the kth derivative of log(dead / Z) in Z
                two = ratio**2 - odds * (1 + odds) * f**2
                three = odds * (1 + odds) * (1 + 2 * odds) * f**3 - 2 * ratio**3
                h1, h2, h3 = 1 + one, one + two, one + 3 * two + three
            else:
                h1 = h2 = h3 = -factor[a + 1] * f
                log_part = constant[a] + h1
            share[a, 0] = log_part = log_part + states[state[a]]
            share[a, 1], share[a, 2], share[a, 3] = h1, h1 * h1 + h2, h1 * (h1 * h1 + 3 * h2) + h3
            top = max(top, log_part)
        if stop - start == 2:
            share[start, 0], x = 1.0, share[start, 0]
        else:
            total = 0.0
            for a in range(start, stop, 2):
                share[a, 0] = np.exp(share[a, 0] - top)
                total += share[a, 0]
            for a in range(start, stop, 2):
                share[a, 0] /= total
                for k in range(1, 4):
                    share[a, k] *= share[a, 0]
            x = top + np.log(total)

        d1, d2, d3 = 1.0, 0.0, 0.0
        if kind[i] == BEVERTON_HOLT:
            x -= theta[scale[i]]
            d1 = 1 / (1 + np.exp(x))
            d2 = -d1 * (1 - d1)
            x, d3 = x + np.log(d1), d2 * (2 * d1 - 1)
        elif kind[i] == RICKER:
            x -= theta[scale[i]]
            d2 = d3 = -np.exp(x)
            x, d1 = x + 1 + d2, 1 + d2
        error[i] = value - x
        chain[i, 0], chain[i, 1], chain[i, 2] = -d1, d1 - d2, 3 * d2 - 2 * d1 - d3
        for a in range(start, stop, 2):
            slope[a], slope[a + 1] = -d1 * share[a, 0], -d1 * share[a, 1]
    return Linearised(error, slope, share, chain)
