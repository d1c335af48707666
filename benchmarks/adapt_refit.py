"""One bootstrap refit of `simulated-fish`, against SciPy's `least_squares` with finite differences.

The baseline has every other advantage: the same compiled VPA, catchabilities in closed form, MINPACK's
Levenberg-Marquardt, and warm starts. Like ADAPT's usual implementations it reweights and fits again until the
variances settle, stopping each inner fit early. `measure_folded` times a less usual baseline
that folds the variances into the residuals, so that one call of `least_squares` does it all.
"""

import time

import numpy as np
from numba import njit
from scipy.optimize import least_squares

import bayes_whales as bw
from bayes_whales.dynamics.fish.adapt import Model, flatten, predict, predict_draws
from bayes_whales.dynamics.fish.indices import Design
from bayes_whales.dynamics.fish.vpa import Closure, Population, new_population
from bayes_whales.dynamics.solvers.least_squares import minimise

OUR_REFITS = 1_000
BASELINE_REFITS = 50
AGREEMENT = 5e-4  # on log survivors, whose standard errors are above 0.1


@njit
def weighted_residuals(log_survivors, log_index, sd, series, sizes, *arrays):
    """The model comes as plain arrays, which Numba takes from Python much faster than nested tuples."""
    model = Model(*arrays[:5], Closure(arrays[5], 1.0, False), Design(*arrays[6:12]))
    predict(log_survivors, model, False, Population(*arrays[12:17]), arrays[17], arrays[18])
    log_q, errors = np.zeros(len(sd)), log_index - arrays[17]
    for i, s in enumerate(series):
        log_q[s] += errors[i] / sizes[s]
    for i, s in enumerate(series):
        errors[i] = (errors[i] - log_q[s]) / sd[s]
    return errors


@njit
def folded_residuals(log_survivors, log_index, min_sd, series, sizes, *arrays):
    """Scaled so that their sum of squares rises with the negative log likelihood."""
    errors = weighted_residuals(log_survivors, log_index, np.ones(len(sizes)), series, sizes, *arrays)
    variances = np.bincount(series, errors**2) / sizes
    sd = np.maximum(np.sqrt(variances), min_sd)
    mean_square = (sizes * variances / sd**2).sum() / len(series)
    scale = np.exp((sizes * np.log(sd)).sum() / len(series) + mean_square / 2) / np.sqrt(mean_square)
    return errors * (scale / sd)[series]


def scipy_refitter(stock, folded):
    """A function from one set of log indices to its log survivors."""
    model, series, sizes = stock.formulation.model, stock.observations.series, stock.observations.sizes
    work = (*new_population(model.m, 0), np.empty(len(series)), np.empty((len(series), 0)))
    fixed = (series, sizes, *model[:5], model.closure.weights, *model.design, *work)
    start, min_sd = stock.formulation.log_survivors(stock.estimate), stock.settings.adapt.min_sd

    def in_one_call(log_index):
        return least_squares(folded_residuals, start, method="lm", args=(log_index, min_sd, *fixed)).x

    def by_reweighting(log_index):
        point, sd = start, stock.estimate["sigma"][0]
        while True:
            fit = least_squares(
                weighted_residuals, point, method="lm", ftol=0.1, args=(log_index, sd, *fixed)
            )
            if np.abs(fit.x - point).max() < AGREEMENT:
                return fit.x
            point, sd = fit.x, np.maximum(sd * np.sqrt(np.bincount(series, fit.fun**2) / sizes), min_sd)

    return in_one_call if folded else by_reweighting


def measure(folded: bool = False) -> tuple[float, float]:
    """Our CPU seconds for one refit, and the baseline's."""
    stock = bw.load("simulated-fish")
    rngs = np.random.default_rng(8).spawn(OUR_REFITS)
    data, refit = stock.simulate(stock.estimate, rngs), scipy_refitter(stock, folded)
    refit(np.log(data["index"][0]))  # compiles it

    began = time.process_time()
    fits = stock.fit(data, rngs, start=stock.estimate)
    middle = time.process_time()
    theirs = [refit(np.log(index)) for index in data["index"][:BASELINE_REFITS]]
    ended = time.process_time()

    ours = [stock.formulation.log_survivors({"terminal_f": f[None]}) for f in fits.params["terminal_f"]]
    if not fits.converged.all() or not np.allclose(ours[:BASELINE_REFITS], theirs, rtol=0, atol=AGREEMENT):
        raise RuntimeError("the two sides of adapt-refit disagree")
    return (middle - began) / OUR_REFITS, (ended - middle) / BASELINE_REFITS


def measure_folded() -> tuple[float, float]:
    """Against the cleverer baseline, which needs one call of `least_squares`."""
    return measure(folded=True)


def measure_shared() -> tuple[float, float]:
    """Against the solver that the whale models use, with exact Jacobians and told the final variances."""
    stock = bw.load("simulated-fish")
    rngs = np.random.default_rng(8).spawn(OUR_REFITS)
    data, seen = stock.simulate(stock.estimate, rngs), stock.observations
    model, log_index = flatten(stock.formulation.model), np.log(data["index"])
    start = np.tile(stock.formulation.log_survivors(stock.estimate), (OUR_REFITS, 1))
    unbounded = np.full(start.shape[1], np.inf)

    def centred(values):
        means = np.add.reduceat(values, np.cumsum(seen.sizes) - seen.sizes, axis=1)
        return values - (means / seen.sizes[:, None])[:, seen.series]

    def residuals(x, problems):
        predicted, slopes = (part[:, : len(seen)] for part in predict_draws(x, True, *model))
        sd = fits.params["sigma"][problems][:, seen.series, None]
        return (centred((predicted - log_index[problems])[..., None]) / sd)[..., 0], centred(slopes) / sd

    began = time.process_time()
    fits = stock.fit(data, rngs, start=stock.estimate)
    ours = time.process_time() - began
    minimise(residuals, start[:1], -unbounded, unbounded)  # compiles it
    began = time.process_time()
    found = minimise(residuals, start, -unbounded, unbounded)
    theirs = time.process_time() - began
    expected = [stock.formulation.log_survivors({"terminal_f": f[None]}) for f in fits.params["terminal_f"]]
    if not np.allclose(found.x, expected, rtol=0, atol=10 * AGREEMENT):
        raise RuntimeError("the two sides of adapt-refit-shared disagree")
    return ours / OUR_REFITS, theirs / OUR_REFITS
