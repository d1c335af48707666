"""The whale kernel's entry point: many draws in, their outputs and Jacobians out."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import (
    TANGENTS,
    WIDTH,
    dual_zero,
    first_lane_zero,
    lanes_zero,
    load,
    store,
    where,
)
from bayes_whales.dynamics.whales import backwards, forwards
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import Blocks, Rows, Settings, Table
from bayes_whales.dynamics.whales.roots import MAX_STEPS

_CHAOTIC_ELASTICITY = 10.0
_FIRST_STEPS = 10
_OLDEST_SORTED = 40
# The inputs that a forwards run reads, with ages and without.
_MOVING_BY_AGE = np.array(
    [row.K, row.MSYR, row.CATCH_BIAS, row.A_T, row.A_M, row.C_MIN, row.S_ADULT, row.S_JUV]
)
_MOVING = np.array([row.K, row.MSYR, row.CATCH_BIAS, row.Z])


@kernel
def whale_outputs(
    draws: Table, differentiate: bool, settings: Table, catch: Table, c_min_range: Table, picks: Rows
) -> tuple[Table, Table]:
    """The picked rows of `layout` for each draw, and their derivatives with respect to its columns.

    An excluded draw has SURVIVED = 0, and its other outputs mean nothing, except that a forwards run's
    population is right until it goes extinct and not positive from then on.

    The derivatives are exact, except that they are zero where the stock fluctuates chaotically about K. The
    true ones are vast there and hold over no useful distance; NUTS stays valid with any field of force.
    """
    # Copies have one array type whatever the caller holds, so the kernels are compiled only once.
    return _outputs(
        draws.copy(),
        differentiate,
        row.read_settings(settings.copy()),
        catch.copy(),
        c_min_range.copy(),
        picks.copy(),
    )


@kernel
def _outputs(
    draws: Table, differentiate: bool, settings: Settings, catch: Table, c_min_range: Table, picks: Rows
) -> tuple[Table, Table]:
    count, width = draws.shape
    blocks = row.lay_out(settings, len(catch) + 1)
    table, duals = row.new_table(blocks.end), row.new_table(blocks.end if differentiate else 0)
    values = np.zeros((count, len(picks)))
    jacobian = np.zeros((count, len(picks), width if differentiate else 0))
    rows = np.empty(width, np.int64)
    for column in range(width):
        rows[column] = column if column < row.INPUTS else blocks.capacity + column - row.INPUTS
    zero = lanes_zero()

    # Most draws from a prior fail here. Dropping them now keeps every lane busy in the costly part.
    waiting = _by_maturity(draws, _solve_biology(draws, table, settings, blocks, c_min_range))
    # The few chaotic draws need ten times the steps of the rest. Put off, they wait only for each other.
    steps = _FIRST_STEPS if len(waiting) > WIDTH else MAX_STEPS
    while len(waiting):
        put_off = 0
        for first in range(0, len(waiting), WIDTH):
            members = waiting[first : first + WIDTH]
            row.fill_lanes(table, rows, draws, members)
            forwards.prepare(zero, table, settings, blocks)
            possible = (load(zero, table, row.Z) > 0.0) & (load(zero, table, row.MSYR) >= 0.0)
            store(table, row.SURVIVED, where(possible, zero + 1.0, 0.0))
            if settings.solve_k and len(members) == 1:
                backwards.solve_k(first_lane_zero(), table, settings, blocks, catch, steps)
            elif settings.solve_k:
                backwards.solve_k(zero, table, settings, blocks, catch, steps)
            forwards.finish(zero, table, settings, blocks, catch)
            last = load(zero, table, blocks.population + len(catch))
            store(table, row.SURVIVED, where(last > 0.0, load(zero, table, row.SURVIVED), 0.0))
            for lane, draw in enumerate(members):
                if table[row.UNSETTLED, lane] and steps < MAX_STEPS:
                    waiting[put_off] = draw
                    put_off += 1
                    continue
                for column, pick in enumerate(picks):
                    values[draw, column] = table[pick, lane]
                if differentiate and table[row.SURVIVED, lane]:
                    draws[draw, row.K] = table[row.K, lane]
                    _differentiate(draws[draw], rows, duals, settings, blocks, catch, picks, jacobian[draw])
        waiting, steps = waiting[:put_off], MAX_STEPS
    return values, jacobian


@kernel
def _by_maturity(draws: Table, members: Rows) -> Rows:
    """Draws that mature alike share their loops over the ages. Numba's own sort takes seconds to compile."""
    ordered, placed = np.empty(len(members), np.int64), 0
    for age in range(_OLDEST_SORTED + 1):
        for draw in members:
            maturity = draws[draw, row.A_M]
            if age == (int(maturity) if 0 < maturity < _OLDEST_SORTED else _OLDEST_SORTED):
                ordered[placed] = draw
                placed += 1
    return ordered


