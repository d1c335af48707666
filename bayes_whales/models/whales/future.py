"""A whale stock's standing in the report year, its reference points, and its course under a catch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.wording import spans
from bayes_whales.models.outlook import (
    HARVEST_RATE,
    check_harvest_rates,
    effect_in,
    interim_policies,
    rewinder,
)
from bayes_whales.models.protocol import (
    Array,
    Counts,
    Effect,
    Future,
    Generators,
    Outlook,
    Policy,
    ReferencePoint,
    References,
    ShareOut,
    Status,
    Values,
)
from bayes_whales.models.values import count, spread
from bayes_whales.models.whales.population import NOISE, Population
from bayes_whales.models.whales.setup import CATCH, POPULATION, WhaleSetup


def true_catch(population: Population, params: Values) -> Array:
    """Give the catch by draw and modelled year, with each draw's own bias. The last year has none yet."""
    biased = np.arange(len(population.years)) <= population.settings.last_biased_catch
    return np.r_[population.catch, np.nan] * np.where(biased, params["catch_bias"][:, None], 1)


def status(population: Population, params: Values) -> Status:
    """Set the report year's population, and the harvest rate of the year before, against their MSY levels."""
    report_year = population.first_year + int(population.settings.report_year)
    last = max(int(population.settings.report_year) - 1, 0)
    run = population.run(params, ("relative_to_msyl", "msyl"), [population.first_year + last])
    harvest_rate = true_catch(population, params)[:, last] / run["population"][:, 0]
    return Status(
        size=run["relative_to_msyl"],
        harvest=harvest_rate / params["msyr"],
        reference_size=run["msyl"] * params["K"],
        size_label=f"Population in {report_year} / MSY level",
        harvest_label=f"Harvest rate in {population.first_year + last} / MSY rate",
        reference_label="the MSY level",
    )


def project(population: Population, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
    """Run the draws on from the report year. The policy takes the place of any catches recorded since."""
    return project_from(int(population.settings.report_year), population, params, policies, rngs)


def outlook(
    population: Population,
    params: Values,
    settings: AdviceSettings,
    rngs: Generators,
    counts: Counts | None = None,
) -> Outlook:
    """Run the draws through the recorded catches and any interim year, whatever the report year."""
    check_harvest_rates(settings)
    params = spread(params, len(rngs) or count(params))
    rewound, after = rewinder(rngs), len(population.catch)
    run = population.run(params, ("msyl", "msy"), population.years[-2:])
    last_harvest = true_catch(population, params)[:, -2] / run["population"][:, 0]

    def as_catch(policy: Policy) -> Policy:
        """Whales are projected at catches that all draws share, so a harvest rate gives its median."""
        rate = last_harvest if policy.f is None else policy.f
        return Policy(float(np.nanmedian(rate * run["population"][:, 1]))) if policy.catch is None else policy

    interim = [as_catch(policy) for policy in interim_policies(settings)]
    unfished = project_from(after, population, params, [*interim, Policy(0.0)], rngs)

    def take(catch: float) -> Effect:
        future = project_from(after, population, params, [*interim, Policy(catch)], rewound(0))
        return effect_in(future, len(interim), Policy(catch))

    def project(policies: Sequence[Policy], curves_from: int | None) -> Future:
        start = after if interim else int(population.settings.report_year)
        return project_from(start, population, params, policies, rewound(0))

    def estimate(share_out: ShareOut) -> References:
        own = ", at the estimated MSY rate and not the agreed one" * bool(settings.fmsy)
        points = {
            "fmsy": ReferencePoint(params["msyr"], "The MSY rate"),
            "bmsy": ReferencePoint(run["msyl"] * params["K"], f"The MSY level{own}"),
            "msy": ReferencePoint(run["msy"], f"The MSY rate times the MSY level{own}"),
        }
        return References({name: point.unless(settings.given(name)) for name, point in points.items()})

    return Outlook(
        family="whales",
        counted=True,
        size=POPULATION,
        harvest=HARVEST_RATE,
        series=(CATCH.name, POPULATION.name),
        assumptions=unfished.assumptions,
        last_year=int(population.years[-2]),
        last_catch=float(population.catch[-1]),
        last_harvest=last_harvest,
        interim=interim[0] if interim else None,
        in_interim=effect_in(unfished, 0, interim[0]) if interim else None,
        catch_at=lambda harvest: np.minimum(harvest, 1) * unfished.size[:, -2],
        take=take,
        project=project,
        estimate=estimate,
        counts=counts,
    )


def counts(stock: WhaleSetup) -> Counts | None:
    """Gather the recorded catches and the absolute estimates, or return None if there is no such estimate."""
    seen, population = stock.observations, stock.population
    if not (held := seen.absolute):
        return None
    sd = np.sqrt(np.log1p(seen.cv[:held] ** 2))
    covariance = stock.inputs.data.correlation[:held, :held] * np.outer(sd, sd)
    estimates = stock.observed["abundance"][0]
    return Counts(population.first_year, population.catch, seen.years[:held], estimates, covariance)


def project_from(
    start: int, population: Population, params: Values, policies: Sequence[Policy], rngs: Generators
) -> Future:
    """Run the draws on from the year at position `start`, under one catch a year."""
    if any(policy.catch is None for policy in policies):
        raise InputError("a whale stock is projected at constant catches; rules for F are for fish")
    catch = np.array([policy.catch for policy in policies], dtype=float)
    # Outputs for years after the report year would lie beyond a short projection's end.
    settings = population.settings._replace(
        last_biased_catch=min(population.settings.last_biased_catch, start - 1),
        reference_year=0,
        slope_first=0,
        slope_last=1,
        shares_first=0,
        shares_last=0,
    )
    ahead = replace(population, catch=np.r_[population.catch[:start], catch], settings=settings)
    params = spread(params, draws := len(rngs) or count(params))
    if population.capacity_sd:
        past = params.get(NOISE, np.zeros((draws, start + 1)))[:, : start + 1]
        noise = [rng.standard_normal(len(catch)) for rng in rngs] or np.zeros((draws, len(catch)))
        params[NOISE] = np.hstack([past, noise])
    years = ahead.years[start:]
    size = ahead.run(params, years=years)["population"]
    size[np.logical_or.accumulate(size <= 0, axis=1)] = 0  # a NaN with no collapse before it stays NaN
    taken, collapsed = np.minimum(catch, size[:, :-1]), size[:, -1] == 0
    return Future(years, POPULATION, size, taken, collapsed, assumptions=_assumptions(population, start))


def _assumptions(population: Population, start: int) -> tuple[tuple[str, str], ...]:
    capacity = "K goes on varying from year to year" if population.capacity_sd else "K stays constant"
    catch = "Taken in full, with no bias"
    if (replaced := population.years[start:-1]).size:
        catch += f". The options start in the report year, and replace the catches of {spans(replaced)}"
    return (("Dynamics", f"Each draw keeps its own biology, and {capacity}"), ("Catch", catch))
