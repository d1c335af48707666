"""Fish by age in a closed loop: one draw as the true stock, and a model's inputs as new data arrive."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.fish.stock_recruit import HOCKEY_STICK
from bayes_whales.inputs.fish.index import FishIndex
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish import outlook
from bayes_whales.models.fish.assumptions import CATCH_TABLES, STOCK_TABLES, Conditions
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.fish.outputs import SPAWNING_BIOMASS
from bayes_whales.models.fish.projection import Forecast
from bayes_whales.models.fish.recruitment import UNIFORMS, Curves, fit_curves
from bayes_whales.models.fish.reference_points import msy
from bayes_whales.models.operating import (
    DataSoFar,
    Manageable,
    SharedFuture,
    SurveyValue,
    TrueStock,
    TrueYear,
)
from bayes_whales.models.protocol import Generators, Outlook, Policy, Values

_RECENT_WEIGHTS = 5  # new observations have the mean likelihood weight of so many last years


class ManagedFish(Manageable):
    """The part of a `FishStock` that a closed loop uses."""

    by_age = True
    fishery: Fishery
    observations: Observations
    observe: type[Observations]
    recruits_estimated: bool

    @abstractmethod
    def history(self, params: Values) -> History: ...

    @abstractmethod
    def _fitted(self, params: Values, log_seen: Array, series: Integers) -> Array: ...

    @abstractmethod
    def _series_sd(self, params: Values) -> Array: ...

    def draw_year_errors(self, params: Values, rng: np.random.Generator) -> tuple[Array, ...]:
        """Draw a new year's log errors: of the catch by age, which a VPA takes as exact, and by series."""
        sd = self._series_sd(params)[0]
        return np.zeros(len(self.fishery.ages)), sd * rng.standard_normal(len(sd))

    def _on_longer(self, inputs: FishInputs, earlier: Self) -> Self:
        """Build the model on more years of data. One whose fit is slow starts from that of `earlier`."""
        return type(self)(inputs)  # type: ignore[call-arg]

    def catches(self) -> dict[int, float]:
        data = self.fishery.data
        weights = np.nansum(data.catch_numbers * data.catch_weights, axis=1)
        return dict(zip(data.years.tolist(), weights.tolist(), strict=True))

    def operating_model(self, params: Values, scenario: SharedFuture) -> TrueStock:
        return TrueFish(self, params, scenario)

    def updated(self, data: DataSoFar, earlier: Self | None = None) -> Self:
        """Add the new catches and surveys. The manager has only the recent means of the biology."""
        if not data.catch_at_age:
            return self
        fishery, catch = self.fishery, np.array([*data.catch_at_age.values()])
        recent = _recent_years(fishery, fishery.settings.mse.biology_years)
        sampled = fishery.data.catch_numbers[recent].any(axis=0) | fishery.settings.is_vpa
        shares = np.full((len(catch) + 1, len(recent)), 1 / len(recent))
        new = [each for each in data.values if each.year > fishery.years[-1]]
        return self._on_longer(_longer(fishery, catch * sampled, new, recent, shares), earlier or self)


@dataclass
class _Known:
    """The true stock in the place of an assessment."""

    fishery: Fishery
    past: History
    recruits_estimated: bool = True

    def history(self, params: Values) -> History:
        return self.past


