"""A secant search for the root of an increasing function, kept inside a bracket, in every lane at once.

The caller owns the loop, because Numba cannot cache a function that takes another as an argument. A lane that
has finished stays where it is, so its root does not depend on the draws beside it.
"""

from typing import NamedTuple

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import Number, any_lane, where

MAX_STEPS = 200
_RESOLUTION = 4e-16


class Search(NamedTuple):
    x: Number  # where to evaluate next; in the end, the root
    lower: Number
    upper: Number
    last_x: Number
    last_f: Number
    step: Number
    step_before: Number
    running: Number  # 1 or 0


@kernel
def begin(x: Number, lower: Number, upper: Number, last_x: Number, last_f: Number, wanted: Number) -> Search:
    """Start at x, with one other point known. Only the `wanted` lanes search."""
    width = upper - lower
    return Search(x, lower, upper, last_x, last_f, 2.0 * width, 2.0 * width, wanted)


@kernel
def advance(search: Search, f: Number, tolerance: float) -> Search:
    """Take the function's value at `search.x`. A NaN ends the lane's search."""
    x = search.x
    lower, upper = where(f < 0.0, x, search.lower), where(f > 0.0, x, search.upper)
    secant = x - f * (x - search.last_x) / (f - search.last_f)
    # Brent's rule: bisect unless the steps at least halve every other time.
    useful = (secant > lower) & (secant < upper) & (abs(secant - x) < 0.5 * search.step_before)
    proposal = where(useful, secant, 0.5 * (lower + upper))
    running = (search.running > 0.0) & (abs(f) > tolerance) & (upper - lower > _RESOLUTION * abs(x))
    step = abs(proposal - x)
    return Search(
        where(running, proposal, x), lower, upper, x, f, step, search.step, where(running, search.running, 0.0)
    )


@kernel
def unfinished(search: Search) -> bool:
    return any_lane(search.running > 0.0)
