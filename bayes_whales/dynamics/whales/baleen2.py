"""BALEEN II through time.

The catch takes the same share of every age from 1 up. So with U[t] the product of the shares left by the
catches before year t, and B[t] = calves[t] / U[t+1], the numbers at age are U[t] l[a] B[t-a], and nothing has
to be moved up an age. Any total over ages, T[t] = sum(w[a] B[t-a]), follows from last year's:

    T[t] = s T[t-1] + sum((w[a] - s w[a-1]) B[t-a])

With s the survival of the plus group, the terms of that sum vanish wherever the schedules are flat.
"""

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, any_lane, load, store, where
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.equilibrium import per_calf
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table
from bayes_whales.dynamics.whales.year import room, taken

_FLAT = 5.5  # years from its midpoint, past which a schedule is within 1e-14 of flat


@kernel
def prepare(zero: Number, table: Table, settings: Settings, blocks: Blocks) -> None:
    """w[a] - s w[a-1], for the population and for the mature animals.

    Each lane's own flat ages are set to zero, so its sums do not depend on how far its neighbours' must
    reach.
    """
    s_plus, (joined, immature, matured) = load(zero, table, row.S_PLUS), _flat_beyond(zero, table)
    alive, mature = zero, zero
    for age in range(1, int(settings.plus_group) + 1):
        alive_before, alive = alive, load(zero, table, blocks.survivorship + age)
        mature_before, mature = mature, load(zero, table, blocks.spawning + age)
        maturing = (immature < age) & (matured > age)
        store(table, blocks.joining + age, where(joined > age, alive - s_plus * alive_before, 0.0))
        store(table, blocks.maturing + age, where(maturing, mature - s_plus * mature_before, 0.0))


@kernel
def _flat_beyond(zero: Number, table: Table) -> tuple[Number, Number, Number]:
    joined, a_m = load(zero, table, row.A_T) + (_FLAT + 1), load(zero, table, row.A_M)
    return joined, a_m - _FLAT, where(a_m + (_FLAT + 1) > joined, a_m + (_FLAT + 1), joined)


@kernel
def _changing_ages(zero: Number, table: Table, plus_group: int) -> tuple[int, int, int]:
    """Find the last age with a term for the population in any lane, and the first and last for the mature."""
    joined, immature, matured = _flat_beyond(zero, table)
    last_joining = first_maturing = last_maturing = 0
    for age in range(1, plus_group + 1):
        last_joining += any_lane(joined > age)
        first_maturing += not any_lane(immature < age)
        last_maturing += any_lane(matured > age)
    return last_joining, first_maturing + 1, last_maturing


@kernel
def run(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, years: int) -> None:
    """Fill in the population, calves and mature animals of years 0 to `years`, from equilibrium at K.

    After an extinction the population is a debt: see `year`.
    """
    plus_group = int(settings.plus_group)
    k, z, bias = load(zero, table, row.K), load(zero, table, row.Z), load(zero, table, row.CATCH_BIAS)
    f_zero, f_max = load(zero, table, row.F_ZERO), load(zero, table, row.F_MAX)
    s_plus, growth = load(zero, table, row.S_PLUS), 1.0 + load(zero, table, row.GROWTH)
    last_joining, first_maturing, last_maturing = _changing_ages(zero, table, plus_group)

    births = k / per_calf(zero, table, blocks.survivorship, plus_group, zero + 1.0)[0]
    for past in range(plus_group):
        store(table, blocks.births + past, births)
    total, grown = k, 2.0 * births / f_zero
    escaped, left, inverse_k = zero + 1.0, k, 1.0 / k

    for year in range(years + 1):
        now = blocks.births + plus_group + year
        total, grown = total * s_plus, grown * s_plus
        # Oldest first: only the last term waits for last year's births.
        for age in range(last_maturing, first_maturing - 1, -1):
            grown += load(zero, table, now - age) * load(zero, table, blocks.maturing + age)
        for age in range(last_joining, 0, -1):
            total += load(zero, table, now - age) * load(zero, table, blocks.joining + age)
        population = where(left > 0.0, total * escaped, left * growth)
        mature = grown * escaped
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
    """Fill in the outputs that need an age structure."""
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
