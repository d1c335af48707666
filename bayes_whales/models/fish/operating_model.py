"""The true population behind a simulated stock, as the [operating_model] of its model file states it."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.dynamics.fish.baranov import caught_fraction
from bayes_whales.dynamics.fish.per_recruit import alive_per_recruit
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Array


@dataclass(frozen=True)
class Truth:
    history: History  # a batch of one
    log_q: Array  # by series
    sd: Array  # by series, of the log index
    index: Array  # the one set of observations that the seed gives


def lognormal_sd(cv: Array | float) -> Array:
    """Of the log of a lognormal variable."""
    return np.sqrt(np.log1p(np.square(cv)))


def run_operating_model(fishery: Fishery, observations: Observations) -> Truth:
    """Of the data, only the biology and the years and ages of each survey are used."""
    model, error = fishery.settings.operating_model, fishery.inputs.file.error
    assert model is not None
    years, series = len(fishery.years), len(observations.labels)
    if len(model.selectivity) != len(fishery.ages):
        raise error("operating_model.selectivity", f"needs a value for each of the {len(fishery.ages)} ages")
    if len(model.f) < years:
        raise error("operating_model.f", f"needs a value for each of the {years} years")
    if len(model.index_cv) not in (1, series):
        raise error("operating_model.index_cv", f"needs one value, or one for each of the {series} series")
    recruiting, surveying = np.random.default_rng(model.seed).spawn(2)

    f, m = np.outer([*model.f[:years], model.f[years - 1]], model.selectivity), fishery.m
    spawning, curve = fishery.spawning_weight(f, m), model.recruitment
    alive = alive_per_recruit(f[0] + m[0], fishery.plus_group)
    numbers = np.empty(f.shape)
    numbers[0] = alive * (1 - curve.alpha / (alive @ spawning[0])) / curve.beta
    if numbers[0, 0] <= 0:
        raise error("operating_model.f", "starts at an F under which the stock has no equilibrium")
    sd, rho = lognormal_sd(curve.cv), curve.autocorrelation
    deviation = sd * recruiting.standard_normal()
    for y in range(years):
        deviation = rho * deviation + np.sqrt(1 - rho**2) * sd * recruiting.standard_normal()
        ssb = numbers[y] @ spawning[y]
        recruits = ssb / (curve.alpha + curve.beta * ssb) * np.exp(deviation - sd**2 / 2)
        numbers[y + 1] = fishery.age_on(numbers[None, y] * np.exp(-f[y] - m[y]), recruits)[0]

    history = History(numbers[None], f[None], m[None], (numbers * caught_fraction(f, m))[None, :-1])
    log_q = np.full(series, np.log(model.catchability))
    index_sd = np.broadcast_to(lognormal_sd(np.array(model.index_cv)), series)
    errors = index_sd[observations.series] * surveying.standard_normal(len(observations))
    index = np.exp(log_q[observations.series] + observations.log_seen(history)[0] + errors)
    return Truth(history, log_q, index_sd, index)
