"""A fish stock fished at a target F until it forgets its start, as in ICES's equilibrium simulation.

    mean F = target min(1, SSB / trigger) (advice factor)
    recruits[t] = curve(SSB[t - lag]) exp(recruitment error)

Sixteen targets run side by side as lanes, and meet the same random future.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import inlined, kernel
from bayes_whales.dynamics.fish.stock_recruit import log_loss
from bayes_whales.dynamics.simd import WIDTH, Number, exp, lanes_zero, load, log, store, where

SSB, CATCH, LANDINGS = range(3)  # the series that are kept


class Replicates(NamedTuple):
    """Stocks and their random futures. A *past year* is one of those from which each future year is drawn."""

    lag: int  # the age of recruits
    plus_group: bool
    kind: np.ndarray  # by replicate: its recruitment curve
    a: np.ndarray
    b: np.ndarray
    first_recruits: np.ndarray

    m: np.ndarray  # replicate, past year of biology, age
    spawning_weight: np.ndarray  # likewise: the SSB that one fish turns into, if none is caught
    catch_weights: np.ndarray  # past year of biology, age
    landing_weights: np.ndarray
    selectivity: np.ndarray  # replicate, past year of fishing, age
    landed_fraction: np.ndarray  # past year of fishing, age
    f_before_spawning: np.ndarray  # age

    biology_year: np.ndarray  # replicate, future year: the past year that it repeats
    fishing_year: np.ndarray
    recruitment_error: np.ndarray  # replicate, future year: in logs
    advice_factor: np.ndarray  # replicate, future year: the F that is fished over the F that is meant


@inlined
def _survival(mortality: Number) -> Number:
    """Give exp(-mortality) to within 1e-6, as the 32nd power of a short series, which is quicker."""
    x = where(mortality < 40, mortality, 40.0) * (-1 / 32)
    share = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(5):
        share = share * share
    return share


@inlined
def _ssb(
    numbers: np.ndarray, weight: np.ndarray, selectivity: np.ndarray, before: np.ndarray, level: Number
) -> Number:
    total = lanes_zero()
    for age in range(len(weight)):
        spawners = load(level, numbers, age) * weight[age]
        if before[age] > 0 and weight[age] > 0:
            spawners = spawners * _survival(level * (selectivity[age] * before[age]))
        total = total + spawners
    return total


@inlined
def _start(
    numbers: np.ndarray, recruits: float, m: np.ndarray, selectivity: np.ndarray, plus: bool, level: Number
) -> None:
    """Fill `numbers` with the equilibrium under constant recruitment."""
    alive = lanes_zero() + recruits
    for age in range(len(m)):
        survival = _survival(level * selectivity[age] + m[age])
        store(numbers, age, alive / (1 - survival) if plus and age == len(m) - 1 else alive)
        alive = alive * survival


@inlined
def _recruits(stocks: Replicates, i: int, year: int, ssb: Number) -> Number:
    loss = log_loss(stocks.kind[i], stocks.b[i] * ssb, log)
    return stocks.a[i] * ssb * exp(stocks.recruitment_error[i, year] - loss)


@inlined
def _fish(
    stocks: Replicates,
    i: int,
    target: Number,
    trigger: float,
    burn_in: int,
    numbers: np.ndarray,
    series: np.ndarray,
) -> None:
    """Run one replicate at one set of targets, and fill `series` by series, year and lane."""
    ages, lag, before = len(numbers), stocks.lag, stocks.f_before_spawning
    zero, level = lanes_zero(), target
    _start(
        numbers, stocks.first_recruits[i], stocks.m[i, 0], stocks.selectivity[i, 0], stocks.plus_group, level
    )
    for year in range(series.shape[1]):
        biology, fishing = stocks.biology_year[i, year], stocks.fishing_year[i, year]
        m, weight = stocks.m[i, biology], stocks.spawning_weight[i, biology]
        selectivity, landed_fraction = stocks.selectivity[i, fishing], stocks.landed_fraction[fishing]
        if lag == 0:
            store(numbers, 0, zero)  # they come of this year's SSB, which leaves them out
        elif year < lag:
            store(numbers, 0, zero + stocks.first_recruits[i])
        else:
            store(numbers, 0, _recruits(stocks, i, year, load(zero, series[SSB], year - lag)))

        intended = target
        if trigger > 0:  # the rule cannot know the F that it is about to set, so SSB is read at last year's
            seen = _ssb(numbers, weight, selectivity, before, level)
            intended = target * where(seen < trigger, seen * (1 / trigger), 1.0)
        level = intended * stocks.advice_factor[i, year]
        ssb = _ssb(numbers, weight, selectivity, before, level)
        if lag == 0:
            store(numbers, 0, _recruits(stocks, i, year, ssb))

        catch = landings = younger = zero
        for age in range(ages):
            alive, f = load(zero, numbers, age), level * selectivity[age]
            survivors = alive * _survival(f + m[age])
            if year >= burn_in:
                caught = (alive - survivors) * f / (f + m[age])
                catch = catch + caught * stocks.catch_weights[biology, age]
                landings = landings + caught * (landed_fraction[age] * stocks.landing_weights[biology, age])
            store(numbers, age, younger + survivors if stocks.plus_group and age == ages - 1 else younger)
            younger = survivors
        store(series[SSB], year, ssb)
        store(series[CATCH], year, catch)
        store(series[LANDINGS], year, landings)


@kernel
def simulate(
    stocks: Replicates, first: int, stop: int, targets: np.ndarray, trigger: float, kept: np.ndarray
) -> None:
    """Run the replicates from `first` to `stop`, and fill `kept` by series, target, replicate and last year.

    `targets` has a row of WIDTH for each set of lanes.
    """
    years = stocks.biology_year.shape[1]
    burn_in = years - kept.shape[3]
    numbers, series = np.empty((stocks.m.shape[2], WIDTH)), np.empty((3, years, WIDTH))
    for i in range(first, stop):
        for row in range(len(targets)):
            _fish(stocks, i, load(lanes_zero(), targets, row), trigger, burn_in, numbers, series)
            for each in range(3):
                for lane in range(WIDTH):
                    for year in range(kept.shape[3]):
                        kept[each, row * WIDTH + lane, i, year] = series[each, burn_in + year, lane]
