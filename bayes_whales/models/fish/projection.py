"""A fish stock run forwards: under a policy, or under the catches that were really taken."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize.elementwise import find_root

from bayes_whales.dynamics.fish.baranov import MAX_F, caught_fraction
from bayes_whales.errors import InputError
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import SPAWNING_BIOMASS, Exploitation
from bayes_whales.models.protocol import Array, Future, Generators, Policy


def project(
    fishery: Fishery, history: History, recruits_known: bool, policies: Sequence[Policy], rngs: Generators
) -> Future:
    """With today's selectivity and biology, and recruits drawn from each draw's own recent year classes."""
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
        m, wanted = np.broadcast_to(now.m, numbers.shape), policy.catch * policy.multiplier

        def excess(level: Array, rows: np.ndarray) -> Array:
            taken = numbers[rows] * caught_fraction(level[:, None] * now.selectivity[rows], m[rows])
            return taken @ now.catch_weights - wanted

        return _rising_root(excess, np.arange(len(numbers)))
    level = {"f01": now.f01, "fmax": now.fmax}.get(policy.rule or "", now.fbar)
    if undefined := np.count_nonzero(np.isnan(level)):
        raise InputError(
            f"{policy.rule} is undefined in {undefined:,} of {len(level):,} draws, whose yield curves have no "
            "peak; use another rule"
        )
    return level * policy.multiplier


def _rising_root(excess: Callable[..., Array], *arguments: np.ndarray) -> Array:
    """The F at which a catch is met, or the largest F where it cannot be."""
    found = find_root(excess, (0.0, MAX_F), args=arguments)
    return np.where(found.success, found.x, MAX_F)


def follow_catches(past: Fishery, history: History, whole: Fishery, m: Array) -> History:
    """Carry an assessment of the `past` on to the end of the `whole` data. Later year classes are average."""
    size, known = len(history.numbers), len(past.years)
    numbers, f = np.empty((2, size, *whole.m.shape))
    numbers[:, : known + 1], f[:, :known] = history.numbers, history.f[:, :-1]
    recruits = past.mean_recruitment(history.numbers)

    def excess(own_f: Array, share: Array, own_m: Array) -> Array:
        return caught_fraction(own_f, own_m) - share

    for year in range(known, len(whole.years)):
        f[:, year] = _rising_root(excess, whole.catch[year] / numbers[:, year], m[:, year])
        numbers[:, year + 1] = past.age_on(numbers[:, year] * np.exp(-f[:, year] - m[:, year]), recruits)
    f[:, -1] = f[:, -2]
    return History(numbers, f, m, whole.catch[None])
