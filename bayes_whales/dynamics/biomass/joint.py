"""The negative log joint density of the biomass model's states and data, as `solvers.laplace` needs it.

Theta is the log of K, r, m, the initial depletion, the process variance, each q and each extra variance.
The states are x by year; if the catches have errors, each year's standardised error follows its x.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array
from bayes_whales.dynamics.biomass.year import transition
from bayes_whales.dynamics.compiling import inlined, kernel

K, R, SHAPE, INITIAL, PROCESS = range(5)
_LOG_TWO_PI = math.log(2 * math.pi)


class Problem(NamedTuple):
    """One data set. A datum measures x at its time of year, plus up to two entries of theta."""

    catch: Array
    catch_sd: float
    centres: Array  # the mean of each state's own error: zero, except in a replicate
    logs: Array  # of the data
    variances: Array  # their known part
    places: NDArray[np.int64]  # datum: its state, then its K, q and extra variance in theta, or -1
    times: Array  # datum: how far it lies on the straight line from its year's x to the next
    penalty: Array  # parameter, piece, power: cubics in the distance from `knots`, as in SciPy's PPoly
    knots: Array  # parameter: the first, and their spacing


@inlined
def _penalty(theta: Array, i: int, penalty: Array, knots: Array) -> tuple[float, float]:
    piece = min(max(int((theta[i] - knots[i, 0]) / knots[i, 1]), 0), penalty.shape[1] - 1)
    d = theta[i] - knots[i, 0] - piece * knots[i, 1]
    a, b, c = penalty[i, piece, 0], penalty[i, piece, 1], penalty[i, piece, 2]
    return ((a * d + b) * d + c) * d + penalty[i, piece, 3], (3 * a * d + 2 * b) * d + c


@inlined
def _datum(theta: Array, natural: Array, i: int, places: NDArray[np.int64]) -> tuple[float, float]:
    """Give what theta adds to a datum's mean and to its variance."""
    size, q, extra = places[i, 1], places[i, 2], places[i, 3]
    mean = (theta[size] if size >= 0 else 0.0) + (theta[q] if q >= 0 else 0.0)
    return mean, natural[extra] if extra >= 0 else 0.0


@kernel
def joint(theta: Array, u: Array, exact: bool, problem: tuple[Any, ...]) -> tuple[float, Array, Array]:
    """Give the negative log density, its gradient in the states, and the band of its Hessian."""
    catch, sd, centres, logs, variances, places, times, penalty, knots = problem
    natural, step = np.exp(theta), 2 if sd > 0 else 1
    gradient, band, v = np.zeros(len(u)), np.zeros((len(u), step + 1)), natural[PROCESS]
    error = u[0] - theta[INITIAL] - centres[0]
    twice = error**2 / v + len(u) * _LOG_TWO_PI + (len(catch) + 1) * theta[PROCESS]
    gradient[0], band[0, 0] = error / v, 1 / v
    for t in range(len(catch)):
        i, j = t * step, (t + 1) * step
        c = catch[t] / natural[K] * (math.exp(sd * u[i + 1]) if sd > 0 else 1.0)
        f, h, by = transition(u[i], c, natural[R], natural[SHAPE])
        error, s_x = u[j] - f - centres[j], by[0][0]
        f_x, bend = 1 + h[0] * s_x, error if exact else 0.0
        twice += error**2 / v
        gradient[i] -= error * f_x / v
        gradient[j] += error / v
        band[i, 0] += (f_x**2 - bend * (h[1] * s_x**2 + h[0] * by[0][1])) / v
        band[i, step], band[j, 0] = -f_x / v, 1 / v
        if sd > 0:
            s_e, own = sd * c * by[1][0], u[i + 1] - centres[i + 1]
            f_e = h[0] * s_e
            twice += own**2
            gradient[i + 1] = own - error * f_e / v
            band[i, 1] = (f_x * f_e - bend * (h[1] * s_x - h[0]) * s_e) / v
            band[i + 1, 0] = 1 + (f_e**2 - bend * (h[1] * s_e + h[0] * sd) * s_e) / v
            band[i + 1, 1] = -f_e / v
    for n in range(len(logs)):
        mean, extra = _datum(theta, natural, n, places)
        i, late, variance = places[n, 0], times[n], variances[n] + extra
        j, early = i + step if late else i, 1 - late
        error = early * u[i] + late * u[j] + mean - logs[n]
        twice += error**2 / variance + math.log(variance) + _LOG_TWO_PI
        gradient[i] += early * error / variance
        gradient[j] += late * error / variance
        band[i, 0] += early**2 / variance
        band[i, step] += early * late / variance
        band[j, 0] += late**2 / variance
    for p in range(len(theta)):
        twice += 2 * _penalty(theta, p, penalty, knots)[0]
    return twice / 2, gradient, band


