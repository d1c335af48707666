"""One bootstrap refit of `simulated-fish`, against SciPy's `least_squares` with finite differences.

The baseline is given every other advantage: the same compiled VPA with nothing allocated in a call,
catchabilities in closed form, MINPACK's Levenberg-Marquardt, warm starts, and tolerances no tighter than ours.
"""

import time

import numpy as np
from numba import njit
from scipy.optimize import least_squares

import bayes_whales as bw
from bayes_whales.dynamics.fish.adapt import predict
from bayes_whales.dynamics.fish.vpa import new_population

OUR_REFITS = 1_000
BASELINE_REFITS = 50
AGREEMENT = 1e-4  # on log survivors, whose standard errors are above 0.1


def scipy_refitter(stock):
    """A function from one set of log indices to its log survivors."""
    model, series, sizes = stock.formulation.model, stock.observations.series, stock.observations.sizes
    start, start_sd = stock.formulation.log_survivors(stock.estimate), stock.estimate["sigma"][0]
    work = (*new_population(model.m, 0), np.empty(len(series)), np.empty((len(series), 0)))
    catch, m, estimated, ties, recruitment, closure, design = model
    Model, Closure, Design, Population = type(model), type(closure), type(design), type(new_population(m, 0))

    @njit
    def residuals(log_survivors, log_index, sd, *arrays):
        own = Model(*arrays[:5], Closure(arrays[5], 1.0, False), Design(*arrays[6:12]))
        log_seen = arrays[17]
        predict(log_survivors, own, False, Population(*arrays[12:17]), log_seen, arrays[18])
        log_q, errors = np.zeros(len(sd)), log_index - log_seen
        for i, s in enumerate(series):
            log_q[s] += errors[i] / sizes[s]
        for i, s in enumerate(series):
            errors[i] = (errors[i] - log_q[s]) / sd[s]
        return errors

    arrays = (catch, m, estimated, ties, recruitment, closure.weights, *design, *work)

    def refit(log_index):
        log_survivors, sd = start, start_sd
        while True:
            fit = least_squares(
                residuals, log_survivors, method="lm", ftol=1e-9, args=(log_index, sd, *arrays)
            )
            sd = np.maximum(
                sd * np.sqrt(np.bincount(series, fit.fun**2) / sizes), stock.settings.adapt.min_sd
            )
            if np.abs(fit.x - log_survivors).max() < AGREEMENT:
                return fit.x
            log_survivors = fit.x

    return refit


def measure() -> tuple[float, float]:
    """Our CPU seconds for one refit, and the baseline's."""
    stock = bw.load("simulated-fish")
    rngs = np.random.default_rng(8).spawn(OUR_REFITS)
    data, refit = stock.simulate(stock.estimate, rngs), scipy_refitter(stock)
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


if __name__ == "__main__":
    ours, baseline = measure()
    print(f"ours {ours * 1e3:.3f} ms, baseline {baseline * 1e3:.2f} ms, ratio {baseline / ours:.1f}")
