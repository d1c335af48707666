"""Rewriting the PyMC model, edited or not, in the variables that NUTS explores well.

The data tie the process errors closely to each other and to their SDs. In the rewritten model the free
variable is a standard normal score for each state, which the guide of `density.py` turns into states. The
errors then follow from the states, and their densities become potentials. The map from states to errors has a
Jacobian of one, so the posterior is the same.
"""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayes_whales.dynamics.catch_at_age.whitening import states_from_scores, states_pullback
from bayes_whales.dynamics.op import AdjointOp
from bayes_whales.models.fish.catch_at_age.bayes.density import CatchAtAgeDensity
from bayes_whales.models.fish.catch_at_age.bayes.graph import correlations, parameters, pick
from bayes_whales.models.fish.catch_at_age.bayes.priors import ERRORS

_FIRST = ("first_log_numbers", "first_log_f")
_READ = ("states", "log_survivors", "expected_log_recruitment", "drift", "assumed_natural_mortality")
_states_from_scores = AdjointOp(states_from_scores, (1, 2, 1), states_pullback, varying=3)


def reparametrise(density: CatchAtAgeDensity, model: pm.Model) -> pm.Model:
    """Return the rewritten model; or the model itself, if an edit has replaced errors or equations."""
    free = {variable.name for variable in model.free_RVs}
    if not (free >= {*_FIRST, *ERRORS} and model.named_vars.keys() >= {*_READ}):
        return model
    process = [model[name] for name in (*_FIRST, *ERRORS)]
    guided_by = [model[name] for name in (*density.layout.positions, "natural_mortality", _READ[-1])]
    if {*process} & {*ancestors(guided_by)} or not _errors_can_be_recovered(density, model):
        return model

    with model.copy() as scored:
        scores = pm.Flat("state_scores", dims=("year", "state"))
        states, log_jacobian = _guided(density, scores)
        pm.Potential("state_scores_jacobian", log_jacobian)
    with pm.do(scored, {"states": states}) as centred:
        errors = _errors(density, centred)
        for name, value in errors.items():
            pm.Potential(f"{name}_density", pm.logp(centred[name], value, warn_rvs=False).sum())
    return pm.do(centred, errors)


def _errors(density: CatchAtAgeDensity, model: pm.Model) -> dict[str, Any]:
    """Work back from the model's states to its first year and its process errors."""
    states, ages = model["states"], len(density.layout.f_group)
    expected = [model["expected_log_recruitment"][:, None], model["log_survivors"], states[:-1, ages:]]
    errors = states[1:] - model["drift"][1:] - pt.concatenate(expected, axis=1)
    first = dict(zip(_FIRST, (states[0, :ages], states[0, ages:]), strict=True))
    return first | density.priors.split_errors(errors)


def _errors_can_be_recovered(density: CatchAtAgeDensity, model: pm.Model) -> bool:
    """Tell whether the named equations are still those that made the states, by trying them once."""
    found = _errors(density, model)
    outputs = model.replace_rvs_by_values([found[name] - model[name] for name in found])
    start, rng = model.initial_point(random_seed=0), np.random.default_rng(0)
    point = {
        name: rng.normal(value, 0.01) if value.dtype.kind == "f" else value for name, value in start.items()
    }
    with warnings.catch_warnings(action="ignore"):
        function = model.compile_fn(
            outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )
        return all(np.allclose(difference, 0, atol=1e-8) for difference in function(point))


def _guided(density: CatchAtAgeDensity, scores: Any) -> tuple[Any, Any]:
    """Give the states that the scores stand for, and the log Jacobian."""
    model, equations, layout, guide = (
        pm.modelcontext(None),
        density.equations,
        density.layout,
        density.mode.guide,
    )
    fishery, pairs = layout.fishery, equations.pairs
    natural = parameters(layout, np.arange(len(layout.entries)))
    logged = (layout.roles == "sd") | (layout.roles == "curve")
    theta = pt.where(logged, pt.log(pt.where(logged, natural, 1)), natural)  # the errors read no correlation
    m_multiple = model["natural_mortality"] / fishery.mean_m * model[_READ[-1]].mean() / fishery.m.mean()
    errors = guide.errors @ pt.concatenate([theta, m_multiple[None], [1.0]])

    # Few cells of the precision differ, but for their weights, so each is worked out once.
    cells = np.array([pairs.cell, pairs.sd[pairs.row], pairs.sd[pairs.column]], dtype=int)
    (cell, one, other), which = np.unique(cells, axis=1, return_inverse=True)
    q = pt.exp(-pick(theta, one) - pick(theta, other))
    if len(equations.blocks) > 1:
        inverse: Any = pt.linalg.inv(correlations(layout, equations.pattern_parameters, equations.exponents))
        q *= inverse.ravel()[cell]
    q = q[which.ravel()] / (equations.sd_factor[pairs.row] * equations.sd_factor[pairs.column])
    found: Any = _states_from_scores(q, errors, scores.ravel(), *guide.tables)
    return (guide.states + found[:-1]).reshape(layout.shape), found[-1]
