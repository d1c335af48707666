"""The biomass model's log posterior and its gradient, in the coordinates of `guide`.

A point holds the free parameters, as their `PriorTable` has them; then any catch errors; and then a score for
each year. The data tell of q K rather than q, so the table's coordinate of a q is itself made of others: its
typical value, less log K, plus a shift that all share, plus a score times its own standard error. The longest
series, the anchor, has no score: its coordinate is the shift.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array
from bayes_whales.dynamics.biomass.guide import guide, guide_gradient
from bayes_whales.dynamics.biomass.joint import INITIAL, PROCESS, SHAPE, K, R, joint, slopes
from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.prior_table import look_up


class Coordinates(NamedTuple):
    """These tables turn a point into the theta and the states of `joint`."""

    theta: Array  # right for the parameters that are held
    free: NDArray[np.int64]  # the positions in theta of the others, with those of q last
    grids: Array  # of their table
    cubics: Array
    typical_q: Array  # by free q: its coordinate in the table, if K is one
    q_variance: Array  # (free q, 1 + theta): that of its score is this times one and exp(theta)
    anchor: int  # among the free q
    rough: Array  # (year, 1 + theta): the rough path is this times one and theta
    nearest: NDArray[np.int64]  # by datum: the year in which it guides the path


@kernel
def log_posterior(
    point: Array, coordinates: tuple[Any, ...], problem: tuple[Any, ...]
) -> tuple[float, Array, Array, Array]:
    """Give the log density and its gradient, and the theta and states that the point stands for."""
    held, free, grids, cubics, typical_q, q_variance, anchor, rough_map, nearest = coordinates
    reported, sd, _, logs, variances, places = problem[:6]
    count, years, step = len(free), len(rough_map), 2 if sd > 0 else 1
    first_q, gradient, u = count - len(typical_q), np.zeros(len(point)), np.zeros(step * (years - 1) + 1)

    theta, natural, slope = np.zeros(len(held)), np.zeros(len(held)), np.zeros(count)
    for p in range(len(held)):
        theta[p], natural[p] = held[p], math.exp(held[p])
    value, q_sd = 0.0, np.zeros(len(typical_q))
    for i in range(count):
        w, g = point[i], i - first_q
        if g >= 0:
            variance = q_variance[g, 0]
            for p in range(len(theta)):
                variance += q_variance[g, 1 + p] * natural[p]
            q_sd[g] = math.sqrt(variance)
            shared = math.sqrt(q_variance[anchor, 0]) * point[first_q + anchor] if g != anchor else 0.0
            w = typical_q[g] - theta[K] + q_sd[g] * w + shared
            value += math.log(q_sd[g])
        theta[free[i]], slope[i], density, gradient[i] = look_up(w, i, grids, cubics)
        natural[free[i]], value = math.exp(theta[free[i]]), value + density

    rough, weight, pull, scores = np.zeros(years), np.zeros(years), np.zeros(years), np.zeros(years)
    catch, implied, precision = np.zeros(years - 1), np.zeros(len(logs)), np.zeros(len(logs))
    for t in range(years):
        rough[t], scores[t] = rough_map[t, 0], point[len(point) - years + t]
        for p in range(len(theta)):
            rough[t] += rough_map[t, 1 + p] * theta[p]
        if t < years - 1:
            catch[t] = reported[t] / natural[K] * (math.exp(sd * point[count + t]) if sd > 0 else 1.0)
    for n in range(len(logs)):
        size, q, extra = places[n, 1], places[n, 2], places[n, 3]
        implied[n] = logs[n] - (theta[size] if size >= 0 else 0.0) - (theta[q] if q >= 0 else 0.0)
        precision[n] = 1 / (variances[n] + (natural[extra] if extra >= 0 else 0.0))
        weight[nearest[n]] += precision[n]
        pull[nearest[n]] += precision[n] * implied[n]
    inputs = np.zeros(5)
    inputs[0], inputs[1], inputs[2], inputs[3] = natural[R], natural[SHAPE], theta[INITIAL], natural[PROCESS]
    found, tape = guide(scores, rough, weight, pull, catch, inputs)
    for t in range(years):
        u[step * t] = found[t]
        if sd > 0 and t < years - 1:
            u[step * t + 1] = point[count + t]
    misfit, by_u, band = joint(theta, u, False, problem)
    value += found[years] - misfit

    # The same steps in reverse. Until the last loop, the gradients are of minus the log density.
    by_theta = slopes(theta, u, np.zeros(band.shape), problem)[0]
    for t in range(years):
        found[t] = by_u[step * t]
    found[years] = -1.0
    by_scores, by_rough, by_weight, by_pull, by_catch, by_inputs = guide_gradient(found, tape, rough, inputs)
    for j, p in enumerate((R, SHAPE, INITIAL, PROCESS)):
        by_theta[p] += by_inputs[j] * (1.0 if p == INITIAL else natural[p])
    for n in range(len(logs)):
        for p in (places[n, 1], places[n, 2]):
            if p >= 0:
                by_theta[p] -= by_pull[nearest[n]] * precision[n]
        extra = places[n, 3]
        if extra >= 0:
            by_precision = by_weight[nearest[n]] + by_pull[nearest[n]] * implied[n]
            by_theta[extra] -= by_precision * precision[n] ** 2 * natural[extra]
    for t in range(years):
        gradient[len(point) - years + t] = -by_scores[t]
        for p in range(len(theta)):
            by_theta[p] += rough_map[t, 1 + p] * by_rough[t]
        if t < years - 1:
            by_theta[K] -= by_catch[t] * catch[t]
            if sd > 0:
                gradient[count + t] = -by_u[step * t + 1] - by_catch[t] * catch[t] * sd
    by_shared = 0.0
    for i in range(count - 1, -1, -1):
        gradient[i] -= by_theta[free[i]] * slope[i]
        g = i - first_q
        if g >= 0:
            by_theta[K] += gradient[i]
            by_variance = (gradient[i] * point[i] + 1 / q_sd[g]) / (2 * q_sd[g])
            for p in range(len(theta)):
                by_theta[p] -= by_variance * q_variance[g, 1 + p] * natural[p]
            by_shared += gradient[i] if g != anchor else 0.0
            gradient[i] *= q_sd[g]
    if len(typical_q):
        gradient[first_q + anchor] += by_shared * q_sd[anchor]

    total = value
    for each in gradient:
        total += each
    return value if math.isfinite(total) else -np.inf, gradient, theta, u
