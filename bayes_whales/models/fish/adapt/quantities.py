"""What is reported of a fish stock, as variables of a PyMC model: the twin of `outputs.summarise`.

Nothing here is particular to ADAPT. Any model that has numbers and F by year and age can use it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import graph_replace

from bayes_whales.dynamics.fish.reference_draws import reference_draws
from bayes_whales.dynamics.op import KernelOp
from bayes_whales.models.fish.outputs import DIMS, F_LEVELS
from bayes_whales.models.fish.stock import FishStock


def add_quantities(stock: FishStock, numbers: Any, f: Any, m: Any, catch: Any) -> None:
    """Name every output in the current model. The tensors are shaped as one draw of a `History`."""
    fishery, data, settings = stock.fishery, stock.fishery.data, stock.settings

    def named(name: str, value: Any) -> Any:
        return pm.Deterministic(name, value, dims=DIMS.get(name))

    numbers, f, m = named("numbers", numbers), pt.as_tensor(f), pt.as_tensor(m)
    named("fishing_mortality", f[-1].set(np.nan))
    named("ssb_by_year", (numbers * fishery.spawning_weight(f, m)).sum(axis=1))
    named("fbar_by_year", f[:, fishery.fbar].mean(axis=1)[-1].set(np.nan))
    named("recruitment", numbers[:, 0] if stock.recruits_estimated else numbers[:, 0][-1].set(np.nan))
    named("catch", pt.concatenate([pt.sum(catch * data.catch_weights, axis=1), [np.nan]]))

    pattern, weights = (
        f[fishery.recent].mean(axis=0),
        data.catch_weights[-settings.selectivity_years :].mean(axis=0),
    )
    selectivity = named("selectivity", pattern / pattern[fishery.fbar].mean())
    biology = (selectivity, m[-1], weights, fishery.plus_group)
    named("yield_per_recruit", _yield_per_recruit(pt.as_tensor(F_LEVELS), *biology))
    levels: Any = _ReferencePoints(reference_draws, 2, differentiate=False)(
        pt.concatenate([selectivity, m[-1]]), weights, np.array([float(fishery.plus_group)])
    )

    named("ssb", (numbers[-1] * (data.maturity[-1] * data.stock_weights[-1])).sum())
    fbar = named("fbar", f[-2, fishery.fbar].mean())
    f01, fmax = named("f01", levels[0]), named("fmax", levels[1])
    named("f01_multiplier", f01 / fbar)
    named("fmax_multiplier", fmax / fbar)
    fished = pt.stack([fbar, 0.0])[:, None] * selectivity
    spawning = (_alive(fished + m[-1], fishery.plus_group) * fishery.spawning_weight(fished, m[-1], -1)).sum(
        axis=1
    )
    named("spr", spawning[0] / spawning[1])
    counted = weights * np.r_[settings.tac_includes_recruits, np.ones(len(weights) - 1)]
    named("tac", (numbers[-1] * _caught(f01 * selectivity, m[-1]) * counted).sum())


class _ReferencePoints(KernelOp):
    """F0.1 and Fmax from selectivity and M. They are roots, so their gradient is the implicit function's."""

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        biology, levels = inputs[0].type(), pt.vector(shape=(3,))
        selectivity, m = pt.split(biology, [biology.shape[0] // 2] * 2, n_splits=2)
        slopes: Any = pt.grad(
            _yield_per_recruit(levels, selectivity, m, inputs[1], bool(inputs[2].data[0])).sum(), levels
        )
        misses = slopes[1:] - slopes[0] * np.array([0.1, 0])
        curvatures: Any = pt.grad(misses.sum(), levels)
        gradient: Any = pt.grad(None, biology, known_grads={misses: -cotangents[0] / curvatures[1:]})
        # A yield curve with no peak must not spoil the gradient of F0.1.
        roots = pt.switch(pt.isnan(outputs[0]), outputs[0][0], outputs[0])
        at_roots = graph_replace(gradient, {biology: inputs[0], levels: pt.concatenate([[0.0], roots])})
        return [at_roots, *(grad_not_implemented(self, i, inputs[i]) for i in (1, 2))]


def _yield_per_recruit(levels: Any, selectivity: Any, m: Any, weights: Any, plus_group: bool) -> Any:
    f = levels[:, None] * selectivity
    return (_alive(f + m, plus_group) * _caught(f, m) * weights).sum(axis=1)


def _alive(z: Any, plus_group: bool) -> Any:
    alive = pt.exp(z - z.cumsum(axis=1))
    return alive[:, -1].set(alive[:, -1] / -pt.expm1(-z[:, -1])) if plus_group else alive


def _caught(f: Any, m: Any) -> Any:
    return -pt.expm1(-(f + m)) * f / (f + m)
