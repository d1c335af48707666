"""Two kinds of number for kernels, so that an equation is written once and compiled twice.

`Lanes` holds one value for each of `WIDTH` draws, in vector registers. `Dual` holds one draw's value and its
derivatives with respect to `TANGENTS` inputs. Both have the arithmetic operators and the functions exported
here, which exist only inside Numba. Kernels keep them in a table: a C array of `WIDTH` columns, a row each.
"""

from bayes_whales.dynamics.simd import duals, lanes  # noqa: F401  (importing them registers the arithmetic)
from bayes_whales.dynamics.simd.interface import (
    TANGENTS,
    WIDTH,
    Number,
    any_lane,
    dual_zero,
    exp,
    first_lane_zero,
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
    "exp",
    "first_lane_zero",
    "lanes_zero",
    "load",
    "log",
    "nearest",
    "store",
    "where",
]
