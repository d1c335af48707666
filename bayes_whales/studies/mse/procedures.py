"""Management procedures: each turns the data so far into a catch limit.

Only `Informed` is ever handed the true stock. The others have the data alone.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np
from xarray import DataTree

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.mse import MseSettings
from bayes_whales.methods.adjusted.hindsight.method import estimate_of, widen
from bayes_whales.methods.adjusted.hindsight.peels import Estimate
from bayes_whales.methods.catalogue import HINDSIGHT
from bayes_whales.methods.options import Options, child
from bayes_whales.methods.tree import problems_of
from bayes_whales.models.fish.reference_points.simulation import autocorrelated
from bayes_whales.models.operating import (
    DataSoFar,
    Manageable,
    OperatingModel,
    TrueStock,
    lognormal_sd,
)
from bayes_whales.models.protocol import Counts
from bayes_whales.studies.advice.basis import Basis, median
from bayes_whales.studies.advice.rules import rule_named
from bayes_whales.studies.advice.rules.cla import catch_limit, phase_out
from bayes_whales.studies.advice.rules.pbr import survey_pbr
from bayes_whales.studies.simulation.running import assess
from bayes_whales.studies.summaries import summarise

DRAWS, PROPOSALS = 200, 20_000  # of each assessment in the loop, unless the user asks for others
DELTA_DRAWS = 100  # its interval is exact with any number, so its draws serve only the rule
CLA_INTERVAL = 5  # the most years for which the IWC lets a limit stand


class Limit(NamedTuple):
    """A procedure's catch limit, and whether it takes the stock to be below Btrigger."""

    catch: float
    is_low: bool = False


@dataclass(kw_only=True)
class Procedure(ABC):
    """A way of setting catch limits. `start` gives each replicate a copy, which may remember its past."""

    label: str
    settings: MseSettings
    advice: AdviceSettings
    doubts: tuple[str, ...] = field(default=(), init=False)  # one for each result that its method distrusted
    _last_year: float = field(default=-math.inf, init=False)  # of the last assessment

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        """Return the copy for one replicate, whose seed `options` holds."""
        return copy.copy(self)

    def is_due(self, data: DataSoFar) -> bool:
        """Tell whether a new limit is to be set this year, and note that it was."""
        if data.year - self._last_year < self.settings.assess_every or not self._has_news(data):
            return False
        self._last_year = data.year
        return True

    def _has_news(self, data: DataSoFar) -> bool:
        return True

    @abstractmethod
    def assess(self, data: DataSoFar) -> Any:
        """Estimate whatever the limit rests on."""

    def advise(self, assessment: Any, data: DataSoFar) -> Limit:
        """Turn an assessment into a limit. By default the assessment is the limit."""
        return Limit(assessment)

    def holds(self, assessment: Any, data: DataSoFar, truth: OperatingModel) -> float:
        """Score an assessment: 1 if its interval holds the true size, 0 if not, and NaN if it has none."""
        return math.nan


@dataclass(kw_only=True)
class FixedCatch(Procedure):
    """The same limit every year."""

    catch: float

    def assess(self, data: DataSoFar) -> float:
        return self.catch


@dataclass(kw_only=True)
class Function(Procedure):
    """A user's function from the data so far to a catch."""

    function: Callable[[DataSoFar], float]

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        return replace(self, function=copy.deepcopy(self.function))  # it may be an object with a memory

    def assess(self, data: DataSoFar) -> float:
        return self.function(data)


@dataclass(kw_only=True)
class AfterNews(Procedure):
    """A procedure that runs in the first year, and then whenever a survey or a catch at age has come in."""

    _known: int = field(default=-1, init=False)

    def _has_news(self, data: DataSoFar) -> bool:
        known, self._known = self._known, len(data.values) + len(data.catch_at_age)
        return self._known > known


class SurveyPbr(AfterNews):
    """Potential biological removal, from the latest absolute estimate alone."""

    def assess(self, data: DataSoFar) -> float:
        latest = max(
            (each for each in data.values[::-1] if each.absolute), key=attrgetter("year"), default=None
        )
        if latest is None:
            return 0.0
        advice = self.advice
        return float(survey_pbr(latest.observed, latest.cv, advice.max_growth, advice.recovery_factor))


@dataclass(kw_only=True)
class CatchLimitAlgorithm(Procedure):
    """The IWC's algorithm. It is run after each survey and at least every five years, and phased out."""

    real: Counts | None = None  # with the estimates' covariance, and catches that the model may leave out
    _limit: float = field(default=0.0, init=False)
    _computed: tuple[int, int] = field(default=(0, 0), init=False)  # in which year, and from how many values
    _last_survey: int = field(default=0, init=False)

    def assess(self, data: DataSoFar) -> float:
        year, values = self._computed
        if len(data.values) > values or data.year >= year + CLA_INTERVAL:
            self._computed = data.year, len(data.values)
            self._compute(data)
        return self._limit and self._limit * phase_out(data.year - self._last_survey)

    def _compute(self, data: DataSoFar) -> None:
        if not (estimates := [each[:3] for each in data.values if each.absolute]):
            return
        years, observed, cv = np.array(estimates).T
        # An interim year's catch is not yet reported, so its limit stands in.
        known, covariance = data.limits | data.catches, np.diag(lognormal_sd(cv) ** 2)
        if self.real:
            known |= dict(enumerate(self.real.catches, self.real.first_year))
            covariance[: len(self.real.covariance), : len(self.real.covariance)] = self.real.covariance
        first = int(min(years.min(), min(known, default=data.year)))
        catches = [known.get(year, 0.0) for year in range(first, data.year)]
        since = years.astype(np.int64) - first
        self._limit = catch_limit(np.array(catches), since, observed, covariance, self.advice.cla_quantile)
        self._last_survey = int(years.max())


