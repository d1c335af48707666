"""ADAPT (Gavaris 1988): a VPA whose last survivors are fitted to abundance indices."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.fish.adapt import RECRUITS
from bayes_whales.dynamics.fish.least_squares import AT_MAX_F, Estimates
from bayes_whales.dynamics.fish.vpa import reconstruct
from bayes_whales.inputs.fish_inputs import FishInputs
from bayes_whales.inputs.fish_settings import Structure
from bayes_whales.inputs.wording import listed
from bayes_whales.models.fish import swordfish
from bayes_whales.models.fish.adapt_surface import make_surface
from bayes_whales.models.fish.choosing import choose
from bayes_whales.models.fish.determinacy import REASONS, check_fit
from bayes_whales.models.fish.estimator import FLAT_STARTS, Cases, Estimator, succeeded
from bayes_whales.models.fish.formulation import Formulation
from bayes_whales.models.fish.operating_model import Truth
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.protocol import Array, Fits, Generators, Surface, Values
from bayes_whales.models.values import spread, take

if TYPE_CHECKING:
    import pymc as pm


class Adapt(FishStock):
    """A draw holds the last year's F at every age, so it means the same whichever cohorts were estimated."""

    default_methods = ("nuts", "bootstrap", "mca")

    def __init__(self, inputs: FishInputs) -> None:
        super().__init__(inputs)
        self.estimator = Estimator(self.fishery, self.observations)
        self.formulation, chosen = choose(self.estimator, self.settings.adapt, "adapt")
        self.formulations = self._mixture() or [self.formulation]
        self.recruits_estimated = RECRUITS in self.formulation.estimated
        self.screens = self.settings.adapt.min_correlation is not None

        self.parameters = ("terminal_f", "recruits", "log_q", "sigma", "natural_mortality", "catch_numbers")
        self.parameters += ("formulation",) * bool(self.settings.mca.formulations) + (
            "index_used",
        ) * self.screens
        self.coords = {
            **self.coords,
            "variance_group": self.estimator.groups,
            "survey": self.observations.index_names,
        }
        self.dims = {
            **self.dims,
            "terminal_f": ("age",),
            "sigma": ("variance_group",),
            "index_used": ("survey",),
        }

        self.estimate = take(self.estimator.flat_starts(), [0])
        fit, outcome = self._fit(self.observed, 1, {}, self.estimate, every_start=True)
        doubts = check_fit(self.estimator, self.formulation, fit.params, outcome[0])
        self.estimate = fit.params
        self.notes = (*self.notes, *self.estimator.notes, *chosen, *doubts, *self._notes_on(fit.params))

    def _mixture(self) -> list[Formulation]:
        formulations = []
        for alternative in self.settings.mca.formulations:
            changes = {
                key: getattr(alternative, key)
                for key in alternative.model_fields_set & {*Structure.model_fields}
            }
            structure = self.settings.adapt.model_copy(update=changes)
            formulations.append(choose(self.estimator, structure, "mca.formulations")[0])
        return formulations

    def _parts(self, inputs: Values, size: int) -> list[tuple[Formulation, NDArray[np.int64]]]:
        """The rows that each formulation has."""
        if "formulation" not in inputs:
            return [(self.formulation, np.arange(size))]
        chosen = np.broadcast_to(inputs["formulation"], size).astype(int)
        return [(self.formulations[number], np.flatnonzero(chosen == number)) for number in np.unique(chosen)]

    def _reconstruct(self, params: Values, catch: Array, m: Array) -> tuple[Array, Array]:
        terminal_f = params["terminal_f"]
        numbers, f = np.empty((2, len(terminal_f), *m.shape[1:]))
        for formulation, rows in self._parts(params, len(terminal_f)):
            own = (_rows(table, rows) for table in (catch, m))
            numbers[rows], f[rows] = reconstruct(terminal_f[rows], *own, formulation.closure)
        return numbers, f

    def _series_sd(self, params: Values) -> Array:
        return params["sigma"][:, self.estimator.errors.group]

    def _params_of(self, truth: Truth) -> Values:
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
        groups = (
            np.where(params["index_used"][0, index], 0, index + 1) if self.screens else np.zeros_like(index)
        )
        return errors[0] / self._series_sd(params)[0, series], groups

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        if self.estimator.lognormal:
            return super().data_from_residuals(params, residuals)
        sd = (self._series_sd(params) * self.estimator.unit)[:, self.observations.series]
        return {"index": self.predict(params) + sd * residuals}

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        data, fixed = super().mca_inputs(rngs)
        if alternatives := self.settings.mca.formulations:
            weights = np.array([alternative.weight for alternative in alternatives])
            fixed["formulation"] = np.array(
                [rng.choice(len(weights), p=weights / weights.sum()) for rng in rngs], float
            )
        return data, fixed

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        return self._fit(data, len(rngs), fixed or {}, start or self.estimate, every_start=start is None)[0]

    def _fit(
        self, data: Values, size: int, fixed: Values, start: Values, every_start: bool
    ) -> tuple[Fits, NDArray[np.int64]]:
        """Flat starts are tried too: for every data set, or for those that fail from the first."""
        inputs = {"index": data["index"], **fixed}
        best, used = self._attempt(inputs, start, size)
        for number in range(len(FLAT_STARTS)):
            rows = np.flatnonzero(every_start | ~succeeded(best))
            if not len(rows):
                break
            own = {name: _rows(values, rows) for name, values in inputs.items()}
            other, other_used = self._attempt(own, take(self.estimator.flat_starts(), [number]), len(rows))
            better = succeeded(other) & ~(
                succeeded(best)[rows] & (best.objective[rows] < other.objective + 1e-5)
            )
            for kept, found in zip((*best, used), (*other, other_used), strict=True):
                kept[rows[better]] = found[better]

        params = self.estimator.params(best) | spread(fixed, size)
        if not self.recruits_estimated:
            del params["recruits"]
        if self.screens:
            params["index_used"] = used.astype(float)
        notes = tuple(
            f"{REASONS[outcome].capitalize()}." for outcome in np.unique(best.outcome) if outcome >= AT_MAX_F
        )
        return Fits(params, best.objective, succeeded(best), notes), best.outcome

    def _attempt(self, inputs: Values, start: Values, size: int) -> tuple[Estimates, NDArray[np.bool_]]:
        """The whole procedure from one start, and the indices that passed screening."""
        results, parts = [], self._parts(inputs, size)
        for formulation, rows in parts:
            own, own_start = (
                {name: _rows(x, rows) for name, x in values.items()} for values in (inputs, start)
            )
            cases = Cases(len(rows), own["index"], *self.fishery.catch_and_m(own), own_start)
            estimates = self._solve(formulation, cases, own.get("sigma"))
            used = np.ones((len(rows), len(self.observations.index_names)), dtype=bool)
            if (threshold := self.settings.adapt.min_correlation) is not None:
                used = self.estimator.correlations(cases.index, estimates.residuals) >= threshold
                estimates = self._solve(formulation, replace(cases, used=used), own.get("sigma"))
            results.append((*estimates, used))
        order = np.argsort(np.concatenate([rows for _, rows in parts]))
        *fields, used = (np.concatenate(field)[order] for field in zip(*results, strict=True))
        return Estimates(*fields), used

    def _solve(self, formulation: Formulation, cases: Cases, sd: Array | None) -> Estimates:
        if self.settings.adapt.procedure == "swordfish" and sd is None:
            return swordfish.solve(self.estimator, formulation, cases)
        return self.estimator.solve(formulation, cases, sd)

    def surface(self, params: Values) -> Surface:
        return make_surface(self.estimator, self.formulation, self.observed["index"], params)

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.fish.adapt_pymc import build_model

        return build_model(self)

    def _notes_on(self, params: Values) -> list[str]:
        notes, settings = [], self.settings.adapt
        if floored := [
            g
            for g, sd in zip(self.estimator.groups, params["sigma"][0], strict=True)
            if sd <= settings.min_sd
        ]:
            notes.append(
                f"The SD is held at its floor of {settings.min_sd:g} (adapt.min_sd) for {listed(floored)}."
            )
        if self.screens and not params["index_used"].all():
            dropped = np.array(self.observations.index_names)[params["index_used"][0] == 0]
            notes.append(
                f"Screening leaves out {listed(dropped)} in the fit to the real data. Bayes uses every index."
            )
        return notes

    def _describe_estimator(self) -> dict[str, list[tuple[str, str]]]:
        settings, estimator = self.settings.adapt, self.estimator
        weights = (
            "from a calibration to each index alone" if settings.procedure == "swordfish" else "iterated"
        )
        rows = [
            *self.formulation.describe(),
            ("Index errors", "lognormal" if estimator.lognormal else "normal"),
            ("Variances", f"{len(estimator.groups)}, {weights}; no SD below {settings.min_sd:g}"),
        ]
        if self.screens:
            rows.append(
                ("Screening", f"an index needs a correlation of {settings.min_correlation:g} with its fit")
            )
        headings = {"ADAPT": rows}
        for alternative, formulation in zip(self.settings.mca.formulations, self.formulations, strict=False):
            headings[f"Formulation {alternative.name} (MCA weight {alternative.weight:g})"] = (
                formulation.describe()
            )
        return headings


def _rows(array: Array, rows: NDArray[np.int64]) -> Array:
    """An array shared by all draws stays shared."""
    return array if len(array) == 1 else array[rows]
