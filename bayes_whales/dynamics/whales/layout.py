"""Where the whale kernels keep things: the rows of their table, and the settings that all draws share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import WIDTH

type Table = NDArray[np.float64]
type Rows = NDArray[np.int64]

# Inputs, which are also the first columns of a batch of draws. The first six make up the biology, in the
# order in which `admissible` places them. Further columns, if any, are each year's log(K[t] / K).
A_T, A_M, C_MIN, MSYL, MSYR, S_ADULT, S_JUV, Z, CATCH_BIAS, K, P_REF = range(11)
BIOLOGY, INPUTS = S_ADULT + 1, P_REF + 1

# Outputs. SURVIVED is 1 for a draw that the model admits and 0 for one that it excludes.
SURVIVED, POPULATION, DEPLETION, RELATIVE_TO_MSYL, MSY, RY, Q0, SLOPE, P_MIN = range(INPUTS, INPUTS + 9)
F_MAX, DEPLETION_MATURE, CALF_SHARE, MATURE_SHARE, LOG_EXCHANGE = range(P_MIN + 1, P_MIN + 6)

# Working values: the pregnancy rate at K, survival in the plus group, and the rate of growth when rare.
F_ZERO, S_PLUS, GROWTH = range(LOG_EXCHANGE + 1, LOG_EXCHANGE + 4)
# A search for K between its rounds: the fields of `roots.Search` that follow K itself.
SEARCH, UNSETTLED = GROWTH + 1, GROWTH + 7
SCALARS = UNSETTLED + 1

_OLDEST_SORTED = 40


class Settings(NamedTuple):
    """The shape of a run, as floats so that it passes through PyTensor as one array. Years count from 0."""

    plus_group: float = 0  # 0 for the production model
    knife_edge: float = 0
    calf_mortality_share: float = 0  # of the density dependence; the rest is in fertility
    last_biased_catch: float = 0
    reference_year: float = 0
    report_year: float = 0
    slope_first: float = 0
    slope_last: float = 1
    shares_first: float = 0
    shares_last: float = 0
    solve_biology: float = 0  # the row to be solved from MSYL, S_JUV or C_MIN; or 0 if both are given
    solve_k: float = 0  # from P_REF
    varying_k: float = 0
    with_exchange: float = 0  # work out LOG_EXCHANGE

    def array(self) -> NDArray[np.float64]:
        return np.array(self, dtype=np.float64)


class Blocks(NamedTuple):
    """The first row of each run of rows that follows the scalars."""

    population: int  # by year, as are the next three
    capacity: int
    calves: int
    mature: int
    survivorship: int  # by age, as are the next three
    spawning: int
    joining: int
    maturing: int
    births: int  # by year, after one for each age
    end: int


@kernel
def read_settings(a: NDArray[np.float64]) -> Settings:
    return Settings(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13])


@kernel
def lay_out(settings: Settings, years: int) -> Blocks:
    """Place each series in the table, with a row to spare, since a replacement yield looks a year ahead."""
    span, ages = years + 1, int(settings.plus_group) + 1
    by_age = SCALARS + 4 * span
    return Blocks(
        SCALARS,
        SCALARS + span,
        SCALARS + 2 * span,
        SCALARS + 3 * span,
        by_age,
        by_age + ages,
        by_age + 2 * ages,
        by_age + 3 * ages,
        by_age + 4 * ages,
        by_age + 5 * ages + span,
    )


@kernel
def new_table(rows: int, columns: int) -> Table:
    """Zeros, aligned with the cache lines: a vector that straddles two takes twice as long to load."""
    memory = np.zeros(rows * columns + 8)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + rows * columns].reshape(rows, columns)


@kernel
def counting(size: int) -> Rows:
    """Count as `np.arange` does, which Numba would compile anew for each kind of argument."""
    numbers = np.empty(size, np.int64)
    for number in range(size):
        numbers[number] = number
    return numbers


@kernel
def input_rows(blocks: Blocks, width: int) -> Rows:
    """Give the row for each column of a batch of draws."""
    rows = counting(width)
    for column in range(INPUTS, width):
        rows[column] += blocks.capacity - INPUTS
    return rows


@kernel
def fill_lanes(table: Table, rows: Rows, draws: Table, members: Rows) -> None:
    """Put some draws side by side. Spare lanes repeat the last one."""
    for lane in range(WIDTH):
        draw = members[min(lane, len(members) - 1)]
        for column in range(len(rows)):
            table[rows[column], lane] = draws[draw, column]


@kernel
def by_maturity(draws: Table, members: Rows) -> Rows:
    """Draws that mature alike share their loops over the ages. Numba's own sort takes seconds to compile."""
    ordered, placed = members.copy(), 0
    for age in range(_OLDEST_SORTED + 1):
        for place in range(len(members)):
            maturity = draws[members[place], A_M]
            if age == (int(maturity) if 0 < maturity < _OLDEST_SORTED else _OLDEST_SORTED):
                ordered[placed] = members[place]
                placed += 1
    return ordered
