"""The stock that would have given the same reported catches, had M or the true catches been otherwise."""

import numpy as np

from bayes_whales.dynamics.fish.baranov import catch_per_survivor, caught_fraction, solve_f
from bayes_whales.models.fish import outputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Array, Values

_LEAST_F = 1e-12  # keeps ratios of catches defined at an age that is not fished


def under_stress(
    fishery: Fishery, observations: Observations, history: History, m_factor: Array, catch_factor: Array
) -> tuple[Values, Array]:
    """Its quantities, and the factor by which each survey value changes."""
    stressed = stressed_history(fishery, history, m_factor, catch_factor)
    shift = observations.log_seen(stressed) - observations.log_seen(history)
    return outputs.summarise(fishery, stressed, detail=False), np.exp(shift[0])


def stressed_history(fishery: Fishery, history: History, m_factor: Array, catch_factor: Array) -> History:
    """Of one draw, run backwards from the same F in the last year. The factors are by year of catch.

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
