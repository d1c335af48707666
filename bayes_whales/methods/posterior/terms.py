"""A PyMC model's log density at a few draws, term by term, without the wait for a compiler."""

import numpy as np
import pymc as pm
from pymc.pytensorf import compile, replace_vars_in_graphs

from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import count

type Terms = dict[str, Array]


def log_density_terms(model: pm.Model, points: Values) -> Terms:
    """As a sampler sees them, on the transformed scales. Empty if the points lack a free variable."""
    free, terms = model.free_RVs, [*model.basic_RVs, *model.potentials]
    if any(variable.name not in points for variable in free):
        return {}
    natural = {variable: variable.type() for variable in free}
    transformed = []
    for variable, value in natural.items():
        transform = model.rvs_to_transforms[variable]
        transformed.append(value if transform is None else transform.forward(value, *variable.owner.inputs))
    observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    transformed = replace_vars_in_graphs(transformed, natural | observed)

    plainly = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    with model:
        forward = compile(list(natural.values()), transformed, **plainly)
        density = compile(model.value_vars, [term.sum() for term in model.logp(terms, sum=False)], **plainly)
    with np.errstate(all="ignore"):
        rows = [
            density(*forward(*(points[each.name][row].astype(each.dtype) for each in free)))
            for row in range(count(points))
        ]
    return {term.name: column for term, column in zip(terms, np.array(rows).T, strict=True)}
