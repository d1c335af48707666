"""The future of any fish stock by age: its projections, its status, and what its advice rests on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish import msy, outputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.projection import Forecast
from bayes_whales.models.outlook import Outcome, Outlook, agreed, rewinder
from bayes_whales.models.protocol import Array, Future, Generators, Policy, Quantity, Status, Values
from bayes_whales.models.values import count, spread

SURVIVAL_SD = "sd_survival"  # a parameter of a model with errors in survival, which then go on


class Assessed(Protocol):
    fishery: Fishery
    recruits_estimated: bool

    def history(self, params: Values) -> History: ...


def project(stock: Assessed, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
    """With recruits from each draw's own recent year classes."""
    history = stock.history(spread(params, len(rngs)))
    return _forecast(stock, params, history, len(policies), rngs).run(policies)


def status(stock: Assessed, params: Values) -> Status:
    """Against F0.1, or against MSY if the model file asks for that."""
    fishery, history = stock.fishery, stock.history(params)
    settings = fishery.settings.advice
    if settings.kobe == "f01":
        return outputs.status(fishery, history)
    now = outputs.Exploitation.of(fishery, history)
    rngs = np.random.default_rng(0).spawn(count(params))  # a status is given no seed, and must not vary
    points = msy.references(fishery, history, now, settings, rngs).points
    fmsy, bmsy = (np.nan if x is None else x for x in (points["fmsy"].draws, points["bmsy"].draws))
    ssb = msy.spawning_biomass(fishery, history)[:, -1]
    with np.errstate(divide="ignore"):
        return Status(ssb / bmsy, now.fbar / fmsy, np.full(len(ssb), bmsy), "SSB / BMSY", "F / FMSY", "BMSY")


def outlook(stock: Assessed, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
    """The advice year's recruits are recent ones drawn again. Only longer projections follow the curves."""
    fishery, history, before = stock.fishery, stock.history(spread(params, len(rngs))), agreed(settings)
    short = _forecast(stock, params, history, len(before) + 1, rngs)
    found = msy.references(fishery, history, short.now, settings, rngs)
    rewound = rewinder(rngs)

    def catch_at(level: Array | float) -> Array:
        at_level = Policy(rule="fmsy", multiplier=level)
        return replace(short, fmsy=np.ones(1)).run([*before, at_level]).catch[:, -1]

    def take(catch: float) -> Outcome:
        future = short.run([*before, Policy(catch)])
        return Outcome(future.extra["fbar"][:, -2], future.size[:, -2], future.size[:, -1])

    def project(policies: Sequence[Policy]) -> Future:
        forecast = _forecast(stock, params, history, len(policies), rewound())
        if found.curves is not None:
            forecast = forecast.following(found.curves, rngs)
        return replace(forecast, fmsy=found.points["fmsy"].draws).run(policies)

    caught = fishery.data.catch_numbers[-1]
    caught = np.where(np.isnan(caught), np.nanmedian(history.catch[:, -1], axis=0), caught)
    recent = fishery.years[fishery.recruitment_years]
    assumed = (
        f"The forecast keeps the latest selectivity, weights, maturity and natural mortality, and draws new "
        f"recruits from those of {recent[0]} to {recent[-1]}."
    )
    return Outlook(
        rules=("ices-msy", "p-star"),
        points=found.points,
        relative=False,
        size=outputs.SPAWNING_BIOMASS,
        harvest=Quantity("fbar", f"Mean F at ages {fishery.age_span(fishery.fbar)}", "per year"),
        series=("catch", "recruitment", "fbar_by_year", "ssb_by_year"),
        last_year=int(fishery.years[-1]),
        last_catch=float(caught @ fishery.data.catch_weights[-1]),
        last_harvest=short.now.fbar,
        catch_at=catch_at,
        take=take,
        project=project,
        doubts=found.doubts,
        notes=found.notes,
        assumed=assumed,
        recruitment=found.picture or {},
    )


def _forecast(stock: Assessed, params: Values, history: History, years: int, rngs: Generators) -> Forecast:
    return Forecast.of(stock.fishery, history, stock.recruits_estimated, years, rngs, params.get(SURVIVAL_SD))
