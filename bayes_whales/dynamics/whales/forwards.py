"""A whale model run from K, and the management quantities. Every function takes lanes or duals."""

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, exp, load, log, store, where
from bayes_whales.dynamics.whales import baleen2, equilibrium, production
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table


@kernel
def prepare(zero: Number, table: Table, settings: Settings, blocks: Blocks) -> None:
    """Fill in all that does not depend on K."""
    if settings.plus_group:
        if settings.with_exchange:
            store(table, row.LOG_EXCHANGE, equilibrium.log_exchange(zero, table, settings, blocks))
        log_msyl = equilibrium.log_msyl(zero, table, settings, blocks)
        baleen2.prepare(zero, table, settings, blocks)
    else:
        log_msyl = production.log_msyl(zero, table)
    store(table, row.MSYL, exp(log_msyl))
    msyr, z = load(zero, table, row.MSYR), load(zero, table, row.Z)
    store(table, row.GROWTH, msyr * (z + 1.0) / z)


@kernel
def is_possible(zero: Number, table: Table) -> Number:
    """Tell whether a prepared draw compensates for its catches at all."""
    return (load(zero, table, row.Z) > 0.0) & (load(zero, table, row.MSYR) >= 0.0)


@kernel
def run(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, years: int) -> None:
    if settings.plus_group:
        baleen2.run(zero, table, settings, blocks, catch, years)
    else:
        production.run(zero, table, settings, blocks, catch, years)


@kernel
def finish(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table) -> None:
    """Run through every catch and one year more, and work out the outputs."""
    run(zero, table, settings, blocks, catch, len(catch) + 1)
    if settings.plus_group:
        baleen2.summarise(zero, table, settings, blocks, catch)
    else:
        production.summarise(zero, table, settings, blocks, catch)

    report_year = int(settings.report_year)
    k, msyl = load(zero, table, row.K), load(zero, table, row.MSYL)
    population = load(zero, table, blocks.population + report_year)
    msy = load(zero, table, row.MSYR) * msyl * k
    most, replacement = 0.9 * msy, load(zero, table, row.RY) - 1.0
    store(table, row.P_REF, load(zero, table, blocks.population + int(settings.reference_year)))
    store(table, row.POPULATION, population)
    store(table, row.DEPLETION, population / k)
    store(table, row.RELATIVE_TO_MSYL, population / (msyl * k))
    store(table, row.MSY, msy)
    store(table, row.Q0, where(population > msyl * k, most, where(replacement < most, replacement, most)))

    for year in range(report_year):
        earlier = load(zero, table, blocks.population + year)
        population = where(earlier < population, earlier, population)
    store(table, row.P_MIN, population)

    first, last = int(settings.slope_first), int(settings.slope_last)
    covariance, variance = zero, 0.0
    for year in range(first, last + 1):
        offset = year - 0.5 * (first + last)
        covariance += offset * log(load(zero, table, blocks.population + year))
        variance += offset * offset
    store(table, row.SLOPE, exp(covariance / variance) - 1.0)
