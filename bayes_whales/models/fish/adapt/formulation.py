"""One formulation of ADAPT: which cohorts are estimated, and how F follows for all the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_whales.dynamics.fish.adapt import RECRUITS, Model
from bayes_whales.dynamics.fish.baranov import catch_per_survivor
from bayes_whales.dynamics.fish.indices import Design
from bayes_whales.dynamics.fish.vpa import Closure
from bayes_whales.inputs.fish.settings import Structure
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Array, Values


@dataclass(frozen=True)
class Formulation:
    """The structure of an ADAPT fit. Its ages are positions, in the last catch year."""

    fishery: Fishery
    observations: Observations
    closure: Closure
    estimated: tuple[int, ...]  # led by RECRUITS if the next year class is estimated too
    tied_to: Mapping[int, int]  # the estimated age that each other age below the oldest follows
    selectivity: Mapping[int, float]  # and the ratio of their F
    stated: frozenset[int] = frozenset()  # ages whose ratio the swordfish procedure is not to find anew

    @cached_property
    def model(self) -> Model:
        fishery = self.fishery
        recruitment = np.zeros(len(fishery.years))
        recruitment[fishery.recruitment_years] = 1 / len(fishery.recruitment_years)
        estimated, ties = np.array(self.estimated), self.ties(self.selectivity)[0]
        catch = np.array(fishery.catch, order="C")
        return Model(catch, fishery.m, estimated, ties, recruitment, self.closure, self.observations.design)

    @cached_property
    def last_year(self) -> Model:
        """The model cut down to what turns log survivors into the last year's F."""
        model = self.model
        blind = Design(*(field[:0] for field in model.design))
        return model._replace(catch=model.catch[-1:], m=model.m[-2:], recruitment=np.ones(1), design=blind)

    def ties(self, selectivity: Mapping[int, float | Array]) -> Array:
        """Give each age's F as a combination of the estimated ones, for each draw of the selectivity."""
        ages, oldest = len(self.fishery.ages), self.fishery.oldest
        steps = np.zeros((max(map(np.size, selectivity.values()), default=1), ages, ages))
        for age, reference in self.tied_to.items():
            steps[:, age, reference] = selectivity[age]
        if oldest not in self.estimated:
            steps[:, oldest, :oldest] = self.closure.weights
        if self.fishery.plus_group:
            steps[:, -1, oldest] = self.closure.plus_ratio
        return np.linalg.inv(np.eye(ages) - steps)

    def log_survivors(self, params: Values) -> Array:
        """Give the free parameters of one fit."""
        catch, m, f = self.fishery.catch[-1], self.fishery.m[-2], params["terminal_f"][0]
        return np.log(
            [
                params["recruits"][0] if a == RECRUITS else catch[a] / catch_per_survivor(f[a], m[a])
                for a in self.estimated
            ]
        )

    def describe(self) -> list[tuple[str, str]]:
        fishery, closure = self.fishery, self.closure
        ages, last = fishery.ages, fishery.years[-1]
        survivors = (
            f"survivors of ages {fishery.age_span([a for a in self.estimated if a != RECRUITS])} in {last}"
        )
        rows = [("Estimated", survivors + f", and the recruits of {last + 1}" * (RECRUITS in self.estimated))]
        for age, reference in self.tied_to.items():
            rows.append(
                (
                    f"F at age {ages[age]}",
                    f"{self.selectivity[age]:.3g} x F at age {ages[reference]} in {last}",
                )
            )
        followed = fishery.age_span(np.flatnonzero(closure.weights))
        rule = f"{closure.weights.sum():.3g} x mean F at ages {followed}"
        if closure.linked:
            terminal = "estimated" if fishery.oldest in self.estimated else rule
            rule = f"such that it and the plus group leave the next year's plus group; in {last}, {terminal}"
        rows.append((f"F at age {ages[fishery.oldest]}", rule))
        if fishery.plus_group:
            rows.append((f"F at age {ages[-1]}+", f"{closure.plus_ratio:.3g} x F at age {ages[-2]}"))
        return rows


def make_closure(fishery: Fishery, structure: Structure, section: str, linked: bool) -> Closure:
    """By default the oldest true age follows the three before it, or fewer on a short range of ages."""
    oldest = fishery.oldest
    if linked and not fishery.plus_group:
        raise fishery.inputs.file.error(f"{section}.oldest_f", 'cannot be "ratio" without a plus group')
    ages = range(oldest - min(3, (oldest + 1) // 2), oldest)
    if structure.oldest_f_ages:
        ages = fishery.inputs.positions(f"{section}.oldest_f_ages", structure.oldest_f_ages, oldest - 1)
    weights = np.zeros(oldest)
    weights[ages] = structure.oldest_f_ratio / len(ages)
    return Closure(weights, structure.plus_group_ratio, linked)
