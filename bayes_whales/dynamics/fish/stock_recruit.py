"""The stock-recruitment curves, written once for NumPy, PyTensor and the kernels.

    beverton-holt  R = a S / (1 + b S)
    ricker         R = a S exp(-b S)
    hockey-stick   R = a S / max(1, b S)

S is the spawning biomass, a the slope at the origin, and b S the *crowding*. An assessment estimates the same
curves as the greatest recruitment and 1 / b, which the data tell apart better: see `log_curve`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable

from bayes_whales.dynamics.compiling import kernel

CURVES = ("beverton-holt", "ricker", "hockey-stick")
BEVERTON_HOLT, RICKER, HOCKEY_STICK = range(3)  # a curve's `kind` is its place in CURVES


@register_jitable(forceinline=True, error_model="numpy", fastmath=False)
def log_loss(kind: int, crowding: Any, log: Callable[[Any], Any] = np.log) -> Any:
    """Give log(a S / R), the recruits lost to crowding. Numbers that are not NumPy's bring their `log`."""
    if kind == RICKER:
        return crowding
    if kind == BEVERTON_HOLT:
        return log(1 + crowding)
    return log(1 + (crowding - 1 + abs(crowding - 1)) / 2)  # max(1, crowding), for any type of number


def log_curve(kind: int, log_crowding: Any, xp: Any = np) -> Any:
    """Give the log of recruitment over the greatest that the curve allows. `xp` is NumPy or PyTensor."""
    return log_crowding - log_loss(kind, xp.exp(log_crowding), xp.log) + float(kind == RICKER)


@kernel
def log_curve_slopes(kind: int, log_crowding: float) -> tuple[float, float, float, float]:
    """Give `log_curve` and its first three derivatives."""
    crowding = np.exp(log_crowding)
    value = log_crowding - log_loss(kind, crowding, np.log)
    if kind == RICKER:
        return value + 1, 1 - crowding, -crowding, -crowding
    if kind == BEVERTON_HOLT:
        first = 1 / (1 + crowding)
        second = -first * (1 - first)
        return value, first, second, second * (2 * first - 1)
    return value, 1.0 if crowding < 1 else 0.0, 0.0, 0.0


def crowding_at(kind: int, gain: Any) -> Any:
    """Invert `log_loss`: give the crowding at which a S / R is `gain`, or zero if that is not above one."""
    gain = np.maximum(gain, 1)
    return (gain - 1, np.log(gain), gain * (gain > 1))[kind]
