"""BALEEN II at equilibrium: the schedules by age, and the z and MSYL that go with an MSYR."""

import math

from bayes_whales.dynamics.compiling import inlined, kernel
from bayes_whales.dynamics.simd import Number, exp, load, log, store, where
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales import roots
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table

STEEPNESS = math.log(19) / 0.5
_ODDS_PER_YEAR = math.exp(-STEEPNESS)
_TOLERANCE = 1e-13
ON_THE_WALL = 1e-10  # a draw this close to exclusion, in log MSYL, is admitted


@inlined
def _passed(zero: Number, age: int, midpoint: Number, odds: Number, settings: Settings) -> Number:
    if settings.knife_edge:
        return where(midpoint <= age, zero + 1.0, 0.0)
    return 1.0 / (1.0 + odds)


@kernel
def schedules(zero: Number, table: Table, settings: Settings, blocks: Blocks) -> None:
    """Survivorship l[a] from birth, and its product with maturity b[a]."""
    a_m, a_t = load(zero, table, row.A_M), load(zero, table, row.A_T)
    s_juv, s_adult = load(zero, table, row.S_JUV), load(zero, table, row.S_ADULT)
    immature_odds, juvenile_odds = exp(STEEPNESS * a_m), exp(STEEPNESS * a_t)
    survivorship, survival = zero + 1.0, zero
    for age in range(int(settings.plus_group) + 1):
        maturity = _passed(zero, age, a_m, immature_odds, settings)
        store(table, blocks.survivorship + age, survivorship)
        store(table, blocks.spawning + age, survivorship * maturity)
        survival = s_juv + (s_adult - s_juv) * _passed(zero, age, a_t, juvenile_odds, settings)
        survivorship = survivorship * survival
        immature_odds, juvenile_odds = immature_odds * _ODDS_PER_YEAR, juvenile_odds * _ODDS_PER_YEAR
    store(table, row.S_PLUS, survival)


@kernel
def per_calf(
    zero: Number, table: Table, first: int, plus_group: int, escape: Number
) -> tuple[Number, Number]:
    """sum(w[a] u^(a-1)) over ages 1 and up, and its derivative in u, for a schedule w from row `first`."""
    s_plus = load(zero, table, row.S_PLUS)
    lifetime = 1.0 / (1.0 - s_plus * escape)
    total = load(zero, table, first + plus_group) * lifetime
    slope = total * lifetime * s_plus
    for age in range(plus_group - 1, 0, -1):
        slope = slope * escape + total
        total = total * escape + load(zero, table, first + age)
    return total, slope


@kernel
def log_msyl(zero: Number, table: Table, settings: Settings, blocks: Blocks) -> Number:
    """Give the log of MSYL, and fill in the schedules, F_MAX, F_ZERO and Z.

    Where no pregnancy rate up to f_max can bear the MSYR, the value goes on rising from zero, which lets a
    search find its way back.
    """
    schedules(zero, table, settings, blocks)
    plus_group = int(settings.plus_group)
    msyr, f_max = load(zero, table, row.MSYR), 1.0 / load(zero, table, row.C_MIN)
    f_zero = 2.0 / per_calf(zero, table, blocks.spawning, plus_group, zero + 1.0)[0]
    mature, slope = per_calf(zero, table, blocks.spawning, plus_group, 1.0 - msyr)
    f_msy = 2.0 / mature
    z = msyr * f_msy * slope / (mature * (f_max - f_msy))
    store(table, row.F_MAX, f_max)
    store(table, row.F_ZERO, f_zero)
    store(table, row.Z, z)
    return where(f_msy < f_max, log((f_max - f_msy) / (f_max - f_zero)) / z, log(f_msy / f_max))


@kernel
def excess(zero: Number, table: Table, settings: Settings, blocks: Blocks, at_best: bool) -> Number:
    """log of the MSYL that the biology gives over the one asked for; `at_best`, with s_juv = s_adult."""
    if at_best:
        store(table, row.S_JUV, load(zero, table, row.S_ADULT))
    return log_msyl(zero, table, settings, blocks) - log(load(zero, table, row.MSYL))


@kernel
def solve(
    zero: Number, table: Table, settings: Settings, blocks: Blocks, unknown: int, good: Number, bad: Number
) -> Number:
    """Move one input from its `good` end until the excess is zero, or it reaches its `bad` end.

    If `settings.solve_biology` is zero, s_juv follows s_adult. Returns the excess at the good end: where that
    is positive, there is no root.
    """
    at_best = settings.solve_biology == 0
    store(table, unknown, bad)
    worst = excess(zero, table, settings, blocks, at_best)
    store(table, unknown, good)
    best = excess(zero, table, settings, blocks, at_best)
    # The search is over the distance from the good end, plus one so that its resolution is absolute.
    wanted = where((best < 0.0) & ~(worst <= 0.0), zero + 1.0, 0.0)
    first = where(worst < 1.0, 1.0 + best / (best - worst), 1.1)
    search = roots.begin(first, zero + 1.0, zero + 2.0, zero + 1.0, best, wanted)
    for step in range(roots.MAX_STEPS):
        if not roots.unfinished(search):
            break
        store(table, unknown, good + (search.x - 1.0) * (bad - good))
        search = roots.advance(search, excess(zero, table, settings, blocks, at_best), step, _TOLERANCE)
    root = good + (search.x - 1.0) * (bad - good)
    store(table, unknown, where(wanted > 0.0, root, where(worst <= 0.0, bad, good)))
    return best


@kernel
def log_exchange(zero: Number, table: Table, settings: Settings, blocks: Blocks) -> Number:
    """log |d s_juv / d c_min| at fixed MSYL: the Jacobian between a prior on one and a prior on the other.

    The slopes are central differences, because duals carry first derivatives only and NUTS needs this term's.
    """
    step, total = 1e-6, zero
    for varied, sign in ((row.C_MIN, 1.0), (row.S_JUV, -1.0)):
        centre = load(zero, table, varied)
        store(table, varied, centre + step)
        above = log_msyl(zero, table, settings, blocks)
        store(table, varied, centre - step)
        below = log_msyl(zero, table, settings, blocks)
        store(table, varied, centre)
        total = total + sign * log(sign * (above - below))
    return total
