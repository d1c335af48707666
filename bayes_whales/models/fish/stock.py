"""What the fish models share: all that follows from a history of numbers and F."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from bayes_whales.inputs.fish.data import FishData
from bayes_whales.inputs.fish.reading import PRIORS, FishInputs
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.settings.advice import FORECAST_KEYS, AdviceSettings
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.models.fish import description, outlook, outputs, peeling, plausibility
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.fish.operating_model import KnownPopulation, run_operating_model, under_stress
from bayes_whales.models.fish.pseudo_data import aged_samples, draw_catches, lognormal_about, standard_normals
from bayes_whales.models.fish.true_stock import ManagedFish
from bayes_whales.models.outlook import interim_policies
from bayes_whales.models.priors.prior import split_priors
from bayes_whales.models.protocol import (
    Advisable,
    Array,
    DropsIndices,
    Finding,
    Future,
    Generators,
    HasResiduals,
    Outlook,
    Peel,
    Perturbable,
    Policy,
    Projectable,
    Smooth,
    Status,
    Stressable,
    Surveyed,
    Values,
)
from bayes_whales.models.values import count, join, spread, take

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 1_000  # draws whose histories are held at once


class FishStock(
    ManagedFish, Smooth, HasResiduals, Perturbable, Surveyed, DropsIndices, Stressable, Projectable, Advisable
):
    """A data set is `index`, by observation. A draw may hold its own natural mortality and catches."""

    series = outputs.SERIES
    coords: dict[str, Sequence[object]]
    dims: dict[str, tuple[str, ...]]
    estimate: Values  # the fit to the data of the model file, from which other fits start
    recruits_estimated = False  # the year class that enters after the last catch
    observe: type[Observations] = Observations

    def __init__(self, inputs: FishInputs) -> None:
        self.source, self.settings = inputs.file, inputs.settings
        self.name, self.simulated = self.settings.name, self.settings.simulated
        common = {name: prior for name, prior in self.settings.priors.items() if name in PRIORS}
        self.priors, fixed = split_priors(self.source, common, optional=PRIORS)
        if any(prior.lower < 0 or not prior.proper for prior in self.priors.values()) or not all(
            value > 0 for value in fixed.values()
        ):
            raise self.source.error(
                "priors.natural_mortality", "must be positive, and proper if a prior; try lower = 0"
            )
        self._fixed_m = fixed.get("natural_mortality")
        self.fishery = fishery = Fishery(inputs, self._fixed_m)
        self.observations = self.observe(inputs)
        aged_samples(fishery)

        self.observed = {"index": self.observations.values[None]}
        self.quantities = outputs.list_quantities(fishery)
        self.coords = {
            "year": [*fishery.years.tolist(), int(fishery.years[-1]) + 1],
            "catch_year": fishery.years.tolist(),
            "age": fishery.ages.tolist(),
            "series": self.observations.labels,
            "observation": list(range(len(self.observations))),
            "f_level": outputs.F_LEVELS.tolist(),
        }
        self.dims = outputs.DIMS | {
            "index": ("observation",),
            "catch_numbers": ("catch_year", "age"),
            "log_q": ("series",),
        }
        self.notes = (*self.settings.notes, *inputs.data.notes, *fishery.notes, *description.notes(fishery))
        if interim_policies(self.settings.advice):
            self.notes += (
                f"The quantity tac is the catch at F0.1 in {fishery.years[-1] + 1}. The commands advise and "
                "project take that as an interim year instead, with the catch or the F of [advice].",
            )
        self.warnings = (*inputs.data.warnings, *fishery.warnings)

    @abstractmethod
    def _reconstruct(self, params: Values, catch: Array, m: Array) -> tuple[Array, Array]:
        """Give numbers and F by draw, year and age, as far back as the catch. The last recruits are zero."""

    @abstractmethod
    def _series_sd(self, params: Values) -> Array:
        """Give the SD of each series of the indices, by draw."""

    @abstractmethod
    def _params_of(self, truth: KnownPopulation) -> Values:
        """Find the parameters that give an operating model's population."""

    @abstractmethod
    def _describe_estimator(self) -> dict[str, description.Rows]: ...

    def history(self, params: Values) -> History:
        """Give each draw's numbers and F. Last recruits that it lacks are the recent geometric mean."""
        catch, m = self.fishery.catch_and_m(params)
        numbers, f = self._reconstruct(spread(params, count(params)), catch, m)
        numbers[:, -1, 0] = (
            params["recruits"] if "recruits" in params else self.fishery.mean_recruitment(numbers)
        )
        return History(numbers, f, m, catch)

    def _recent_history(self, params: Values) -> History:
        """Give the last years alone, which hold all that the quantities need but mean recruitment."""
        years = self.fishery.assumptions.depth
        catch, m = self.fishery.catch_and_m(params)
        catch, m = catch[:, -years:].copy(), m[:, -years - 1 :].copy()
        numbers, f = self._reconstruct(spread(params, count(params)), catch, m)
        numbers[:, -1, 0] = params.get("recruits", 0)
        return History(numbers, f, m, catch)

    def with_data(self, data: Values) -> Self:
        other = copy.copy(self)
        other.observed = {"index": np.asarray(data["index"], dtype=float)}
        return other

    def new_class(self, params: Values) -> outputs.NewClass:
        """Say what is known of the year class that enters after the last catch."""
        if self.recruits_estimated or "recruits" in params:
            return "seen"
        return "modelled" if self.fishery.assumptions.models_first_year else "assumed"

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        if (size := count(params)) > _BLOCK:
            blocks = (take(params, slice(first, first + _BLOCK)) for first in range(0, size, _BLOCK))
            return join([self.evaluate(block, detail) for block in blocks])
        new_class, fishery = self.new_class(params), self.fishery
        counted = self.settings.tac_includes_recruits or fishery.data.maturity[-1, 0] > 0
        if detail or (counted and new_class != "seen"):
            history = self.history(params)
            values = outputs.summarise(fishery, history, detail, new_class)
        else:
            values = outputs.summarise(fishery, self._recent_history(params), detail)
        if detail:
            values["fitted"] = self._fitted(
                params, self.observations.log_seen(history), self.observations.series
            )
        return values

    def predict(self, params: Values) -> Array:
        """Predict the indices, by draw and observation."""
        return self._fitted(
            params, self.observations.log_seen(self.history(params)), self.observations.series
        )

    def _fitted(self, params: Values, log_seen: Array, series: NDArray[np.int64]) -> Array:
        return np.exp(params["log_q"][:, series] + log_seen)

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return self.data_from_residuals(params, standard_normals(rngs, len(self.observations)))

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        sd = self._series_sd(params)[0, self.observations.series]
        return np.log(self.observed["index"] / self.predict(params))[0] / sd, np.zeros(len(sd), np.int64)

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        sd = self._series_sd(params)[:, self.observations.series]
        return {"index": self.predict(params) * np.exp(sd * residuals)}

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        mca = self.settings.mca
        observed = self.observed["index"][0]
        if mca.index_cv is None:  # errors like those of the fit, which are centred on the log scale
            sd = self._series_sd(self.estimate)[0, self.observations.series]
            data = {"index": observed * np.exp(sd * standard_normals(rngs, len(sd)))}
        else:
            data = {"index": lognormal_about(observed, mca.index_cv, rngs)}
        drawn = (name for name in PRIORS if name in self.priors)
        fixed = {name: self.priors[name].quantile([rng.random() for rng in rngs]) for name in drawn}
        if mca.catch_cv or mca.aged_fraction:
            fixed["catch_numbers"] = draw_catches(self.fishery, rngs)
        return data, fixed

    def true_params(self) -> Values | None:
        if self.settings.operating_model is None:
            return None
        truth = run_operating_model(self.fishery, self.observations)
        if not np.allclose(truth.history.catch[0], self.fishery.data.catch_numbers, rtol=1e-6, atol=0):
            cause = "does not give the catches in the data, so it is not their truth; take the section out"
            raise self.source.error("operating_model", cause)
        return self._params_of(truth)

    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        return outlook.project(self, params, policies, rngs)

    def status(self, params: Values) -> Status:
        return outlook.status(self, params)

    def outlook(self, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
        return outlook.outlook(self, params, settings, rngs)

    def assuming(self, file: ModelFile) -> Self:
        other, stated = copy.copy(self), file.validate(FishSettings)
        changed = [key for key in FORECAST_KEYS if getattr(stated, key) != getattr(self.settings, key)]
        other.settings = self.settings.model_copy(
            update={key: getattr(stated, key) for key in (*changed, "advice")}
        )
        other.fishery = Fishery(replace(self.fishery.inputs, settings=other.settings), self._fixed_m)
        other.fishery.assumptions.changed = changed
        other.warnings += tuple(text for text in other.fishery.warnings if text not in self.warnings)
        return other

    def under_stress(self, params: Values, m_factor: Array, catch_factor: Array) -> tuple[Values, Array]:
        history, stressed = (
            self.history(params),
            partial(under_stress, self.fishery, self.observations),
        )
        found, factors = stressed(outlook.as_forecast(self, params, history), m_factor, catch_factor)
        if self.new_class(params) == "modelled":
            found["ssb"] = stressed(history, m_factor, catch_factor)[0]["ssb"]
        return found, factors

    def plausibility(self, params: Values) -> list[Finding]:
        return plausibility.plausibility(self.fishery, self.history(params))

    def remedy(self, check: str, index: str) -> str | None:
        return plausibility.remedy(check, index, self.observations.index_names)

    def surveys(self) -> pd.DataFrame:
        import pandas as pd

        observations = self.observations
        age = observations.series_age[observations.series]
        return pd.DataFrame(
            {
                "index": np.array(observations.index_names)[observations.series_index[observations.series]],
                "year": self.fishery.years[0] + observations.design.year,
                "age": np.where(age < 0, np.nan, self.fishery.ages[age]),
                "observed": self.observed["index"][0],
                "cv": np.nan,
                "absolute": False,
            }
        )

    def peel(self, years: int) -> Peel:
        return peeling.peel(self, years)

    def without_index(self, name: str) -> Self:
        return self.with_inputs(peeling.inputs_without(self.fishery, name))

    def with_inputs(self, inputs: FishInputs) -> Self:
        """Build the same model on this stock's data, or a part of them, under the settings of `inputs`."""
        return type(self)(replace(inputs, data=self._with_own_values(inputs)))

    def _with_own_values(self, inputs: FishInputs) -> FishData:
        """Give the data with this stock's index values, which after `with_data` are not its files'."""
        ours, theirs = self.observations, Observations(inputs)
        table = np.full((len(ours.labels), len(self.fishery.years) + 1), np.nan)
        table[ours.series, ours.design.year] = self.observed["index"][0]
        rows = table[[ours.labels.index(label) for label in theirs.labels]]
        indices = []
        for number, index in enumerate(inputs.data.indices):
            own = rows[theirs.series_index == number][:, index.years - self.fishery.years[0]].T
            indices.append(replace(index, values=np.where(np.isnan(index.values), np.nan, own)))
        return replace(inputs.data, indices=tuple(indices))

    def describe(self) -> dict[str, description.Rows]:
        return {
            "Data": description.data_rows(self.fishery, self.priors),
            "Indices": description.index_rows(self.fishery),
            **self._describe_estimator(),
            "Monte Carlo assessment": description.mca_rows(self.fishery, self.priors),
        }
