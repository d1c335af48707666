"""Virtual population analysis: every cohort run backwards from the last year's F, with exact tangents.

Tables are (year, age). Those of a `Population` and natural mortality have a row for the year after the last
catch. Tangents have a further axis, over the directions of differentiation, which may be empty. With `with_m`
the last direction is the log of a multiplier of all natural mortality.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.baranov import catch_per_survivor, solve_f, steepness


class Closure(NamedTuple):
    """The rule that gives F for the fish whose survivors the catches do not show."""

    weights: (
        np.ndarray
    )  # F of the oldest true age is this combination of the same year's F; one per younger age
    plus_ratio: float  # F of the plus group over F of the oldest true age
    linked: bool  # instead of `weights`, find the F at which the two leave next year's plus group


class Population(NamedTuple):
    """Filled in place, so that a fit allocates it once."""

    numbers: np.ndarray
    log_numbers: np.ndarray
    f: np.ndarray
    d_log_numbers: np.ndarray
    d_f: np.ndarray


@kernel
def new_population(m: np.ndarray, directions: int) -> Population:
    tangent = (*m.shape, directions)
    return Population(
        np.zeros(m.shape), np.zeros(m.shape), np.zeros(m.shape), np.zeros(tangent), np.zeros(tangent)
    )


@kernel
def run_back(
    population: Population, catch: np.ndarray, m: np.ndarray, closure: Closure, with_m: bool
) -> None:
    """Fill in all but next year's recruits, from F in the last catch year and its tangents."""
    numbers, log_numbers, f, d_log_numbers, d_f = population
    years, ages = catch.shape
    oldest, directions = len(closure.weights), d_f.shape[2]
    for y in range(years - 1, -1, -1):
        known = 0 if y == years - 1 else oldest
        for a in range(known):
            f[y, a], growth = solve_f(catch[y, a] / numbers[y + 1, a + 1], m[y, a])
            z = f[y, a] + m[y, a]
            numbers[y, a] = numbers[y + 1, a + 1] * growth
            log_numbers[y, a] = log_numbers[y + 1, a + 1] + z
            steep = steepness(z, growth)
            response = -f[y, a] / (1 + f[y, a] * steep)  # by the implicit function theorem
            for k in range(directions):
                later = d_log_numbers[y + 1, a + 1, k]
                d_f[y, a, k] = response * later
                d_log_numbers[y, a, k] = (1 + response) * later
            if with_m:
                d_f[y, a, -1] += response * steep * m[y, a]
                d_log_numbers[y, a, -1] += (1 + response * steep) * m[y, a]
        if y < years - 1:
            _close_year(population, catch, m, closure, y, with_m)
        for a in range(known, ages):
            z = f[y, a] + m[y, a]
            growth = np.exp(z)
            numbers[y, a] = catch[y, a] * z * growth / (f[y, a] * (growth - 1))
            log_numbers[y, a] = np.log(numbers[y, a])
            by_z = 1 - steepness(z, growth)
            by_f = by_z - 1 / f[y, a]
            for k in range(directions):
                d_log_numbers[y, a, k] = by_f * d_f[y, a, k]
            if with_m:
                d_log_numbers[y, a, -1] += by_z * m[y, a]
    _run_on(population, m, ages > oldest + 1, with_m)


@kernel
def _close_year(
    population: Population, catch: np.ndarray, m: np.ndarray, closure: Closure, y: int, with_m: bool
) -> None:
    """F of the oldest true age and of the plus group."""
    f, d_f = population.f, population.d_f
    oldest, directions = len(closure.weights), d_f.shape[2]
    if closure.linked:
        target = population.log_numbers[y + 1, -1]
        f[y, oldest], by_f, by_m = _solve_linked_f(
            target, catch[y, oldest:], m[y, oldest:], closure.plus_ratio
        )
        for k in range(directions):
            d_f[y, oldest, k] = population.d_log_numbers[y + 1, -1, k] * f[y, oldest] / by_f
        if with_m:
            d_f[y, oldest, -1] -= by_m * f[y, oldest] / by_f
    else:
        f[y, oldest] = 0.0
        for k in range(directions):
            d_f[y, oldest, k] = 0.0
        for a in range(oldest):
            weight = closure.weights[a]
            if weight != 0:
                f[y, oldest] += weight * f[y, a]
                for k in range(directions):
                    d_f[y, oldest, k] += weight * d_f[y, a, k]
    if f.shape[1] > oldest + 1:
        f[y, -1] = closure.plus_ratio * f[y, oldest]
        for k in range(directions):
            d_f[y, -1, k] = closure.plus_ratio * d_f[y, oldest, k]


@kernel
def _solve_linked_f(
    target: float, catch: np.ndarray, m: np.ndarray, ratio: float
) -> tuple[float, float, float]:
    """Find the F at which the last two ages leave exp(target) fish, and the slopes in log F and log M."""
    f = solve_f((catch[0] + catch[1] / ratio) * np.exp(-target), m[1])[0]
    for _ in range(50):
        total = by_f = by_m = 0.0
        for i in range(2):
            own_f = f * ratio if i else f
            survivors = catch[i] / catch_per_survivor(own_f, m[i])
            steep = steepness(own_f + m[i], np.exp(own_f + m[i]))
            total += survivors
            by_f -= survivors * (1 + steep * own_f)
            by_m -= survivors * steep * m[i]
        step = (target - np.log(total)) * total / by_f
        f *= np.exp(step)
        if not abs(step) > 1e-12:
            break
    return f, by_f / total, by_m / total


@kernel
def _run_on(population: Population, m: np.ndarray, plus_group: bool, with_m: bool) -> None:
    """Fill in the year after the last catch. A survey in it is taken to meet the last year's F."""
    numbers, log_numbers, f, d_log_numbers, d_f = population
    last, ages = f.shape[0] - 2, f.shape[1]
    for a in range(ages):
        f[-1, a] = f[last, a]
        for k in range(d_f.shape[2]):
            d_f[-1, a, k] = d_f[last, a, k]
    for a in range(ages if plus_group else ages - 1):
        older = min(a + 1, ages - 1)
        survivors = numbers[last, a] * np.exp(-f[last, a] - m[last, a])
        numbers[-1, older] = survivors + (numbers[-1, older] if older == a else 0.0)
        log_numbers[-1, older] = np.log(numbers[-1, older])
        share = survivors / numbers[-1, older]
        for k in range(d_f.shape[2]):
            joined = (1 - share) * d_log_numbers[-1, older, k] if older == a else 0.0
            d_log_numbers[-1, older, k] = joined + share * (d_log_numbers[last, a, k] - d_f[last, a, k])
        if with_m:
            d_log_numbers[-1, older, -1] -= share * m[last, a]


@kernel
def reconstruct(
    terminal_f: np.ndarray, catch: np.ndarray, m: np.ndarray, closure: Closure
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F for a batch of draws. `catch` and `m` have an entry for each draw, or one for all."""
    numbers = np.empty((len(terminal_f), *m.shape[1:]))
    f = np.empty_like(numbers)
    population = new_population(m[0], 0)
    for i in range(len(terminal_f)):
        for a in range(terminal_f.shape[1]):
            population.f[-2, a] = terminal_f[i, a]
        run_back(population, catch[i % len(catch)], m[i % len(m)], closure, np.bool_(False))
        for y in range(f.shape[1]):
            for a in range(f.shape[2]):
                numbers[i, y, a], f[i, y, a] = population.numbers[y, a], population.f[y, a]
    return numbers, f
