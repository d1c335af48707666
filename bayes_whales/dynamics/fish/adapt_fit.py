"""ADAPT's fit: Gauss-Newton over the log survivors, with catchabilities and variances solved at every step.

Both have closed forms given the survivors, so one loop reaches the point at which iterated reweighting stops:
the maximum of the likelihood. Close to it, BFGS updates learn the curvature that Gauss-Newton leaves out.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.adapt import RECRUITS, Model, predict
from bayes_whales.dynamics.fish.baranov import MAX_F, catch_per_survivor
from bayes_whales.dynamics.fish.vpa import Population, new_population

# How a fit ended. Only the first two are estimates.
CONVERGED, AT_MAX_F, UNBOUNDED, UNDETERMINED, NOT_CONVERGED = range(5)

_MAX_STEPS = 200
_LONGEST_STEP = 1.5  # in log numbers
_NEAR = 1.0  # after a step shorter than this, in standard errors, BFGS takes over from Gauss-Newton
_TOLERANCE = 1e-7  # on the last step's squared length, in standard errors
_HEADROOM = 14.0  # a cohort a million times the largest catch is as good as infinite


class Errors(NamedTuple):
    """The way in which observations scatter about their predictions."""

    series: np.ndarray  # of each observation; a series has one catchability
    group: np.ndarray  # of each series; a group has one standard deviation
    lognormal: bool  # otherwise normal
    min_sd: float


class Batch(NamedTuple):
    """The inputs that may differ between fits. Each array has an entry for each fit, or one for all."""

    values: np.ndarray  # observations, as logs if errors are lognormal
    used: np.ndarray  # by series: whether it counts in the fit
    sd: np.ndarray  # by group; NaN to estimate it
    catch: np.ndarray
    m: np.ndarray
    ties: np.ndarray
    start_f: np.ndarray  # by age, in the last year
    start_recruits: np.ndarray


class Estimates(NamedTuple):
    terminal_f: np.ndarray
    recruits: np.ndarray
    log_q: np.ndarray
    sd: np.ndarray
    objective: np.ndarray  # the negative log likelihood of the `values` used, less its constant
    outcome: np.ndarray
    residuals: np.ndarray  # observed less predicted


class _Work(NamedTuple):
    population: Population
    log_seen: np.ndarray
    tangent: np.ndarray
    residuals: np.ndarray
    log_q: np.ndarray
    sd: np.ndarray


@kernel
def fit_batch(size: int, batch: Batch, model: Model, errors: Errors) -> Estimates:
    """Fit `size` data sets. The batch's catch, natural mortality and ties replace the model's."""
    seen, free, ages = len(errors.series), len(model.estimated), model.catch.shape[1]
    out = Estimates(
        np.empty((size, ages)),
        np.empty(size),
        np.empty((size, len(errors.group))),
        np.empty((size, batch.sd.shape[1])),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty((size, seen)),
    )
    population, log_seen, tangent = new_population(model.m, free), np.empty(seen), np.empty((seen, free))
    for i in range(size):
        values, used, sd, catch, m, ties, start_f, start_recruits = (
            batch.values[i % len(batch.values)],
            batch.used[i % len(batch.used)],
            batch.sd[i % len(batch.sd)],
            batch.catch[i % len(batch.catch)],
            batch.m[i % len(batch.m)],
            batch.ties[i % len(batch.ties)],
            batch.start_f[i % len(batch.start_f)],
            batch.start_recruits[i % len(batch.start_recruits)],
        )
        own = Model(catch, m, model.estimated, ties, model.recruitment, model.closure, model.design)
        work = _Work(population, log_seen, tangent, out.residuals[i], out.log_q[i], out.sd[i])
        survivors, lower = np.empty(free), np.empty(free)
        for p, a in enumerate(model.estimated):
            if a == RECRUITS:
                survivors[p], lower[p] = np.log(start_recruits), -np.inf
            else:
                survivors[p] = np.log(catch[-1, a] / catch_per_survivor(min(start_f[a], MAX_F), m[-2, a]))
                lower[p] = np.log(catch[-1, a] / catch_per_survivor(MAX_F, m[-2, a]))
        upper = np.log(catch.max()) + _HEADROOM
        out.objective[i], out.outcome[i] = _minimise(
            survivors, lower, upper, own, errors, values, used, sd, work
        )
        for a in range(ages):
            out.terminal_f[i, a] = population.f[-1, a]
        out.recruits[i] = population.numbers[-1, 0]
    return out


@kernel
def _minimise(
    survivors: np.ndarray,
    lower: np.ndarray,
    upper: float,
    model: Model,
    errors: Errors,
    values: np.ndarray,
    used: np.ndarray,
    fixed_sd: np.ndarray,
    work: _Work,
) -> tuple[float, int]:
    """Search for the best point, and leave it in `work`."""
    free = len(survivors)
    trial, step, descent, curvature = survivors.copy(), np.zeros(free), np.zeros(free), np.eye(free)
    best, gain, length, done = np.inf, np.inf, 1.0, False
    for _ in range(_MAX_STEPS):
        predict(trial, model, np.bool_(False), work.population, work.log_seen, work.tangent)
        objective = _score(errors, values, used, fixed_sd, work)
        if done:
            if trial.max() >= upper:
                return objective, UNBOUNDED
            for p in range(free):
                if trial[p] <= lower[p]:
                    return objective, AT_MAX_F
            return objective, CONVERGED
        if objective <= best + 1e-9:
            best, earlier, descent = objective, descent, _descent(errors, values, used, work)
            if not (gain < _NEAR and _update(curvature, trial, survivors, earlier, descent)):
                curvature = _curvature(errors, values, used, work)
            held = curvature.copy()
            for p in range(free):
                survivors[p] = trial[p]
                if (trial[p] <= lower[p] and descent[p] < 0) or (trial[p] >= upper and descent[p] > 0):
                    held[p, p] = 1e30  # stays on its bound
            gain = _solve(held, descent, step)
            if np.isnan(gain):
                return objective, UNDETERMINED
            done, length = gain < _TOLERANCE, 1.0
            for p in range(free):
                length = min(length, _LONGEST_STEP / abs(step[p]))
        elif length > 1e-8 and best < np.inf:
            length /= 3
        else:
            break
        for p in range(free):
            trial[p] = min(max(survivors[p] + length * step[p], lower[p]), upper)
    return objective, NOT_CONVERGED


@kernel
def _score(errors: Errors, values: np.ndarray, used: np.ndarray, fixed_sd: np.ndarray, work: _Work) -> float:
    """Solve for catchabilities and standard deviations, and return the objective."""
    series, group, lognormal, min_sd = errors
    _, log_seen, _, residuals, log_q, sd = work
    sums = np.zeros((2, len(log_q)))
    for i, s in enumerate(series):
        seen = 1.0 if lognormal else np.exp(log_seen[i])
        sums[0, s] += values[i] - log_seen[i] if lognormal else values[i] * seen
        sums[1, s] += seen * seen
    for s in range(len(log_q)):
        log_q[s] = sums[0, s] / sums[1, s] if lognormal else np.log(sums[0, s] / sums[1, s])
    squares, counts = np.zeros(len(sd)), np.zeros(len(sd))
    for i, s in enumerate(series):
        residuals[i] = values[i] - (log_q[s] + log_seen[i] if lognormal else np.exp(log_q[s] + log_seen[i]))
        if used[s]:
            squares[group[s]] += residuals[i] ** 2
            counts[group[s]] += 1
    objective = 0.0
    for g in range(len(sd)):
        sd[g] = max(np.sqrt(squares[g] / max(counts[g], 1)), min_sd) if np.isnan(fixed_sd[g]) else fixed_sd[g]
        objective += counts[g] * np.log(sd[g]) + squares[g] / (2 * sd[g] ** 2)
    return objective


@kernel
def _descent(errors: Errors, values: np.ndarray, used: np.ndarray, work: _Work) -> np.ndarray:
    """Find minus the gradient. Catchabilities and variances are at their best, so they add nothing."""
    series, group, lognormal, _ = errors
    _, _, tangent, residuals, _, sd = work
    pull = np.empty(len(series))
    for i, s in enumerate(series):
        pull[i] = (
            used[s] * residuals[i] / sd[group[s]] ** 2 * (1.0 if lognormal else values[i] - residuals[i])
        )
    return pull @ tangent


@kernel
def _curvature(errors: Errors, values: np.ndarray, used: np.ndarray, work: _Work) -> np.ndarray:
    """J'J for the standardised predictions, with catchability projected out. Overwrites the tangents."""
    series, group, lognormal, _ = errors
    _, _, tangent, residuals, _, sd = work
    free = tangent.shape[1]
    centres, totals = np.zeros((len(group), free)), np.zeros(len(group))
    for i, s in enumerate(series):
        weight = 1.0 if lognormal else (values[i] - residuals[i]) ** 2
        totals[s] += weight
        for k in range(free):
            centres[s, k] += weight * tangent[i, k]
    for i, s in enumerate(series):
        scale, per_total = (
            used[s] / sd[group[s]] * (1.0 if lognormal else values[i] - residuals[i]),
            1 / totals[s],
        )
        for k in range(free):
            tangent[i, k] = scale * (tangent[i, k] - centres[s, k] * per_total)
    return tangent.T @ tangent


