"""A whale stock's standing in the report year, its reference points, and its course under a catch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.outlook import HARVEST_RATE, Outlook, Point, agreed, by_harvest_rate, rewinder
from bayes_whales.models.protocol import Array, Future, Generators, Policy, Status, Values
from bayes_whales.models.values import spread
from bayes_whales.models.whales.population import NOISE, Population
from bayes_whales.models.whales.quantities import CATCH, POPULATION


def true_catch(population: Population, params: Values) -> Array:
    """By draw and modelled year, with each draw's own bias. The last year has none yet."""
    biased = np.arange(len(population.years)) <= population.settings.last_biased_catch
    return np.r_[population.catch, np.nan] * np.where(biased, params["catch_bias"][:, None], 1)


def status(population: Population, params: Values) -> Status:
    """The harvest rate is that of the year before the report year."""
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
    """From the report year. The policy takes the place of any catches recorded since."""
    return _project_from(int(population.settings.report_year), population, params, policies, rngs)


def outlook(population: Population, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
    """Advice is for a year after the last catch, whatever the report year."""
    rewound, years = rewinder(rngs), population.years

    def ahead(catch: float) -> Array:
        policies = [*agreed(settings), Policy(catch)]
        return _project_from(len(population.catch), population, params, policies, rewound()).size

    catch_at, take = by_harvest_rate(ahead)
    run = population.run(params, ("msyl", "msy"), years[-2:-1])
    points = {
        "fmsy": Point(params["msyr"], "The MSY rate").unless(settings.fmsy),
        "bmsy": Point(run["msyl"] * params["K"], "The MSY level").unless(settings.bmsy),
        "msy": Point(run["msy"], "The MSY rate times the MSY level").unless(settings.msy),
    }
    return Outlook(
        rules=("pbr", "p-star"),
        points=points,
        relative=True,
        size=POPULATION,
        harvest=HARVEST_RATE,
        series=(CATCH.name, POPULATION.name),
        last_year=int(years[-2]),
        last_catch=float(population.catch[-1]),
        last_harvest=true_catch(population, params)[:, -2] / run["population"][:, 0],
        catch_at=catch_at,
        take=take,
        project=lambda policies: project(population, params, policies, rewound()),
    )


def _project_from(
    start: int, population: Population, params: Values, policies: Sequence[Policy], rngs: Generators
) -> Future:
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
    params = spread(params, len(rngs))
    if population.capacity_sd:
        past = params.get(NOISE, np.zeros((len(rngs), start + 1)))[:, : start + 1]
        params[NOISE] = np.hstack([past, np.stack([rng.standard_normal(len(catch)) for rng in rngs])])
    years = ahead.years[start:]
    size = ahead.run(params, years=years)["population"]
    size[np.logical_or.accumulate(size <= 0, axis=1)] = 0  # a NaN with no collapse before it stays NaN
    return Future(years, POPULATION, size, np.minimum(catch, size[:, :-1]), collapsed=size[:, -1] == 0)
