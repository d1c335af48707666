"""ADAPT's model: from the log survivors of the estimated cohorts to what each index sees."""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.baranov import solve_f, steepness
from bayes_whales.dynamics.fish.indices import Design, observe
from bayes_whales.dynamics.fish.vpa import Closure, Population, new_population, run_back

RECRUITS = -1  # stands for an age in `estimated`: the year class that enters after the last catch year


class Model(NamedTuple):
    """All that is held fixed while the survivors vary."""

    catch: np.ndarray
    m: np.ndarray
    estimated: (
        np.ndarray
    )  # the age, in the last catch year, of each cohort whose log survivors are a parameter
    ties: np.ndarray  # (age, age): the last F of each other age, as a combination of the estimated ones
    recruitment: np.ndarray  # by year: weights of the geometric mean that stands in for unestimated recruits
    closure: Closure
    design: Design


@kernel
def predict(
    survivors: np.ndarray,
    model: Model,
    with_m: bool,
    population: Population,
    log_seen: np.ndarray,
    tangent: np.ndarray,
) -> None:
    """Fill in the population and the log abundance seen, with any tangents, along the log `survivors`."""
    catch, m, estimated, ties, recruitment, closure, design = model
    numbers, log_numbers, f, d_log_numbers, d_f = population
    last, ages, directions = len(catch) - 1, catch.shape[1], tangent.shape[1]
    f[last] = 0.0
    d_f[last] = 0.0
    for p, a in enumerate(estimated):
        if a == RECRUITS:
            continue
        own_f, growth = solve_f(catch[last, a] * np.exp(-survivors[p]), m[last, a])
        steep = steepness(own_f + m[last, a], growth)
        response = -own_f / (1 + own_f * steep)
        for other in range(ages):
            share = 1.0 if other == a else ties[other, a]
            f[last, other] += share * own_f
            if directions:
                d_f[last, other, p] = share * response
            if with_m:
                d_f[last, other, -1] += share * response * steep * m[last, a]
    run_back(population, catch, m, closure, with_m)

    log_numbers[-1, 0] = 0.0
    d_log_numbers[-1, 0] = 0.0
    if estimated[0] == RECRUITS:
        log_numbers[-1, 0] = survivors[0]
        d_log_numbers[-1, 0, :1] = 1.0
    else:
        for y, weight in enumerate(recruitment):
            log_numbers[-1, 0] += weight * log_numbers[y, 0]
            for k in range(directions):
                d_log_numbers[-1, 0, k] += weight * d_log_numbers[y, 0, k]
    numbers[-1, 0] = np.exp(log_numbers[-1, 0])
    observe(population, m, design, with_m, log_seen, tangent)


@kernel
def predict_draws(
    draws: np.ndarray,
    differentiate: bool,
    catch: np.ndarray,
    m: np.ndarray,
    estimated: np.ndarray,
    ties: np.ndarray,
    recruitment: np.ndarray,
    closure_weights: np.ndarray,
    closure_rule: np.ndarray,
    cells: np.ndarray,
    season: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Predict the indices of each draw for the Op, from the arrays that `flatten` gives.

    A draw is the log survivors and then, optionally, the log of a multiplier of `m`. The result is the log
    abundance that each observation sees, then F in the last year, then the next year's log recruits; and the
    Jacobian of them all.
    """
    closure = Closure(closure_weights.copy(), closure_rule[0], closure_rule[1] != 0)
    design = Design(
        cells[0].copy(), cells[1].copy(), cells[2].copy(), season[0].copy(), season[1].copy(), weights.copy()
    )
    model = Model(catch.copy(), m.copy(), estimated.copy(), ties.copy(), recruitment.copy(), closure, design)
    scaled, seen, (years, ages) = draws.shape[1] > len(estimated), len(weights), catch.shape
    directions = draws.shape[1] if differentiate else 0
    values = np.empty((len(draws), seen + ages + 1))
    jacobian = np.empty((*values.shape, directions))
    population = new_population(model.m, directions)
    for i in range(len(draws)):
        multiplier = np.exp(draws[i, -1]) if scaled else 1.0
        for y in range(years + 1):
            for a in range(ages):
                model.m[y, a] = m[y, a] * multiplier
        predict(draws[i], model, scaled and differentiate, population, values[i], jacobian[i])
        for a in range(ages):
            values[i, seen + a] = population.f[-1, a]
            for k in range(directions):
                jacobian[i, seen + a, k] = population.d_f[-1, a, k]
        values[i, -1] = population.log_numbers[-1, 0]
        for k in range(directions):
            jacobian[i, -1, k] = population.d_log_numbers[-1, 0, k]
    return values, jacobian


def flatten(model: Model) -> tuple[np.ndarray, ...]:
    """Turn a model into plain arrays, which is all that PyTensor can pass to a kernel."""
    closure, design = model.closure, model.design
    return (
        *model[:5],
        closure.weights,
        np.array([closure.plus_ratio, closure.linked], dtype=float),
        np.stack([design.year, design.first_age, design.last_age]),
        np.stack([design.start, design.end]),
        design.weights,
    )
