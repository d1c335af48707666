"""A whale stock, as the methods see it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from bayes_whales.inputs.whale_settings import WhaleInputs
from bayes_whales.models.protocol import (
    Array,
    Fits,
    Future,
    Generators,
    Mask,
    Peel,
    Policy,
    Status,
    Stock,
    Surface,
    Values,
)
from bayes_whales.models.values import count, spread, take
from bayes_whales.models.whales import description, future, mca, peeling
from bayes_whales.models.whales.coordinates import Coordinates
from bayes_whales.models.whales.fitting import Objective
from bayes_whales.models.whales.observations import Observations
from bayes_whales.models.whales.parameters import Parameters
from bayes_whales.models.whales.population import NOISE, Population
from bayes_whales.models.whales.quantities import CATCH, POPULATION, management_quantities

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

CATCHABILITY = "log_catchability"
_CATCHABILITY_NOISE = "catchability_noise"
_DEFAULT_SLOPE_YEARS = 10


class WhaleStock(Stock):
    """BALEEN II or the production model, run backwards from a recent population."""

    default_methods = ("sir", "bootstrap", "mca")
    ends = ("K", "p_ref")
    series = (POPULATION, CATCH)

    def __init__(self, inputs: WhaleInputs) -> None:
        settings = inputs.settings
        self.inputs, self.source = inputs, inputs.file
        self.name, self.simulated = settings.name, settings.simulated
        self.stated, self.observations = Parameters(inputs), Observations(inputs)
        self.priors, self.observed = self.stated.drawn, self.observations.observed
        slope_years = settings.slope_years or self._default_slope_years()
        self.population = Population.of(inputs, self.stated, slope_years)
        self.quantities = management_quantities(settings.report_year, slope_years, self.stated.age_structured)
        self.notes = (*settings.notes, *inputs.data.notes, *self.stated.notes)

        last_shown = max(settings.report_year, settings.reference_year, int(self.observations.years.max()))
        self.years = np.arange(self.population.first_year, last_shown + 1)
        self._solved = ("K", "p_ref", "z", *(("s_juv", "c_min") if self.stated.age_structured else ()))
        extra = ((NOISE, self.population.capacity_sd), (CATCHABILITY, self.observations.index_names))
        names = (*settings.required, "catch_bias", *self._solved, *(name for name, needed in extra if needed))
        self.parameters = tuple(dict.fromkeys(names))
        self.coords, self.dims = description.axes(self)
        self.unsuited = self._unsuited()

    def with_data(self, data: Values) -> Self:
        other = copy.copy(self)
        other.observed = {name: np.asarray(data[name], dtype=float) for name in self.observed}
        return other

    def describe(self) -> dict[str, list[tuple[str, str]]]:
        return description.describe(self)

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.whales.factory import whale_model

        return whale_model(self)

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        inputs = {name: prior.draw(size, rng) for name, prior in self.priors.items()}
        if self.population.capacity_sd:
            inputs[NOISE] = rng.standard_normal((size, len(self.population.years)))
        if self.observations.index_names:
            inputs[_CATCHABILITY_NOISE] = rng.standard_normal((size, len(self.observations.index_names)))
        return inputs

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        inputs = {
            name: np.array([value])
            for name, value in self.stated.fixed.items()
            if "K" not in inputs or name != "p_ref"
        } | inputs
        inputs = self.stated.as_used(inputs)
        model = self.population.backwards(solve_k="p_ref" in inputs, solve_c_min=self.stated.solves_c_min)
        params, admitted = self._solve(model, inputs, self._data)
        return take(params, admitted), admitted

    def log_likelihood(self, params: Values) -> Array:
        return np.nan_to_num(
            self.observations.log_likelihood(self._data, self._seen(params)), nan=-np.inf, neginf=-np.inf
        )

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        names = [quantity.name for quantity in self.quantities]
        run = self.population.run(params, names, self.years if detail else ())
        alive = run["survived"] > 0
        outputs = {name: np.where(alive, run[name], np.nan) for name in names}
        # The kernel works MSYL out afresh, which would put rounding noise on one that was fixed.
        outputs |= {name: np.where(alive, params[name], np.nan) for name in names if name in params}
        if detail:
            outputs["population"] = np.maximum(run["population"], 0)
            outputs["catch"] = future.true_catch(self.population, params)[:, : len(self.years)]
            outputs["fitted"] = self.expected(params)[:, : len(self.observations.years)]
        return outputs

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return self.observations.with_errors(self.expected(params), self.observations.draw_errors(rngs))

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        objective = self._objective(self.observations.as_rows(data), fixed or {})
        found = objective.minimise(rngs, start, self.typical_size)
        inputs = objective.inputs(found.x, np.arange(len(rngs)))
        params, admitted = self._solve(self.population.backwards(), spread(inputs, len(rngs)), objective.data)
        notes = (
            description.fit_notes(self, objective, params, admitted) if start is None and not fixed else ()
        )
        return Fits(params, found.cost, found.converged & admitted, notes)

    def surface(self, params: Values) -> Surface:
        model = self.population.backwards()
        return self._objective(self._data, {}).surface(
            params, lambda inputs: self._solve(model, inputs, self._data)[0]
        )

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        return self.observations.pseudo_data(self._data, rngs), mca.draw_nuisance(self, rngs)

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        seen = self.observations
        # Each proportion is a group of its own: its heavy-tailed error is like no other.
        groups = np.r_[np.zeros(seen.absolute), 1 + seen.index_of, -1 - np.arange(len(seen.classes))]
        return seen.standardised(self._data, self.expected(params))[0], groups.astype(np.int64)

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        return self.observations.with_errors(self.expected(params), residuals)

    def surveys(self) -> pd.DataFrame:
        return description.survey_table(self)

    def peel(self, years: int) -> Peel:
        return peeling.peel(self, years)

    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        return future.project(self.population, params, policies, rngs)

    def status(self, params: Values) -> Status:
        return future.status(self.population, params)

    def expected(self, params: Values) -> Array:
        """The prediction of each datum."""
        outputs = self._seen(params)
        if CATCHABILITY in params:
            return self.observations.expected(outputs, params[CATCHABILITY])
        return self.observations.expected(outputs, self.observations.log_catchability(self._data, outputs))

    @property
    def typical_size(self) -> float:
        """A rough population, to start from."""
        sizes = self.observations.observed.get("abundance", np.array([self.population.catch.sum()]))
        return max(float(np.median(sizes)), 10.0)

    @property
    def _data(self) -> Array:
        return self.observations.as_rows(self.observed)

    def _seen(self, params: Values) -> Array:
        """The population in each survey's year, and the shares; NaN for a draw that goes extinct."""
        return self._as_seen(self.population.run(params, self.observations.classes, self.observations.years))

    def _as_seen(self, run: Values) -> Array:
        outputs = np.column_stack([run["population"], *(run[name] for name in self.observations.classes)])
        return np.where(run["survived"][:, None] > 0, outputs, np.nan)

    def _solve(self, model: Population, inputs: Values, data: Array) -> tuple[Values, Mask]:
        """Every parameter of every draw, with NaN for what an excluded one has no value of."""
        seen = self.observations
        run = model.run(inputs, (*self._solved, *seen.classes), seen.years if seen.index_names else ())
        admitted = run["survived"] > 0
        params = {name: np.where(admitted, run[name], np.nan) for name in self._solved} | inputs
        if self.stated.solves_c_min:
            params.setdefault("s_juv_ratio", params["s_juv"] / params["s_adult"])
        if seen.index_names:
            # Given the rest, a catchability with a flat prior is normal about its best value.
            noise = seen.catchability_sd * inputs.get(_CATCHABILITY_NOISE, np.zeros(1))
            params[CATCHABILITY] = seen.log_catchability(data, self._as_seen(run)) + noise
        return spread(
            {name: params[name] for name in self.parameters if name in params}, count(inputs)
        ), admitted

    def _objective(self, data: Array, held: Values) -> Objective:
        return Objective(
            self.population, self.observations, Coordinates(self.stated, self.population, held), data
        )

    def _default_slope_years(self) -> tuple[int, int]:
        first, last = int(self.observations.years.min()), int(self.observations.years.max())
        if first < last:
            return first, last
        first = max(last - _DEFAULT_SLOPE_YEARS, int(self.inputs.data.catch_years[0]))
        return first, max(last, first + 1)

    def _unsuited(self) -> dict[str, str]:
        free = Coordinates(self.stated, self.population, {}).names
        unsuited: dict[str, str] = {}
        if self.stated.age_structured and len(free) > 2:
            reason = "BALEEN II's likelihood is nearly flat, and its peak lies on the bounds of the biology"
            unsuited |= dict.fromkeys(("delta", "delta-bc"), reason)
        if len(free) > self.observations.independent_data:
            reason = f"there are fewer data than parameters ({', '.join(free)}); hold some with [bounds]"
            unsuited |= dict.fromkeys(("delta", "delta-bc", "npb", "npb-bc"), reason)
        if stepped := [name for name in self.stated.whole_ages if name in self.priors]:
            # No step size is small enough for a jump, so the sampler would shrink it for ever.
            unsuited["nuts"] = (
                f"whole values of {' and '.join(stepped)} have no gradient; let the ages be continuous"
            )
        if self.stated.solves_c_min and "s_juv_ratio" in self.stated.fixed:
            unsuited |= dict.fromkeys(("nuts", "smc"), "a fixed s_juv_ratio leaves c_min without a density")
        return unsuited
