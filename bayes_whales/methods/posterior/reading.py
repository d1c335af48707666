"""A stock's parameters and outputs from draws of a PyMC model that may have been edited.

The graph is the truth: an output that it holds is taken from it. The stock computes the rest, and only if it
agrees with the graph wherever both have an answer. All this needs no more than `pm.sample` leaves in a trace.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import compile, replace_vars_in_graphs
from pytensor.graph import ancestors

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import listed
from bayes_whales.methods.edits import Edits
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior.sampling import Reading
from bayes_whales.models.protocol import Array, Stock, Values
from bayes_whales.models.values import count, spread, take

_PROBES = 8  # draws at which two log densities are compared
_STRAY_SHARE = 0.01  # of draws may differ by chance: a chaotic trajectory magnifies rounding
_PLAINLY: dict[str, Any] = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}


@dataclass(frozen=True)
class Sampled:
    """This is all that is known of a sampled model. Its data are batches of one."""

    draws: Values
    constants: Values = field(default_factory=dict)
    observed: Values = field(default_factory=dict)
    log_density: Array | None = None  # of each draw, as the sampler recorded it
    model: pm.Model | None = None

    @property
    def values(self) -> Values:
        return self.observed | self.constants | self.draws


def read(stock: Stock, sampled: Sampled, options: Options, name: str) -> Reading:
    """Find the stock's parameters, its outputs and the edits. Refuse an edit that gives no sound answer."""
    own = None if type(stock).pymc_model is Stock.pymc_model else stock.pymc_model()
    params = _parameters(stock, own, sampled, name)
    outputs = _outputs(stock, params, options, name)
    if own is None:
        return Reading(params, outputs, Edits(complete=False))
    problems = idle_settings(stock, own, sampled.constants)
    named = spread(sampled.constants | sampled.draws, count(params))
    graph = {
        key: named[key] for key, ours in outputs.items() if key in named and named[key].shape == ours.shape
    }
    differing = [key for key in graph if _differ(graph[key], outputs[key], _STRAY_SHARE)]
    edits = _edits(stock, own, sampled, differing)

    notes = [f"This is the posterior of an edited PyMC model: {edits}."] if edits else []
    if edits.data:
        notes.append(
            "The report's tables and figures of surveys show the model file's data, not the edited ones."
        )
    if edits.dynamics:
        if lacking := [each.name for each in stock.quantities if each.name not in graph]:
            raise InputError(
                f"{name} lacks {listed(lacking)}, which only its edited model ({edits}) can give"
            )
        notes.append(
            "The stock's own equations do not follow that, so it has no Kobe plot, projection or advice."
        )
        if dropped := [key for key in outputs if key not in graph]:
            notes.append(f"Left out, since the edited model does not name them: {', '.join(dropped)}.")
        outputs = graph
    return Reading(params, outputs, edits, problems, notes)


def idle_settings(stock: Stock, own: pm.Model, constants: Values) -> list[str]:
    """Warn of a value given to a quantity that no density depends on, and refuse any other such value."""
    used = set(ancestors([*own.basic_RVs, *own.potentials]))
    problems = []
    for name in (each.name for each in own.deterministics if each.name in constants and each not in used):
        cause = (
            f"{name} is computed from other variables, so setting it does not change the fit to the data. "
            "Set those, or put a narrow term on it"
        )
        if name in stock.parameters or name not in (each.name for each in stock.quantities):
            raise InputError(cause)
        problems.append(f"{cause}.")
    return problems


def _parameters(stock: Stock, own: pm.Model | None, sampled: Sampled, name: str) -> Values:
    values = ({} if own is None else data_of(own)) | sampled.values
    params = {key: values[key].astype(float) for key in stock.parameters if key in values}
    if not any(key in sampled.draws for key in stock.parameters) and sampled.model is None:
        params = {}
    missing = [
        key for key in stock.parameters if key not in params and (own is None or key in own.named_vars)
    ]
    if not params or not count(sampled.draws) or (own is not None and _needs(stock, own, params, missing)):
        raise _lacking(stock, name, missing)
    for key, (least, most) in stock.graph_ranges().items():
        if key in params and not least - 1e-9 <= params[key].min() <= params[key].max() <= most + 1e-9:
            limit = f"below {least:g}" if params[key].min() < least else f"above {most:g}"
            raise InputError(
                f"{key} is {limit}, which this graph was not built for; set priors.{key} in the model file"
            )
    return spread(params, count(sampled.draws))


def _needs(stock: Stock, own: pm.Model, params: Values, missing: list[str]) -> bool:
    """Tell whether any quantity depends on the missing parameters, for which a kernel takes defaults."""
    if not missing:
        return False
    few = take(params, slice(2))
    shapes = {key: [len(stock.coords[dim]) for dim in stock.dims.get(key, ())] for key in missing}
    try:
        with np.errstate(all="ignore"):
            without = stock.evaluate(few)
            undefined = stock.evaluate(
                few | {key: np.full((1, *shape), np.nan) for key, shape in shapes.items()}
            )
    except (KeyError, ValueError):
        return True
    return any(_differ(without[key], undefined[key]) for key in without)