@dataclass(kw_only=True)
class UnderRule(AfterNews):
    """A procedure that applies one of the harvest rules of `advise`."""

    rule: str
    options: Options = field(default_factory=Options, init=False)

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        started = copy.copy(self)
        started.options = options
        return started

    def _options_for(self, data: DataSoFar) -> Options:
        """Give each year a seed of its own, which every procedure shares."""
        return replace(self.options, seed=child(self.options.stream("year"), data.year % 2**32))

    def _advice_for(self, data: DataSoFar) -> AdviceSettings:
        """Assume that an interim year takes its limit, unless the rule assumes an F for it."""
        if data.year - 1 in data.catches:
            return self.advice.model_copy(update={"first_catch": None, "interim_f": "none"})
        if self.advice.interim_harvest is not None:
            return self.advice
        return self.advice.model_copy(update={"first_catch": data.last_limit, "interim_f": None})

    def _apply(self, basis: Basis) -> Limit:
        catch = rule_named(self.rule).apply(basis).catch
        bounded = self.settings.max_increase is not None or self.settings.max_decrease is not None
        if bounded and (basis.has("btrigger") if basis.outlook.relative else self.advice.btrigger):
            return Limit(catch, basis.standing(basis.take(catch).size, "btrigger") < 1)
        return Limit(catch)


class Refit(NamedTuple):
    """The model with the data so far, and a method's result on it."""

    stock: Manageable
    tree: DataTree


@dataclass(kw_only=True)
class Fitted(UnderRule):
    """The real assessment, fitted again to the data so far, and a rule."""

    method: str
    estimates: tuple[Estimate, ...] = ()  # for a -hind method: of earlier years, the newest first
    _first: Any = field(default=None, init=False)  # the stock with the real data
    _last: Any = field(default=None, init=False)  # the stock of the last assessment that succeeded

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        draws = options.draws or (DELTA_DRAWS if self.method == "delta" else DRAWS)
        options = replace(options, draws=draws, proposals=options.proposals or PROPOSALS)
        started = super().start(stock, truth, options, years)
        started._first = started._last = stock
        return started

    def assess(self, data: DataSoFar) -> Refit:
        stock = self._first.updated(data, self._last)
        widened = self.method.endswith(HINDSIGHT)
        options = replace(self._options_for(data), detail=widened)
        tree = assess(stock, self.method.removesuffix(HINDSIGHT), options)
        self._last = stock
        self.doubts += tuple(problems_of(tree)[:1])
        if widened:
            self.estimates = (estimate_of(stock, tree), *self.estimates)
            tree = widen(stock, tree, self.estimates, options)
        return Refit(stock, tree)

    def advise(self, assessment: Refit, data: DataSoFar) -> Limit:
        stock, tree = assessment
        options = self._options_for(data)
        rng = np.random.default_rng(options.stream("future"))
        return self._apply(Basis.of(stock, tree, self._advice_for(data), options, fewest=1, rng=rng))

    def holds(self, assessment: Refit, data: DataSoFar, truth: OperatingModel) -> float:
        stock, tree = assessment
        if not isinstance(truth, TrueStock) or tree.attrs["kind"] == "point":
            return math.nan
        year = max(data.catches) + stock.size_year
        true = truth.spawning_biomass(year) if stock.by_age else truth.biomass(year)
        size = next(each.name for each in stock.quantities if each.role == "size")
        found = summarise(tree, size, self.options.prob)
        return float(found.lower <= true <= found.upper)


@dataclass(kw_only=True)
class Informed(UnderRule):
    """A rule applied to the true stock, as it was when the latest data were collected."""

    _truth: Any = field(default=None, init=False)

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        started = super().start(stock, truth, options, years)
        started._truth = truth
        return started

    def assess(self, data: DataSoFar) -> Basis:
        advice = self._advice_for(data)
        return Basis(self._truth.outlook(advice, ()), advice)

    def advise(self, assessment: Basis, data: DataSoFar) -> Limit:
        return self._apply(assessment)


class PerfectKnowledge(Informed):
    """The rule knows the true stock, and what an interim year really took."""

    def _advice_for(self, data: DataSoFar) -> AdviceSettings:
        if data.year - 1 in data.catches:
            return super()._advice_for(data)
        return self.advice.model_copy(update={"first_catch": self._truth.taken[-1], "interim_f": None})


@dataclass(kw_only=True)
class Shortcut(Informed):
    """The usual stand-in for an assessment: the rule's F on the true stock, times an autocorrelated error."""

    _errors: dict[int, float] = field(default_factory=dict, init=False)  # by year

    def start(self, stock: Manageable | None, truth: OperatingModel, options: Options, years: int) -> Self:
        started = super().start(stock, truth, options, years)
        scores = np.random.default_rng(options.stream("shortcut")).standard_normal((1, years))
        logs = self.settings.shortcut_sd * autocorrelated(scores, self.settings.shortcut_correlation)
        started._errors = dict(enumerate(np.exp(logs[0]).tolist(), truth.year))
        return started

    def advise(self, assessment: Basis, data: DataSoFar) -> Limit:
        exact = self._apply(assessment)
        if not exact.catch:
            return exact
        harvest = median(assessment.take(exact.catch).harvest)
        return exact._replace(catch=assessment.catch_at(harvest * self._errors[data.year]))
