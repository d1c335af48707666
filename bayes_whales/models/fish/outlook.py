"""The future of any fish stock by age: its projections, its status, and what its advice rests on."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish import outputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.projection import Forecast
from bayes_whales.models.fish.recruitment import Curves
from bayes_whales.models.fish.reference_points import msy
from bayes_whales.models.fish.reference_points.sequence import simulated_references
from bayes_whales.models.outlook import interim_policies, rewinder
from bayes_whales.models.protocol import (
    Array,
    Effect,
    Future,
    Generators,
    Outlook,
    Policy,
    Quantity,
    References,
    ShareOut,
    Status,
    Values,
)
from bayes_whales.models.values import count, spread

SURVIVAL_SD = "sd_survival"  # a parameter of a model with errors in survival, which then go on


class Assessed(Protocol):
    """A fish model, as far as the forecast needs it."""

    fishery: Fishery
    recruits_estimated: bool

    def history(self, params: Values) -> History: ...


def project(stock: Assessed, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
    """Run the draws forwards, with recruits from each one's own recent year classes."""
    return _forecast(stock, params, _history(stock, params, rngs), len(policies), rngs).run(policies)


def status(stock: Assessed, params: Values) -> Status:
    """Set the stock against F0.1, or against MSY if the model file asks for that."""
    fishery, history = stock.fishery, _history(stock, params)
    settings, now = fishery.settings.advice, outputs.Exploitation.of(fishery, history)
    ssb = (history.numbers[:, -1] * fishery.spawning_weight(history.f[:, -1], history.m[:, -1], -1)).sum(
        axis=1
    )
    if settings.kobe == "f01":
        size = fishery.mean_recruitment(history.numbers) * now.ssb_per_recruit(fishery, now.f01)
        return Status(
            ssb / size, now.fbar / now.f01, size, "SSB / SSB at F0.1", "F / F0.1", "equilibrium SSB at F0.1"
        )
    rngs = np.random.default_rng(0).spawn(count(params))  # a status is given no seed, and must not vary
    points = outlook(stock, params, settings, rngs).points
    fmsy, bmsy = (np.nan if x is None else x for x in (points["fmsy"].draws, points["bmsy"].draws))
    with np.errstate(divide="ignore"):
        return Status(ssb / bmsy, now.fbar / fmsy, np.full(len(ssb), bmsy), "SSB / BMSY", "F / FMSY", "BMSY")


def outlook(stock: Assessed, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
    """Run the draws through any interim year, ready for a catch or an F in the advice year."""
    fishery, history = stock.fishery, _history(stock, params, rngs)
    interim, rewound = interim_policies(settings), rewinder(rngs)
    short = _forecast(stock, params, history, len(interim) + 1, rngs)
    ready = short.after(interim)

    def effect(policy: Policy) -> Effect:
        return _last_year_of(short.future(short.after([policy], ready)))

    def for_points() -> Generators:
        return rewound(1) or np.random.default_rng(0).spawn(len(history.numbers))

    @cache
    def at_equilibrium() -> msy.EquilibriumReferences:
        return msy.references(fishery, history, short.now, settings, for_points())

    def estimate(share_out: ShareOut) -> References:
        if settings.simulates:
            return simulated_references(fishery, history, settings, for_points()[0], share_out)
        return at_equilibrium()

    def project(policies: Sequence[Policy], curves_from: int | None) -> Future:
        curves = None if curves_from is None else at_equilibrium().curves
        forecast = _forecast(stock, params, history, len(policies), rewound(0), curves, curves_from or 0)
        return forecast.run(policies)

    return Outlook(
        family="fish",
        size=outputs.SPAWNING_BIOMASS,
        harvest=Quantity("fbar", f"Mean F at ages {fishery.age_span(fishery.fbar)}", "per year"),
        series=("catch", "recruitment", "fbar_by_year", "ssb_by_year"),
        last_year=int(fishery.years[-1]),
        last_catch=_last_catch(fishery, history),
        last_harvest=fishery.status_quo(history),
        interim=interim[0] if interim else None,
        in_interim=_last_year_of(short.future(ready)) if interim else None,
        catch_at=lambda level: short.after([Policy(f=level)], ready).past[-1]["catch"],
        take=lambda catch: effect(Policy(catch)),
        fish_at=lambda level: effect(Policy(f=level)),
        project=project,
        estimate=estimate,
        assumptions=short.assumptions,
    )


def as_forecast(stock: Assessed, params: Values, history: History) -> History:
    """Give a history with the last year class that the forecast assumes, unless a survey sees it."""
    if stock.recruits_estimated or "recruits" in params:
        return history
    return outputs.with_mean_recruits(stock.fishery, history)


def _history(stock: Assessed, params: Values, rngs: Generators = ()) -> History:
    return as_forecast(stock, params, stock.history(spread(params, len(rngs) or count(params))))


def _forecast(
    stock: Assessed,
    params: Values,
    history: History,
    years: int,
    rngs: Generators,
    curves: Curves | None = None,
    curves_from: int = 0,
) -> Forecast:
    """Start a forecast. A lone fit keeps its first year as the assessment reports it, with no interval."""
    return Forecast(
        stock.fishery,
        history,
        years,
        rngs,
        recruits_seen=stock.recruits_estimated,
        keep_first=count(params) == 1 < len(rngs),
        survival_sd=params.get(SURVIVAL_SD),
        curves=curves,
        curves_from=curves_from,
    )


def _last_year_of(future: Future) -> Effect:
    """Give what happened in the last year that was fished."""
    year = future.catch.shape[1] - 1
    extra = {name: values[:, year] for name, values in future.extra.items()}
    catch, size = future.catch[:, year], future.size[:, year]
    extra = {"landings": catch, "discards": 0 * catch, "fbar_landings": extra["fbar"]} | extra
    return Effect(catch, extra.pop("fbar"), size, future.size[:, -1], extra)


def _last_catch(fishery: Fishery, history: History) -> float:
    """Give the last catch in weight, with the model's own where an age is missing."""
    caught: Array = fishery.data.catch_numbers[-1]
    if (missing := fishery.data.catch_missing[-1]).any():
        caught = np.where(missing, np.nanmedian(history.catch[:, -1], axis=0), caught)
    return float(caught @ fishery.data.catch_weights[-1])
