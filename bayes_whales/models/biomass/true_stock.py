"""The biomass model in a closed loop: one draw as the true stock, and its inputs as new data arrive."""

from dataclasses import replace
from typing import Self

import numpy as np

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.biomass import future, outputs
from bayes_whales.models.biomass.observations import ABUNDANCE
from bayes_whales.models.biomass.outputs import CATCH_ERROR, STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.operating import (
    AggregateStock,
    DataSoFar,
    Manageable,
    SharedFuture,
    TrueStock,
    TrueYear,
    survey_values,
)
from bayes_whales.models.protocol import Generators, Outlook, Policy, Surveyed, Values

_LEAST_DEPLETION = 1e-80  # stands for a stock that has collapsed


class ManagedBiomass(BiomassSetup, Surveyed, Manageable):
    """The part of a `Biomass` that a closed loop uses."""

    size_year = 0

    def catches(self) -> dict[int, float]:
        return dict(zip(self.years[:-1].tolist(), self.catch.tolist(), strict=True))

    def operating_model(self, params: Values, scenario: SharedFuture) -> TrueStock:
        return TrueBiomass(self, params, scenario)

    def updated(self, data: DataSoFar, earlier: Self | None = None) -> Self:
        """Add the new catches and surveys. The priors stay as they were, even those set by the data."""
        old = self.inputs
        catch = np.r_[old.catch, data.catches_from(int(old.catch_years[-1]) + 1)]
        longer = type(self)(
            replace(
                old,
                catch_years=old.catch_years[0] + np.arange(len(catch)),
                catch=catch,
                abundance=old.abundance and data.survey(old.abundance, ABUNDANCE),
                indices=tuple(data.survey(index, index.name) for index in old.indices),
            )
        )
        longer.priors = self.priors
        return longer


class TrueBiomass(AggregateStock):
    """A true stock for which each year is one step of the model's own projection."""

    def __init__(self, stock: ManagedBiomass, params: Values, scenario: SharedFuture) -> None:
        super().__init__(params, scenario)
        self.stock, self.name = stock, stock.name
        self.size_label, self.unit = stock.series[0].label, stock.series[0].unit

    def _begin(self, rng: np.random.Generator) -> None:
        stock, self._rng = self.stock, rng
        found = stock.evaluate(self.params, detail=True)
        self.sizes = dict(zip(stock.years.tolist(), found["biomass_by_year"][0].tolist(), strict=True))
        self._learn_surveys(
            survey_values(stock.surveys()), found["fitted"][0], found["fitted_sd"][0], stock.seen.times
        )
        if not self.scenario.settings.process_error:
            self.params = self.params | {"process_variance": np.zeros(1)}

        advice = self.scenario.advice
        bmsy = advice.bmsy or outputs.reference_points(self.params)["bmsy"][0]
        self._set_limit(self.params["K"][0], advice.given("blim") or 0.3 * bmsy, "Blim")

    def _params_to(self, year: int) -> Values:
        """Give the draw with its true states up to a year."""
        depletion = np.array([[size for each, size in self.sizes.items() if each <= year]]) / self.params["K"]
        return self.params | {STATES: np.log(np.maximum(depletion, _LEAST_DEPLETION))}

    def _fish(self, catch: float, step: int) -> TrueYear:
        size = self.sizes[self.year]
        ahead = future.project(self.stock, self._params_to(self.year), [Policy(catch)], [self._rng])
        left, taken = (float(ahead.size[0, 1]), float(ahead.catch[0, 0])) if size else (0.0, 0.0)
        self.sizes[self.year + 1] = left
        return TrueYear(size, taken, taken / size if size else np.nan)

    def outlook(self, settings: AdviceSettings, rngs: Generators) -> Outlook:
        known = self.stock.updated(self.true_catches())
        params = self._params_to(int(known.years[-1]))
        if CATCH_ERROR in params:  # the later catches are the true ones
            params[CATCH_ERROR] = np.pad(params[CATCH_ERROR], [(0, 0), (0, self._reported)])
        return future.outlook(known, params, settings, rngs)
