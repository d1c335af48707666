"""The production model through time: P[t+1] = P[t] - C[t] + msyr (z + 1) / z P[t] (1 - (P[t] / K)^z)."""

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, load, log, store, where
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table
from bayes_whales.dynamics.whales.year import room, taken


@kernel
def log_msyl(zero: Number, table: Table) -> Number:
    z = load(zero, table, row.Z)
    return -log(z + 1.0) / z


@kernel
def run(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, years: int) -> None:
    """Fill in the population of years 0 to `years`, from K. After an extinction it is a debt: see `year`."""
    z, bias = load(zero, table, row.Z), load(zero, table, row.CATCH_BIAS)
    growth, population = load(zero, table, row.GROWTH), load(zero, table, row.K)
    inverse_k = 1.0 / population
    for year in range(years + 1):
        store(table, blocks.population + year, population)
        surplus = growth * population * room(zero, table, settings, blocks, year, population * inverse_k, z)
        left = population - taken(zero, settings, catch, year, bias)
        # A year's growth cannot make up for a catch of more animals than there were.
        population = where(left > 0.0, left + surplus, left * (1.0 + growth))


@kernel
def summarise(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table) -> None:
    """Fill in the replacement yield, which is the year's surplus production."""
    year = int(settings.report_year)
    change = load(zero, table, blocks.population + year + 1) - load(zero, table, blocks.population + year)
    store(table, row.RY, change + taken(zero, settings, catch, year, load(zero, table, row.CATCH_BIAS)))
