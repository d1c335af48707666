"""A bracketed search for the root of an increasing function, in every lane at once.

The caller owns the loop, because Numba cannot cache a function that takes another as an argument. A lane that
has finished stays where it is, so its root does not depend on the draws beside it.
"""

from typing import NamedTuple

from bayes_whales.arrays import Array
from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, any_lane, load, store, where

MAX_STEPS = 200
_RESOLUTION = 4e-16
_CURVATURE = 1e3  # a generous bound, for functions whose values are of order one
_TRUSTED_STEPS = 12  # after these, every other step bisects, so that a jump is cornered too


class Search(NamedTuple):
    x: Number  # where to evaluate next; in the end, the root
    lower: Number
    upper: Number
    last_x: Number
    last_f: Number
    older_x: Number
    older_f: Number
    running: Number  # 1 or 0


@kernel
def begin(x: Number, lower: Number, upper: Number, last_x: Number, last_f: Number, wanted: Number) -> Search:
    """Start at x, with one other point known. Only the `wanted` lanes search."""
    return Search(x, lower, upper, last_x, last_f, last_x, last_f, wanted)


@kernel
def advance(search: Search, f: Number, step: int, tolerance: float) -> Search:
    """Take the function's value at `search.x`. A NaN ends the lane's search."""
    x, lower, upper, last_x, last_f, older_x, older_f, running = search
    lower, upper = where(f < 0.0, x, lower), where(f > 0.0, x, upper)
    proposal, error = 0.5 * (lower + upper), abs(f)
    if step < _TRUSTED_STEPS or step % 2:
        slope, older_slope = (f - last_f) / (x - last_x), (f - older_f) / (x - older_x)
        secant = x - f / slope
        # Through three points, a hyperbola follows a function that levels off better than a parabola does.
        hyperbola = x - f * (last_f - older_f) / (older_slope * last_f - slope * older_f)
        proposal = where((secant > lower) & (secant < upper), secant, proposal)
        inside = (hyperbola > lower) & (hyperbola < upper)
        proposal = where(inside, hyperbola, proposal)
        # Its error goes as the product of the three, so the last point needs no evaluation to confirm it.
        error = where(inside, _CURVATURE * abs(f * last_f * older_f), error)
    going = (running > 0.0) & (abs(f) > tolerance) & (upper - lower > _RESOLUTION * abs(x))
    running = where(going & (error > tolerance), running, 0.0)
    return Search(where(going, proposal, x), lower, upper, x, f, last_x, last_f, running)


@kernel
def keep(search: Search, table: Array, first: int) -> None:
    """Write all but `x` into a table, from the row `first`."""
    for field in range(1, len(search)):
        store(table, first + field - 1, search[field])


@kernel
def restore(x: Number, table: Array, first: int) -> Search:
    lower, upper = load(x, table, first), load(x, table, first + 1)
    last_x, last_f = load(x, table, first + 2), load(x, table, first + 3)
    older_x, older_f = load(x, table, first + 4), load(x, table, first + 5)
    return Search(x, lower, upper, last_x, last_f, older_x, older_f, load(x, table, first + 6))


@kernel
def unfinished(search: Search) -> bool:
    return any_lane(search.running > 0.0)
