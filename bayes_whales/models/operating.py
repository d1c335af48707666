"""The two sides of a closed loop: the true stock, and the data that are all a manager knows of it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.inputs.series.surveys import Survey
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.mse import MseSettings
from bayes_whales.models.protocol import Ability, Generators, Outlook, Values

if TYPE_CHECKING:
    import pandas as pd

type SeriesKey = tuple[str, float | None]


class SurveyValue(NamedTuple):
    """One value of a survey. By default it is an absolute estimate of the whole stock."""

    year: int
    observed: float
    cv: float = math.nan
    name: str = "Abundance"
    age: float = math.nan
    absolute: bool = True

    @property
    def series(self) -> SeriesKey:
        """Name the survey and the age, which is None for a survey of all ages together."""
        return self.name, None if math.isnan(self.age) else self.age


@dataclass(frozen=True, slots=True)
class Observed:
    """The data that reach the manager: reported catches and catches at age by year, and survey values."""

    catches: Mapping[int, float] = field(default_factory=dict)
    surveys: Sequence[SurveyValue] = ()
    catch_at_age: Mapping[int, Array] = field(default_factory=dict)


class TrueYear(NamedTuple):
    """The true size of the stock in one year, the catch taken, and its F or harvest rate."""

    size: float
    catch: float
    harvest: float = math.nan


class OperatingModel(ABC):
    """The true stock of a closed loop. It is copied afresh for each replicate and procedure.

    `start` sets `year`, the first to be managed, which the loop then counts up; and `limit`, the size under
    which a year counts as risk.
    """

    name: str = "An operating model"
    size_label: str = "Stock size"
    limit_label: str = "the limit"
    unit: str = ""  # of the catch
    year: int
    limit: float

    @abstractmethod
    def start(self, rng: np.random.Generator) -> None:
        """Set up one replicate. Every procedure's copy is given the same random numbers."""

    @abstractmethod
    def observe(self) -> Observed:
        """Return the data that are new to the manager at the start of `year`."""

    @abstractmethod
    def advance(self, catch: float) -> TrueYear:
        """Take as much of a catch as can be taken in `year`, and let the year pass."""


class DataSoFar:
    """All that a manager knows when setting the catch limit for `year`.

    `catches` and `limits` are by year, and `values` lists the survey values in the order of their arrival.
    `catch_at_age` has the simulated years of fish by age. `catch` and `surveys` give the same in pandas.
    """

    def __init__(self, year: int, past: Observed | None = None) -> None:
        self.year = year
        self.catches: dict[int, float] = {}
        self.values: list[SurveyValue] = []
        self.catch_at_age: dict[int, Array] = {}
        self.limits: dict[int, float] = {}
        if past:
            self.add(past)

    def __repr__(self) -> str:
        return f"<DataSoFar for {self.year}: {len(self.catches)} catches, {len(self.values)} survey values>"

    def add(self, new: Observed) -> None:
        """Take in what has been observed."""
        self.catches.update(new.catches)
        self.values += new.surveys
        self.catch_at_age.update(new.catch_at_age)

    @property
    def last_limit(self) -> float:
        """Give last year's limit, or before there is one, the last catch that was reported."""
        if self.year - 1 in self.limits:
            return self.limits[self.year - 1]
        return self.catches[max(self.catches)] if self.catches else 0.0

    @property
    def catch(self) -> pd.Series:
        """Give the reported catch by year."""
        import pandas as pd

        return pd.Series(self.catches, name="catch", dtype=float).sort_index().rename_axis("year")

    @property
    def surveys(self) -> pd.DataFrame:
        """Give the survey values with the columns of `Stock.surveys`, the latest last."""
        import pandas as pd

        table = pd.DataFrame(self.values, columns=SurveyValue._fields).rename(columns={"name": "index"})
        columns = ["index", "year", "age", "observed", "cv", "absolute"]
        return table[columns].sort_values("year", kind="stable", ignore_index=True)

    def catches_from(self, first: int) -> Array:
        """Give the catches from a year to the last that is known. A year with none reported has none."""
        return np.array([self.catches.get(year, 0.0) for year in range(first, max(self.catches) + 1)])

    def survey(self, like: Survey, name: str, cv_factor: float = 1.0) -> Survey:
        """Return a survey of all ages together with the values of that name, if there are any."""
        rows = sorted((each for each in self.values if each.name == name), key=lambda each: each.year)
        if not rows:
            return like
        years, estimate, cv = np.array([each[:3] for each in rows]).T
        times = like.times  # new values come at the time of year of the last real one
        if times is not None:
            times = np.r_[times, np.full(len(rows), times[-1])][: len(rows)]
        return replace(like, years=years.astype(np.int64), estimate=estimate, cv=cv * cv_factor, times=times)