class TrueFish(TrueStock):
    """The forecast, with a curve fitted to the draw's own past, and each year like one of the last few."""

    size_label, limit_label = SPAWNING_BIOMASS.label, "Blim"

    def __init__(self, stock: ManagedFish, params: Values, scenario: SharedFuture) -> None:
        super().__init__(params, scenario)
        self.stock, self.name = stock, stock.name
        assert scenario.limit is not None
        self.limit = scenario.limit
        if scenario.settings.limit:
            self.limit_label = "the limit"

    def _begin(self, rng: np.random.Generator) -> None:
        stock, scenario, fishery = self.stock, self.scenario, self.stock.fishery
        past, years, noisy = (
            stock.history(self.params),
            len(scenario.reported),
            scenario.settings.process_error,
        )
        of_curve, of_biology, of_fishing, of_stock, of_data = rng.spawn(5)
        self._start = len(fishery.years)  # the row of the year after the last real catch

        self._recent = recent = _recent_years(fishery, scenario.settings.biology_years)
        self._biology, fishing = (
            np.eye(len(recent))[each.integers(len(recent), size=years + 1)]
            if noisy
            else np.full((years + 1, len(recent)), 1 / len(recent))
            for each in (of_biology, of_fishing)
        )
        planned = [each.like._replace(year=each.year, observed=1.0) for each in scenario.plan]
        inputs = _longer(fishery, np.ones((years, len(fishery.ages))), planned, recent, self._biology)
        self._data, self._observations = inputs.data, stock.observe(inputs)
        self._errors = [stock.draw_year_errors(self.params, of_data) for _ in range(years)]

        past_m = past.m[0]
        m = np.vstack([past_m[-1], self._biology[1:] @ past_m[recent]])
        m *= np.append(scenario.m_factor, scenario.m_factor[-1])[:, None]
        patterns = past.f[0, recent] / past.f[0, recent][:, fishery.fbar].mean(axis=1, keepdims=True)
        self._years = [self._conditions(step, fishing[step] @ patterns, m[step]) for step in range(years + 1)]
        exploited = patterns.mean(axis=0)
        self._exploited = exploited / exploited.max() * np.nanmean(fishery.data.catch_weights[recent], axis=0)

        curves = _curve(fishery, past, scenario.advice, of_curve)
        self._forecast = Forecast(
            fishery,
            past,
            years,
            [of_stock] if noisy else (),
            recruits_seen=stock.recruits_estimated,
            survival_sd=self.params.get(outlook.SURVIVAL_SD),
            curves=curves if noisy else replace(curves, sd=np.zeros(1), correlation=np.zeros(1)),
            conditions=self._years,
        )
        self._stage = self._forecast.after([])

        def padded(table: Array) -> Array:
            return np.pad(table, [(0, 0), (0, years), (0, 0)], mode="edge")

        self._history = History(*map(padded, (past.numbers, past.f, past.m, past.catch)))
        self._history.m[0, self._start :] = m
        self._history.numbers[:, self._start] = self._stage.numbers
        self._rows = self._rows_of_values()
        self._expected: Array | None = None  # of every survey value, while the history stays as it is

    def _conditions(self, step: int, selectivity: Array, m: Array) -> Conditions:
        data, row = self._data, self._start + step
        tables = {role: getattr(data, role)[row] for role in STOCK_TABLES if role != "natural_mortality"}
        weights = data.catch_weights[min(row, len(data.years) - 1)]
        year = Conditions(selectivity=selectivity, m=m, catch_weights=weights, **tables)
        return self.stock.fishery.counted(year)

    def _rows_of_values(self) -> dict[tuple[Any, int], int]:
        """Find each survey value among the observations, by its series and its year."""
        seen, data = self._observations, self._data
        keys = [
            (seen.index_names[index], None if age < 0 else float(data.ages[age]))
            for index, age in zip(seen.series_index, seen.series_age, strict=True)
        ]
        rows = np.flatnonzero(seen.design.year >= self._start).tolist()
        return {(keys[seen.series[row]], int(data.years[0] + seen.design.year[row])): row for row in rows}

    def _fish(self, catch: float, step: int) -> TrueYear:
        year, numbers, row = self._years[step], self._stage.numbers, self._start + step
        level = year.level_for(catch, numbers, self.scenario.settings.max_f)
        self._stage = self._forecast.after([Policy(f=level)], self._stage)
        self._history.f[:, row : row + 2] = year.f(level)
        self._history.catch[:, row] = year.caught(numbers, level)
        self._history.numbers[:, row + 1] = self._stage.numbers
        self._expected = None
        happened = self._stage.past[-1]
        return TrueYear(float(happened["size"][0]), float(happened["catch"][0]), float(level[0]))

    def _catch_at_age(self, step: int) -> Array:
        return self._history.catch[0, self._start + step] * np.exp(self._errors[step][0])

    def _survey(self, number: int) -> float | None:
        year, _, like = self.scenario.plan[number]
        if (row := self._rows.get((like.series, year))) is None:
            return None
        seen = self._observations
        if self._expected is None:
            self._expected = self.stock._fitted(self.params, seen.log_seen(self._history), seen.series)[0]
        errors = self._errors[year - self.scenario.first_year][1]
        return float(self._expected[row] * np.exp(errors[seen.series[row]]))

    def biomass(self, year: int) -> float:
        row = year - self._data.years[0]
        return float(self._history.numbers[0, row] @ self._exploited) if row >= 0 else np.nan

    def spawning_biomass(self, year: int) -> float:
        data, row = self._data, year - self._data.years[0]
        return float(self._history.numbers[0, row] @ (data.maturity[row] * data.stock_weights[row]))

    def outlook(self, settings: AdviceSettings, rngs: Generators) -> Outlook:
        whole, end = self._history, self._start + self._reported
        catch = whole.catch[0, self._start : end]
        fishery = Fishery(_longer(self.stock.fishery, catch, [], self._recent, self._biology))
        f = whole.f[:, [*range(end), end - 1]]
        past = History(whole.numbers[:, : end + 1].copy(), f, whole.m[:, : end + 1], whole.catch[:, :end])
        return outlook.outlook(_Known(fishery, past), {}, settings, rngs)


