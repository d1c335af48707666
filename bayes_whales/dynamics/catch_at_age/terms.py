"""Every equation of the model in one form: a normal error, which is a function of a few states u.

    error = datum - theta[level] + sum of +-u - curve(log(sum of parts), theta[scale])

    a part of SURVIVORS   exp(u[n] + constant - time F)
              FISHED      exp(u[n] + constant - time F) F
              CATCH       exp(u[n]) F / Z (1 - exp(-Z))

F is exp(u[f]). The curve is the identity, a power of abundance, or that of recruits against spawning biomass.
An index of the fishable stock is a ratio, so its error has a second sum, of the opposite sign. The states
that an error reads are listed in its *slots*: first the linear ones, then an n and an f for each part.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.stock_recruit import log_curve_slopes

SURVIVORS, FISHED, CATCH = range(3)
# The curves that are not in `stock_recruit`, whose own kinds count up from zero.
STRAIGHT, POWER, RISING_LIMB, LEVEL_LIMB = range(-1, -5, -1)


class Terms(NamedTuple):
    """Positions are unsigned, so that Numba need not test their sign; but one in theta is -1 for none."""

    first: np.ndarray  # by error, and one more: its first slot
    first_part: np.ndarray  # by error: the slot of its first part
    first_sum: np.ndarray  # by error, and one more
    level: np.ndarray  # by error: a position in theta
    scale: np.ndarray
    curve: np.ndarray
    slots: np.ndarray  # (sum, 2): where its slots start and stop
    form: np.ndarray  # by sum: that of its parts
    state: np.ndarray  # by slot
    factor: np.ndarray  # by slot: the sign of a linear state, or the time at a part's f


class Linearised(NamedTuple):
    """The errors at some states, and all that their first three derivatives are made of."""

    error: np.ndarray
    slope: np.ndarray  # by slot: of the error
    share: np.ndarray  # (slot, 4), at a part's n: the part and three derivatives in f, over the sum of parts
    chain: np.ndarray  # (sum, 3): the kth derivative of the error in that sum, times the sum to the k
    turn: np.ndarray  # (sum, 2): the derivatives of the first two of those in theta[scale], if there is one
    by_scale: np.ndarray  # by error: its own derivative in theta[scale]


@kernel
def linearise(
    terms: Terms, data: np.ndarray, constant: np.ndarray, theta: np.ndarray, states: np.ndarray
) -> Linearised:
    """Work out the errors. `constant` is by slot, and read at each part's n; for a catch it is M."""
    first, first_part, first_sum, level, scale, curve, slots, form, state, factor = terms
    error, by_scale = np.empty(len(data)), np.zeros(len(data))
    slope, share = np.empty(len(state)), np.empty((len(state), 4))
    chain, turn = np.empty((len(form), 3)), np.empty((len(form), 2))
    rate = np.zeros(len(states))  # each F, once it has been needed
    for i in range(len(data)):
        value = data[i] - (theta[level[i]] if level[i] >= 0 else 0.0)
        for a in range(first[i], first_part[i]):
            slope[a] = factor[a]
            value += factor[a] * states[state[a]]

        for s in range(first_sum[i], first_sum[i + 1]):
            start, stop, top = np.int64(slots[s, 0]), np.int64(slots[s, 1]), -np.inf
            for a in range(start, stop, 2):
                log_f = states[state[a + 1]]
                if rate[state[a + 1]] == 0:
                    rate[state[a + 1]] = np.exp(log_f)
                f = rate[state[a + 1]]
                if form[s] == CATCH:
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
                    if form[s] == FISHED:
                        log_part, h1 = log_part + log_f, h1 + 1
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

            d1, d2, d3 = (1.0 if s == first_sum[i] else -1.0), 0.0, 0.0  # the curve's derivatives in x
            if curve[i] == STRAIGHT:
                x *= d1
            elif curve[i] == POWER:
                by_scale[i] -= d1 * x
                turn[s, 0], turn[s, 1] = -d1, d1
                d1 *= theta[scale[i]]
                x *= d1
            else:
                x -= theta[scale[i]]
                if curve[i] == LEVEL_LIMB:
                    x = d1 = 0.0
                elif curve[i] != RISING_LIMB:
                    x, d1, d2, d3 = log_curve_slopes(curve[i], x)
                by_scale[i], turn[s, 0], turn[s, 1] = d1, d2, d3 - d2
            value -= x
            chain[s, 0], chain[s, 1], chain[s, 2] = -d1, d1 - d2, 3 * d2 - 2 * d1 - d3
            for a in range(start, stop, 2):
                slope[a], slope[a + 1] = -d1 * share[a, 0], -d1 * share[a, 1]
        error[i] = value
    return Linearised(error, slope, share, chain, turn, by_scale)
