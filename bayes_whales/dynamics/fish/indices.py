"""What each observation of an abundance index sees of a population."""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.baranov import seen_fraction
from bayes_whales.dynamics.fish.vpa import Population, new_population


class Design(NamedTuple):
    """An entry per observation. Years and ages are positions in the population's tables."""

    year: np.ndarray
    first_age: np.ndarray
    last_age: np.ndarray
    start: np.ndarray  # of the survey, as a fraction of the year
    end: np.ndarray
    weights: np.ndarray  # (observation, age): what one fish counts for


@kernel
def observe(
    population: Population,
    m: np.ndarray,
    design: Design,
    with_m: bool,
    log_seen: np.ndarray,
    tangent: np.ndarray,
) -> None:
    """Fill in the log abundance that each observation sees, before catchability, and its tangents."""
    _, log_numbers, f, d_log_numbers, d_f = population
    year, first_age, last_age, start, end, weights = design
    for i in range(len(year)):
        y, empty = year[i], True
        for a in range(first_age[i], last_age[i] + 1):
            if weights[i, a] == 0:
                continue
            log_part, by_z = seen_fraction(f[y, a] + m[y, a], start[i], end[i])
            log_part += log_numbers[y, a] + (0.0 if weights[i, a] == 1 else np.log(weights[i, a]))
            if empty:
                log_seen[i], share, empty = log_part, 1.0, False
                for k in range(tangent.shape[1]):
                    tangent[i, k] = d_log_numbers[y, a, k] + by_z * d_f[y, a, k]
            else:
                log_seen[i] = np.logaddexp(log_seen[i], log_part)
                share = np.exp(log_part - log_seen[i])
                for k in range(tangent.shape[1]):
                    tangent[i, k] += share * (d_log_numbers[y, a, k] + by_z * d_f[y, a, k] - tangent[i, k])
            if with_m:
                tangent[i, -1] += share * by_z * m[y, a]


@kernel
def observe_draws(log_numbers: np.ndarray, f: np.ndarray, m: np.ndarray, design: Design) -> np.ndarray:
    """Predict the indices of a batch of populations. `m` has an entry for each, or one for all."""
    log_seen = np.empty((len(f), len(design.year)))
    none, tangent = new_population(m[0], 0), np.empty((len(design.year), 0))
    for i in range(len(f)):
        population = Population(none.numbers, log_numbers[i], f[i], none.d_log_numbers, none.d_f)
        observe(population, m[i % len(m)], design, np.bool_(False), log_seen[i], tangent)
    return log_seen
