"""The PyMC model of a whale stock."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor import TensorVariable

from bayes_whales.dynamics.op import KernelOp
from bayes_whales.dynamics.whales.batch import whale_outputs
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.models.whales.biology import Biology
from bayes_whales.models.whales.observations import EXTRA_SD, Observations
from bayes_whales.models.whales.population import COLUMNS, NOISE
from bayes_whales.models.whales.setup import WhaleSetup

# Flat for any purpose, and yet proper, so that the prior can be drawn from.
_LOG_CATCHABILITY_RANGE = 15.0


def whale_model(stock: WhaleSetup) -> pm.Model:
    """Build the priors, the backwards method and the likelihood. Fixed inputs are data; outputs are named."""
    with pm.Model(coords={**stock.coords, "catch_year": stock.population.years[:-1]}) as model:
        inputs = _inputs(stock)
        catch = pm.Data("recorded_catch", stock.population.catch, dims="catch_year")
        outputs = _dynamics(stock, inputs, catch)
        survived = outputs.pop("survived") > 0
        if stock.stated.solves_c_min:
            outputs["s_juv_ratio"] = outputs["s_juv"] / outputs["s_adult"]
        for name in dict.fromkeys([*stock.parameters, *(quantity.name for quantity in stock.quantities)]):
            if name not in model.named_vars and name in outputs:
                pm.Deterministic(name, pt.switch(survived, outputs[name], np.nan))
        true_catch = pt.concatenate([stock.population.true_catch(catch, inputs["catch_bias"]), [np.nan]])
        pm.Deterministic("catch", true_catch[: len(stock.years)], dims="year")
        # An excluded draw has no whales, which no survey can bear.
        population = pm.Deterministic(
            "population", pt.switch(survived, outputs["population"], 0), dims="year"
        )
        shares = [pt.switch(survived, outputs[name], 0) for name in stock.observations.classes]
        _likelihood(stock, population, shares, inputs.get(EXTRA_SD))
    return model


def _inputs(stock: WhaleSetup) -> dict[str, TensorVariable]:
    stated, inputs = stock.stated, {}
    for name, value in stated.fixed.items():
        if name != "s_juv_ratio":  # the graph takes c_min in its place
            dims = stock.dims.get(name, ())
            inputs[name] = pm.Data(
                name, np.full([len(stock.coords[dim]) for dim in dims], value), dims=dims or None
            )
    joint: tuple[str, ...] = ()
    if stated.age_structured:
        inputs |= Biology(stated, stock.population).register(inputs)
        joint = (*BIOLOGY, "s_juv_ratio")
    for name, prior in stated.priors.items():
        if name not in joint:
            inputs[name] = prior.register(name, dims=stock.dims.get(name))
    return inputs


def _dynamics(
    stock: WhaleSetup, inputs: dict[str, TensorVariable], catch: TensorVariable
) -> dict[str, TensorVariable]:
    population = stock.population.backwards()
    draw = pt.stack([inputs.get(name, 1.0) for name in COLUMNS])
    if population.capacity_sd:
        draw = pt.concatenate([draw, population.log_capacity(pm.Normal(NOISE, dims=stock.dims[NOISE]))])
    names = ["survived", "z", *(quantity.name for quantity in stock.quantities), *stock.observations.classes]
    settings, _, *rest = population.constants(picks := population.picks(names, stock.years))
    outputs: Any = KernelOp(whale_outputs, len(picks))(draw, settings, catch, *rest)
    return {name: outputs[i] for i, name in enumerate(names)} | {"population": outputs[len(names) :]}


def _likelihood(
    stock: WhaleSetup, population: TensorVariable, shares: list[TensorVariable], extra_sd: Any
) -> None:
    seen = stock.observations

    def observed(name: str) -> dict[str, Any]:
        dims = stock.dims[name]
        return {"observed": pm.Data(f"{name}_data", stock.observed[name][0], dims=dims), "dims": dims}

    factor: Any = np.full(seen.absolute, seen.bias)
    if seen.index_names:
        outputs = np.full((1, len(seen.years) + len(seen.classes)), stock.typical_size)
        centre = seen.log_catchability(seen.as_rows(seen.observed), outputs)[0]
        log_catchability = pm.Uniform(
            "log_catchability",
            centre - _LOG_CATCHABILITY_RANGE,
            centre + _LOG_CATCHABILITY_RANGE,
            dims=stock.dims["log_catchability"],
        )
        factor = pt.concatenate([factor, pt.exp(log_catchability)[seen.index_of]])
    fitted = pm.Deterministic("fitted", factor * population[seen.years - stock.years[0]], dims="observation")
    if seen.extra:
        pm.Deterministic("fitted_sd", seen.relative_sd(extra_sd), dims="observation")

    if seen.absolute:
        _abundance(seen, fitted[: seen.absolute], extra_sd, observed("abundance"))
    if seen.index_names:
        mean, sd = pt.log(fitted[seen.absolute :]), seen.total_sd(extra_sd)[seen.absolute :]
        pm.LogNormal("indices", mean, sd, **observed("indices"))
    if shares:
        pm.StudentT(
            "proportions",
            nu=seen.degrees_of_freedom,
            mu=pt.stack(shares),
            sigma=seen.class_scales,
            **observed("proportions"),
        )


def _abundance(seen: Observations, expected: TensorVariable, extra_sd: Any, observed: dict[str, Any]) -> None:
    """Observe counts of whales, whose errors are correlated on the log scale or the natural one."""
    lognormal, size = seen.lognormal, seen.absolute
    rotation, variances = seen.independent_abundance(extra_sd)
    constant = np.linalg.slogdet(rotation)[1] - size * np.log(2 * np.pi) / 2

    def dist(expected: TensorVariable, sd: TensorVariable, batch: TensorVariable) -> TensorVariable:
        shape = (*(() if rv_size_is_none(batch) else tuple(batch)), size)
        errors = (sd * pm.Normal.dist(shape=shape)) @ np.linalg.inv(rotation).T
        return expected * pt.exp(errors) if lognormal else expected + errors

    def logp(value: TensorVariable, expected: TensorVariable, sd: TensorVariable) -> TensorVariable:
        errors = pt.log(value) - pt.log(expected) if lognormal else value - expected
        density = constant - (0.5 * (errors @ rotation.T / sd) ** 2 + pt.log(sd)).sum(axis=-1)
        if lognormal:
            density -= pt.log(value).sum(axis=-1)
        return pt.switch((expected > 0).all(axis=-1), density, -np.inf)

    pm.CustomDist(
        "abundance", expected, variances**0.5, dist=dist, logp=logp, signature="(n),(n)->(n)", **observed
    )
