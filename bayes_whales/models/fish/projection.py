"""A fish stock run forwards: under a policy, or under the catches that were really taken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root

from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.errors import InputError
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import SPAWNING_BIOMASS, Exploitation
from bayes_whales.models.protocol import Array, Future, Generators, Policy


def project(
    fishery: Fishery, history: History, recruits_known: bool, policies: Sequence[Policy], rngs: Generators
) -> Future:
    """With today's selectivity and biology, and recruits from each draw's own recent year classes."""
    now, size, steps = Exploitation.of(fishery, history), len(history.numbers), len(policies)
    picked = np.array([rng.choice(fishery.recruitment_years, steps + 1) for rng in rngs])
    recruits = np.take_along_axis(history.numbers[:, :, 0], picked, axis=1)
    numbers = history.numbers[:, -1].copy()
    if not recruits_known:
        numbers[:, 0] = recruits[:, 0]

    ssb, catch = np.zeros((size, steps + 1)), np.zeros((size, steps))
    fbar, entering = np.full(ssb.shape, np.nan), np.zeros(ssb.shape)
    level, collapsed = now.fbar, np.zeros(size, dtype=bool)
    for step in range(steps + 1):
        if step < steps:
            fbar[:, step] = level = _level(policies[step], now, numbers)
            catch[:, step] = now.catch(numbers, level)
        f = level[:, None] * now.selectivity
        ssb[:, step] = (numbers * fishery.spawning_weight(f, now.m, -1)).sum(axis=1)
        entering[:, step] = numbers[:, 0]
        if step < steps:
            collapsed |= (level >= MAX_F) & (policies[step].catch is not None)
            numbers = fishery.age_on(numbers * np.exp(-f - now.m), recruits[:, step + 1])
            numbers[collapsed] = 0
    years = fishery.years[-1] + 1 + np.arange(steps + 1)
    return Future(years, SPAWNING_BIOMASS, ssb, catch, collapsed, {"fbar": fbar, "recruitment": entering})


def _level(policy: Policy, now: Exploitation, numbers: Array) -> Array:
    """The mean F that each draw is fished at."""
    if policy.catch is not None:
        return _level_for(policy.catch * policy.multiplier, now, numbers)
    level = {"f01": now.f01, "fmax": now.fmax}.get(policy.rule or "", now.fbar)
    if undefined := np.count_nonzero(np.isnan(level)):
        raise InputError(
            f"{policy.rule} is undefined in {undefined:,} of {len(level):,} draws, whose yield curves have "
            "no peak; use another rule"
        )
    return level * policy.multiplier


def _level_for(catch: float | Array, now: Exploitation, numbers: Array) -> Array:
    """The mean F that takes a catch in weight, or the largest F where none does."""
    m = np.broadcast_to(now.m, numbers.shape)

    def excess(level: Array, rows: NDArray[np.int64], wanted: Array) -> Array:
        return replace(now, selectivity=now.selectivity[rows], m=m[rows]).catch(numbers[rows], level) - wanted

    found = find_root(excess, (0.0, MAX_F), args=(np.arange(len(numbers)), catch))
    return np.where(found.success, found.x, MAX_F)


def follow_catches(past: Fishery, history: History, whole: Fishery, m: Array) -> History:
    """Carry an assessment of the `past` to the end of the `whole` data, with average later year classes.

    Each year's catch in weight is taken at the past selectivity. Taking it age by age would wipe out any
    cohort whose size was put too low.
    """
    known, then = len(past.years), Exploitation.of(past, history)
    numbers, f = np.empty((2, len(history.numbers), *whole.m.shape))
    numbers[:, : known + 1], f[:, :known] = history.numbers, history.f[:, :-1]
    recruits = past.mean_recruitment(history.numbers)
    for year in range(known, len(whole.years)):
        now = replace(then, m=m[:, year], catch_weights=whole.data.catch_weights[year])
        level = _level_for(whole.data.catch_numbers[year] @ now.catch_weights, now, numbers[:, year])
        f[:, year] = level[:, None] * now.selectivity
        numbers[:, year + 1] = past.age_on(numbers[:, year] * np.exp(-f[:, year] - now.m), recruits)
    f[:, -1] = f[:, -2]
    return History(numbers, f, m, whole.catch[None])
