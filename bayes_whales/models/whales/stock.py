"""A whale stock, as the methods see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.operating import DataSoFar, Manageable, SharedFuture, TrueStock
from bayes_whales.models.protocol import (
    Advisable,
    Array,
    DropsIndices,
    Fits,
    Future,
    Generators,
    HasResiduals,
    Mask,
    Outlook,
    Peel,
    Perturbable,
    Policy,
    Projectable,
    Smooth,
    Status,
    Surface,
    Surveyed,
    Values,
    Weighable,
)
from bayes_whales.models.values import count, spread, take
from bayes_whales.models.whales import description, future, peeling, true_stock
from bayes_whales.models.whales.coordinates import CubeCoordinates
from bayes_whales.models.whales.fitting import Objective
from bayes_whales.models.whales.observations import EXTRA_SD
from bayes_whales.models.whales.population import NOISE, Population
from bayes_whales.models.whales.setup import CATCH, CATCHABILITY, LABELS, POPULATION, WhaleSetup

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm


_CATCHABILITY_NOISE = "catchability_noise"
_CANDIDATES, _ROUNDS = 8, 500  # of MCA's biology: drawn at a time for each replicate, and how often


class WhaleStock(
    WhaleSetup,
    Weighable,
    Smooth,
    HasResiduals,
    Perturbable,
    Surveyed,
    DropsIndices,
    Projectable,
    Advisable,
    Manageable,
):
    """BALEEN II or the production model, run backwards from a recent population."""

    default_methods = ("sir", "bootstrap", "mca")
    ends = ("K", "p_ref")
    series = (POPULATION, CATCH)
    labels = LABELS
    start_per_fit = True
    surveyed_every = 5  # as in the IWC's trials

    def describe(self) -> dict[str, list[tuple[str, str]]]:
        return description.describe(self)

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.whales.factory import whale_model

        return whale_model(self)

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        inputs = {
            name: prior.draw((size, len(self.coords["survey_series"])) if name == EXTRA_SD else size, rng)
            for name, prior in self.priors.items()
        }
        if self.population.capacity_sd:
            inputs[NOISE] = rng.standard_normal((size, len(self.population.years)))
        if self.observations.index_names:
            inputs[_CATCHABILITY_NOISE] = rng.standard_normal((size, len(self.observations.index_names)))
        return inputs

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        inputs = {
            name: np.array([value])
            for name, value in self.stated.fixed.items()
            if name != EXTRA_SD and ("K" not in inputs or name != "p_ref")
        } | inputs
        if EXTRA_SD in self.stated.fixed:
            inputs[EXTRA_SD] = np.full((1, len(self.coords["survey_series"])), self.stated.fixed[EXTRA_SD])
        inputs = self.stated.as_used(inputs)
        model = self.population.backwards(solve_k="p_ref" in inputs, solve_c_min=self.stated.solves_c_min)
        params, admitted = self._solve(model, inputs, self._data)
        return take(params, admitted), admitted

    def log_likelihood(self, params: Values) -> Array:
        density = self.observations.log_likelihood(self._data, self._seen(params), self._extra_sd(params))
        return np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)

    def pointwise_log_likelihood(self, draws: Values) -> Values:
        seen = self.observations
        shares = self._seen(draws)[:, len(seen.years) :] if seen.classes else draws["fitted"][:, :0]
        return seen.as_data(
            seen.pointwise(self._data, np.hstack([draws["fitted"], shares]), self._extra_sd(draws))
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
            if self.observations.extra:
                outputs["fitted_sd"] = self.observations.relative_sd(params[EXTRA_SD])
        return outputs

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return self.data_from_residuals(params, self.observations.draw_errors(rngs))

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

    def compilations(self) -> Sequence[Callable[[], object]]:
        return self._objective(self._data, {}).compilations()

    def surface(self, params: Values) -> Surface:
        model = self.population.backwards()
        return self._objective(self._data, {}).surface(
            params, lambda inputs: self._solve(model, inputs, self._data)[0]
        )

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        held = {}
        if self.observations.extra:
            # Pseudo-data scatter twice about the truth, so a refit would find too large an SD in them.
            best = self.fit(self.observed, [np.random.default_rng(0)]).params
            held = spread({EXTRA_SD: best[EXTRA_SD]}, len(rngs))
        data = self.observations.pseudo_data(self._data, rngs, held.get(EXTRA_SD))
        return data, _draw_nuisance(self, rngs) | held

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        seen = self.observations
        # Each proportion is a group of its own: its heavy-tailed error is like no other.
        groups = np.r_[np.zeros(seen.absolute), 1 + seen.index_of, -1 - np.arange(len(seen.classes))]
        errors = seen.standardised(self._data, self.expected(params), self._extra_sd(params))
        return errors[0], groups.astype(np.int64)

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        return self.observations.with_errors(self.expected(params), residuals, self._extra_sd(params))

    def surveys(self) -> pd.DataFrame:
        return description.survey_table(self)

    def remedy(self, check: str, index: str) -> str | None:
        return description.remedy(self, index) if check in ("scatter", "outlier") else None

    def peel(self, years: int) -> Peel:
        return peeling.peel(self, years)

    def without_index(self, name: str) -> Self:
        return peeling.without_series(self, name)

    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        return future.project(self.population, params, policies, rngs)

    def outlook(self, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
        return future.outlook(self.population, params, settings, rngs, future.counts(self))

    def status(self, params: Values) -> Status:
        return future.status(self.population, params)

    def catches(self) -> dict[int, float]:
        return dict(enumerate(self.population.catch.tolist(), self.population.first_year))

    def operating_model(self, params: Values, scenario: SharedFuture) -> TrueStock:
        return true_stock.TrueWhales(self, params, scenario)

    def updated(self, data: DataSoFar, earlier: Self | None = None) -> Self:
        return type(self)(true_stock.longer_inputs(self, data))

    def expected(self, params: Values) -> Array:
        """Predict each datum."""
        outputs = self._seen(params)
        if CATCHABILITY in params:
            return self.observations.expected(outputs, params[CATCHABILITY])
        best = self.observations.log_catchability(self._data, outputs, self._extra_sd(params))
        return self.observations.expected(outputs, best)

    def _extra_sd(self, params: Values) -> Array | None:
        return params[EXTRA_SD] if self.observations.extra else None

    @property
    def _data(self) -> Array:
        return self.observations.as_rows(self.observed)

    def _seen(self, params: Values) -> Array:
        """Give the population in each survey's year, and the shares; NaN for a draw that dies out."""
        return self._as_seen(self.population.run(params, self.observations.classes, self.observations.years))

    def _as_seen(self, run: Values) -> Array:
        outputs = np.column_stack([run["population"], *(run[name] for name in self.observations.classes)])
        return np.where(run["survived"][:, None] > 0, outputs, np.nan)

    def _solve(self, model: Population, inputs: Values, data: Array) -> tuple[Values, Mask]:
        """Find every parameter of every draw, with NaN for what an excluded one has no value of."""
        seen = self.observations
        run = model.run(
            inputs, (*self._solved, *seen.classes), seen.years if seen.index_names or seen.extra else ()
        )
        admitted = run["survived"] > 0
        params = {name: np.where(admitted, run[name], np.nan) for name in self._solved} | inputs
        if self.stated.solves_c_min:
            params.setdefault("s_juv_ratio", params["s_juv"] / params["s_adult"])
        if seen.extra and EXTRA_SD not in params:
            params[EXTRA_SD] = seen.best_extra_sd(data, self._as_seen(run), self.stated.bounds(EXTRA_SD))
        if seen.index_names:
            # Given the rest, a catchability with a flat prior is normal about its best value.
            extra_sd = self._extra_sd(params)
            noise = seen.catchability_sd(extra_sd) * inputs.get(_CATCHABILITY_NOISE, np.zeros(1))
            params[CATCHABILITY] = seen.log_catchability(data, self._as_seen(run), extra_sd) + noise
        return spread(
            {name: params[name] for name in self.parameters if name in params}, count(inputs)
        ), admitted

    def _objective(self, data: Array, held: Values) -> Objective:
        return Objective(
            self.population, self.observations, CubeCoordinates(self.stated, self.population, held), data
        )


