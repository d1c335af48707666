"""The backwards method: the biology that gives an MSYL, and the K that gives a recent population."""

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, load, store, where
from bayes_whales.dynamics.whales import equilibrium, forwards, roots
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table
from bayes_whales.dynamics.whales.year import taken

_TOLERANCE = 1e-11
# Strong compensation makes a stock at K fluctuate chaotically by a few percent, and then no double may hit
# the target. A search that ends further off than this has found the jump at extinction.
_HIT = 0.05
_LEAST_S_JUV_RATIO = 1e-4


@kernel
def solve_biology(
    zero: Number, table: Table, settings: Settings, blocks: Blocks, c_min_range: Table
) -> Number:
    """Solve the MSYL equation for s_juv, or for c_min inside its range. Returns 1 where it has a root."""
    unknown = int(settings.solve_biology)
    if unknown == row.S_JUV:
        good = load(zero, table, row.S_ADULT)
        bad = good * _LEAST_S_JUV_RATIO
    else:
        good, bad = zero + c_min_range[0], zero + c_min_range[1]
    best = equilibrium.solve(zero, table, settings, blocks, unknown, good, bad)
    inside = abs(load(zero, table, unknown) - bad) > 0.0
    return where((best <= equilibrium.ON_THE_WALL) & inside, zero + 1.0, 0.0)


@kernel
def _miss(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, k: Number) -> Number:
    year = int(settings.reference_year)
    store(table, row.K, k)
    forwards.run(zero, table, settings, blocks, catch, year)
    return load(zero, table, blocks.population + year) / load(zero, table, row.P_REF) - 1.0


@kernel
def solve_k(zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, steps: int) -> None:
    """Find the K whose trajectory passes through P_REF, for the draws that have SURVIVED so far."""
    target, bias = load(zero, table, row.P_REF), load(zero, table, row.CATCH_BIAS)
    growth, most = load(zero, table, row.GROWTH), 1.5 * load(zero, table, row.MSYR)
    shrink = 1.0 / (1.0 + where(growth < most, growth, most))
    # At a constant rate of growth the stock can be run backwards, and its peak is near K.
    size, guess, no_growth = target, target, target
    for year in range(int(settings.reference_year) - 1, -1, -1):
        caught = taken(zero, settings, catch, year, bias)
        size, no_growth = size * shrink + caught, no_growth + caught
        guess = where(size > guess, size, guess)

    wanted = where(target > 0.0, load(zero, table, row.SURVIVED), 0.0)
    guess = 0.8 * guess  # from below, the root is reached along a nearly straight line
    miss = _miss(zero, table, settings, blocks, catch, guess)
    # The margins are for a stock that overshoots K, or whose K varies.
    lower, upper = where(miss < 0.0, guess, 0.1 * target), where(miss < 0.0, 4.0 * no_growth, guess)
    search = roots.begin(guess * where(miss < 0.0, zero + 1.05, 0.9), lower, upper, guess, miss, wanted)
    for step in range(steps):
        if not roots.unfinished(search):
            break
        miss = _miss(zero, table, settings, blocks, catch, search.x)
        search = roots.advance(search, miss, step, _TOLERANCE)
    store(table, row.K, search.x)
    store(table, row.UNSETTLED, search.running)
    store(table, row.SURVIVED, where(abs(miss) < _HIT, wanted, 0.0))
