"""The world that every procedure meets: the true stocks, the surveys to come, and any stress."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, groupby

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.mse import MseSettings
from bayes_whales.inputs.wording import listed
from bayes_whales.methods.catalogue import suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import params_of, problems_of
from bayes_whales.models.operating import (
    Manageable,
    Observed,
    PlannedValue,
    SharedFuture,
    SurveyValue,
    survey_values,
)
from bayes_whales.models.protocol import Stock, Surveyed, Values
from bayes_whales.models.values import count, take
from bayes_whales.studies.advice.basis import FEWEST_DRAWS, Basis, median, outlook_of
from bayes_whales.studies.simulation import stress as stresses
from bayes_whales.studies.simulation.running import assess

TRUE_STOCKS = 2_000  # drawn once, however many replicates there are; more replicates use them again
HELD = ("fmsy", "blim", "bpa", "btrigger")
_PATTERN_YEARS = 10  # the surveys of so many last years are repeated
_USUAL_GAP = 5  # years between the surveys of a series that has had only one
_DIFFERENT_CATCH = 0.1


def usual_method(stock: Stock) -> str:
    """Name the quickest method that gives the model a fair interval."""
    first = stock.default_methods[0]
    return first if first == "sir" or "delta" not in suitable_methods(stock) else "delta"


def real_data(stock: Manageable) -> Observed:
    """Give the catches and the survey values with which a manager starts."""
    assert isinstance(stock, Surveyed)
    return Observed(stock.catches(), survey_values(stock.surveys()))


class Conditioning:
    """The assessment of the real data, from which true stocks and agreed reference points come."""

    def __init__(self, stock: Manageable, method: str | None, options: Options) -> None:
        self.stock, self.method = stock, method or usual_method(stock)
        self._options = replace(
            options, seed=options.stream("conditioning"), draws=TRUE_STOCKS, proposals=None, detail=False
        )
        tree = assess(stock, self.method, self._options)
        params = params_of(stock, tree)
        size = next(each.name for each in stock.quantities if each.role == "size")
        usable = np.flatnonzero(np.broadcast_to(stock.evaluate(params)[size], count(params)) > 0)
        if not usable.size:
            raise InputError(f"no draw of {self.method} leaves a stock to manage", stock.source.label)
        self.notes = [f"Of the assessment behind the true stocks: {text}" for text in problems_of(tree)]
        if lost := count(params) - usable.size:
            self.notes.append(f"{lost:,} draws of {self.method} have no stock left, and are not true stocks.")
        # A sampler's neighbouring draws are alike, so a few replicates must not take only the first.
        self.params = take(params, np.random.default_rng(self._options.stream("order")).permutation(usable))
        self._held: dict[str, dict[str, float]] = {}

    def draw(self, replicate: int) -> Values:
        """Give the parameters of a replicate's true stock."""
        return take(self.params, [replicate % count(self.params)])

    def held(self, advice: AdviceSettings, rule: str) -> dict[str, float]:
        """Give the reference points that are agreed once and for all, as they are for fish by age."""
        if not self.stock.by_age:
            return {}
        if rule not in self._held:
            settled = advice.model_copy(update={"rule": rule})
            size = FEWEST_DRAWS
            params = take(self.params, np.arange(size) % count(self.params))
            basis = Basis(outlook_of(self.stock, params, size, settled, self._options), settled)
            self._held[rule] = {name: median(basis.draws(name)) for name in HELD if basis.has(name)}
        return self._held[rule]


def check_pair(stock: Manageable, world: Manageable) -> list[str]:
    """Refuse a true world that cannot supply the manager's data, and note any disagreement on the past."""
    ours, theirs = stock.catches(), world.catches()
    if max(ours) != max(theirs):
        raise InputError(
            f"its catches end in {max(theirs)}, and those of {stock.source.label} in {max(ours)}. The two "
            "model files must describe one stock, up to the same year",
            world.source.label,
        )
    if stock.by_age and not world.by_age:
        cause = f"it has no ages, so it cannot supply the catches at age that {stock.source.label} needs"
        raise InputError(cause, world.source.label)
    if stock.by_age:
        known = {each.series for each in real_data(world).surveys}
        if list(stock.coords["age"]) != list(world.coords["age"]):
            raise InputError(f"its ages differ from those of {stock.source.label}", world.source.label)
        if lacking := {each.name for each in real_data(stock).surveys if each.series not in known}:
            cause = f"it cannot simulate {listed(sorted(lacking))} at the ages of {stock.source.label}"
            raise InputError(cause, world.source.label)
    shared = ours.keys() & theirs.keys()
    reported, true = (sum(catches[year] for year in shared) for catches in (ours, theirs))
    if abs(reported - true) <= _DIFFERENT_CATCH * true:
        return []
    return [
        f"The past catches of {stock.source.label} add up to {reported:,.0f}, and those of the true stock to "
        f"{true:,.0f}. Limits are taken from the true stock as they stand, so check that the units agree."
    ]