@kernel
def slopes(theta: Array, u: Array, inverse: Array, problem: tuple[Any, ...]) -> tuple[Array, Array, Array]:
    """Give d(f + t)/d theta, dt/du and d2f/du d theta, where t = trace(S H) / 2."""
    catch, sd, centres, logs, variances, places, times, penalty, knots = problem
    natural, step = np.exp(theta), 2 if sd > 0 else 1
    by_theta, by_u, cross = np.zeros(len(theta)), np.zeros(len(u)), np.zeros((len(u), len(theta)))
    v, error = natural[PROCESS], u[0] - theta[INITIAL] - centres[0]
    by_theta[INITIAL], cross[0, INITIAL], cross[0, PROCESS] = -error / v, -1 / v, -error / v
    by_theta[PROCESS] = (len(catch) + 1 - (error**2 + inverse[0, 0]) / v) / 2
    for t in range(len(catch)):
        # This year's x and catch error e, and next year's x, are states i, j - 1 and j. Without e, sd is 0.
        i, j = t * step, (t + 1) * step
        c = catch[t] / natural[K] * (math.exp(sd * u[i + 1]) if sd > 0 else 1.0)
        f, h, by = transition(u[i], c, natural[R], natural[SHAPE])
        error, harvest = u[j] - f - centres[j], -c * by[1][0]
        s_x, s_e = by[0][0], -sd * harvest
        f_x, f_e = 1 + h[0] * s_x, h[0] * s_e
        xx, xe, ee, xn, en = (
            inverse[i, 0],
            inverse[i, 1],
            inverse[j - 1, 0],
            inverse[i, step],
            inverse[j - 1, 1],
        )
        # S times the gradient of the error; S times that of s; and the traces of S with Hessians.
        w_x, w_e = xn - xx * f_x - xe * f_e, en - xe * f_x - ee * f_e
        z_x, z_e = xx * s_x + xe * s_e, xe * s_x + ee * s_e
        square, mixed = z_x * s_x + z_e * s_e, sd * (2 * xe - sd * ee)
        trace_s = xx * by[0][1] + mixed * harvest
        trace_f = h[1] * square + h[0] * trace_s
        spread = inverse[j, 0] - xn * f_x - en * f_e - w_x * f_x - w_e * f_e
        by_theta[PROCESS] -= (error**2 + spread - error * trace_f) / (2 * v)
        cross[i, PROCESS] += error * f_x / v
        cross[j - 1, PROCESS] += error * f_e / v
        cross[j, PROCESS] -= error / v
        by_u[j] -= trace_f / (2 * v)
        for p in range(4):  # along x, log K, log r and log m
            scale = (1.0, -c, natural[R], natural[SHAPE])[p]
            s_p, s_xp, harvest_p = scale * by[p][0], scale * by[p][1], -harvest if p < 2 else 0.0
            s_ep, f_p = -sd * harvest_p, (p == 0) + h[0] * s_p
            f_xp, f_ep = h[1] * s_p * s_x + h[0] * s_xp, h[1] * s_p * s_e + h[0] * s_ep
            trace_p = s_p * (h[2] * square + h[1] * trace_s) + 2 * h[1] * (z_x * s_xp + z_e * s_ep)
            trace_p += h[0] * (xx * scale * by[p][2] + mixed * harvest_p)
            t_p = (f_p * trace_f - error * trace_p - 2 * (w_x * f_xp + w_e * f_ep)) / (2 * v)
            if p == 0:
                by_u[i] += t_p
                continue
            if p - 1 == K:
                by_u[j - 1] -= sd * t_p  # a larger catch is a smaller K
            by_theta[p - 1] += t_p - error * f_p / v
            cross[i, p - 1] += (f_p * f_x - error * f_xp) / v
            cross[j - 1, p - 1] += (f_p * f_e - error * f_ep) / v
            cross[j, p - 1] -= f_p / v
    for n in range(len(logs)):
        mean, extra = _datum(theta, natural, n, places)
        i, late, variance = places[n, 0], times[n], variances[n] + extra
        j, early = i + step if late else i, 1 - late
        error = early * u[i] + late * u[j] + mean - logs[n]
        for p in (places[n, 1], places[n, 2]):
            if p >= 0:
                by_theta[p] += error / variance
                cross[i, p] += early / variance
                cross[j, p] += late / variance
        if places[n, 3] >= 0:
            spread = inverse[i, 0]
            if late:
                spread = early**2 * spread + 2 * early * late * inverse[i, step] + late**2 * inverse[j, 0]
            by_theta[places[n, 3]] += extra / variance * (1 - (error**2 + spread) / variance) / 2
            cross[i, places[n, 3]] -= early * extra * error / variance**2
            cross[j, places[n, 3]] -= late * extra * error / variance**2
    for p in range(len(theta)):
        by_theta[p] += _penalty(theta, p, penalty, knots)[1]
    return by_theta, by_u, cross
