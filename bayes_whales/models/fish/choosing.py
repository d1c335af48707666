"""Completing a formulation of ADAPT from the data, by trial fits, and refusing a stock that none can fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_whales.dynamics.fish.adapt import RECRUITS
from bayes_whales.dynamics.fish.baranov import MAX_F, caught_fraction
from bayes_whales.dynamics.fish.least_squares import (
    AT_MAX_F,
    CONVERGED,
    NOT_CONVERGED,
    UNBOUNDED,
    UNDETERMINED,
)
from bayes_whales.dynamics.fish.vpa import reconstruct
from bayes_whales.errors import InputError
from bayes_whales.inputs.fish_settings import Structure
from bayes_whales.models.fish import swordfish
from bayes_whales.models.fish.estimator import FLAT_STARTS, Cases, Estimator, succeeded
from bayes_whales.models.fish.formulation import Formulation, make_closure
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import take

WEAK_SE = 1.5  # of log survivors: a 90% interval that spans a factor of 140
_RECENT = 5  # years from which a selectivity is taken
_ROUNDS = 30

REASONS = {
    AT_MAX_F: f"the best fit leaves almost no survivors of a cohort (F reaches {MAX_F:g})",
    UNBOUNDED: "the indices fit best with an unlimited stock, on which the catches have no effect",
    UNDETERMINED: "the indices do not determine how many fish survive",
    NOT_CONVERGED: "the search for the best fit does not converge",
}


def refusal(estimator: Estimator, reason: str) -> InputError:
    return InputError(
        f"a VPA cannot fit this stock: {reason}. It needs catches that are a fair share of mortality, and "
        "indices that reach the last years and fall as the cohorts are fished. Check the data, leave out "
        "doubtful indices, or estimate fewer ages (adapt.estimated_ages)",
        estimator.fishery.inputs.file.label,
    )


class Chooser:
    """Keys that the model file gives are kept; `notes` says what was chosen for the rest."""

    def __init__(self, estimator: Estimator, structure: Structure, section: str) -> None:
        self.estimator, self.structure, self.section = estimator, structure, section
        self.fishery, self.inputs = estimator.fishery, estimator.fishery.inputs
        self.closure = make_closure(self.fishery, structure, section)
        self.stated = {
            self.inputs.position(f"{section}.selectivity", age, self.fishery.oldest - 1): ratio
            for age, ratio in structure.selectivity.items()
        }
        self.notes: list[str] = []
        self._average: set[int] = set()

    def choose(self) -> Formulation:
        candidates, weak = self._candidates(), []
        if self.estimator.settings.procedure == "swordfish":
            return swordfish.complete(self._formulate(candidates), self.stated, self.notes)
        while True:
            formulation, params, outcome = self._settle(self._formulate(candidates))
            errors = self._standard_errors(formulation, params)
            if outcome == CONVERGED and errors.max() <= WEAK_SE:
                break
            ages = [age for age in candidates if age != RECRUITS and age != self._stated_reference()]
            if self.structure.estimated_ages or len(ages) + (self.structure.tied_to is not None) <= 1:
                if outcome <= AT_MAX_F and errors.min() <= WEAK_SE:
                    break
                reason = f"its size is known only to within a factor of {np.exp(min(errors.min(), 20)):,.0f}"
                raise refusal(self.estimator, REASONS.get(outcome, reason))
            # The least determined cohort goes first, unless one has run into the limit on F.
            f = params["terminal_f"][0]
            worst = max(ages, key=lambda age: (f[age] >= 0.999 * MAX_F, errors[candidates.index(age)]))
            candidates.remove(worst)
            weak.append(worst)
        self._explain(formulation, weak)
        return formulation

    def _stated_reference(self) -> int | None:
        if self.structure.tied_to is None:
            return None
        return self.inputs.position(f"{self.section}.tied_to", self.structure.tied_to, self.fishery.oldest)

    def _candidates(self) -> list[int]:
        """The cohorts that an index by age sees; failing those, the middle of the ages of mean F."""
        fishery, observations = self.fishery, self.estimator.observations
        age = observations.series_age[observations.series]
        true_age = (age >= 0) & (age <= fishery.oldest)
        seen = set((age + len(fishery.years) - 1 - observations.design.year)[true_age].tolist())
        if span := self.structure.estimated_ages:
            ages = list(self.inputs.positions(f"{self.section}.estimated_ages", span, fishery.oldest))
            if clash := sorted(set(ages) & set(self.stated)):
                cause = f"age {fishery.age_span(clash)} is also among the estimated_ages"
                raise self.inputs.file.error(f"{self.section}.selectivity", cause)
        else:
            free = [age for age in range(fishery.oldest) if age not in self.stated]
            middle = sorted(free, key=lambda age: abs(2 * age + 1 - fishery.fbar.start - fishery.fbar.stop))
            ages = [age for age in free if age in seen] or middle[:1]
            if not ages:
                raise self.inputs.file.error(f"{self.section}.selectivity", "leaves no age to estimate")
        if self._stated_reference() not in (None, *ages):
            cause = f"must be one of the estimated ages, {fishery.age_span(ages)}"
            raise self.inputs.file.error(f"{self.section}.tied_to", cause)
        return [RECRUITS] * (RECRUITS in seen) + ages

    def _formulate(self, estimated: Sequence[int]) -> Formulation:
        ages, reference = [age for age in estimated if age != RECRUITS], self._stated_reference()
        if reference is None and self.estimator.settings.procedure == "swordfish":
            reference = max(ages)
        tied_to = {
            age: ages[np.argmin(np.abs(np.array(ages) - age))] if reference is None else reference
            for age in range(self.fishery.oldest)
            if age not in ages
        }
        selectivity = {age: self.stated.get(age, 1.0) for age in tied_to}
        observations = self.estimator.observations
        return Formulation(self.fishery, observations, self.closure, tuple(estimated), tied_to, selectivity)

    def _settle(self, formulation: Formulation) -> tuple[Formulation, Values, int]:
        """Fit, take the selectivity of tied ages from the fit, and repeat until the two agree."""
        estimator, fishery = self.estimator, self.fishery
        start = estimator.flat_starts()
        cases = Cases(len(FLAT_STARTS), estimator.observations.values[None], *fishery.catch_and_m({}), start)
        for remaining in reversed(range(_ROUNDS)):
            fits = estimator.solve(formulation, cases)
            best = np.lexsort((fits.objective, ~succeeded(fits)))[0]
            params = take(estimator.params(fits), [best])
            if not (remaining and succeeded(fits)[best]):
                break
            selectivity = self._selectivity(formulation, params) | self.stated
            if all(abs(selectivity[age] / old - 1) < 0.005 for age, old in formulation.selectivity.items()):
                break
            formulation = replace(formulation, selectivity=selectivity)
        return formulation, params, int(fits.outcome[best])

    def _selectivity(self, formulation: Formulation, params: Values) -> dict[int, float]:
        """The recent ratio of F; or, where a young age's numbers have been the steadier, average numbers."""
        fishery = self.fishery
        numbers, f = (
            x[0, :-2] for x in reconstruct(params["terminal_f"], *fishery.catch_and_m({}), self.closure)
        )
        selectivity, self._average = {}, set()
        for age, reference in formulation.tied_to.items():
            fished = (f[:, age] > 0) & (f[:, reference] > 0)
            ratios, sizes = (
                np.log(f[fished, age] / f[fished, reference]),
                np.log(numbers[-2 * _RECENT :, age]),
            )
            erratic = age < reference and len(ratios) and sizes.std() < ratios[-2 * _RECENT :].std()
            if len(ratios) and fishery.data.catch_numbers[-1, age] > 0 and not erratic:
                selectivity[age] = np.exp(ratios[-_RECENT:].mean())
                continue
            levels = np.geomspace(1e-12, 2, 2000)
            share = fishery.catch[-1, age] / np.exp(sizes.mean())
            own_f = np.interp(
                share, caught_fraction(levels, np.full(len(levels), fishery.m[-2, age])), levels
            )
            selectivity[age] = own_f / params["terminal_f"][0, reference]
            self._average.add(age)
        return {age: float(f"{ratio:.4g}") for age, ratio in selectivity.items()}

    def _standard_errors(self, formulation: Formulation, params: Values) -> Array:
        """Of the log survivors; vast where the fit is flat."""
        estimator, free = self.estimator, len(formulation.estimated)
        with np.errstate(all="ignore"):
            point = np.concatenate([formulation.log_survivors(params), params["log_q"][0]])
            sd = params["sigma"][0, estimator.errors.group[estimator.errors.series]]
            jacobian = estimator.linearise(formulation, point[None])[1][0] / sd[:, None]
        if not np.isfinite(jacobian).all():
            return np.full(free, np.inf)
        errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-8 * np.eye(len(point))))[:free])
        # The next year class rests on its few observations alone, and has no F by which it could be tied.
        return np.where(np.array(formulation.estimated) == RECRUITS, errors[-1], errors)

    def _explain(self, formulation: Formulation, weak: list[int]) -> None:
        ages, last = self.fishery.ages, self.fishery.years[-1]
        for age, reference in formulation.tied_to.items():
            if age in self.stated:
                continue
            why = "The indices say too little about" if age in weak else "No index by age sees"
            basis = (
                "which makes it a year class of average size"
                if age in self._average
                else "as in recent years"
            )
            self.notes.append(
                f"{'The model file does not estimate' if self.structure.estimated_ages else why} the cohort of "
                f"age {ages[age]} in {last}, so its F is tied at {formulation.selectivity[age]:.3g} times that of "
                f"age {ages[reference]}, {basis} ({self.section}.selectivity)."
            )
