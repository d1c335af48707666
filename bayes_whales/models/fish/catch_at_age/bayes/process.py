"""The distribution of the states: a row a year of log numbers at age, and then log F."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.arrays import Array
from bayes_whales.dynamics.catch_at_age.terms import linearise
from bayes_whales.models.fish.catch_at_age.bayes.normals import block_logp, pick
from bayes_whales.models.fish.catch_at_age.bayes.transform import Whitened
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.simulation import colour
from bayes_whales.models.fish.catch_at_age.sums import Sums, parent_sums

FIRST_SD = 3.0  # of the first year's states, on the log scale. Flat priors would give no proper posterior


def split(equations: Equations, states: Any) -> tuple[Any, Any]:
    """Log numbers and log F, each by year and age."""
    f_group = equations.layout.f_group
    return states[:, : len(f_group)], states[:, len(f_group) + f_group] + equations.layout.f_offset


def log_sums(sums: Sums, log_numbers: Any, f: Any, m: Any) -> Any:
    part = row, age = np.nonzero(sums.weight)
    cell = sums.year[row] * sums.weight.shape[1] + age
    mortality = sums.f_time[part] * f.ravel()[cell] + sums.m_time[part] * m.ravel()[cell]
    logs = np.log(sums.weight[part]) + log_numbers.ravel()[cell] - mortality
    return logs if len(row) == len(sums.year) else pt.log(pt.zeros(len(sums.year))[row].inc(pt.exp(logs)))


def add_states(equations: Equations, first: Any, drift: Any, m: Any, *guided_by: Any) -> Any:
    """`first` is the first year's prior mean. The rest are the last inputs of `Whitened`, theta first."""
    layout, transform = equations.layout, Whitened(equations)
    ages = len(layout.f_group)

    def logp(states: Any, first: Any, drift: Any, m: Any, theta: Any, *_: Any) -> Any:
        log_numbers, log_f = split(equations, states)
        f, reached = pt.exp(log_f), states[1:] - drift[1:]
        survivors = (log_numbers - f - m)[:-1]
        oldest = (
            pt.logaddexp(survivors[:, -2], survivors[:, -1])
            if layout.fishery.plus_group
            else survivors[:, -2]
        )
        recruits = _log_recruits(equations, theta, log_numbers, f, m)
        expected = pt.concatenate([recruits[:, None], survivors[:, :-2], oldest[:, None]], axis=1)
        errors = reached - pt.concatenate([expected, states[:-1, ages:]], axis=1)
        sd = pt.exp(pick(theta, np.concatenate([layout.numbers.sd, layout.f.sd])))
        scores, steps = (errors / sd).ravel(), layout.shape[0] - 1
        density = block_logp(equations, equations.of_states, scores, theta) - steps * pt.log(sd).sum()
        return density + pm.logp(pm.Normal.dist(first, FIRST_SD), states[0]).sum()

    def random(first: Array, drift: Array, m: Array, theta: Array, *_: Array, rng: Any, size: Any) -> Array:
        errors = colour(equations, theta, rng.standard_normal((1, len(equations.year))))[0]
        errors[equations.of_states] += drift[1:].ravel()
        states, constants = np.zeros(layout.shape), equations.constants(m)
        states[0] = rng.normal(first, FIRST_SD)
        for year in range(1, len(states)):  # with its states at zero, a year's errors are minus their means
            found = linearise(equations.terms, -errors, constants, np.array(theta), states.ravel()).error
            states[year] = -found[equations.of_states].reshape(-1, layout.shape[1])[year - 1]
        return states

    return pm.CustomDist(
        "states",
        first,
        drift,
        m,
        *guided_by,
        logp=logp,
        random=random,
        support_point=lambda rv, size, *inputs: transform.backward(pt.zeros(layout.shape), *inputs),
        signature="(s),(y,s),(y,a),(p),(),(u),(j),(e,k)->(y,s)",
        default_transform=transform,
        dims=("year", "state"),
    )


def _log_recruits(equations: Equations, theta: Any, log_numbers: Any, f: Any, m: Any) -> Any:
    """The mean for each year but the first."""
    layout = equations.layout
    if layout.settings.recruitment == "random-walk":
        return log_numbers[:-1, 0]
    most, bend = (theta[int(layout.positions[name])] for name in ("max_recruitment", "recruitment_ssb"))
    x = log_sums(parent_sums(layout.fishery), log_numbers, f, m) - bend
    return most + x + (1 - pt.exp(x) if layout.settings.recruitment == "ricker" else -pt.softplus(x))