class PlannedValue(NamedTuple):
    """A survey value to come, which repeats the age and the CV of a real one."""

    year: int
    known_from: int  # the first year whose limit it can inform
    like: SurveyValue


@dataclass(frozen=True)
class SharedFuture:
    """The future that all true stocks share. Its arrays run over the years after the last catch."""

    settings: MseSettings
    advice: AdviceSettings
    past: Observed  # the manager's real data
    plan: tuple[PlannedValue, ...]
    interim_catch: float | None  # taken in the year after the last catch, if the first limit is for the next
    limit: float | None  # None leaves it to each replicate's own reference points
    m_factor: Array
    reported: Array  # the share of the catch that is
    catchability: Array  # the factor on the surveys that creep
    creeping: frozenset[str]

    @property
    def first_year(self) -> int:
        """Give the year after the last real catch."""
        return max(self.past.catches) + 1

    @property
    def lag(self) -> int:
        """Count the years between the last catch that is known and the year that is advised for."""
        return int(self.interim_catch is not None)


class Manageable(Ability):
    """A model that can play the true stock in a closed loop, and be fitted again as new data arrive."""

    by_age: bool = False  # it needs catches at age, and is held to agreed reference points
    surveyed_every: int | None = None  # years between future surveys; None repeats the recent pattern
    size_year: int = 1  # its quantity of size is for the start of this many years after the last catch

    @abstractmethod
    def catches(self) -> dict[int, float]:
        """Give the reported catch by year."""

    @abstractmethod
    def operating_model(self, params: Values, scenario: SharedFuture) -> TrueStock:
        """Return the true stock that one draw describes."""

    @abstractmethod
    def updated(self, data: DataSoFar, earlier: Self | None = None) -> Self:
        """Return the same model with the data that came after its own. A fit may start from `earlier`'s."""


class TrueStock(OperatingModel):
    """An operating model that carries one draw of an assessment into the future.

    A subclass says how its stock is fished and surveyed. This class keeps the calendar of the data.
    """

    def __init__(self, params: Values, scenario: SharedFuture) -> None:
        self.params, self.scenario = params, scenario

    @abstractmethod
    def _begin(self, rng: np.random.Generator) -> None:
        """Draw all of the future's errors, so that they do not depend on the procedure, and set `limit`."""

    @abstractmethod
    def _fish(self, catch: float, step: int) -> TrueYear:
        """Run the year that lies `step` years after the first of the scenario."""

    @abstractmethod
    def _survey(self, number: int) -> float | None:
        """Simulate that value of the plan, or return None if the model has no such survey."""

    @abstractmethod
    def biomass(self, year: int) -> float:
        """Give the size at the start of a year as a model without ages means it; NaN before the first."""

    @abstractmethod
    def outlook(self, settings: AdviceSettings, rngs: Generators) -> Outlook:
        """Give the outlook of an assessment that gets the stock exactly right, with the data's lag."""

    def spawning_biomass(self, year: int) -> float:
        """Give the size at the start of a year as a model by age means it."""
        return math.nan

    def _catch_at_age(self, step: int) -> Array | None:
        """Give the catch at age as it is sampled, if the model has ages."""
        return None

    def start(self, rng: np.random.Generator) -> None:
        scenario = self.scenario
        self.year, self.taken = scenario.first_year, list[float]()
        self._reported, self._surveyed = 0, 0  # how many of the catches, and of the plan's values
        self._calibrations: dict[SeriesKey, tuple[float, float]] = {}
        surveying, living = rng.spawn(2)
        self._scores = surveying.standard_normal(len(scenario.plan))
        self._begin(living)
        if scenario.interim_catch is not None:
            self.advance(scenario.interim_catch)
            self.year += 1

    def advance(self, catch: float) -> TrueYear:
        step = len(self.taken)
        happened = self._fish(catch / self.scenario.reported[step], step)
        self.taken.append(happened.catch)
        return happened

    def observe(self) -> Observed:
        scenario, catches, by_age, values = self.scenario, {}, {}, []
        for step in range(self._reported, len(self.taken) - scenario.lag):
            year, share = scenario.first_year + step, float(scenario.reported[step])
            catches[year] = self.taken[step] * share
            if (sampled := self._catch_at_age(step)) is not None:
                by_age[year] = sampled * share
            self._reported += 1
        while self._surveyed < len(scenario.plan) and scenario.plan[self._surveyed].known_from <= self.year:
            year, _, like = scenario.plan[self._surveyed]
            if (value := self._survey(self._surveyed)) is None:
                value = self._foreign_survey(self._surveyed)
            if like.name in scenario.creeping:
                value *= scenario.catchability[year - scenario.first_year]
            if value > 0:  # a stock that has died out gives no estimate
                values.append(like._replace(year=year, observed=float(value)))
            self._surveyed += 1
        return Observed(catches, values, by_age)

    def true_catches(self) -> DataSoFar:
        """Return the real data, and after them the catches truly taken in the years that are reported."""
        data = DataSoFar(self.year, Observed(self.scenario.past.catches))
        data.catches |= dict(enumerate(self.taken[: self._reported], self.scenario.first_year))
        return data

    def _foreign_survey(self, number: int) -> float:
        """Simulate a survey that only the manager's model has, as its past relates to this stock's."""
        year, _, like = self.scenario.plan[number]
        if like.series not in self._calibrations:
            past = [each for each in self.scenario.past.surveys if each.series == like.series]
            with np.errstate(divide="ignore"):
                errors = np.log([each.observed for each in past]) - np.log([*map(self._biomass_at, past)])
            errors = errors[np.isfinite(errors)]
            log_q = 0.0 if like.absolute or not errors.size else errors.mean()
            self._calibrations[like.series] = log_q, errors.std(ddof=1) if errors.size > 1 else 0.0
        log_q, scatter = self._calibrations[like.series]
        sd = np.fmax(scatter, lognormal_sd(like.cv))
        return self.biomass(year) * math.exp(log_q + sd * self._scores[number])

    def _biomass_at(self, value: SurveyValue) -> float:
        return self.biomass(value.year)


