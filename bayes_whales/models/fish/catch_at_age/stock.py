"""The state-space catch-at-age model as a stock."""

from __future__ import annotations

import copy
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.fish.baranov import caught_fraction
from bayes_whales.dynamics.solvers.laplace import approximate
from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.data import FishData
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.catch_at_age import description, simulation
from bayes_whales.models.fish.catch_at_age.bayes.density import CatchAtAgeDensity
from bayes_whales.models.fish.catch_at_age.equations import Equations, Snapshots
from bayes_whales.models.fish.catch_at_age.fitting import LaplaceFit, Likelihood, best_fit, from_starts
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.fish.catch_at_age.surface import make_surface
from bayes_whales.models.fish.description import Rows
from bayes_whales.models.fish.fishery import History
from bayes_whales.models.fish.operating_model import KnownPopulation
from bayes_whales.models.fish.plausibility import cryptic_biomass
from bayes_whales.models.fish.pseudo_data import standard_normals
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.protocol import (
    Finding,
    Fits,
    Generators,
    HasProcess,
    Surface,
    Values,
)
from bayes_whales.models.values import count, join, spread, take

if TYPE_CHECKING:
    import pymc as pm

JITTERS = 10
_LABELS = {
    "log_q": "Log catchability",
    "sd_index": "SD of the log index",
    "index_power": "Power of abundance",
    "index_correlation": "Correlation across ages of an index's errors",
}


