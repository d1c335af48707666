"""The whale models written plainly, one draw at a time, to check the kernels against."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

STEEPNESS = np.log(19) / 0.5


def schedules(a_m, a_t, s_juv, s_adult, plus_group, knife_edge=False):
    ages = np.arange(plus_group + 1)
    if knife_edge:
        maturity, adult = 1.0 * (ages >= a_m), 1.0 * (ages >= a_t)
    else:
        maturity, adult = expit(STEEPNESS * (ages - a_m)), expit(STEEPNESS * (ages - a_t))
    maturity[0] = 0
    return maturity, s_juv + (s_adult - s_juv) * adult


def per_calf(survival, harvest_rate):
    left = np.r_[1, np.full(len(survival) - 1, 1 - harvest_rate)] * survival
    numbers = np.r_[1, np.cumprod(left[:-1])]
    numbers[-1] /= 1 - left[-1]
    return numbers


def compensation(maturity, survival, f_max, msyr):
    """z and MSYL, or None where no pregnancy rate can bear the MSYR."""

    def pregnancy(harvest_rate):
        return 2 / (maturity @ per_calf(survival, harvest_rate))

    if pregnancy(msyr) >= f_max:
        return None
    slope = pregnancy(msyr + 1e-30j).imag / 1e-30
    z = msyr * slope / (f_max - pregnancy(msyr))
    return z, ((f_max - pregnancy(msyr)) / (f_max - pregnancy(0))) ** (1 / z)


def baleen2(maturity, survival, f_max, z, k, catch, capacity=None):
    """Numbers by year and age, for one year more than the catches; None if the stock dies out."""
    numbers = per_calf(survival, 0)
    f_zero = 2 / (maturity @ numbers)
    numbers = numbers * k / numbers[1:].sum()
    capacity = np.full(len(catch) + 1, k) if capacity is None else capacity

    def with_calves(numbers, year):
        room = 1 - (numbers[1:].sum() / capacity[year]) ** z
        return np.r_[0.5 * (maturity @ numbers) * max(0, f_zero + (f_max - f_zero) * room), numbers[1:]]

    history = [with_calves(numbers, 0)]
    for year, caught in enumerate(catch):
        numbers = history[-1]
        escape = 1 - caught / numbers[1:].sum()
        if escape <= 0:
            return None
        alive = numbers * survival * np.r_[1, np.full(len(numbers) - 1, escape)]
        history.append(with_calves(np.r_[0, alive[:-2], alive[-2] + alive[-1]], year + 1))
    return np.array(history)


def production(msyr, z, k, catch):
    history = [k]
    for caught in catch:
        size = history[-1]
        if caught >= size:
            return None
        history.append(size - caught + msyr * (z + 1) / z * size * (1 - (size / k) ** z))
    return np.array(history)


def solve_s_juv(a_m, a_t, s_adult, f_max, msyr, msyl, plus_group, knife_edge=False):
    def excess(s_juv):
        found = compensation(*schedules(a_m, a_t, s_juv, s_adult, plus_group, knife_edge), f_max, msyr)
        return 1.0 if found is None else found[1] - msyl

    return None if excess(s_adult) > 0 else brentq(excess, 1e-3, s_adult, xtol=1e-15)
