"""BALEEN II through time.

The catch takes the same share of every age from 1 up. So with U[t] the product of the shares left by the
catches before year t, and B[t] = calves[t] / U[t+1], the numbers at age are U[t] l[a] B[t-a]. A year is then two
dot products with the history of B, and nothing has to be moved up an age.
"""

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, load, store, where
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.equilibrium import per_calf
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table
from bayes_whales.dynamics.whales.year import room, taken


@kernel
def run(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, years: int) -> None:
    """Fill in the population, calves and mature animals of years 0 to `years`, from equilibrium at K.

    After an extinction the population is a debt: see `year`.
    """
    plus_group = int(settings.plus_group)
    k, z, bias = load(zero, table, row.K), load(zero, table, row.Z), load(zero, table, row.CATCH_BIAS)
    f_zero, f_max = load(zero, table, row.F_ZERO), load(zero, table, row.F_MAX)
    s_plus, growth = load(zero, table, row.S_PLUS), 1.0 + load(zero, table, row.GROWTH)
    into_plus = load(zero, table, blocks.survivorship + plus_group)
    plus_maturity = load(zero, table, blocks.maturity + plus_group)

    births = k / per_calf(zero, table, blocks.survivorship, plus_group, zero + 1.0)[0]
    for past in range(plus_group):
        store(table, blocks.births + past, births)
    plus = births * into_plus / (1.0 - s_plus)
    escaped, left, inverse_k = zero + 1.0, k, 1.0 / k

    for year in range(years + 1):
        now = blocks.births + plus_group + year
        plus = plus * s_plus + load(zero, table, now - plus_group) * into_plus
        total, mature = plus, plus * plus_maturity
        # Oldest first: only the last term waits for last year's births.
        for age in range(plus_group - 1, 0, -1):
            cohort = load(zero, table, now - age)
            total += cohort * load(zero, table, blocks.survivorship + age)
            mature += cohort * load(zero, table, blocks.spawning + age)
        population = where(left > 0.0, total * escaped, left * growth)
        mature = mature * escaped
        pregnancy = f_zero + (f_max - f_zero) * room(
            zero, table, settings, blocks, year, population * inverse_k, z
        )
        pregnancy = where(pregnancy > 0.0, pregnancy, 0.0)
        store(table, blocks.population + year, population)
        store(table, blocks.mature + year, mature)
        calves = 0.5 * mature * pregnancy
        store(table, blocks.calves + year, calves)

        left = population - taken(zero, settings, catch, year, bias)
        escaped = where(left > 0.0, left / total, 1.0)
        store(table, now, where(left > 0.0, calves * (total / left), births))


@kernel
def summarise(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table) -> None:
    """The outputs that need an age structure."""
    year = int(settings.report_year)
    population, mature = load(zero, table, blocks.population + year), load(zero, table, blocks.mature + year)
    store(table, row.DEPLETION_MATURE, mature / load(zero, table, blocks.mature))

    # Next year holds this year's recruiting calves, which no catch touches, and the survivors of the rest.
    left = population - taken(zero, settings, catch, year, load(zero, table, row.CATCH_BIAS))
    following = load(zero, table, blocks.population + year + 1)
    recruits = load(zero, table, blocks.calves + year) * load(zero, table, blocks.survivorship + 1)
    survival = (following - recruits) / left
    store(table, row.RY, population - (population - recruits) / survival)

    first, last = int(settings.shares_first), int(settings.shares_last)
    calf_share, mature_share = zero, zero
    for counted in range(first, last + 1):
        calves, mature = (
            load(zero, table, blocks.calves + counted),
            load(zero, table, blocks.mature + counted),
        )
        # Calves that crowding kills in their first year are born and counted, but never recruit.
        calves += settings.calf_mortality_share * (0.5 * mature * load(zero, table, row.F_MAX) - calves)
        weight = 1.0 / ((calves + load(zero, table, blocks.population + counted)) * (last - first + 1))
        calf_share += calves * weight
        mature_share += mature * weight
    store(table, row.CALF_SHARE, calf_share)
    store(table, row.MATURE_SHARE, mature_share)
