"""A fish stock run forwards: under a policy, or under the catches that were really taken."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bayes_whales.arrays import Array, Mask
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import listed, spans
from bayes_whales.models.fish.assumptions import Conditions
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import SPAWNING_BIOMASS, Exploitation
from bayes_whales.models.fish.recruitment import Curves
from bayes_whales.models.protocol import Future, Generators, Policy, Values


@dataclass(frozen=True)
class Stage:
    """A forecast at the start of a year, by draw."""

    numbers: Array  # draw, age: with the year's recruits
    level: Array  # the mean F of the year before
    collapsed: Mask
    past: tuple[Values, ...] = ()  # the size, catch and other series of each year that has been fished


class Forecast:
    """Draws of a fish stock, ready for any policies of up to `years` years, which all meet the same future.

    With no generators it is the central forecast, whose recruits are the geometric mean and whose survival
    has no error. With `keep_first`, the first year's recruits are those of `history`. From the year
    `curves_from` on, of which the first is 0, recruits follow the `curves`. Any `conditions`, one for each
    year, replace those that are assumed.
    """

    def __init__(
        self,
        fishery: Fishery,
        history: History,
        years: int,
        rngs: Generators = (),
        *,
        recruits_seen: bool = False,
        keep_first: bool = False,
        survival_sd: Array | None = None,
        curves: Curves | None = None,
        curves_from: int = 0,
        conditions: Sequence[Conditions] = (),
    ) -> None:
        self.fishery, self.history, self.curves, self.curves_from = fishery, history, curves, curves_from
        self.recruits_seen, self.drawn = recruits_seen, bool(len(rngs))
        self.keep_first = recruits_seen or (keep_first and not (curves and curves_from == 0))
        self.survival_sd = survival_sd if self.drawn else None
        self._conditions = dict(enumerate(conditions))
        # By draw, year and age. They are drawn year by year, so a longer forecast begins as a shorter one.
        shape = (years + 1, 1 if self.survival_sd is None else len(fishery.ages))
        self._errors = np.array([rng.standard_normal(shape) for rng in rngs] or np.zeros((1, *shape)))

    @cached_property
    def now(self) -> Exploitation:
        """The present pattern of fishing, with its reference levels."""
        return Exploitation.of(self.fishery, self.history)

    def run(self, policies: Iterable[Policy]) -> Future:
        """Follow one policy a year."""
        return self.future(self.after(policies))

    def after(self, policies: Iterable[Policy], stage: Stage | None = None) -> Stage:
        """Fish a year for each policy, from a stage or else from the start."""
        if stage is None:
            numbers, level = self.history.numbers[:, -1].copy(), self.fishery.status_quo(self.history)
            stage = Stage(numbers, level, np.zeros(len(numbers), dtype=bool))
            stage = stage if self.keep_first else self._with_recruits(stage)
        for policy in policies:
            stage = self._fished(stage, policy)
        return stage

    def future(self, stage: Stage) -> Future:
        """Gather the years up to a stage. Any fishing before its spawning is that of the year before."""
        ssb = self._year(len(stage.past)).ssb(stage.numbers, stage.level)
        last = {"size": ssb, "recruitment": stage.numbers[:, 0], "fbar": np.nan * ssb}
        years = [*stage.past, last]
        series = {name: np.column_stack([year[name] for year in years if name in year]) for name in years[0]}
        size, catch = series.pop("size"), series.pop("catch", np.empty((len(ssb), 0)))
        calendar = self.fishery.years[-1] + 1 + np.arange(len(years))
        return Future(calendar, SPAWNING_BIOMASS, size, catch, stage.collapsed, series, self.assumptions)

    @cached_property
    def assumptions(self) -> tuple[tuple[str, str], ...]:
        """What the forecast assumes, as rows of label and text."""
        fishery = self.fishery
        rows = dict(fishery.assumptions.rows) | {"Future recruitment": self._recruits_in_words()}
        if not fishery.settings.tac_includes_recruits:
            rows["Catch"] = (
                f"Fish of age {fishery.ages[0]} are fished but not counted (tac_includes_recruits)"
            )
        if self.survival_sd is not None:
            rows["Survival"] = "With the model's process error"
        if (first := self._year(0)).f_before_spawning.any() or first.m_before_spawning.any():
            rows["Spawning"] = (
                "SSB is at spawning time, after any fishing before it. The last year's takes the F of the "
                "year before. The assessment's quantity ssb is for the start of the year"
            )
        if changed := fishery.assumptions.changed:
            rows["Changed since the fit"] = f"{listed(changed)}, so the assessment's own figures may differ"
        return tuple(rows.items())

    def _year(self, ahead: int) -> Conditions:
        if ahead not in self._conditions:
            self._conditions[ahead] = self.fishery.counted(self.fishery.conditions(self.history, ahead))
        return self._conditions[ahead]

    def _fished(self, stage: Stage, policy: Policy) -> Stage:
        ahead, numbers = len(stage.past), stage.numbers
        year = self._year(ahead)
        level = self._level(policy, year, numbers)
        found = {"size": year.ssb(numbers, level), "catch": year.catch(numbers, level)}
        found |= {"fbar": level, "recruitment": numbers[:, 0]}
        if year.landed_fraction is not None:
            found["landings"] = year.landings(numbers, level)
            found["discards"] = found["catch"] - found["landings"]
            found["fbar_landings"] = (year.f(level) * year.landed_fraction)[:, self.fishery.fbar].mean(axis=1)

        numbers = self.fishery.age_on(year.survivors(numbers, level), np.zeros(len(numbers)))
        if self.survival_sd is not None:
            numbers[:, 1:] *= np.exp(self.survival_sd[:, None] * self._errors[:, ahead + 1, 1:])
        collapsed = stage.collapsed | ((level >= MAX_F) & (policy.catch is not None))
        return self._with_recruits(Stage(numbers, level, collapsed, (*stage.past, found)))

    def _level(self, policy: Policy, year: Conditions, numbers: Array) -> Array:
        """Give the mean F that each draw is fished at."""
        if policy.catch is not None:
            return year.level_for(policy.catch * policy.multiplier, numbers)
        if policy.f is not None:
            return np.broadcast_to(policy.f * policy.multiplier, len(numbers))
        if policy.rule == "fmsy":
            raise InputError("FMSY needs a recruitment curve, which `bayes_whales.project` fits")
        last = self.fishery.status_quo(self.history)
        level = getattr(self.now, policy.rule) if policy.rule in ("f01", "fmax") else last
        if undefined := np.count_nonzero(np.isnan(level) & ~np.isnan(last)):
            raise InputError(
                f"{policy.rule} is undefined in {undefined:,} of {len(level):,} draws, whose yield curves "
                "have no peak; use another rule"
            )
        return level * policy.multiplier

    def _with_recruits(self, stage: Stage) -> Stage:
        """Put the year's recruits into the stage's own numbers."""
        ahead, numbers, past = len(stage.past), stage.numbers, self.history.numbers
        if self.curves is not None and ahead >= self.curves_from:
            numbers[:, 0] = 0  # they are not among their own parents
            numbers[:, 0] = self.curves.recruits(self._parents(stage)) * self._about_the_curves[:, ahead]
        elif self.drawn:
            recent = self.fishery.recruitment_years
            picked = np.minimum(ndtr(self._errors[:, ahead, 0]) * len(recent), len(recent) - 1).astype(int)
            numbers[:, 0] = past[np.arange(len(past)), recent[picked], 0]
        else:
            numbers[:, 0] = self.fishery.mean_recruitment(past)
        numbers[stage.collapsed] = 0
        return stage

    def _parents(self, stage: Stage) -> Array:
        ahead = len(stage.past)
        born = ahead - self.fishery.ages[0]
        if born == ahead:  # at age 0, before the year's own F is known
            return self._year(ahead).ssb(stage.numbers, stage.level)
        return stage.past[born]["size"] if born >= 0 else self._past_ssb(born - 1)

    def _past_ssb(self, year: int) -> Array:
        past = self.history
        weights = self.fishery.spawning_weight(past.f[:, year], past.m[:, year], year)
        return (past.numbers[:, year] * weights).sum(axis=1)

    @cached_property
    def _about_the_curves(self) -> Array:
        """Factors by draw and year, whose errors go on from the last year class that is estimated."""
        assert self.curves is not None
        sd, rho = self.curves.sd, self.curves.correlation
        last = len(self.fishery.years) - 1 + self.recruits_seen
        expected = self.curves.recruits(self._past_ssb(last - self.fishery.ages[0]))
        error = np.log(self.history.numbers[:, last, 0] / expected) + sd**2 / 2
        errors = np.zeros((len(error), self._errors.shape[1]))
        for year in range(self.recruits_seen, errors.shape[1]):
            errors[:, year] = error = rho * error + np.sqrt(1 - rho**2) * sd * self._errors[:, year, 0]
        return np.exp(errors - sd[:, None] ** 2 / 2)

    def _recruits_in_words(self) -> str:
        fishery, first = self.fishery, int(self.fishery.years[-1]) + 1
        recent = f"the recruits of {spans(fishery.years[fishery.recruitment_years])}"
        text = f"Drawn from {recent}" if self.drawn else f"The geometric mean of {recent}"
        if self.curves is not None:
            curves = "the fitted stock-recruitment curves"
            switch = first + self.curves_from
            text = f"{text}, and from {switch} on from {curves}" if self.curves_from else f"From {curves}"
        if self.recruits_seen:
            return f"{text}. Those of {first} are estimated from a survey"
        if self.keep_first:
            text += f". Those of {first} are the geometric mean"
        if fishery.assumptions.models_first_year:
            return (
                f"{text}. No survey sees those of {first}, so the assessment's estimate of them is not used"
            )
        if self.keep_first or not self.drawn:
            return text
        return f"{text}. The assessment's ssb and tac for {first} take the geometric mean instead"


def follow_catches(past: Fishery, history: History, whole: Fishery, m: Array) -> History:
    """Carry an assessment of the `past` to the end of the `whole` data, with average later year classes.

    Each year's catch in weight is taken at the past selectivity. Taking it age by age would wipe out any
    cohort whose size was put too low.
    """
    known, then = len(past.years), past.conditions(history)
    numbers, f = np.empty((2, len(history.numbers), *whole.m.shape))
    numbers[:, : known + 1], f[:, :known] = history.numbers, history.f[:, :-1]
    recruits = past.mean_recruitment(history.numbers)
    for year in range(known, len(whole.years)):
        now = replace(then, m=m[:, year], catch_weights=whole.data.catch_weights[year])
        level = now.level_for(whole.data.catch_numbers[year] @ now.catch_weights, numbers[:, year])
        f[:, year] = now.f(level)
        numbers[:, year + 1] = past.age_on(now.survivors(numbers[:, year], level), recruits)
    f[:, -1] = f[:, -2]
    return History(numbers, f, m, whole.catch[None])