def plan_scenario(
    stock: Manageable,
    truth: Conditioning,
    settings: MseSettings,
    advice: AdviceSettings,
    stress: Mapping[str, float],
    years: int,
    limit_rule: str,
) -> tuple[SharedFuture, list[str]]:
    """Lay out the future, and say what a reader should know of it."""
    world, past = truth.stock, real_data(stock)
    stresses.require_ages(world, [name for name in stress if name in stresses.MORTALITY])
    last_year = max(past.catches)

    interim = settings.interim_year
    if interim is None:
        interim = stock.by_age or advice.first_catch is not None or advice.interim_harvest is not None
    agreed = (advice.first_catch, advice.last_tac, past.catches[last_year])
    interim_catch = next(each for each in agreed if each is not None) if interim else None

    every = settings.survey_interval or stock.surveyed_every or world.surveyed_every
    plan, ended = _plan_surveys(past.surveys, last_year, int(interim), years, every)
    notes = [f"These surveys have ended, and give no new values: {listed(ended)}."] if ended else []
    relative = {each.like.name for each in plan if not each.like.absolute}

    ahead = np.arange(1.0, years + interim + 2)
    scenario = SharedFuture(
        settings,
        advice,
        past,
        plan,
        interim_catch,
        _limit(truth, settings, advice, limit_rule),
        stresses.mortality_factor(stress, ahead),
        stresses.reported_share(stress, np.ones(len(ahead))),
        stresses.catchability_factor(stress, ahead),
        frozenset(relative or (each.like.name for each in plan)),
    )
    return scenario, notes


def _limit(truth: Conditioning, settings: MseSettings, advice: AdviceSettings, rule: str) -> float | None:
    """Give the size under which a year counts as risk, if it is the same in every replicate."""
    if settings.limit or not truth.stock.by_age:
        return settings.limit
    if settings.limit_depletion:
        raise InputError("fish by age have no K; give mse.limit, an SSB", place="mse.limit_depletion")
    if (blim := advice.given("blim") or truth.held(advice, rule).get("blim")) is None:
        raise InputError(
            "the data say nothing of Blim, against which risk is counted. Give it, as in "
            "--set advice.blim=VALUE",
            truth.stock.source.label,
        )
    return blim


def _plan_surveys(
    past: Sequence[SurveyValue], last_catch: int, lag: int, years: int, every: int | None
) -> tuple[tuple[PlannedValue, ...], list[str]]:
    """Give the values to come, in the order of their arrival, and name the surveys that have ended."""
    in_order = sorted(past, key=lambda each: each.name)
    surveys = {name: list(values) for name, values in groupby(in_order, lambda each: each.name)}
    latest = max(each.year for each in past)
    plan, ended = [], []
    for name, values in surveys.items():
        surveyed = sorted({each.year for each in values})
        recent = surveyed[-max(2, sum(year >= surveyed[-1] - _PATTERN_YEARS for year in surveyed)) :]
        gaps = np.diff(recent).tolist() or [_USUAL_GAP]
        is_overdue = min(last_catch, latest) - surveyed[-1] > 2 * max(gaps)
        if is_overdue and not (every and values[0].absolute):
            ended.append(name)
            continue
        # A survey that now runs a year past the catch will go on doing so.
        delay = lag + (surveyed[-1] <= last_catch)
        for year, like in _repeats(recent, [every] if every else gaps):
            if year + delay > last_catch + lag + years:
                break
            if year > last_catch:
                plan += [PlannedValue(year, year + delay, each) for each in values if each.year == like]
    return tuple(sorted(plan, key=lambda each: each.known_from)), ended


def _repeats(recent: Sequence[int], gaps: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Yield the years of future surveys without end, each with the real year that it is like."""
    year = recent[-1]
    for gap, like in zip(cycle(gaps), cycle(recent[1:] or recent)):
        year += gap
        yield year, like