@kernel
def _solve_biology(
    draws: Table, table: Table, settings: Settings, blocks: Blocks, c_min_range: Table
) -> Rows:
    """Write the solved input into each draw, and return the draws for which there is one."""
    everyone, unknown = row.counting(len(draws)), int(settings.solve_biology)
    if unknown == 0:
        return everyone
    admitted, count, rows = row.counting(len(draws)), 0, row.counting(row.INPUTS)
    for first in range(0, len(draws), WIDTH):
        members = everyone[first : first + WIDTH]
        row.fill_lanes(table, rows, draws, members)
        store(
            table, row.SURVIVED, backwards.solve_biology(lanes_zero(), table, settings, blocks, c_min_range)
        )
        for lane, draw in enumerate(members):
            if table[row.SURVIVED, lane]:
                draws[draw, unknown] = table[unknown, lane]
                admitted[count] = draw
                count += 1
    return admitted[:count]


@kernel
def _differentiate(
    draw: Table,
    rows: Rows,
    table: Table,
    settings: Settings,
    blocks: Blocks,
    catch: Table,
    picks: Rows,
    out: Table,
) -> None:
    """Differentiate the forwards run at the roots, then change to the variables that were given."""
    inputs = _MOVING_BY_AGE if settings.plus_group else _MOVING
    moving = np.empty(len(inputs) + len(draw) - row.INPUTS, np.int64)
    for place in range(len(moving)):
        moving[place] = inputs[place] if place < len(inputs) else row.INPUTS + place - len(inputs)
    targets = np.zeros((2, len(draw)))
    for first in range(0, len(moving), TANGENTS):
        columns = moving[first : first + TANGENTS]
        for column, target in enumerate(rows):
            store(table, target, dual_zero() + draw[column])
        for tangent, column in enumerate(columns):
            table[rows[column], tangent] = 1.0
        forwards.prepare(dual_zero(), table, settings, blocks)
        forwards.finish(dual_zero(), table, settings, blocks, catch)
        if first == 0 and settings.solve_k and _is_chaotic(table, settings, blocks, len(catch)):
            return
        for tangent, column in enumerate(columns):
            targets[0, column], targets[1, column] = table[row.P_REF, tangent], table[row.MSYL, tangent]
            for output, pick in enumerate(picks):
                out[output, column] = table[pick, tangent]
    # MSYL does not depend on K, so the first exchange leaves its derivatives as they are.
    if settings.solve_k:
        _exchange(out, targets[0], row.K, row.P_REF)
    if settings.solve_biology:
        _exchange(out, targets[1], int(settings.solve_biology), row.MSYL)


@kernel
def _is_chaotic(table: Table, settings: Settings, blocks: Blocks, years: int) -> bool:
    """Whether the stock overshoots K and then swings wildly with MSYR. Those are tangents 0 and 1."""
    reference = table[blocks.population + int(settings.reference_year)]
    k_by_msyr, overshot = -reference[1] / reference[0], False
    for population in table[blocks.population + 1 : blocks.population + years + 1]:
        overshot |= population[TANGENTS] > table[row.K, TANGENTS]
        response = (population[1] + population[0] * k_by_msyr) * table[row.MSYR, TANGENTS]
        if overshot and not abs(response) < _CHAOTIC_ELASTICITY * population[TANGENTS]:
            return True
    return False


@kernel
def _exchange(jacobian: Table, target: Table, solved: int, given: int) -> None:
    """The implicit function theorem: `solved` moves so that an output with slopes `target` is `given`."""
    for output in range(len(jacobian)):
        through = jacobian[output, solved] / target[solved]
        for column in range(len(target)):
            jacobian[output, column] -= through * target[column]
        jacobian[output, solved], jacobian[output, given] = 0.0, through
