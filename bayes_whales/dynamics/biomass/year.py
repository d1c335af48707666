"""One year of the biomass model, in x = log(B / K) and with c = C / K.

    x' = x + log(s),    s = 1 + r (1 - exp((m - 1) x)) / (m - 1) - c exp(-x)

`next_state` serves NumPy and PyTensor. `transition` is its compiled twin, with the derivatives.
"""

import math
from typing import Any

import numpy as np

from bayes_whales.dynamics.compiling import inlined

# Below this s, the logarithm is continued by a curve that levels off. A catch that the stock cannot supply
# then means a crash, which the indices rule out, and not a wall, which samplers and optimisers run into.
CRASH = 0.1
_NEAR_FOX = 1e-12

type Three = tuple[float, float, float]


def growth(state: Any, r: Any, shape: Any, xp: Any = np) -> Any:
    """Give surplus production over biomass. At a shape of 1 it is Fox's, -r x."""
    power = xp.where(xp.abs(shape - 1) < _NEAR_FOX, _NEAR_FOX, shape - 1)
    return -r * xp.expm1(power * state) / power


def carried_over(state: Any, catch: Any, r: Any, shape: Any, xp: Any = np) -> Any:
    """Give s, which is next year's biomass over this year's, before the process error."""
    return 1 + growth(state, r, shape, xp) - catch * xp.exp(-state)


def next_state(state: Any, catch: Any, r: Any, shape: Any, xp: Any = np) -> Any:
    """Give next year's x, before the process error."""
    s = carried_over(state, catch, r, shape, xp)
    short = xp.minimum(s - CRASH, 0)
    return state + xp.log(xp.maximum(s, CRASH)) + short / (CRASH - short)


@inlined
def transition(x: float, c: float, r: float, m: float) -> tuple[float, Three, tuple[Three, ...]]:
    """Give x', three derivatives of log(s) in s, and the slopes of s, s_x and s_xx in x, c, r and m."""
    k, inverse = m - 1.0, math.exp(-x)
    if abs(k) < 1e-5:
        g, g_m = -x * (1 + k * x / 2 + (k * x) ** 2 / 6), -x * x * (1 / 2 + k * x / 3)
        power = 1 - k * g
    else:
        power = 1 / inverse if k == 1 else math.exp(k * x)
        g = (1 - power) / k
        g_m = -(x * power + g) / k
    harvest = c * inverse
    s = 1 + r * g - harvest
    if s >= CRASH:
        t = 1 / s
        value, h = math.log(s), (t, -(t**2), 2 * t**3)
    else:
        t = 1 / (2 * CRASH - s)
        value, h = math.log(CRASH) + (s - CRASH) * t, (CRASH * t**2, 2 * CRASH * t**3, 6 * CRASH * t**4)
    by_x = (harvest - r * power, -harvest - r * k * power, harvest - r * k * k * power)
    by_m = (r * g_m, -r * x * power, -r * power * (1 + k * x))
    return x + value, h, (by_x, (-inverse, inverse, -inverse), (g, -power, -k * power), by_m)
