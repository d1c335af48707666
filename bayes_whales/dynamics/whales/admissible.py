"""A smooth map from the unit cube onto exactly the biology that BALEEN II admits.

A draw is admitted if its MSYL can be reached with s_juv at most s_adult. Each input has a good end, at which
that is easiest. The inputs are placed one after another, each between its good end and the point past which
not even the good ends of all the later ones could save the draw. So no point of the cube is excluded, every
admitted draw has a point, and the map's Jacobian is triangular.
"""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import (
    TANGENTS,
    WIDTH,
    Number,
    any_lane,
    dual_zero,
    lanes_zero,
    load,
    log,
    nearest,
    store,
    where,
)
from bayes_whales.dynamics.whales import equilibrium
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.layout import BIOLOGY, Blocks, Settings, Table

# Whether more of an input makes a draw easier to admit. The transition age makes no difference.
MORE_IS_GOOD = np.isin(np.arange(BIOLOGY), [row.MSYL, row.S_ADULT])

_LIMITS = row.INPUTS  # the first of BIOLOGY rows, borrowed from outputs that are not needed here
_SCRATCH = _LIMITS + BIOLOGY
_PROBE = TANGENTS - 1  # the tangent that follows the input whose limit is being differentiated


@kernel
def from_cube(draws: Table, differentiate: bool, settings: Table, whole_ages: Table) -> tuple[Table, Table]:
    """Map points of the cube to biology. A draw holds BIOLOGY columns each of point, good ends and bad.

    Returns the biology followed by the log determinant of the map, and their derivatives with respect to the
    point. An input whose ends are equal is fixed. Where even the good ends are excluded, the result is NaN.
    `whole_ages` flags which of the two ages the model will round; they are returned as they are.
    """
    return _map(draws.copy(), differentiate, row.read_settings(settings.copy()), whole_ages.copy(), np.False_)


@kernel
def to_cube(draws: Table, differentiate: bool, settings: Table, whole_ages: Table) -> tuple[Table, Table]:
    """Invert `from_cube`, with the biology in place of the point. There are no derivatives."""
    values, jacobian = _map(
        draws.copy(), np.False_, row.read_settings(settings.copy()), whole_ages.copy(), np.True_
    )
    if differentiate:
        jacobian = np.zeros((len(draws), BIOLOGY + 1, draws.shape[1]))
        jacobian.fill(np.nan)
    return values, jacobian


@kernel
def _map(
    draws: Table, differentiate: bool, settings: Settings, whole_ages: Table, inverse: bool
) -> tuple[Table, Table]:
    count, width = draws.shape
    blocks = row.lay_out(settings, np.int64(0))
    table, duals, columns = (
        row.new_table(blocks.end, WIDTH),
        row.new_table(blocks.end, WIDTH),
        row.new_table(width, WIDTH),
    )
    values = np.empty((count, BIOLOGY + 1))
    jacobian = np.zeros((count, BIOLOGY + 1, width if differentiate else 0))
    everyone, rows = row.counting(count), row.counting(width)
    for first in range(0, count, WIDTH):
        members = everyone[first : first + WIDTH]
        row.fill_lanes(columns, rows, draws, members)
        _place(lanes_zero(), table, settings, blocks, columns, whole_ages, inverse)
        for lane, draw in enumerate(members):
            for column in range(BIOLOGY):
                values[draw, column] = columns[column, lane]
            values[draw, BIOLOGY] = table[_SCRATCH, lane]
            if differentiate:
                limits = table[_LIMITS:_SCRATCH, lane]
                _differentiate(draws[draw], limits, duals, settings, blocks, whole_ages, jacobian[draw])
    return values, jacobian


@kernel
def _place(
    zero: Number,
    table: Table,
    settings: Settings,
    blocks: Blocks,
    columns: Table,
    whole_ages: Table,
    inverse: bool,
) -> None:
    """Overwrite the first run of `columns` with its image, and leave the log determinant in _SCRATCH."""
    for which in range(BIOLOGY):
        store(table, which, load(zero, columns, BIOLOGY + which))
    best = equilibrium.excess(zero, table, settings, blocks, np.True_)
    excluded = where(best <= equilibrium.ON_THE_WALL, zero, np.nan)
    log_determinant = excluded
    for which in range(BIOLOGY):
        good, bad = load(zero, columns, BIOLOGY + which), load(zero, columns, 2 * BIOLOGY + which)
        free, limit = abs(bad - good) > 0.0, bad
        if which != row.A_T and any_lane(free):
            equilibrium.solve(zero, table, settings, blocks, which, good, bad)
            limit = load(zero, table, which)
        is_whole = which <= row.A_M and whole_ages[which] > 0
        if is_whole:
            last_to_round_down = nearest(limit - 0.5 + 1e-9) + 0.5
            limit = where(last_to_round_down < bad, last_to_round_down, bad)
        given, span = load(zero, columns, which), limit - good
        value = given if inverse else good + given * span
        store(columns, which, excluded + (where(free, (given - good) / span, 0.5) if inverse else value))
        store(table, which, nearest(value) if is_whole else value)
        store(table, _LIMITS + which, limit)
        log_determinant += where(free, log(abs(span)), 0.0)
    store(table, _SCRATCH, log_determinant)


@kernel
def _differentiate(
    draw: Table,
    limits: Table,
    table: Table,
    settings: Settings,
    blocks: Blocks,
    whole_ages: Table,
    out: Table,
) -> None:
    """Place one draw again, in duals. A limit's derivatives come from the implicit function theorem."""
    zero = dual_zero()
    for which in range(BIOLOGY):
        store(table, which, zero + draw[BIOLOGY + which])
    log_determinant = zero
    for which in range(BIOLOGY):
        good, bad = draw[BIOLOGY + which], draw[2 * BIOLOGY + which]
        if good == bad:
            continue
        store(table, which, zero + limits[which])
        # Nothing that matters is placed before the ages, so their limits are constants.
        if which > row.A_M and abs(limits[which] - bad) > 0.0:
            table[which, _PROBE] = 1.0
            store(table, _SCRATCH, equilibrium.excess(zero, table, settings, blocks, np.True_))
            for tangent in range(which):
                table[which, tangent] = -table[_SCRATCH, tangent] / table[_SCRATCH, _PROBE]
            table[which, _PROBE] = 0.0
        span = load(zero, table, which) - good
        log_determinant += log(where(span < 0.0, -span, span))
        store(table, _SCRATCH, zero + draw[which])
        table[_SCRATCH, which] = 1.0
        value = good + load(zero, table, _SCRATCH) * span
        store(table, which, value)
        for tangent in range(BIOLOGY):
            out[which, tangent] = table[which, tangent]
        if which <= row.A_M and whole_ages[which] > 0:
            store(table, which, nearest(value))
    store(table, _SCRATCH, log_determinant)
    for tangent in range(BIOLOGY):
        out[BIOLOGY, tangent] = table[_SCRATCH, tangent]
