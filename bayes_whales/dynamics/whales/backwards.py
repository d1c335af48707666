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
def solve_k(
    zero: Number, table: Table, settings: Settings, blocks: Blocks, catch: Table, done: int, steps: int
) -> None:
    """Seek the K whose trajectory passes through P_REF, from the steps that are `done` up to `steps`."""
    year, target = int(settings.reference_year), load(zero, table, row.P_REF)
    guess, most = _guess(zero, table, settings, catch) if done == 0 else (zero, zero)
    search = roots.restore(load(zero, table, row.K) if done else guess, table, row.SEARCH)
    for step in range(done if done else -1, steps):
        store(table, row.K, search.x)
        forwards.run(zero, table, settings, blocks, catch, year)
        miss = load(zero, table, blocks.population + year) / target - 1.0
        if step < 0:
            lower, upper = where(miss < 0.0, guess, 0.1 * target), where(miss < 0.0, most, guess)
            wanted = where((target > 0.0) & forwards.is_possible(zero, table), zero + 1.0, 0.0)
            second = guess * where(miss < 0.0, zero + 1.05, 0.9)
            search = roots.begin(second, lower, upper, guess, miss, wanted)
        else:
            search = roots.advance(search, miss, step, _TOLERANCE)
        if not roots.unfinished(search):
            break
    store(table, row.K, search.x)
    roots.keep(search, table, row.SEARCH)


@kernel
def _guess(zero: Number, table: Table, settings: Settings, catch: Table) -> tuple[Number, Number]:
    """Give a K to start from, and one that is too large even if the stock overshoots or its K varies."""
    target, bias = load(zero, table, row.P_REF), load(zero, table, row.CATCH_BIAS)
    growth, most = load(zero, table, row.GROWTH), 1.5 * load(zero, table, row.MSYR)
    shrink = 1.0 / (1.0 + where(growth < most, growth, most))
    # At a constant rate of growth the stock can be run backwards, and its peak is near K.
    size, peak, no_growth = target, target, target
    for year in range(int(settings.reference_year) - 1, -1, -1):
        caught = taken(zero, settings, catch, year, bias)
        size, no_growth = size * shrink + caught, no_growth + caught
        peak = where(size > peak, size, peak)
    return 0.8 * peak, 4.0 * no_growth  # from below, the root is reached along a nearly straight line


@kernel
def has_hit(zero: Number, table: Table, target: Number) -> Number:
    """Tell whether a finished run passes through the `target` in the reference year."""
    return (target > 0.0) & (abs(load(zero, table, row.P_REF) / target - 1.0) < _HIT)
