"""Whales in a closed loop: one draw as the true stock, and the model's inputs as new data arrive."""

from dataclasses import replace

import numpy as np

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.whales.settings import ABUNDANCE, WhaleInputs
from bayes_whales.models.operating import (
    AggregateStock,
    DataSoFar,
    SharedFuture,
    TrueYear,
    survey_values,
)
from bayes_whales.models.protocol import Advisable, Generators, Outlook, Surveyed, Values
from bayes_whales.models.whales.observations import EXTRA_SD
from bayes_whales.models.whales.population import NOISE
from bayes_whales.models.whales.setup import POPULATION, WhaleSetup


class TrueWhales(AggregateStock):
    """The kernel runs from the first catch each year, since it keeps no state between calls."""

    size_label, unit = POPULATION.label, POPULATION.unit

    def __init__(self, stock: WhaleSetup, params: Values, scenario: SharedFuture) -> None:
        super().__init__(params, scenario)
        self.stock, self.name = stock, stock.name

    def _begin(self, rng: np.random.Generator) -> None:
        stock, population, seen = self.stock, self.stock.population, self.stock.observations
        assert isinstance(stock, Surveyed)
        run = population.run(self.params, ("msyl",), population.years)
        self.sizes = dict(zip(population.years.tolist(), run["population"][0].tolist(), strict=True))
        capacity = self.params["K"][0]
        self._set_limit(capacity, run["msyl"][0] * capacity, "the MSY level")

        extra_sd = self.params[EXTRA_SD] if seen.extra else None
        fitted = stock.evaluate(self.params, detail=True)["fitted"].copy()
        data = seen.as_rows(stock.observed)
        fitted[:, : seen.absolute] *= seen.draw_bias(data, fitted, extra_sd, rng.standard_normal())
        sd = np.ravel(seen.relative_sd(extra_sd))
        self._learn_surveys(survey_values(stock.surveys()), fitted[0], sd, np.zeros(len(sd)))

        if population.capacity_sd:
            past = self.params.get(NOISE, np.zeros((1, len(population.years))))
            future = rng.standard_normal((1, len(self.scenario.reported)))
            self._noise = np.hstack([past, future * self.scenario.settings.process_error])

    def _params_after(self, years: int) -> Values:
        """Give the draw with its variation in K, for a run with that many more catches."""
        if not self.stock.population.capacity_sd:
            return self.params
        return self.params | {NOISE: self._noise[:, : len(self.stock.population.years) + years]}

    def _fish(self, catch: float, step: int) -> TrueYear:
        size, left = self.sizes[self.year], 0.0
        catch = min(catch, size)
        if catch < size:
            population = self.stock.population.continued([*self.taken, catch])
            left = population.run(self._params_after(step + 1), years=[self.year + 1])["population"][0, 0]
        self.sizes[self.year + 1] = float(np.fmax(left, 0))
        return TrueYear(size, catch, catch / size if size else np.nan)

    def outlook(self, settings: AdviceSettings, rngs: Generators) -> Outlook:
        known = type(self.stock)(longer_inputs(self.stock, self.true_catches()))
        assert isinstance(known, Advisable)
        return known.outlook(self._params_after(self._reported), settings, rngs)


def longer_inputs(stock: WhaleSetup, data: DataSoFar) -> WhaleInputs:
    """Add the new catches and surveys, and report on the year after the last catch.

    New abundance estimates share the old ones' bias, and are otherwise independent of them.
    """
    settings, old, population = stock.inputs.settings, stock.inputs.data, stock.population
    catch = np.r_[old.catch, data.catches_from(int(old.catch_years[-1]) + 1)]
    years = population.first_year + np.arange(len(catch))

    unscaled = 1 / settings.cv_multiplier  # the model applies its multiplier to whatever it is given
    abundance = old.abundance and data.survey(old.abundance, ABUNDANCE, unscaled)
    correlation, known = np.eye(len(abundance.years) if abundance else 0), stock.observations.absolute
    correlation[:known, :known] = old.correlation[:known, :known]
    indices = tuple(data.survey(index, index.name, unscaled) for index in old.indices)

    names = [ABUNDANCE] * bool(abundance) + [index.name for index in indices]
    changes = {
        "report_year": int(years[-1]) + 1,
        "last_survey_year": None,
        "leave_out": tuple(name for name in names if name not in stock.observations.names),
        "last_biased_catch_year": population.first_year + int(population.settings.last_biased_catch),
    }
    if hasattr(settings, "proportions") and not stock.observations.classes:
        changes["proportions"] = None  # they came after the last survey year
    longer = replace(
        old, catch_years=years, catch=catch, abundance=abundance, correlation=correlation, indices=indices
    )
    return replace(stock.inputs, settings=settings.model_copy(update=changes), data=longer)
