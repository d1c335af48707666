"""A fish stock run forwards: under a policy, or under the catches that were really taken."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.errors import InputError
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import SPAWNING_BIOMASS, Exploitation
from bayes_whales.models.fish.recruitment import Curves
from bayes_whales.models.protocol import Array, Future, Generators, Policy


@dataclass(frozen=True)
class Forecast:
    """With today's selectivity and biology. What is random is drawn once, for any number of policies."""

    fishery: Fishery
    history: History
    now: Exploitation
    recruits_known: bool  # the year class that enters after the last catch
    recruits: Array  # draw, year: their numbers, or with `curves` the factors on those
    survival: Array  # draw, year, age above the first: factors on the survivors
    curves: Curves | None = None
    fmsy: Array | None = None

    @classmethod
    def of(
        cls,
        fishery: Fishery,
        history: History,
        recruits_known: bool,
        years: int,
        rngs: Generators,
        survival_sd: Array | None = None,
    ) -> Self:
        """Recruits come from each draw's own recent year classes."""
        recent = fishery.recruitment_years
        picked = recent[np.array([rng.integers(len(recent), size=years + 1) for rng in rngs])]
        recruits = np.take_along_axis(history.numbers[:, :, 0], picked, axis=1)
        survival = np.ones((1, years, 1))
        if survival_sd is not None:
            errors = np.array([rng.standard_normal((years, len(fishery.ages) - 1)) for rng in rngs])
            survival = np.exp(survival_sd[:, None, None] * errors)
        return cls(fishery, history, Exploitation.of(fishery, history), recruits_known, recruits, survival)

    def following(self, curves: Curves, rngs: Generators) -> Self:
        """Recruits come from the curves, with errors that go on from the last year class that is known."""
        shocks = np.array([rng.standard_normal(self.recruits.shape[1]) for rng in rngs])
        last = len(self.fishery.years) - 1 + self.recruits_known
        expected = curves.recruits(self._past_ssb(last - self.fishery.ages[0]))
        error = np.log(self.history.numbers[:, last, 0] / expected) + curves.sd**2 / 2
        errors, rho = np.zeros(shocks.shape), curves.correlation
        for year in range(self.recruits_known, errors.shape[1]):
            errors[:, year] = error = rho * error + np.sqrt(1 - rho**2) * curves.sd * shocks[:, year]
        return replace(self, curves=curves, recruits=np.exp(errors - curves.sd[:, None] ** 2 / 2))

    def run(self, policies: Sequence[Policy]) -> Future:
        fishery, now, steps = self.fishery, self.now, len(policies)
        numbers = self.history.numbers[:, -1].copy()
        ssb, catch = np.zeros((len(numbers), steps + 1)), np.zeros((len(numbers), steps))
        fbar, entering = np.full(ssb.shape, np.nan), np.zeros(ssb.shape)
        level, collapsed = now.fbar, np.zeros(len(numbers), dtype=bool)
        for step in range(steps + 1):
            if step or not self.recruits_known:
                numbers[:, 0] = 0
                numbers[:, 0] = self._entering(step, ssb, numbers, level)
            numbers[collapsed] = 0
            if step < steps:
                fbar[:, step] = level = self._level(policies[step], numbers)
                catch[:, step] = now.catch(numbers, level)
            ssb[:, step], entering[:, step] = self._ssb(numbers, level), numbers[:, 0]
            if step < steps:
                collapsed |= (level >= MAX_F) & (policies[step].catch is not None)
                survivors = numbers * np.exp(-level[:, None] * now.selectivity - now.m)
                numbers = fishery.age_on(survivors, numbers[:, 0])
                numbers[:, 1:] *= self.survival[:, step]
        years = fishery.years[-1] + 1 + np.arange(steps + 1)
        extra = {"fbar": fbar, "recruitment": entering}
        return Future(years, SPAWNING_BIOMASS, ssb, catch, collapsed, extra)

    def _ssb(self, numbers: Array, level: Array) -> Array:
        f = level[:, None] * self.now.selectivity
        return (numbers * self.fishery.spawning_weight(f, self.now.m, -1)).sum(axis=1)

    def _past_ssb(self, year: int) -> Array:
        past = self.history
        weights = self.fishery.spawning_weight(past.f[:, year], past.m[:, year], year)
        return (past.numbers[:, year] * weights).sum(axis=1)

    def _entering(self, step: int, ssb: Array, numbers: Array, level: Array) -> Array:
        if self.curves is None:
            return self.recruits[:, step]
        born = step - self.fishery.ages[0]
        if born == step:  # at age 0, before the year's own F is known
            spawners = self._ssb(numbers, level)
        else:
            spawners = ssb[:, born] if born >= 0 else self._past_ssb(born - 1)
        return self.curves.recruits(spawners) * self.recruits[:, step]

    def _level(self, policy: Policy, numbers: Array) -> Array:
        """The mean F that each draw is fished at."""
        now = self.now
        if policy.catch is not None:
            return _level_for(policy.catch * policy.multiplier, now, numbers)
        if policy.rule == "fmsy":
            if self.fmsy is None:
                raise InputError("FMSY needs a recruitment curve, which `bayes_whales.project` fits")
            return np.broadcast_to(self.fmsy * policy.multiplier, len(numbers))
        level = {"f01": now.f01, "fmax": now.fmax}.get(policy.rule or "", now.fbar)
        if undefined := np.count_nonzero(np.isnan(level) & ~np.isnan(now.fbar)):
            raise InputError(
                f"{policy.rule} is undefined in {undefined:,} of {len(level):,} draws, whose yield curves "
                "have no peak; use another rule"
            )
        return level * policy.multiplier


def _level_for(catch: float | Array, now: Exploitation, numbers: Array) -> Array:
    """The mean F that takes a catch in weight, or the largest F where none does. NaN stays NaN.

    The catch is concave in F, so Newton's steps from zero rise to the root and never pass it.
    """
    weights, level = numbers * now.catch_weights * now.selectivity, np.zeros(len(numbers))
    for _ in range(100):
        f = level[:, None] * now.selectivity
        z = f + now.m
        dying = -np.expm1(-z) / z
        short = catch - level * np.einsum("da,da->d", weights, dying)
        slope = np.einsum("da,da->d", weights, (now.m * dying + f * (1 - z * dying)) / z)
        earlier, level = level, np.minimum(level + short / np.maximum(slope, 1e-200), MAX_F)
        if not (level - earlier > 1e-8 * level).any():
            break
    return level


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
