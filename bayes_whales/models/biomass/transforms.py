"""The coordinates in which the biomass model is sampled. Each reads its variable's last inputs."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, Transform
from pytensor.tensor import TensorVariable

from bayes_whales.arrays import Mask
from bayes_whales.dynamics.biomass.guide import guide, guide_pullback
from bayes_whales.dynamics.op import AdjointOp

_guide = AdjointOp(guide, (1, 2), guide_pullback, varying=6)


class Guided(Transform):
    """The states are made from scores that are nearly standard normal in the posterior."""

    name, ndim_supp = "scores", 1

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._run(value, inputs, inverse=True)[:-1]

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._run(value, inputs)[:-1]

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._run(value, inputs)[-1]

    @staticmethod
    def _run(value: TensorVariable, inputs: Any, inverse: bool = False) -> Any:
        catch, r, shape, initial, variance, *surveys = inputs[-8:]
        scalars = pt.stack([r, shape, pt.log(initial), variance, float(inverse)])
        return _guide(*(pt.cast(each, "float64") for each in (value, *surveys, catch, scalars)))


class Linked(Transform):
    """Log q is its typical value, plus a shift that all share, plus a score times its own standard error.

    The longest series has no score: its coordinate is the shift. Bounds are then met as usual.
    """

    name, ndim_supp = "linked", 0

    def __init__(self, lower: float, upper: float, anchor: Mask) -> None:
        self._usual, self._anchor = Interval(lower, upper if np.isfinite(upper) else None), anchor
        self._offset = np.log(upper - lower) if np.isfinite(upper) else 0.0

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        moved = self._usual.forward(value) + self._offset - inputs[-2]
        return (moved - self._shared(moved)) / inputs[-1]

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._usual.backward(self._unbounded(value, *inputs[-2:]))

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._usual.log_jac_det(self._unbounded(value, *inputs[-2:])) + pt.log(inputs[-1])

    def _unbounded(self, value: TensorVariable, typical: TensorVariable, scale: TensorVariable) -> Any:
        return typical - self._offset + scale * value + self._shared(scale * value)

    def _shared(self, moved: TensorVariable) -> TensorVariable:
        return moved[int(self._anchor.argmax())] * ~self._anchor


class RootPrecision(Transform):
    """This suits an inverse gamma, whose exp(-beta / x) is a cliff in log x and here a normal tail.

    sqrt(beta / x) is its least value plus softplus(-coordinate).
    """

    name, ndim_supp = "root", 0

    def __init__(self, beta: float, upper: float) -> None:
        self._beta, self._least = beta, (beta / upper) ** 0.5

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return -pt.log(pt.expm1(pt.sqrt(self._beta / value) - self._least))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._beta / (self._least + pt.softplus(-value)) ** 2

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return np.log(2 * self._beta) - 3 * pt.log(self._least + pt.softplus(-value)) - pt.softplus(value)
