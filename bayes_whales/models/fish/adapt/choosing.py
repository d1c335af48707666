"""Completing a formulation of ADAPT by trial fits, and refusing a fit that is no answer at all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bayes_whales.dynamics.fish.adapt import RECRUITS
from bayes_whales.dynamics.fish.adapt_fit import AT_MAX_F, CONVERGED, NOT_CONVERGED, UNBOUNDED, UNDETERMINED
from bayes_whales.dynamics.fish.baranov import MAX_F, caught_fraction
from bayes_whales.dynamics.fish.vpa import reconstruct
from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.settings import Structure
from bayes_whales.models.fish.adapt import swordfish
from bayes_whales.models.fish.adapt.estimator import FLAT_STARTS, Cases, Estimator, succeeded
from bayes_whales.models.fish.adapt.formulation import Formulation, make_closure
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import take

REASONS = {
    AT_MAX_F: f"the best fit leaves almost no survivors of a cohort (F reaches {MAX_F:g})",
    UNBOUNDED: "the indices fit best with an unlimited stock, on which the catches have no effect",
    UNDETERMINED: "the indices do not determine how many fish survive",
    NOT_CONVERGED: "the search for the best fit does not converge",
}

_LARGEST_SE = 1.0  # of the best-known cohort's log survivors
_WEAK, _CLEAR = 0.05, 0.001  # p-values of the test against an unlimited stock
_VAST = 12.0  # added to the log survivors, to stand for an unlimited stock

_WEAK_SE = 1.0  # of log survivors: a 90% interval from a fifth to five times the estimate
_LARGE_PLUS_GROUP = 0.25  # of the catch in weight
_RECENT = 5  # years from which a selectivity is taken
_ROUNDS = 30
_F_GRID = np.geomspace(1e-12, 2, 2000)


def choose(estimator: Estimator, structure: Structure, section: str) -> tuple[Formulation, list[str]]:
    """Keep the keys that the model file gives, and say what was chosen for the rest."""
    fishery = estimator.fishery
    if (
        structure.oldest_f
        or not fishery.plus_group
        or {"oldest_f_ages", "oldest_f_ratio"} & structure.model_fields_set
    ):
        return _Chooser(estimator, structure, section, structure.oldest_f == "ratio").choose()

    # The mean rule finds each year's plus group afresh from its catch: too crude for a large one.
    landed = (fishery.data.catch_numbers * fishery.data.catch_weights).sum(axis=0)
    share = landed[-1] / landed.sum()
    linked, why = bool(share > _LARGE_PLUS_GROUP), f"the plus group makes {share:.0%} of the catch in weight"
    try:
        formulation, notes = _Chooser(estimator, structure, section, linked).choose()
    except UnfittableError:
        linked, why = not linked, "the other rule gives no estimate"
        formulation, notes = _Chooser(estimator, structure, section, linked).choose()
    rule = '"ratio", which carries the plus group from year to year' if linked else '"mean"'
    return formulation, [
        f"The rule for F at the oldest ages is {rule}, as {why} ({section}.oldest_f).",
        *notes,
    ]


class _Chooser:
    def __init__(self, estimator: Estimator, structure: Structure, section: str, linked: bool) -> None:
        self.estimator, self.structure, self.section = estimator, structure, section
        self.fishery, self.inputs = estimator.fishery, estimator.fishery.inputs
        self.closure = make_closure(self.fishery, structure, section, linked)
        oldest, reference = self.fishery.oldest, structure.tied_to
        self.reference = (
            None if reference is None else self.inputs.position(f"{section}.tied_to", reference, oldest)
        )
        self.stated = {
            self.inputs.position(f"{section}.selectivity", age, oldest - 1): ratio
            for age, ratio in structure.selectivity.items()
        }
        self._average: set[int] = set()

    def choose(self) -> tuple[Formulation, list[str]]:
        """Cohorts that the fit cannot determine are tied one at a time, unless the model file names them."""
        candidates, weak = self._candidates(), []
        if self.estimator.settings.procedure == "swordfish":
            return swordfish.complete(self._formulate(candidates), self.stated)
        while True:
            formulation, params, outcome = self._settle(self._formulate(candidates))
            errors = dict(zip(candidates, standard_errors(self.estimator, formulation, params), strict=True))
            errors.pop(RECRUITS, None)  # it has no F by which it could be tied
            settled = outcome == CONVERGED and max(errors.values()) <= _WEAK_SE
            if settled or self.structure.estimated_ages or len(errors) == 1:
                break
            emptied = params["terminal_f"][0] >= 0.999 * MAX_F
            worst = max(sorted(errors.keys() - {self.reference}), key=lambda age: (emptied[age], errors[age]))
            candidates.remove(worst)
            weak.append(worst)
        check_fit(self.estimator, formulation, params, outcome)
        return formulation, [
            self._explain(formulation, age, age in weak)
            for age in formulation.tied_to
            if age not in self.stated
        ]

    def _candidates(self) -> list[int]:
        """List the cohorts that an index by age sees; failing those, the middle of the ages of mean F."""
        fishery, observations, error = self.fishery, self.estimator.observations, self.inputs.file.error
        age = observations.series_age[observations.series]
        true_age = (age >= 0) & (age <= fishery.oldest)
        seen = set((age + len(fishery.years) - 1 - observations.design.year)[true_age].tolist())
        if span := self.structure.estimated_ages:
            ages = list(self.inputs.positions(f"{self.section}.estimated_ages", span, fishery.oldest))
            if clash := sorted(set(ages) & set(self.stated)):
                cause = f"age {fishery.age_span(clash)} is also among the estimated_ages"
                raise error(f"{self.section}.selectivity", cause)
        else:
            free = [age for age in range(fishery.oldest) if age not in self.stated]
            middle = sorted(free, key=lambda age: abs(2 * age + 1 - fishery.fbar.start - fishery.fbar.stop))
            ages = [age for age in free if age in seen or age == self.reference] or middle[:1]
            if not ages:
                raise error(f"{self.section}.selectivity", "leaves no age to estimate")
        if self.reference not in (None, *ages):
            raise error(
                f"{self.section}.tied_to", f"must be one of the estimated ages, {fishery.age_span(ages)}"
            )
        return [RECRUITS] * (RECRUITS in seen) + ages

    def _formulate(self, estimated: Sequence[int]) -> Formulation:
        """An age is tied to the nearest estimated one, preferring those that have a catch and so an F."""
        ages, reference = [age for age in estimated if age != RECRUITS], self.reference
        if reference is None and self.estimator.settings.procedure == "swordfish":
            reference = max(ages)
        fished = np.array([age for age in ages if self.fishery.data.catch_numbers[-1, age] > 0] or ages)
        tied_to = {
            age: int(fished[np.argmin(np.abs(fished - age))]) if reference is None else reference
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
        """Give the recent ratio of F, or the one that gives a young cohort average numbers.

        The second serves where numbers have been steadier than the ratio, or where the ratio would give a
        year class unlike any before.
        """
        fishery, last_f = self.fishery, params["terminal_f"][0]
        numbers, f = (x[0, :-2] for x in reconstruct(last_f[None], *fishery.catch_and_m({}), self.closure))
        selectivity, self._average = {}, set()
        for age, reference in formulation.tied_to.items():
            own, theirs = f[-2 * _RECENT :, [age, reference]].T
            fished = (own > 0) & (theirs > 0)
            ratios, sizes = np.log(own[fished] / theirs[fished]), np.log(numbers[-2 * _RECENT :, age])
            shares = caught_fraction(_F_GRID, np.full(len(_F_GRID), fishery.m[-2, age]))
            landmarks = [np.exp(sizes.mean()), numbers[:, age].max(), numbers[:, age].min()]
            average, least, most = (
                np.interp(fishery.catch[-1, age] / landmarks, shares, _F_GRID) / last_f[reference]
            )
            if len(ratios) > 1 and fishery.data.catch_numbers[-1, age] > 0:
                recent = np.exp(ratios[-_RECENT:].mean())
                if age > reference or (ratios.std() <= sizes.std() and least / 2 < recent < 2 * most):
                    selectivity[age] = recent
                    continue
            selectivity[age] = average
            self._average.add(age)
        return {age: float(f"{ratio:.4g}") for age, ratio in selectivity.items()}

    def _explain(self, formulation: Formulation, age: int, weak: bool) -> str:
        ages, why = self.fishery.ages, "The indices say too little about" if weak else "No index by age sees"
        if self.structure.estimated_ages:
            why = "The model file does not estimate"
        basis = "to make it a year class of average size" if age in self._average else "as in recent years"
        return (
            f"{why} the cohort of age {ages[age]} in {self.fishery.years[-1]}, so its F is tied at "
            f"{formulation.selectivity[age]:.3g} times that of age {ages[formulation.tied_to[age]]}, {basis} "
            f"({self.section}.selectivity)."
        )


class UnfittableError(InputError):
    """The inputs are valid, but this formulation gives no estimate."""


def standard_errors(estimator: Estimator, formulation: Formulation, params: Values) -> Array:
    """Give the standard errors of the log survivors, which are vast where the fit is flat."""
    free = len(formulation.estimated)
    with np.errstate(all="ignore"):
        point = np.concatenate([formulation.log_survivors(params), params["log_q"][0]])
        sd = params["sigma"][0, estimator.errors.group[estimator.errors.series]]
        jacobian = estimator.linearise(formulation, point[None])[1][0] / sd[:, None]
    if not np.isfinite(jacobian).all():
        return np.full(free, np.inf)
    _, singular, axes = np.linalg.svd(np.vstack([jacobian, 1e-4 * np.eye(len(point))]), full_matrices=False)
    return np.linalg.norm(axes / singular[:, None], axis=0)[:free]


def check_fit(estimator: Estimator, formulation: Formulation, params: Values, outcome: int) -> list[str]:
    """Refuse a fit to the real data that does not say how large the stock is. Returns any lesser doubt."""
    if outcome > AT_MAX_F:
        raise _refusal(estimator, REASONS[outcome])
    fishery = estimator.fishery
    fbar = params["terminal_f"][0, fishery.fbar].mean()
    if fbar > MAX_F / 2:
        raise _refusal(estimator, f"the best fit has a mean F of {fbar:.1f}, so nearly every fish is caught")
    if (error := standard_errors(estimator, formulation, params).min()) > _LARGEST_SE:
        raise _refusal(estimator, f"no cohort's size is known to better than a factor of {np.exp(error):.3g}")
    # Where fishing is slight, noise alone often gives a finite best fit, so more evidence is asked for.
    p_value = chdtrc(1, max(_deviance_of_unlimited_stock(estimator, formulation, params), 0))
    if p_value > (_CLEAR if fbar < fishery.mean_m / 4 else _WEAK):
        raise _refusal(estimator, "an unlimited stock fits the indices almost as well as the best estimate")
    if p_value > _CLEAR:
        return [
            f"The indices only weakly rule out an unlimited stock (p = {p_value:.2g}), so upper limits are "
            "unreliable and Bayesian ones may come from the prior."
        ]
    return []


def _refusal(estimator: Estimator, reason: str) -> UnfittableError:
    return UnfittableError(
        f"a VPA cannot fit this stock: {reason}. It needs catches that are a fair share of mortality, and "
        "indices that fall as the cohorts are fished. Check the data, leave out doubtful indices, or "
        "estimate fewer ages (adapt.estimated_ages)",
        estimator.fishery.inputs.file.label,
    )


def _deviance_of_unlimited_stock(estimator: Estimator, formulation: Formulation, params: Values) -> float:
    """Test an unlimited stock with its cohorts in their fitted proportions, which errs towards accepting."""
    observations, best = estimator.observations, formulation.log_survivors(params)
    log_seen = estimator.run(formulation.model, np.stack([best, best + _VAST]), False)[0][
        :, : len(observations)
    ]
    residuals = np.log(observations.values) - log_seen
    residuals -= observations.series_means(residuals)[:, observations.series]
    group = estimator.errors.group[observations.series]
    objectives = []
    for squares in residuals**2:
        sd = np.maximum(np.sqrt(np.bincount(group, squares) / np.bincount(group)), estimator.settings.min_sd)
        objectives.append(np.sum(np.log(sd[group]) + squares / sd[group] ** 2 / 2))
    return 2 * (objectives[1] - objectives[0])
