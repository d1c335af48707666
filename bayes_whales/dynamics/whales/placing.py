"""One input of BALEEN II's biology, placed where it leaves a draw that the model can admit.

This is one step of `admissible`, from the real line, for a PyMC model in which each input is a variable.
"""

import math

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import WIDTH, dual_zero, first_lane_zero, store
from bayes_whales.dynamics.whales import equilibrium
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import BIOLOGY, Table

VALUE, LOG_SLOPE, LIMIT = range(3)
_SCRATCH = row.INPUTS


@kernel
def place(draws: Table, differentiate: bool, settings: Table, step: Table) -> tuple[Table, Table]:
    """value = good + Phi(x) (limit - good), the log of its slope in x, and the limit.

    A draw is a biology with x in place of the input. `step` gives that input's column, its good and its bad
    end, and whether to seek a limit: the point short of the bad end past which the draw is excluded.
    """
    which, good, bad, limited = int(step[0]), step[1], step[2], step[3] > 0
    read = row.read_settings(settings.copy())
    blocks = row.lay_out(read, 0)
    table, zero = row.new_table(blocks.end, WIDTH), first_lane_zero()
    values = np.empty((len(draws), 3))
    jacobian = np.zeros((len(draws), 3, BIOLOGY if differentiate else 0))
    for i in range(len(draws)):
        limit, x = bad, draws[i, which]
        if limited:
            for column in range(BIOLOGY):
                store(table, column, zero + draws[i, column])
            equilibrium.solve(zero, table, read, blocks, which, zero + good, zero + bad)
            limit = table[which, 0]
        share, log_height = math.erfc(-x / math.sqrt(2)) / 2, -(x * x + math.log(2 * math.pi)) / 2
        values[i, VALUE] = good + share * (limit - good)
        values[i, LOG_SLOPE] = log_height + np.log(abs(limit - good))
        values[i, LIMIT] = limit
        if not differentiate:
            continue
        if limit != bad and limit != good:
            # The limit's slopes, by the implicit function theorem.
            for column in range(BIOLOGY):
                store(table, column, dual_zero() + (limit if column == which else draws[i, column]))
                table[column, column] = 1.0
            store(table, _SCRATCH, equilibrium.excess(dual_zero(), table, read, blocks, True))
            for column in range(BIOLOGY):
                slope = -table[_SCRATCH, column] / table[_SCRATCH, which]
                jacobian[i, VALUE, column] = share * slope
                jacobian[i, LOG_SLOPE, column] = slope / (limit - good)
                jacobian[i, LIMIT, column] = slope
        jacobian[i, VALUE, which] = math.exp(log_height) * (limit - good)
        jacobian[i, LOG_SLOPE, which] = -x
        jacobian[i, LIMIT, which] = 0.0
    return values, jacobian