def _draw_nuisance(stock: WhaleSetup, rngs: Generators) -> Values:
    """Draw what MCA does not fit. A biology that can bear no MSYR within its prior is drawn again."""
    fitted = {"p_ref", "s_juv_ratio", EXTRA_SD, *stock.inputs.settings.mca.estimate}
    priors = {name: prior for name, prior in stock.stated.priors.items() if name not in fitted}
    drawn = {name: np.empty(len(rngs)) for name in priors}
    waiting = np.arange(len(rngs) if priors else 0)
    for _ in range(_ROUNDS):
        if not waiting.size:
            break
        levels = np.concatenate([rngs[i].random((_CANDIDATES, len(priors))) for i in waiting.tolist()])
        candidates = {
            name: prior.quantile(level) for (name, prior), level in zip(priors.items(), levels.T, strict=True)
        }
        candidates = stock.stated.as_used(candidates)
        admitted = _admitted(stock, candidates, len(levels)).reshape(-1, _CANDIDATES)
        first = np.arange(len(waiting)) * _CANDIDATES + admitted.argmax(axis=1)
        for name, values in candidates.items():
            drawn[name][waiting] = values[first]
        waiting = waiting[~admitted.any(axis=1)]
    if waiting.size:
        raise stock.stated.no_survivors()
    if stock.population.capacity_sd:
        drawn[NOISE] = np.stack([rng.standard_normal(len(stock.population.years)) for rng in rngs])
    return drawn


def _admitted(stock: WhaleSetup, candidates: Values, size: int) -> Mask:
    if not stock.stated.age_structured:
        return np.full(size, True)
    least_msyr = max(stock.stated.support("msyr")[0], stock.stated.bounds("msyr")[0])
    given = {
        name: np.full(size, value) for name, value in ({"msyr": least_msyr} | stock.stated.fixed).items()
    }
    return stock.population.at_equilibrium().run(given | candidates)["survived"] > 0
