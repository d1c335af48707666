"""ADAPT (Gavaris 1988): a VPA whose last survivors are fitted to abundance indices."""

from __future__ import annotations

from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.fish.adapt import RECRUITS
from bayes_whales.dynamics.fish.adapt_fit import AT_MAX_F
from bayes_whales.dynamics.fish.vpa import reconstruct
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.inputs.fish.settings import Alternative
from bayes_whales.inputs.wording import listed
from bayes_whales.models.fish.adapt.choosing import REASONS, check_fit, choose
from bayes_whales.models.fish.adapt.estimator import Estimator, make_surface, succeeded
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.fish.adapt.procedure import AdaptProcedure, pick
from bayes_whales.models.fish.description import Rows
from bayes_whales.models.fish.operating_model import KnownPopulation
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.protocol import Array, Fits, Generators, Surface, Values
from bayes_whales.models.values import spread, take

if TYPE_CHECKING:
    import pymc as pm


class Adapt(FishStock):
    """A draw holds the last year's F at every age, so it means the same whichever cohorts were estimated."""

    default_methods = ("nuts", "bootstrap", "mca")
    extra_error = (0.3, 0.5)  # about what the CVs among and within assessments leave (Ralston et al. 2011)
    steadier_model = "catch-at-age"
    labels = MappingProxyType({"natural_mortality": "Natural mortality"})

    def __init__(self, inputs: FishInputs) -> None:
        super().__init__(inputs)
        self.estimator = Estimator(self.fishery, self.observations)
        self.formulation, chosen = choose(self.estimator, self.settings.adapt, "adapt")
        alternatives = [self._formulate(alternative) for alternative in self.settings.mca.formulations]
        self.procedure = AdaptProcedure(self.estimator, self.formulation, alternatives)
        self.recruits_estimated = RECRUITS in self.formulation.estimated
        self.screens = self.settings.adapt.min_correlation is not None

        optional = ("recruits", "natural_mortality", "catch_numbers", "formulation", "index_used")
        self.parameters = ("terminal_f", "log_q", "sigma", *optional)
        self.coords |= {"variance_group": self.estimator.groups, "survey": self.observations.index_names}
        self.dims |= {"terminal_f": ("age",), "sigma": ("variance_group",), "index_used": ("survey",)}

        start = take(self.estimator.flat_starts(), [0])
        fit, outcome = self._fit(self.observed, 1, {}, start, every_start=True)
        doubts = check_fit(self.estimator, self.formulation, fit.params, outcome[0])
        self.estimate = fit.params
        self.notes += (*self.estimator.notes, *chosen, *self._notes_on_estimate())
        self.warnings += tuple(doubts)

    def _formulate(self, alternative: Alternative) -> Formulation:
        changes = alternative.model_dump(exclude_unset=True, exclude={"name", "weight"})
        return choose(self.estimator, self.settings.adapt.model_copy(update=changes), "mca.formulations")[0]

    def _reconstruct(self, params: Values, catch: Array, m: Array) -> tuple[Array, Array]:
        terminal_f = params["terminal_f"]
        numbers, f = np.empty((2, len(terminal_f), *m.shape[1:]))
        for formulation, rows in self.procedure.split(params, len(terminal_f)):
            own = pick({"catch": catch, "m": m}, rows)
            numbers[rows], f[rows] = reconstruct(
                terminal_f[rows], own["catch"], own["m"], formulation.closure
            )
        return numbers, f

    def _series_sd(self, params: Values) -> Array:
        return params["sigma"][:, self.estimator.errors.group]

    def _params_of(self, truth: KnownPopulation) -> Values:
        group = self.estimator.errors.group
        return {
            "terminal_f": truth.history.f[:, -1],
            "recruits": truth.history.numbers[:, -1, 0],
            "log_q": truth.log_q[None],
            "sigma": np.sqrt(np.bincount(group, truth.sd**2) / np.bincount(group))[None],
        }

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        """Indices that were screened out keep their residuals to themselves."""
        estimator, series = self.estimator, self.observations.series
        errors = estimator.values(self.observed["index"]) - estimator.values(self.predict(params))
        index = self.observations.series_index[series]
        used = params["index_used"][0, index] if self.screens else True
        return errors[0] / self._series_sd(params)[0, series], np.where(used, 0, index + 1)

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        if self.estimator.lognormal:
            return super().data_from_residuals(params, residuals)
        sd = (self._series_sd(params) * self.estimator.unit)[:, self.observations.series]
        return {"index": self.predict(params) + sd * residuals}

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        data, fixed = super().mca_inputs(rngs)
        if alternatives := self.settings.mca.formulations:
            weights = np.array([alternative.weight for alternative in alternatives])
            chosen = [rng.choice(len(weights), p=weights / weights.sum()) for rng in rngs]
            fixed["formulation"] = np.array(chosen, dtype=float)
        return data, fixed

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        return self._fit(data, len(rngs), fixed or {}, start or self.estimate, every_start=start is None)[0]

    def _fit(
        self, data: Values, size: int, fixed: Values, start: Values, every_start: bool
    ) -> tuple[Fits, NDArray[np.int64]]:
        best, used = self.procedure.fit({"index": data["index"], **fixed}, start, size, every_start)
        params = self.estimator.params(best) | spread(fixed, size)
        if not self.recruits_estimated:
            del params["recruits"]
        if self.screens:
            params["index_used"] = used.astype(float)
        reasons = [REASONS[outcome] for outcome in np.unique(best.outcome) if outcome >= AT_MAX_F]
        notes = tuple(f"{reason[0].upper()}{reason[1:]}." for reason in reasons)
        return Fits(params, best.objective, succeeded(best), notes), best.outcome

    def surface(self, params: Values) -> Surface:
        return make_surface(self.estimator, self.formulation, self.observed["index"], params)

    def choices(self) -> dict[str, str]:
        """Name what may be chosen otherwise on other years of data."""
        ages = [age for age in self.formulation.estimated if age != RECRUITS]
        rule = "ratio" if self.formulation.closure.linked else "mean"
        return {"adapt.estimated_ages": self.fishery.age_span(ages), "adapt.oldest_f": rule}

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.fish.adapt.graph import build_model

        return build_model(self, self.formulation, self.estimator)

    def _notes_on_estimate(self) -> list[str]:
        notes, floor = [], self.settings.adapt.min_sd
        if floored := np.array(self.estimator.groups)[self.estimate["sigma"][0] <= floor].tolist():
            notes.append(f"The SD is held at its floor of {floor:g} (adapt.min_sd) for {listed(floored)}.")
        if self.screens and not (used := self.estimate["index_used"][0] > 0).all():
            dropped = listed(np.array(self.observations.index_names)[~used])
            notes.append(f"Screening leaves {dropped} out of the best fit. Bayes uses every index.")
        return notes

    def _describe_estimator(self) -> dict[str, Rows]:
        settings, estimator = self.settings.adapt, self.estimator
        weights = "from a fit to each index alone" if settings.procedure == "swordfish" else "iterated"
        rows = [
            *self.formulation.describe(),
            ("Index errors", "lognormal" if estimator.lognormal else "normal"),
            ("Variances", f"{len(estimator.groups)}, {weights}; no SD below {settings.min_sd:g}"),
            ("Priors for Bayes", "very wide normals on log survivors and log index levels; flat log SDs"),
        ]
        if self.screens:
            rows.append(("Screening", f"an index must correlate {settings.min_correlation:g} with its fit"))
        mixture = zip(self.settings.mca.formulations, self.procedure.alternatives, strict=True)
        return {"ADAPT": rows} | {
            f"Formulation {stated.name} (MCA weight {stated.weight:g})": formulation.describe()
            for stated, formulation in mixture
        }