def _recent_years(fishery: Fishery, count: int) -> Integers:
    """List the last years that were fished, which the future is like."""
    return np.flatnonzero(~fishery.closed)[-count:]


def _curve(fishery: Fishery, past: History, settings: AdviceSettings, rng: np.random.Generator) -> Curves:
    """Draw a curve for one history. If it can shape none, recruitment is level down to its lowest SSB."""
    ssb, born = msy.spawning_biomass(fishery, past), msy.year_classes(fishery, settings)
    spawners, recruits = ssb[:, born], past.numbers[:, born + int(fishery.ages[0]), 0]
    if not (msy.why_no_curve(spawners[0]) or msy.why_no_contrast(spawners[0])):
        uniforms = np.clip(rng.random((1, UNIFORMS)), 1e-12, 1 - 1e-12)
        return fit_curves(spawners, recruits, uniforms, msy.curve_names(settings)).curves
    logs, lowest = np.log(recruits if born.size > 1 else past.numbers[:, :-1, 0]), ssb[ssb > 0].min()
    level = Curves.exact(HOCKEY_STICK, np.exp(logs.mean() + logs.var(ddof=1) / 2) / lowest, 1 / lowest)
    return replace(level, sd=logs.std(axis=1, ddof=1))


def _longer(
    fishery: Fishery, catch: Array, values: Sequence[SurveyValue], recent: Integers, shares: Array
) -> FishInputs:
    """Add years of catch at age, and survey values.

    The biology of each new year is a mean of the `recent` ones, weighted by that year's row of `shares`.
    """
    old, added = fishery.data, len(catch)
    changes: dict[str, Any] = {}
    for role in STOCK_TABLES | CATCH_TABLES:
        if (table := getattr(old, role)) is not None:
            # The tables of the stock have their row for the first new year already.
            rows = shares[1 : added + 1] if role in STOCK_TABLES else shares[:added]
            changes[role] = np.vstack([table, rows @ np.nan_to_num(table[recent])])
    is_closed = ~catch.any(axis=1)
    data = replace(
        old,
        years=old.years[0] + np.arange(len(old.years) + added),
        catch_numbers=np.vstack([old.catch_numbers, catch]),
        catch_missing=np.vstack([old.catch_missing, np.zeros(catch.shape, dtype=bool)]),
        catch_observation_weights=_more_weights(old.catch_observation_weights, added),
        closed=old.closed if fishery.settings.is_vpa else np.r_[old.closed_years, is_closed],
        indices=tuple(_longer_index(index, values) for index in old.indices),
        future={} if added else old.future,
        **changes,
    )
    fbar_ages = tuple(fishery.ages[fishery.fbar][[0, -1]].tolist())  # their default would move with the catch
    return replace(
        fishery.inputs, settings=fishery.settings.model_copy(update={"fbar_ages": fbar_ages}), data=data
    )


def _longer_index(index: FishIndex, values: Sequence[SurveyValue]) -> FishIndex:
    ages = index.ages.tolist() if index.kind == "by-age" else [None]
    column = {(index.name, age): position for position, age in enumerate(ages)}
    cells = [(each.year, column[key], each.observed) for each in values if (key := each.series) in column]
    if not cells:
        return index
    surveyed, columns, observed = map(np.array, zip(*cells, strict=True))
    added = max(int(surveyed.max() - index.years[-1]), 0)
    table = np.vstack([index.values, np.full((added, len(ages)), np.nan)])
    table[surveyed - index.years[0], columns] = observed
    years = index.years[0] + np.arange(len(table))
    return replace(index, years=years, values=table, weights=_more_weights(index.weights, added))


def _more_weights(weights: Array | None, added: int) -> Array | None:
    """Give new observations the mean of the last likelihood weights that were given at their age."""
    if weights is None:
        return None
    last = [column[~np.isnan(column)][-_RECENT_WEIGHTS:] for column in weights.T]
    usual = [given.mean() if given.size else np.nan for given in last]
    return np.vstack([weights, np.tile(usual, (added, 1))])
