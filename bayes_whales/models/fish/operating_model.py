"""The true past behind simulated data: as a model file's [operating_model] states it, or under a stress."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.dynamics.fish.baranov import catch_per_survivor, caught_fraction, solve_f
from bayes_whales.dynamics.fish.per_recruit import alive_per_recruit
from bayes_whales.models.fish import outputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.operating import lognormal_sd
from bayes_whales.models.protocol import Array, Values

_LEAST_F = 1e-12  # keeps ratios of catches defined at an age that is not fished


@dataclass(frozen=True)
class KnownPopulation:
    """The true stock and surveys behind simulated data."""

    history: History  # a batch of one
    log_q: Array  # by series
    sd: Array  # by series, of the log index
    index: Array  # the one set of observations that the seed gives


def run_operating_model(fishery: Fishery, observations: Observations) -> KnownPopulation:
    """Simulate the stock. Of the data, only the biology and the years and ages of each survey are used."""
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
    return KnownPopulation(history, log_q, index_sd, index)


def under_stress(
    fishery: Fishery, observations: Observations, history: History, m_factor: Array, catch_factor: Array
) -> tuple[Values, Array]:
    """Give the quantities of the stressed stock, and the factor by which each survey value changes."""
    stressed = stressed_history(fishery, history, m_factor, catch_factor)
    shift = observations.log_seen(stressed) - observations.log_seen(history)
    return outputs.summarise(fishery, stressed, detail=False), np.exp(shift[0])


def stressed_history(fishery: Fishery, history: History, m_factor: Array, catch_factor: Array) -> History:
    """Find the stock that would have given the same reported catches, had M or the catches been otherwise.

    One draw is run backwards from the same F in the last year. The factors are by year of catch.

    It works in ratios to the first history, and so keeps any process error that one has.
    """
    numbers, f, m = history.numbers[0], np.maximum(history.f[0], _LEAST_F), history.m[0]
    new_m = m * np.append(m_factor, m_factor[-1])[:, None]
    new_f, ratio = f.copy(), np.ones(numbers.shape)
    last = len(m_factor) - 1
    linked = len(fishery.ages) - (not fishery.plus_group)  # the ages whose survivors are there next year
    for year in range(last, -1, -1):
        if year < last:
            for age in range(linked):
                survivors = ratio[year + 1, min(age + 1, len(fishery.ages) - 1)]
                wanted = catch_factor[year] * catch_per_survivor(f[year, age], m[year, age]) / survivors
                new_f[year, age] = max(solve_f(wanted, new_m[year, age])[0], _LEAST_F)
            new_f[year, linked:] *= (
                new_f[year, :linked][fishery.fbar].sum() / f[year, :linked][fishery.fbar].sum()
            )
        ratio[year] = (
            catch_factor[year] * caught_fraction(f[year], m[year]) / caught_fraction(new_f[year], new_m[year])
        )

    before, after = (
        fishery.age_on((scale * numbers[last] * np.exp(-f[last] - own[last]))[None], recruits)[0]
        for scale, own, recruits in ((1, m, np.ones(1)), (ratio[last], new_m, ratio[last, :1]))
    )
    ratio[-1] = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return History((numbers * ratio)[None], new_f[None], new_m[None], history.catch * catch_factor[:, None])
