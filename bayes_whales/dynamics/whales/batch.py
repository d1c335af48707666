"""The whale kernel's entry points: draws in, their outputs out."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import (
    WIDTH,
    Number,
    dual_zero,
    first_lane_zero,
    lane_count,
    lanes_zero,
    load,
    store,
    where,
)
from bayes_whales.dynamics.whales import backwards, forwards
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.derivatives import jacobian_of
from bayes_whales.dynamics.whales.layout import Blocks, Rows, Settings, Table
from bayes_whales.dynamics.whales.roots import MAX_STEPS

_FIRST_STEPS = 5
_SEARCH_ROWS = np.arange(row.SEARCH, row.UNSETTLED + 1, dtype=np.int64)


@kernel
def solve_draws(draws: Table, settings: Table, catch: Table, c_min_range: Table, picks: Rows) -> Table:
    """Return the picked rows of `layout` for each draw. What was solved for is written into `draws`.

    An excluded draw has SURVIVED = 0 and is left with K = 0. Its other outputs mean nothing, except that a
    forwards run's population is right until it goes extinct and not positive from then on.
    """
    return _outputs(lanes_zero(), draws, row.read_settings(settings), catch, c_min_range, picks)


@kernel
def whale_outputs(
    draws: Table, differentiate: bool, settings: Table, catch: Table, c_min_range: Table, picks: Rows
) -> tuple[Table, Table]:
    """Run `solve_draws` and `whale_jacobian` for a `KernelOp`, whose draws come one at a time."""
    # Copies have one array type whatever the caller holds, so the kernels are compiled only once.
    solved, values, years, rows = draws.copy(), settings.copy(), catch.copy(), picks.copy()
    outputs = _outputs(first_lane_zero(), solved, row.read_settings(values), years, c_min_range.copy(), rows)
    if differentiate:
        return outputs, jacobian_of(dual_zero(), solved, row.read_settings(values), years, rows)
    return outputs, np.zeros((len(draws), len(picks), 0))


@kernel
def _outputs(
    zero: Number, draws: Table, settings: Settings, catch: Table, c_min_range: Table, picks: Rows
) -> Table:
    (count, width), lanes = draws.shape, lane_count(zero)
    blocks = row.lay_out(settings, len(catch) + 1)
    table, rows = row.new_table(blocks.end, WIDTH), row.input_rows(blocks, width)
    # Most draws from a prior fail here. Dropping them now keeps every lane busy in the costly part.
    admitted = row.by_maturity(draws, _solve_biology(zero, draws, table, settings, blocks, c_min_range))

    # A few draws need ten times the steps of the rest, so the search for K goes in rounds. After each, those
    # that are still searching close ranks.
    waiting, searching = admitted.copy(), len(admitted) if settings.solve_k else 0
    searches, done = np.zeros((count, len(_SEARCH_ROWS))), np.int64(0)
    while searching and done < MAX_STEPS:
        steps = np.int64(max(_FIRST_STEPS, 2 + int(done) * 7 // 6) if searching > lanes > 1 else MAX_STEPS)
        left = 0
        for first in range(0, searching, lanes):
            members = waiting[first : min(first + lanes, searching)]
            row.fill_lanes(table, rows, draws, members)
            row.fill_lanes(table, _SEARCH_ROWS.copy(), searches, members)
            forwards.prepare(zero, table, settings, blocks)
            backwards.solve_k(zero, table, settings, blocks, catch, done, min(steps, MAX_STEPS))
            for lane in range(len(members)):
                draw = members[lane]
                for column in range(len(_SEARCH_ROWS)):
                    searches[draw, column] = table[row.SEARCH + column, lane]
                draws[draw, row.K], waiting[left] = table[row.K, lane], draw
                left += table[row.UNSETTLED, lane] > 0
        searching, done = left, steps

    values, alive = np.zeros((count, len(picks))), np.zeros(count)
    for first in range(0, len(admitted), lanes):
        members = admitted[first : first + lanes]
        row.fill_lanes(table, rows, draws, members)
        target = load(zero, table, row.P_REF)
        forwards.prepare(zero, table, settings, blocks)
        forwards.finish(zero, table, settings, blocks, catch)
        survived = forwards.is_possible(zero, table) & (
            load(zero, table, blocks.population + len(catch)) > 0.0
        )
        if settings.solve_k:
            survived = survived & backwards.has_hit(zero, table, target)
        store(table, row.SURVIVED, where(survived, zero + 1.0, 0.0))
        for lane in range(len(members)):
            alive[members[lane]] = table[row.SURVIVED, lane]
            for column in range(len(picks)):
                values[members[lane], column] = table[picks[column], lane]
    for draw in range(count):
        draws[draw, row.K] = draws[draw, row.K] if alive[draw] else 0.0
    return values


@kernel
def _solve_biology(
    zero: Number, draws: Table, table: Table, settings: Settings, blocks: Blocks, c_min_range: Table
) -> Rows:
    """Write the solved input into each draw, and return the draws for which there is one."""
    admitted, unknown, lanes = row.counting(len(draws)), int(settings.solve_biology), lane_count(zero)
    if unknown == 0:
        return admitted
    count, rows = 0, row.counting(np.int64(row.INPUTS))
    for first in range(0, len(draws), lanes):
        row.fill_lanes(table, rows, draws, admitted[first : first + lanes])
        store(table, row.SURVIVED, backwards.solve_biology(zero, table, settings, blocks, c_min_range))
        for draw in range(first, min(first + lanes, len(draws))):
            if table[row.SURVIVED, draw - first]:
                draws[draw, unknown], admitted[count] = table[unknown, draw - first], draw
                count += 1
    return admitted[:count]