@kernel
def _update(
    curvature: np.ndarray, here: np.ndarray, there: np.ndarray, descent_there: np.ndarray, descent: np.ndarray
) -> bool:
    """Make the BFGS update in place, and return False if the last step showed no upward curvature."""
    moved, turned = here - there, descent_there - descent
    expected = curvature @ moved
    found, foreseen = turned @ moved, expected @ moved
    if not found > 0.1 * foreseen:
        return False
    for i in range(len(moved)):
        for j in range(len(moved)):
            curvature[i, j] += turned[i] * turned[j] / found - expected[i] * expected[j] / foreseen
    return True


@kernel
def _solve(matrix: np.ndarray, vector: np.ndarray, solution: np.ndarray) -> float:
    """Solve in place by Cholesky factors. Return vector . solution, or NaN where LAPACK would raise."""
    size, product = len(vector), 0.0
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j == i and not rest > 1e-13 * matrix[i, i]:
                return np.nan
            matrix[i, j] = np.sqrt(rest) if j == i else rest / matrix[j, j]
        rest = vector[i]
        for k in range(i):
            rest -= matrix[i, k] * solution[k]
        solution[i] = rest / matrix[i, i]
        product += solution[i] ** 2
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            solution[i] -= matrix[k, i] * solution[k]
        solution[i] /= matrix[i, i]
    return product
