"""The ability through which a model gives its reference points, and tries out a catch.

A harvest rule sees nothing but an `Outlook`, so each rule is written once for every model.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import (
    Ability,
    Array,
    Future,
    Generators,
    Policy,
    Projectable,
    Quantity,
    Values,
)

POINTS = {"fmsy": "FMSY", "bmsy": "BMSY", "msy": "MSY", "blim": "Blim", "bpa": "Bpa", "btrigger": "Btrigger"}
GIVEN = "Given by the user"
_COUNTED = ("whales", "animals")  # units under which a biomass model is of marine mammals
_ENDS = [0.05, 0.95]
HARVEST_RATE = Quantity("harvest", "Harvest rate", "per year")


@dataclass(frozen=True)
class Point:
    """A reference point. If the data say nothing of it there are no draws, and `basis` says why."""

    draws: Array | None
    basis: str

    def times(self, factor: float, basis: str) -> "Point":
        return self if self.draws is None else Point(factor * self.draws, basis)

    def unless(self, given: float | str | None) -> "Point":
        """The user's value comes first."""
        return self if given is None or isinstance(given, str) else Point(np.array([given]), GIVEN)


@dataclass(frozen=True)
class Outcome:
    """Of a catch in the advice year, by draw."""

    harvest: Array  # F, or the catch over the size
    size: Array
    next_size: Array


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """Draws made ready for the advice year. Every call meets the same random future."""

    rules: tuple[str, ...]  # those that suit the model; the first is its default
    points: Mapping[str, Point]  # those of `POINTS` that the model has
    relative: bool  # a draw's size means something only beside its own reference points
    size: Quantity
    harvest: Quantity
    series: tuple[str, ...]  # names among the stock's: its catch, any others to show, and its size

    last_year: int  # of catch
    last_catch: float
    last_harvest: Array

    catch_at: Callable[[Array | float], Array]  # a level of harvest in the advice year
    take: Callable[[float], Outcome]
    project: Callable[[Sequence[Policy]], Future]  # as `Projectable`, with the rule "fmsy" and any curves

    abundance: Array | None = None  # in the year after the last catch, if PBR is not to read the stock's size
    doubts: tuple[str, ...] = ()  # what the data leave open, and the advice rests on
    notes: tuple[str, ...] = ()  # on the reference points and the curves
    assumed: str = ""  # in the forecast of the advice year
    recruitment: Values = field(default_factory=dict)  # the spawners, recruits and curves, for a figure


class Advisable(Ability):
    """A model that has reference points, and can say what a catch would do."""

    @abstractmethod
    def outlook(self, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
        """Make draws ready for the advice year, with one generator for each."""


def agreed(settings: AdviceSettings) -> list[Policy]:
    """What is taken between the last catch and the advice year."""
    return [] if settings.first_catch is None else [Policy(settings.first_catch)]


def rewinder(rngs: Generators) -> Callable[[], Generators]:
    """A function that hands out the generators as they are now, however often they are used."""
    states = [rng.bit_generator.state for rng in rngs]

    def rewound() -> Generators:
        for rng, state in zip(rngs, states, strict=True):
            rng.bit_generator.state = state
        return rngs

    return rewound


def by_harvest_rate(
    ahead: Callable[[float], Array],
) -> tuple[Callable[[Array | float], Array], Callable[[float], Outcome]]:
    """`catch_at` and `take` where the catch is a share of the size at the start of the year.

    `ahead` gives each draw's sizes under a catch, ending with the advice year and the next.
    """
    size = ahead(0.0)[:, -2]

    def take(catch: float) -> Outcome:
        with np.errstate(divide="ignore", invalid="ignore"):  # of a stock that has collapsed
            harvest = np.minimum(catch / size, 1) if catch else 0 * size
        return Outcome(harvest, size, ahead(catch)[:, -1])

    return lambda harvest: np.minimum(harvest, 1) * size, take


def biomass_outlook(
    stock: Projectable,
    params: Values,
    settings: AdviceSettings,
    rngs: Generators,
    *,
    hmsy: Array,
    bmsy: Array,
    last_catch: float,
    series: tuple[str, str] = ("catch", "biomass"),
    r_prior: Prior | None = None,
) -> Outlook:
    """Of a model of biomass alone, whose projections start in the year after the last catch."""
    rewound = rewinder(rngs)

    def project(policies: Sequence[Policy]) -> Future:
        scale = 1.0 if settings.fmsy is None else settings.fmsy / hmsy
        scaled = [replace(p, multiplier=p.multiplier * scale) if p.rule == "fmsy" else p for p in policies]
        return stock.project(params, scaled, rewound())

    catch_at, take = by_harvest_rate(lambda catch: project([*agreed(settings), Policy(catch)]).size)
    level = Point(bmsy, "The biomass at which production peaks").unless(settings.bmsy)
    first = project([Policy(0.0)])
    counted = first.quantity.unit.lower() in _COUNTED
    return Outlook(
        rules=("pbr", "p-star", "fractile") if counted else ("fractile", "p-star"),
        points={
            "fmsy": Point(hmsy, "The harvest rate that takes MSY from BMSY").unless(settings.fmsy),
            "bmsy": level,
            "msy": Point(hmsy * bmsy, "The peak of production").unless(settings.msy),
            "blim": level.times(0.3, "0.3 BMSY").unless(settings.blim),
            "btrigger": level.times(0.5, "0.5 BMSY").unless(settings.btrigger),
        },
        relative=True,
        size=replace(first.quantity, name="population", label="Population") if counted else first.quantity,
        harvest=HARVEST_RATE,
        series=series,
        last_year=int(first.years[0]) - 1,
        last_catch=last_catch,
        last_harvest=stock.status(params).harvest * hmsy,
        abundance=first.size[:, 0],
        catch_at=catch_at,
        take=take,
        project=project,
        doubts=() if r_prior is None or settings.fmsy else _rests_on(r_prior, params["r"]),
    )


def _rests_on(prior: Prior, r: Array) -> tuple[str, ...]:
    """Whether the prior supplies over half of the precision of log r."""
    if not prior.proper:
        return ()
    after, before = (np.log(high / low) for low, high in (np.nanquantile(r, _ENDS), prior.quantile(_ENDS)))
    if not (after / before) ** 2 > 0.5:
        return ()
    return (
        f"The data say less about FMSY than the prior of r does: its interval is still {after / before:.0%} "
        "as wide as the prior's. If a value has been agreed, give it as advice.fmsy.",
    )
