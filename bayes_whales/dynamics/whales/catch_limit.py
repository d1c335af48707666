"""The posterior of the IWC's Catch Limit Algorithm, and its quantile.

    P[0] = K        P[t+1] = P[t] - C[t] + 1.4184 mu P[t] (1 - (P[t] / K)^2)        D = P[T] / K
    priors, uniform:  mu on (0, 0.05),  D on (0, 1),  the surveys' bias on (0, 5/3)
    weight = the lognormal likelihood to the power 1/16        L = 3 mu max(0, D - 0.54) P[T]

The bias integrates out in closed form, and mu by Gauss's rule, with a node in each lane. K runs over a grid
that is even in the log of its excess over the least K that survives the catches. On it D changes smoothly
even after a near extinction, and each cell's prior mass is its change in D.
"""

import math

import numpy as np

from bayes_whales.dynamics.compiling import inlined, kernel
from bayes_whales.dynamics.simd import WIDTH, Number, exp, lanes_zero, load, log, store, where

MOST_PRODUCTIVITY, GROWTH_PER_PRODUCTIVITY = 0.05, 1.4184
MOST_BIAS = 5 / 3
LIKELIHOOD_POWER = 1 / 16
SLOPE, PROTECTION_LEVEL = 3.0, 0.54

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(WIDTH)
_PRODUCTIVITY = MOST_PRODUCTIVITY * (_NODES[None] + 1) / 2
_CAPACITIES = 128
_LEAST_DEPLETION = 0.01  # the grid starts below it


@inlined
def _shortfall(catches: np.ndarray, growth: Number, capacity: Number, path: np.ndarray) -> Number:
    """Fill `path` with 1 - P / K by year, and give the last. It is one from an extinction on."""
    shortfall, per_whale = lanes_zero(), 1 / capacity
    store(path, 0, shortfall)
    for year in range(len(catches)):
        recovered = growth * shortfall * ((1 - shortfall) * (2 - shortfall))
        shortfall = shortfall + per_whale * catches[year] - recovered
        shortfall = where(shortfall < 1, shortfall, 1.0)
        store(path, year + 1, shortfall)
    return shortfall


@inlined
def _grid(catches: np.ndarray, growth: Number, path: np.ndarray) -> tuple[Number, Number]:
    """Give the least K that survives the catches, and the log relative excess where the grid starts."""
    total = 0.0
    for catch in catches:
        total += catch
    low, high = lanes_zero(), lanes_zero() + 1.001 * total
    for _ in range(44):
        middle = (low + high) * 0.5
        survives = _shortfall(catches, growth, middle, path) < 1
        low, high = where(survives, low, middle), where(survives, middle, high)
    start, step = lanes_zero() - 28.0, 16.0
    for _ in range(6):
        depleted = _shortfall(catches, growth, high * (1 + exp(start + step)), path) > 1 - _LEAST_DEPLETION
        start, step = where(depleted, start + step, start), step / 2
    return low, start


@inlined
def _fill_grid(
    catches: np.ndarray,
    years: np.ndarray,
    log_estimates: np.ndarray,
    precision: np.ndarray,
    productivity: np.ndarray,
    path: np.ndarray,
    errors: np.ndarray,
    grid: np.ndarray,
) -> None:
    """Fill `grid`, by K and mu, with 1 - D, with L before its cut at zero, and with 1'Hd and d'Hd."""
    zero = lanes_zero()
    mu = load(zero, productivity, 0)
    growth, largest = mu * GROWTH_PER_PRODUCTIVITY, -np.inf
    for each in log_estimates:
        largest = max(largest, each)
    least, start = _grid(catches, growth, path)
    stop = log(1 + math.exp(largest) / least) + 5.0
    for k in range(_CAPACITIES):
        capacity = least * (1 + exp(start + (stop - start) * (k / (_CAPACITIES - 1))))
        shortfall = _shortfall(catches, growth, capacity, path)
        for i in range(len(years)):
            store(errors, i, log_estimates[i] - log(capacity * (1 - load(zero, path, years[i]) + 1e-100)))
        linear = squares = zero
        for i in range(len(years)):
            weighted = zero
            for j in range(len(years)):
                if precision[i, j] != 0:
                    weighted = weighted + load(zero, errors, j) * precision[i, j]
            linear, squares = linear + weighted, squares + weighted * load(zero, errors, i)
        depletion = 1 - shortfall
        store(grid[0], k, shortfall)
        store(grid[1], k, mu * SLOPE * (depletion - PROTECTION_LEVEL) * depletion * capacity)
        store(grid[2], k, linear)
        store(grid[3], k, squares)


@kernel
def _share_below(limit: float, limits: np.ndarray, cumulative: np.ndarray) -> float:
    """Give the posterior mass of L up to a limit of zero or more. Above zero, L rises with K."""
    total = 0.0
    for lane in range(WIDTH):
        low, high = 0, _CAPACITIES - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if limits[middle, lane] <= limit else (low, middle)
        part = (limit - limits[low, lane]) / (limits[high, lane] - limits[low, lane])
        part = min(part, 1.0) if part > 0 else 0.0
        total += cumulative[low, lane] + part * (cumulative[high, lane] - cumulative[low, lane])
    return total


@kernel
def limit_quantile(
    catches: np.ndarray, years: np.ndarray, log_estimates: np.ndarray, precision: np.ndarray, quantile: float
) -> tuple[float, float]:
    """Give a quantile of L in the year after the catches, and the chance of a D under the protection level.

    `years` count from the first catch, and `precision` is the inverse covariance of the log estimates.
    """
    grid = np.empty((4, _CAPACITIES, WIDTH))
    path, errors = np.empty((len(catches) + 1, WIDTH)), np.empty((len(years), WIDTH))
    _fill_grid(catches, years, log_estimates, precision, _PRODUCTIVITY.copy(), path, errors, grid)
    shortfall, limits, linear, squares = grid[0], grid[1], grid[2], grid[3]

    total = precision.sum()
    variance, top = 1 / (LIKELIHOOD_POWER * total), -np.inf
    exponent, weight = np.empty(limits.shape), np.empty(limits.shape)
    for k in range(_CAPACITIES):
        for lane in range(WIDTH):
            mean = linear[k, lane] / total
            exponent[k, lane] = mean - LIKELIHOOD_POWER * (squares[k, lane] - linear[k, lane] * mean) / 2
            weight[k, lane] = math.erfc((mean + variance - math.log(MOST_BIAS)) / math.sqrt(2 * variance))
            if weight[k, lane] > 0:
                top = max(top, exponent[k, lane])
    cumulative = np.zeros(limits.shape)
    for k in range(_CAPACITIES):
        for lane in range(WIDTH):
            weight[k, lane] *= _WEIGHTS[lane] * math.exp(min(exponent[k, lane] - top, 0.0))
            earlier = max(k - 1, 0)
            prior = (shortfall[earlier, lane] if k else 1.0) - shortfall[k, lane]
            mass = prior * (weight[earlier, lane] + weight[k, lane]) / 2
            cumulative[k, lane] = cumulative[earlier, lane] + mass

    whole = cumulative[-1].sum()
    protected = _share_below(0.0, limits, cumulative) / whole
    if protected >= quantile:
        return 0.0, protected
    low, high = 0.0, limits.max()
    for _ in range(40):
        middle = (low + high) / 2
        below = _share_below(middle, limits, cumulative) < quantile * whole
        low, high = (middle, high) if below else (low, middle)
    return (low + high) / 2, protected