class CatchAtAge(FishStock, HasProcess):
    """A draw holds the states too. A data set is `index` and `catch_numbers`, with NaN where missing."""

    default_methods = ("nuts", "delta", "mca")
    extra_error = (0.18, 0.4)  # chosen on 22 real stocks: see docs/hindsight.md
    observe = Snapshots
    observations: Snapshots

    def __init__(self, inputs: FishInputs, start: Values | None = None) -> None:
        """Build and fit the model. `start` is the `estimate` of a like stock, with more years or fewer."""
        super().__init__(inputs)
        # For an edited PyMC model. The kernels' density has its own.
        self.nuts_settings = {"draws": 2_400, "tune": 300, "target_accept": 0.8}
        self.unsuited = {"delta-bc": "Box's correction is for least squares"}
        self.layout = layout = Layout(self.fishery, self.observations)
        self.observed["catch_numbers"] = np.where(layout.caught, inputs.data.catch_numbers, np.nan)[None]
        self.equations = Equations(layout, self.observations, self.observed)
        self._no_f = layout.f_offset < 0  # but an index of the fishable stock needs the shares of F
        self._no_f[self.observations.sums.year[self.observations.sums.fishable]] = ~layout.fished
        self.recruits_estimated = layout.recruits_surveyed
        self.priors = {**self.priors, **{entry.name: entry.prior for entry in layout.entries if entry.prior}}

        self.parameters = (*layout.positions, "log_numbers", "log_f", "natural_mortality")
        self.coords["correlated_index"] = layout.correlated_indices
        self.dims |= {"sd_index": ("series",), "index_correlation": ("correlated_index",)}
        self.dims |= dict.fromkeys(layout.positions.keys() & {"index_power"}, ("series",))
        self.dims |= dict.fromkeys(("log_numbers", "log_f"), ("year", "age"))

        self.best: LaplaceFit | None = None  # of the data that this stock holds, once it is known
        best = self.best = self._own_fit(start)
        self.estimate = self._params(best)
        self.notes += tuple(description.notes(best))
        self.warnings += (
            *layout.warnings,
            *description.assumptions(layout, self.observations),
            *description.doubts(best),
        )
        for each in layout.quantities:  # the logit keeps the interval of a high correlation below one
            high = layout.role(each.name) == "correlation" and self.estimate[each.name][0] > 0.5
            self.quantities += (replace(each, scale="logit") if high else each,)
        self.labels = _LABELS

    def with_data(self, data: Values) -> Self:
        other = copy.copy(self)
        given = {name: np.asarray(values, dtype=float) for name, values in data.items()}
        other.observed, other.best = self.observed | given, None
        return other

    def _likelihood(self, data: Values, params: Values) -> Likelihood:
        return Likelihood(self.equations, self.observed | data, self.fishery.catch_and_m(params)[1][0])

    def _params(self, found: LaplaceFit) -> Values:
        return self.layout.to_params(found.point.theta[None], found.point.states[None])

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        size, fixed = len(rngs), fixed or {}
        data, fixed = spread(data, size), spread(fixed, size)
        found = [self._fit_one(take(data, [i]), take(fixed, [i]), start) for i in range(size)]
        fits = self._gathered(found)
        if size > 1 or start is not None or found[0] is None:
            return replace(fits, params=fits.params | fixed)
        notes = tuple(doubt for doubt in description.doubts(found[0]) if doubt not in self.warnings)
        return replace(fits, params=fits.params | fixed | {"log_likelihood": -fits.objective}, notes=notes)

    def _gathered(self, found: list[LaplaceFit | None]) -> Fits:
        failure = {name: values * np.nan for name, values in self.estimate.items()}
        return Fits(
            join([self._params(each) if each else failure for each in found]),
            np.array([each.point.value if each else np.inf for each in found]),
            np.array([bool(each and each.converged) for each in found]),
        )

    def _fit_one(self, data: Values, fixed: Values, start: Values | None) -> LaplaceFit | None:
        same = all(np.array_equal(v, self.observed.get(name, ()), equal_nan=True) for name, v in data.items())
        own = same and not fixed
        if own and self.best:
            return self.best
        found = best_fit(self._likelihood(data, fixed), self.layout.theta_of(fixed), start)
        if own and start is None:
            self.best = found
        return found

    def _own_fit(self, start: Values | None = None) -> LaplaceFit:
        if (found := self._fit_one({}, {}, start)) is None:
            cause = "the catches and indices do not determine the numbers and F at every age"
            raise InputError(f"{cause}; set plus_group_age lower, or add an index", self.source.label)
        return found

    def _fit_at(self, params: Values) -> LaplaceFit:
        """Make the approximation at the parameters of a draw."""
        theta = self.layout.theta_of(params)
        usual_m = "natural_mortality" not in params
        if self.best and usual_m and np.allclose(theta, self.best.point.theta, rtol=0, atol=1e-9):
            return self.best
        states = self.layout.states_of(params)
        likelihood = self._likelihood({}, params).on_limbs(theta, states)
        if (point := approximate(likelihood, theta, states)) is None:
            raise InputError("the numbers and F have no most probable values at this fit", self.source.label)
        return LaplaceFit(likelihood, point, True)

    def surface(self, params: Values) -> Surface:
        inputs = {name: params[name] for name in params.keys() & {"natural_mortality"}}
        return make_surface(self._fit_at(params), inputs)

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.fish.catch_at_age.bayes.graph import build_model

        return build_model(self, self._own_fit())

    def density(self) -> CatchAtAgeDensity:
        return CatchAtAgeDensity(self, self._own_fit())

    def reparametrise(self, model: pm.Model) -> pm.Model:
        from bayes_whales.models.fish.catch_at_age.bayes.reparametrised import reparametrise

        return reparametrise(self.density(), model)

    def history(self, params: Values) -> History:
        """Give each draw's numbers and F, with the model's catches in place of the data."""
        m = self.fishery.catch_and_m(params)[1]
        numbers, f = self._reconstruct(spread(params, count(params)), self.fishery.catch, m)
        return History(numbers, f, m, numbers[:, :-1] * caught_fraction(f[:, :-1], m[:, :-1]))

    def _recent_history(self, params: Values) -> History:
        years = np.s_[:, -self.fishery.assumptions.depth - 1 :]
        catch, m = self.fishery.catch_and_m(params)
        states = spread({name: params[name][years] for name in ("log_numbers", "log_f")}, count(params))
        return History(*self._reconstruct(states, catch, m), m[years], catch)

    def _reconstruct(self, params: Values, catch: Array, m: Array) -> tuple[Array, Array]:
        f = np.exp(params["log_f"], order="C")
        if self._no_f.any():
            f[:, self._no_f[-f.shape[1] :]] = 0
        return np.exp(params["log_numbers"], order="C"), f

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        own = {each.name: params[each.name] for each in self.layout.quantities}
        return super().evaluate(params, detail) | spread(own, count(params))

    def _fitted(self, params: Values, log_seen: Array, series: Integers) -> Array:
        if "index_power" in params:
            log_seen = params["index_power"][:, series] * log_seen
        return super()._fitted(params, log_seen, series)

    def draw_year_errors(self, params: Values, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw a new year's log errors, of the catch by age and of the indices by series."""
        return simulation.year_errors(self.equations, self.layout.theta_of(params), rng)

    def _series_sd(self, params: Values) -> Array:
        return params["sd_index"]

    def _params_of(self, truth: KnownPopulation) -> Values:
        """Give an operating model's draw. It has exact catches and no process errors, so no SDs of them."""
        unknown = {name: values * np.nan for name, values in self.estimate.items() if name != "index_power"}
        states = {"log_numbers": np.log(truth.history.numbers), "log_f": np.log(truth.history.f)}
        return unknown | states | {"log_q": truth.log_q[None], "sd_index": truth.sd[None]}

    def simulate(self, params: Values, rngs: Generators) -> Values:
        if np.isnan(params["sd_recruitment"]).any():  # an operating model
            scores = standard_normals(rngs, len(self.observations))
            catch = np.where(self.equations.caught, self.history(params).catch, np.nan)
            return spread(super().data_from_residuals(params, scores) | {"catch_numbers": catch}, len(rngs))
        if count(params) > 1:
            return join([self.simulate(take(params, [i]), [rng]) for i, rng in enumerate(rngs)])
        likelihood = self._likelihood({}, params)
        return simulation.about_draw(likelihood, params, standard_normals(rngs, len(likelihood.data)))

    def residuals(self, params: Values) -> tuple[Array, Integers]:
        """Give the scores of the indices first, and then those of the states and the catches."""
        scores, group = simulation.scores_to_resample(self._likelihood({}, params), params)
        return np.roll(scores, len(self.observations)), np.roll(group, len(self.observations))

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        scores = np.roll(residuals, -len(self.observations), axis=1)
        return simulation.about_draw(self._likelihood({}, params), params, scores)

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        """Draw errors like those of the fit, unless [mca] states them."""
        data, held = simulation.about_data(self._own_fit(), rngs)
        stated, (surveyed, inputs) = self.settings.mca.model_fields_set, super().mca_inputs(rngs)
        catch = inputs.pop("catch_numbers", self.observed["catch_numbers"])
        if stated & {"catch_cv", "aged_fraction"}:
            least = np.nanmin(self.observed["catch_numbers"]) / 2  # for an age that a sample has missed
            data["catch_numbers"] = np.where(self.equations.caught, np.maximum(catch, least), np.nan)
        return data | (surveyed if "index_cv" in stated else {}), held | inputs

    def innovations(self, params: Values) -> pd.DataFrame:
        """Give the one-step-ahead residuals at the best fit: they judge the model, whatever the method."""
        return simulation.one_step_ahead(self._own_fit())

    def process_residuals(self) -> pd.DataFrame:
        return simulation.process_residuals(self._own_fit(), np.random.default_rng(0))

    def jitter(self) -> pd.DataFrame:
        best, last = self._own_fit(), max(JITTERS + 1, self.layout.settings.starts)
        fits = self._gathered([best, *islice(from_starts(best.likelihood), 1, last)])
        ssb = self.evaluate(fits.params, detail=True)["ssb_by_year"]
        gain, shift = fits.objective[0] - fits.objective, np.abs(ssb / ssb[0] - 1).max(axis=1)
        return pd.DataFrame({"converged": fits.converged, "gain": gain, "shift": shift})[1:]

    def remedy(self, check: str, index: str) -> str | None:
        return description.remedy(self.layout, check, index) or super().remedy(check, index)

    def plausibility(self, params: Values) -> list[Finding]:
        return super().plausibility(params) + cryptic_biomass(self, params)

    def with_inputs(self, inputs: FishInputs) -> Self:
        other = super().with_inputs(inputs)  # from a cold start, so that a peel knows nothing of today's fit
        if "drift" not in self.observed:
            return other
        ages = len(self.fishery.ages)
        states = np.append(np.arange(ages), ages + self.layout.f_group[other.layout.f_leaders])
        return other.with_data({"drift": self.observed["drift"][:, : other.layout.shape[0], states]})

    def _on_longer(self, inputs: FishInputs, earlier: Self) -> Self:
        return type(self)(inputs, earlier.estimate)

    def _with_own_values(self, inputs: FishInputs) -> FishData:
        catch = np.nan_to_num(self.observed["catch_numbers"][0, : len(inputs.data.years)])
        return replace(super()._with_own_values(inputs), catch_numbers=catch)

    def _describe_estimator(self) -> dict[str, Rows]:
        return {"Catch at age": description.settings_rows(self.layout, self.observations)}

    def describe(self) -> dict[str, Rows]:
        found, heading = super().describe(), "Monte Carlo assessment"
        return found | {heading: description.mca_rows(self.layout, found[heading])}
