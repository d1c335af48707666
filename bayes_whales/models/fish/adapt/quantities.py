"""What is reported of a fish stock, as variables of a PyMC model.

Nothing here is particular to ADAPT. Any model that has numbers and F by year and age can use it.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import graph_replace

from bayes_whales.dynamics.fish.per_recruit import reference_draws
from bayes_whales.dynamics.op import KernelOp
from bayes_whales.models.fish.assumptions import Conditions
from bayes_whales.models.fish.fishery import History
from bayes_whales.models.fish.outputs import DIMS, F_LEVELS, Backend, summarise
from bayes_whales.models.fish.stock import FishStock

_OF_SPAWNING = ("maturity", "stock_weights", "f_before_spawning", "m_before_spawning")


def add_quantities(stock: FishStock, numbers: Any, f: Any, m: Any, catch: Any) -> None:
    """Name every output in the current model. The tensors are shaped as one draw of a `History`."""
    history = History(*(pt.as_tensor(values) for values in (numbers, f, m, catch)))  # type: ignore[arg-type]
    backend = Backend(pt, _peaks, partial(_yields, pt.as_tensor(F_LEVELS)))
    for name, value in summarise(stock.fishery, history, True, stock.new_class({}), backend).items():
        pm.Deterministic(name, value, dims=DIMS.get(name))


def _peaks(now: Conditions, plus_group: bool) -> tuple[Any, Any]:
    levels: Any = _ReferencePoints(reference_draws, 2, differentiate=False)(
        pt.concatenate([now.selectivity, now.m]), now.catch_weights, np.array([float(plus_group)])
    )
    return levels[0], levels[1]


def _yields(levels: Any, now: Conditions, plus_group: bool) -> Any:
    return now.catch(now.per_recruit(levels, plus_group), levels)


class _ReferencePoints(KernelOp):
    """F0.1 and Fmax from selectivity and M. They are roots, so their gradient is the implicit function's."""

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        biology, levels = inputs[0].type(), pt.vector(shape=(3,))
        selectivity, m = pt.split(biology, [biology.shape[0] // 2] * 2, n_splits=2)
        unread = dict.fromkeys(_OF_SPAWNING, np.zeros(len(inputs[1].data)))
        now = Conditions(selectivity=selectivity, m=m, catch_weights=inputs[1], **unread)
        slopes: Any = pt.grad(_yields(levels, now, bool(inputs[2].data[0])).sum(), levels)
        misses = slopes[1:] - slopes[0] * np.array([0.1, 0])
        curvatures: Any = pt.grad(misses.sum(), levels)
        gradient: Any = pt.grad(None, biology, known_grads={misses: -cotangents[0] / curvatures[1:]})
        # A yield curve with no peak must not spoil the gradient of F0.1.
        roots = pt.switch(pt.isnan(outputs[0]), outputs[0][0], outputs[0])
        at_roots = graph_replace(gradient, {biology: inputs[0], levels: pt.concatenate([[0.0], roots])})
        return [at_roots, *(grad_not_implemented(self, i, inputs[i]) for i in (1, 2))]