class AggregateStock(TrueStock):
    """A true stock without ages, whose surveys are each in proportion to its size."""

    sizes: dict[int, float]  # by year, at its start

    def _learn_surveys(self, values: Sequence[SurveyValue], fitted: Array, sd: Array, times: Array) -> None:
        """Keep the catchability, log SD and time of year of each real value, and of each survey's last."""
        self._errors: dict[tuple[str, int | None], tuple[float, float, float]] = {}
        for value, expected, spread, time in zip(values, fitted, sd, times, strict=True):
            found = expected / self._size_at(value.year, time), spread, time
            self._errors[value.name, value.year] = self._errors[value.name, None] = found

    def _survey(self, number: int) -> float | None:
        year, _, like = self.scenario.plan[number]
        if not (found := self._errors.get((like.name, like.year)) or self._errors.get((like.name, None))):
            return None
        q, sd, time = found
        return q * self._size_at(year, time) * math.exp(sd * self._scores[number])

    def _size_at(self, year: int, time: float) -> float:
        """Give the size part of the way through a year, or at its start if that year is not yet fished."""
        return self.sizes[year] ** (1 - time) * self.sizes.get(year + 1, self.sizes[year]) ** time

    def biomass(self, year: int) -> float:
        return self.sizes.get(year, math.nan)

    def _set_limit(self, capacity: float, usual: float, label: str) -> None:
        """Take the limit that the user gave, as a size or as a share of K, or else the model's own."""
        if self.scenario.limit:
            self.limit = self.scenario.limit
        elif share := self.scenario.settings.limit_depletion:
            self.limit, self.limit_label = share * capacity, f"{100 * share:g}% of K"
        else:
            self.limit, self.limit_label = usual, label


def survey_values(table: pd.DataFrame) -> tuple[SurveyValue, ...]:
    """Turn the table of `Stock.surveys` into survey values."""
    columns = ("year", "observed", "cv", "index", "age", "absolute")
    rows: Iterable[tuple] = zip(*(table[name].tolist() for name in columns), strict=True)
    return tuple(SurveyValue(*row) for row in rows)


def lognormal_sd(cv: Array | float) -> Array:
    """Give the SD of the log of a lognormal variable that has this CV."""
    return np.sqrt(np.log1p(np.square(cv)))
