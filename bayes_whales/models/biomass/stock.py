"""A stock with catches and indices of its biomass, as the methods see it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import stats

from bayes_whales.dynamics.biomass.year import growth
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.biomass import checks, description, drawing, future, outputs, peeling
from bayes_whales.models.biomass.fitting import Estimator
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.biomass.true_stock import ManagedBiomass
from bayes_whales.models.protocol import (
    Advisable,
    Array,
    Density,
    DropsIndices,
    Finding,
    Fits,
    Future,
    Generators,
    HasProductionCurve,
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
from bayes_whales.models.values import count, spread

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

_TOO_MANY_STATES = "draws from the priors almost never follow the surveys through every year's process error"


class Biomass(
    ManagedBiomass,
    Weighable,
    Smooth,
    Perturbable,
    Surveyed,
    DropsIndices,
    HasProductionCurve,
    Projectable,
    Advisable,
):
    """A surplus-production model with process error (Meyer and Millar 1999; Winker et al. 2018)."""

    default_methods = ("nuts", "delta")
    priors_in_logs = True
    extra_error = (0.12, 0.6)
    nuts_settings = {  # noqa: RUF012
        "draws": 10_000,  # a 5% limit is then known to about 1.5%
        "tune": 300,
        "target_accept": (0.8, 0.95, 0.99),  # in turn, while any draw diverges
        "adaptation": "low_rank",  # K and r are strongly correlated
        "mass_matrix_gamma": 0.01,  # the scores are not, so noise must not pass for correlation
    }
    labels = {  # noqa: RUF012
        "initial_depletion": "Biomass in the first year relative to K",
        "process_variance": "Variance of the process error",
        "q": "Catchability",
        "extra_variance": "Extra variance of an index",
        "shape": "Shape of the production curve",
    }
    unsuited = dict.fromkeys(("sir", "smc", "synthesis", "melding"), _TOO_MANY_STATES) | {
        "delta-bc": "Box's correction needs a least-squares fit"
    }

    def describe(self) -> dict[str, list[tuple[str, str]]]:
        return description.describe(self)

    def pymc_model(self) -> pm.Model:
        from bayes_whales.models.biomass.graph import biomass_model

        return biomass_model(self)

    def density(self) -> Density:
        from bayes_whales.models.biomass.density import BiomassDensity

        return BiomassDensity(self, self._estimator)

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        params = spread(params, count(params))
        catch = self.true_catch(params)
        found = params | outputs.last_year(params, catch)
        found = {quantity.name: found[quantity.name] for quantity in self.quantities}
        if detail:
            found |= outputs.history(params, catch, self.seen)
            found |= {name: np.exp(params[STATES][:, at]) for name, (at, *_) in self.depletion_priors.items()}
        return found

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return drawing.simulate(self, params, rngs)

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        return self._estimator.fit(self.seen.as_rows(data), len(rngs), fixed or {}, start)

    def surface(self, params: Values) -> Surface:
        return self._estimator.surface(self.data, params)

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        return drawing.draw_inputs(self, size, rng)

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        return drawing.complete(self, inputs)

    def log_likelihood(self, params: Values) -> Array:
        return self.seen.as_rows(self.pointwise_log_likelihood(params)).sum(axis=1)

    def pointwise_log_likelihood(self, params: Values) -> Values:
        found = self.evaluate(params, detail=True)
        return self.seen.as_data(stats.lognorm.logpdf(self.data, found["fitted_sd"], scale=found["fitted"]))

    def innovations(self, params: Values) -> pd.DataFrame:
        return checks.innovations(self, params)

    def plausibility(self, params: Values) -> list[Finding]:
        return checks.plausibility(self, params)

    def remedy(self, check: str, index: str) -> str | None:
        return checks.remedy(self, check, index)

    def bootstrap_inputs(self, params: Values, rngs: Generators) -> tuple[Values, Values]:
        return drawing.bootstrap_inputs(self, self._estimator, params, rngs)

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        return drawing.mca_inputs(self, self.fit(self.observed, rngs[:1]).params, rngs)

    def surveys(self) -> pd.DataFrame:
        return peeling.survey_table(self)

    def peel(self, years: int) -> Peel:
        return peeling.peel(self, years)

    def without_index(self, name: str) -> Self:
        return peeling.without_index(self, name)

    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        return future.project(self, params, policies, rngs)

    def status(self, params: Values) -> Status:
        return future.status(self, params)

    def production(self, params: Values, biomass: Array) -> Array:
        size, r, shape = (params[name][:, None] for name in ("K", "r", "shape"))
        return biomass * growth(np.log(biomass / size), r, shape)

    def outlook(self, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
        return future.outlook(self, params, settings, rngs)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self)
