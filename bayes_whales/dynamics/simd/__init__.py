"""Two kinds of number for kernels, so that an equation is written once and compiled twice.

`Lanes` holds one value for each of up to `WIDTH` draws, in vector registers. `Dual` also holds their
derivatives with respect to `TANGENTS` inputs. Both have the arithmetic operators and the functions exported
here, which exist only inside Numba. Kernels keep them in a table: a C array with a row for each, and `WIDTH`
columns or, if that is more, `TANGENTS + 1` for each lane of a dual.
"""

from bayes_whales.dynamics.simd import duals, lanes  # noqa: F401  (importing them registers the arithmetic)
from bayes_whales.dynamics.simd.interface import (
    TANGENTS,
    WIDTH,
    Number,
    any_lane,
    dual_zero,
    duals_zero,
    exp,
    first_lane_zero,
    lane_count,
    lanes_zero,
    load,
    log,
    nearest,
    store,
    where,
)

__all__ = [
    "TANGENTS",
    "WIDTH",
    "Number",
    "any_lane",
    "dual_zero",
    "duals_zero",
    "exp",
    "first_lane_zero",
    "lane_count",
    "lanes_zero",
    "load",
    "log",
    "nearest",
    "store",
    "where",
]
