"""The fish equations in their plainest form, to hold the kernels against."""

import numpy as np
from scipy.optimize import brentq


def caught(f, m):
    return f / (f + m) * (1 - np.exp(-f - m))


def survivors_of(catch, f, m):
    return catch / caught(f, m) * np.exp(-f - m)


def timing(z, start, end):
    return (
        np.exp(-start * z) if start == end else (np.exp(-start * z) - np.exp(-end * z)) / ((end - start) * z)
    )


def _f_leaving(survivors, catch, m, ratios=1.0):
    def excess(f):
        return np.sum(survivors_of(catch, f * np.array(ratios), m)) - survivors

    return brentq(excess, 1e-12, 30, xtol=1e-15)


def vpa(terminal_f, catch, m, weights, plus_ratio, linked):
    """Numbers and F in the catch years."""
    oldest, f = len(weights), np.empty(catch.shape)
    f[-1] = terminal_f
    for y in reversed(range(len(catch) - 1)):
        later = catch[y + 1] / caught(f[y + 1], m[y + 1])
        f[y, :oldest] = [_f_leaving(later[a + 1], catch[y, a], m[y, a]) for a in range(oldest)]
        f[y, oldest] = weights @ f[y, :oldest]
        if linked:
            f[y, oldest] = _f_leaving(later[-1], catch[y, oldest:], m[y, oldest:], [1, plus_ratio])
        f[y, oldest + 1 :] = plus_ratio * f[y, oldest]
    return catch / caught(f, m[:-1]), f


def yield_per_recruit(level, selectivity, m, weights):
    f = level * selectivity
    alive = np.exp(-np.concatenate([[0], np.cumsum(f + m)[:-1]]))
    return np.sum(weights * alive * caught(f, m))