def _outputs(stock: Stock, params: Values, options: Options, name: str) -> Values:
    try:
        return evaluate(stock, params, options)
    except KeyError:
        raise _lacking(stock, name, [key for key in stock.parameters if key not in params]) from None


def _lacking(stock: Stock, name: str, missing: list[str]) -> InputError:
    return InputError(
        f"{name} lacks {', '.join(missing) or 'draws'}, from which {stock.name} computes its outputs"
    )


def _edits(stock: Stock, own: pm.Model, sampled: Sampled, differing: list[str]) -> Edits:
    values, stated = sampled.values, data_of(own)
    seen = {
        variable.name: stated.pop(own.rvs_to_values[variable].name, None) for variable in own.observed_RVs
    }
    free = [variable.name for variable in own.free_RVs]
    moved = [key for key in stated if key in values and _differ(values[key], stated[key])]
    fixed = [each.name for each in own.unobserved_RVs if each.name in sampled.constants | sampled.observed]
    data = [
        key
        for key, ours in seen.items()
        if key in sampled.constants | sampled.draws
        or (ours is not None and key in sampled.observed and _differ(sampled.observed[key], ours))
    ]
    words = {key: _setting(key, values[key]) for key in (*moved, *fixed)}
    changes = [*words.values(), *(f"the data of {key} are changed" for key in data)]
    changes += [f"{key} is added" for key in sampled.observed if key not in own.named_vars]
    dynamics = [text for key, text in words.items() if key not in (*stock.parameters, *free)]
    if differing and not dynamics:
        dynamics = [f"the equations of {listed(differing[:3])} are changed"]
        changes += dynamics

    terms = _changed_terms(own, sampled)
    priors = [key for key in free if key in fixed]
    if sampled.model is not None and terms is not None:
        priors += [key for key in free if key in terms]
        changes += [f"{key} is added" for key in terms if key not in (*own.named_vars, *sampled.observed)]
        if not changes:
            changes = [f"the density of {key} is changed" for key in terms]
    elif terms and (not changes or sampled.draws.keys() - own.named_vars.keys()):
        # A trace does not tell a potential, or a new variable, from a new prior.
        priors, changes = free, changes or ["its log density is not the stock's"]
    return Edits(
        tuple(changes), tuple(dynamics), tuple(data), tuple(dict.fromkeys(priors)), terms is not None
    )


def _changed_terms(own: pm.Model, sampled: Sampled) -> list[str] | None:
    """Name the terms of the log density that are not the stock's: "all" for a trace; None if unknown."""
    rows = np.linspace(0, count(sampled.draws) - 1, _PROBES).astype(int)
    points = take(sampled.values, rows)
    if sampled.model is None:
        # A sampler that moves in several steps records the density between them.
        if (
            sampled.log_density is None
            or own.discrete_value_vars
            or not (ours := log_density_terms(own, points))
        ):
            return None
        return ["all"] * (not np.allclose(sum(ours.values()), sampled.log_density[rows], rtol=0, atol=1e-4))
    stated = log_density_terms(own, points)
    theirs = log_density_terms(sampled.model, points)
    return [
        key
        for key in stated | theirs
        if key not in stated
        or key not in theirs
        or not np.allclose(stated[key], theirs[key], rtol=0, atol=1e-6)
    ]


def log_density_terms(model: pm.Model, points: Values) -> Values:
    """Compute each term with its Jacobian, without a compiler. Give none if a free variable is missing."""
    if any(variable.name not in points for variable in model.free_RVs):
        return {}
    terms = [*model.basic_RVs, *model.potentials]
    density = compile(model.value_vars, [term.sum() for term in model.logp(terms, sum=False)], **_PLAINLY)
    with np.errstate(all="ignore"):
        rows = [density(*point) for point in zip(*on_sampled_scales(model, points).values(), strict=True)]
    return {term.name: column for term, column in zip(terms, np.array(rows).T, strict=True)}


def on_sampled_scales(model: pm.Model, points: Values) -> Values:
    """Put the free variables of each draw on the scales on which they are sampled."""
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
    """Put a tensor for each free variable on the scale on which that variable is sampled."""
    return [
        value
        if (transform := model.rvs_to_transforms[each]) is None
        else transform.forward(value, *each.owner.inputs)
        for each, value in zip(model.free_RVs, values, strict=True)
    ]


def data_of(model: pm.Model) -> Values:
    """Collect a model's `pm.Data`, and what `pm.do` has set, as a batch of one."""
    return {
        each.name: np.asarray(each.get_value() if hasattr(each, "get_value") else each.data, dtype=float)[
            None
        ]
        for each in model.data_vars
    }


def _setting(name: str, values: Array) -> str:
    return f"{name} is set to {values.flat[0]:g}" if np.ptp(values) == 0 else f"{name} is changed"


def _differ(ours: Array, theirs: Array, share: float = 0.0) -> bool:
    """Tell whether two batches differ in more than a share of the draws."""
    if ours.shape[1:] != theirs.shape[1:]:
        return True
    same = np.isclose(ours, theirs, rtol=1e-6, atol=1e-9, equal_nan=True)
    return bool(np.mean(~same.reshape(len(same), -1).all(axis=1)) > share)
