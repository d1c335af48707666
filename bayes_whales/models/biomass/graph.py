"""The PyMC model of a biomass stock.

The variables are those of the equations. Where a sampler needs other coordinates, they are transforms, which
leave the density alone: `pm.do`, `pm.observe` and the prior predictive see an ordinary state-space model.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.density import TYPICAL_DEPLETION, q_errors
from bayes_whales.models.biomass.future import run_forwards
from bayes_whales.models.biomass.outputs import CATCH_ERROR, STATES, Named
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.biomass.transforms import Guided, Linked, RootPrecision
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.priors.table import has_cliff


def biomass_model(stock: BiomassSetup) -> pm.Model:
    """Build the priors, the states and the likelihood, and name every output."""
    seen = stock.seen
    with pm.Model(coords=dict(stock.coords)) as model:
        reported = pm.Data("catch_data", stock.catch, dims="catch_year")
        data = {
            name: pm.Data(f"{name}_data", rows[0], dims=stock.dims[name])
            for name, rows in stock.observed.items()
        }
        params: Named = {"known_variance": pm.Data("known_variance", seen.known_variance, dims="observation")}
        for name in sorted(stock.inputs_named, key="q".__eq__):  # its transform needs the others
            dims = stock.dims.get(name)
            if name in stock.fixed:
                params[name] = pm.Data(name, np.full(stock.shape_of(name), stock.fixed[name]), dims=dims)
            elif name == "q":
                params[name] = _catchability(stock, params, pt.log(data["indices"]))
            else:
                params[name] = _registered(stock.priors[name], dims)
        if stock.catch_sd:
            params[CATCH_ERROR] = pm.Normal(CATCH_ERROR, dims="catch_year")
        catch = outputs.true_catch(params, reported, stock.catch_sd, pt)

        log_scale, variance = seen.log_scale(params, pt), seen.variance(params, pt)
        implied = pt.log(pt.concatenate(list(data.values()))) - log_scale
        params[STATES] = states = _states(stock, params, catch, implied, variance)
        for name, (position, mean, spread) in stock.depletion_priors.items():
            pm.Deterministic(name, pt.exp(states[position]))
            pm.Potential(f"{name}_prior", pm.logp(pm.Normal.dist(mean, spread**0.5), states[position]))

        mean, sd = log_scale + seen.at(states), pt.sqrt(variance)
        for name, rows in (("abundance", slice(seen.absolute)), ("indices", slice(seen.absolute, None))):
            if name in data:
                pm.LogNormal(name, mean[rows], sd[rows], observed=data[name], dims=stock.dims[name])
        for name, value in outputs.last_year(params, catch, pt).items():
            pm.Deterministic(name, value)
        for name, value in outputs.history(params, catch, seen, pt).items():
            pm.Deterministic(name, value, dims=stock.dims.get(name, "year"))
    return model


def _registered(prior: Prior, dims: tuple[str, ...] | None) -> TensorVariable:
    if has_cliff(prior):
        return prior.register(
            dims=dims, default_transform=RootPrecision(prior.spec.arguments["beta"], prior.upper)
        )
    return prior.register(dims=dims)


def _states(
    stock: BiomassSetup,
    params: Named,
    catch: TensorVariable,
    implied: TensorVariable,
    variance: TensorVariable,
) -> TensorVariable:
    """Add the states. Only their transform reads the state that each datum implies, and its variance."""
    fixed_weight, fixed_pull = np.zeros((2, len(stock.years)))
    for position, mean, spread in stock.depletion_priors.values():
        fixed_weight[position], fixed_pull[position] = 1 / spread, mean / spread
    weight = pt.as_tensor(fixed_weight)[stock.seen.nearest].inc(1 / variance)
    pull = pt.as_tensor(fixed_pull)[stock.seen.nearest].inc(implied / variance)
    rough = stock.smoother @ pt.concatenate([pt.log(params["initial_depletion"])[None], implied])

    def logp(value: Any, catch: Any, r: Any, shape: Any, initial: Any, variance: Any, *_: Any) -> Any:
        expected = outputs.expected_states(value, catch, r, shape, initial, pt)
        return pm.logp(pm.Normal.dist(expected, pt.sqrt(variance)), value).sum(axis=-1)

    def support_point(variable: Any, size: Any, *inputs: Any) -> TensorVariable:
        return Guided().backward(pt.zeros_like(inputs[-1]), *inputs)

    return pm.CustomDist(
        STATES,
        catch / params["K"],
        *(params[name] for name in ("r", "shape", "initial_depletion", "process_variance")),
        *(rough, weight, pull),
        signature="(c),(),(),(),(),(y),(y),(y)->(y)",
        logp=logp,
        random=_random_states,
        support_point=support_point,
        default_transform=Guided(),
        dims="year",
    )


def _random_states(*inputs: Any, rng: np.random.Generator, size: Any) -> Any:
    catch, r, shape, initial, variance = inputs[:5]
    errors = rng.standard_normal((*(() if size is None else size), catch.shape[-1] + 1))
    errors = errors * np.sqrt(variance)[..., None]
    return run_forwards(np.log(initial) + errors[..., 0], catch, r, shape, errors[..., 1:])


def _catchability(stock: BiomassSetup, params: Named, logs: TensorVariable) -> TensorVariable:
    """Add q with its prior, and with the typical value and the error that its transform reads."""
    prior, (anchor, known, by_extra) = stock.priors["q"], q_errors(stock)
    margin = 0.01 * min(prior.upper - prior.lower, prior.median - prior.lower)
    least, most = prior.lower + min(margin, prior.lower), prior.upper - margin
    return pm.CustomDist(
        "q",
        stock.levels @ logs - pt.log(TYPICAL_DEPLETION * params["K"]),
        pt.sqrt(known + (by_extra * params["extra_variance"]).sum(-1)),
        logp=lambda value, *_: pm.logp(prior.dist(), value),
        random=partial(_random_catchability, prior),
        support_point=lambda variable, size, typical, scale: pt.clip(pt.exp(typical), least, most),
        default_transform=Linked(prior.lower, prior.upper, anchor),
        dims="q_group",
    )


def _random_catchability(prior: Prior, typical: Any, scale: Any, rng: np.random.Generator, size: Any) -> Any:
    return prior.draw(np.shape(typical) if size is None else tuple(size), rng)
