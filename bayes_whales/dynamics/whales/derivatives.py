"""The derivatives of a whale model's outputs with respect to the inputs that were given."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import TANGENTS, WIDTH, Number, duals_zero, lane_count, store
from bayes_whales.dynamics.whales import forwards
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import Blocks, Rows, Settings, Table

_CHAOTIC_ELASTICITY = 10.0
# The inputs that a forwards run reads, with ages and without.
_MOVING_BY_AGE = np.array(
    [row.K, row.MSYR, row.CATCH_BIAS, row.A_T, row.A_M, row.C_MIN, row.S_ADULT, row.S_JUV]
)
_MOVING = np.array([row.K, row.MSYR, row.CATCH_BIAS, row.Z])


@kernel
def whale_jacobian(solved: Table, settings: Table, catch: Table, picks: Rows) -> Table:
    """Differentiate solved draws, by draw, picked row and input. An excluded draw has zeros.

    The derivatives are exact, except that they are zero where the stock fluctuates chaotically about K. The
    true ones are vast there and hold over no useful distance; NUTS stays valid with any field of force.
    """
    return jacobian_of(duals_zero(), solved, row.read_settings(settings), catch, picks)


@kernel
def jacobian_of(zero: Number, solved: Table, settings: Settings, catch: Table, picks: Rows) -> Table:
    """Differentiate the forwards run at the roots, then change to the variables that were given."""
    (count, width), lanes = solved.shape, lane_count(zero)
    blocks, values = row.lay_out(settings, len(catch) + 1), TANGENTS * lanes
    table, rows = row.new_table(blocks.end, max(WIDTH, values + lanes)), row.input_rows(blocks, width)
    inputs = _MOVING_BY_AGE if settings.plus_group else _MOVING
    moving = row.counting(len(inputs) + width - row.INPUTS)
    for place in range(len(moving)):
        moving[place] = inputs[place] if place < len(inputs) else row.INPUTS + place - len(inputs)
    jacobian, targets = np.zeros((count, len(picks), width)), np.zeros((lanes, 2, width))
    order, smooth = row.by_maturity(solved, row.counting(count)), row.counting(lanes)
    for first_draw in range(0, count, lanes):
        for first in range(0, len(moving), TANGENTS):
            tangents = min(TANGENTS, len(moving) - first)
            for column in range(width):
                store(table, rows[column], zero)
                for lane in range(lanes):
                    table[rows[column], values + lane] = solved[
                        order[min(first_draw + lane, count - 1)], column
                    ]
            for place in range(tangents * lanes):
                table[rows[moving[first + place // lanes]], place] = 1.0
            forwards.prepare(zero, table, settings, blocks)
            forwards.finish(zero, table, settings, blocks, catch)
            for lane in range(min(lanes, count - first_draw)):
                draw = order[first_draw + lane]
                if first == 0:
                    chaotic = settings.solve_k != 0 and _is_chaotic(
                        table, lane, lanes, settings, blocks, len(catch)
                    )
                    smooth[lane] = solved[draw, row.K] > 0 and not chaotic
                if not smooth[lane]:
                    continue
                for tangent in range(tangents):
                    column, place = moving[first + tangent], tangent * lanes + lane
                    targets[lane, 0, column], targets[lane, 1, column] = (
                        table[row.P_REF, place],
                        table[row.MSYL, place],
                    )
                    for output in range(len(picks)):
                        jacobian[draw, output, column] = table[picks[output], place]
                if first + tangents < len(moving):
                    continue
                # MSYL does not depend on K, so the first exchange leaves its derivatives as they are.
                if settings.solve_k:
                    _exchange(jacobian[draw], targets[lane, 0], np.int64(row.K), np.int64(row.P_REF))
                if settings.solve_biology:
                    _exchange(
                        jacobian[draw], targets[lane, 1], int(settings.solve_biology), np.int64(row.MSYL)
                    )
    return jacobian


@kernel
def _is_chaotic(table: Table, lane: int, lanes: int, settings: Settings, blocks: Blocks, years: int) -> bool:
    """Tell whether the stock overshoots K and then swings wildly with MSYR, from tangents 0 and 1."""
    by_k, by_msyr, value = lane, lanes + lane, TANGENTS * lanes + lane
    reference = blocks.population + int(settings.reference_year)
    k_by_msyr, overshot = -table[reference, by_msyr] / table[reference, by_k], False
    for year in range(blocks.population + 1, blocks.population + years + 1):
        overshot |= table[year, value] > table[row.K, value]
        response = (table[year, by_msyr] + table[year, by_k] * k_by_msyr) * table[row.MSYR, value]
        if overshot and not abs(response) < _CHAOTIC_ELASTICITY * table[year, value]:
            return True
    return False


@kernel
def _exchange(jacobian: Table, target: Table, solved: int, given: int) -> None:
    """Move `solved` so that an output with slopes `target` is `given`, by the implicit function theorem."""
    for output in range(len(jacobian)):
        through = jacobian[output, solved] / target[solved]
        for column in range(len(target)):
            jacobian[output, column] -= through * target[column]
        jacobian[output, solved], jacobian[output, given] = 0.0, through
