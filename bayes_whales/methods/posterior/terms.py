"""A PyMC model's log density at a few draws, term by term, without the wait for a compiler."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import compile, replace_vars_in_graphs

from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import count

type Terms = dict[str, Array]

_PLAINLY: dict[str, Any] = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}


def log_density_terms(model: pm.Model, points: Values) -> Terms:
    """As a sampler sees them, with their Jacobians. Empty if the points lack a free variable."""
    if any(variable.name not in points for variable in model.free_RVs):
        return {}
    terms = [*model.basic_RVs, *model.potentials]
    density = compile(model.value_vars, [term.sum() for term in model.logp(terms, sum=False)], **_PLAINLY)
    with np.errstate(all="ignore"):
        rows = [density(*point) for point in zip(*on_sampled_scales(model, points).values(), strict=True)]
    return {term.name: column for term, column in zip(terms, np.array(rows).T, strict=True)}


def on_sampled_scales(model: pm.Model, points: Values) -> Values:
    """The free variables, transformed."""
    natural = {variable: variable.type() for variable in model.free_RVs}
    moved = transformed(model, list(natural.values()))
    observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    forward = compile(list(natural.values()), replace_vars_in_graphs(moved, natural | observed), **_PLAINLY)
    rows = [
        forward(*(points[each.name][row].astype(each.dtype) for each in natural))
        for row in range(count(points))
    ]
    return {
        each.name: np.array(column) for each, column in zip(natural, zip(*rows, strict=True), strict=True)
    }


def transformed(model: pm.Model, values: Sequence[Any]) -> list[Any]:
    """Tensors for a value of each free variable, on the scale on which it is sampled."""
    return [
        value
        if (transform := model.rvs_to_transforms[each]) is None
        else transform.forward(value, *each.owner.inputs)
        for each, value in zip(model.free_RVs, values, strict=True)
    ]
