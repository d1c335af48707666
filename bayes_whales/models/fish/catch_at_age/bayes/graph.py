"""The whole PyMC model: priors, states, data and outputs."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.arrays import Array
from bayes_whales.models.fish.adapt.quantities import add_quantities
from bayes_whales.models.fish.catch_at_age.bayes.normals import observe, pick
from bayes_whales.models.fish.catch_at_age.bayes.process import add_states, log_sums, split
from bayes_whales.models.fish.catch_at_age.bayes.transform import make_guide
from bayes_whales.models.fish.catch_at_age.fitting import Fit, cold_start
from bayes_whales.models.fish.catch_at_age.layout import MAX_CORRELATION, Layout
from bayes_whales.models.fish.catch_at_age.likelihood import Likelihood
from bayes_whales.models.fish.stock import FishStock

SD_PRIOR = (np.log(0.3), 1.0)  # lognormal: 95% lies between 0.04 and 2.1
LOG_Q_SD, CURVE_SD = 4.0, 2.0  # on the log scale, about the values that the catches suggest


def build_model(stock: FishStock, fit: Fit) -> pm.Model:
    equations, fishery, observed = fit.likelihood.equations, stock.fishery, stock.observed
    layout, series = equations.layout, stock.observations.series
    usual_theta, usual_states = cold_start(fit.likelihood)
    states = [*(f"log N {age}" for age in fishery.ages), *(f"log F {ages}" for ages in layout.f_labels)]
    year, age = np.nonzero(equations.caught)
    cells = [f"{y}, age {a}" for y, a in zip(fishery.years[year], fishery.ages[age], strict=True)]

    with pm.Model(coords=stock.coords | {"state": states, "catch_observation": cells}) as model:
        m, m_multiple = pm.Data("assumed_natural_mortality", fishery.m, dims=("year", "age")), pt.ones(())
        if prior := stock.priors.get("natural_mortality"):
            m_multiple = prior.register() / fishery.mean_m
        m, theta = m * m_multiple, _add_parameters(layout, usual_theta)

        first = pm.Data("usual_first_states", usual_states[: len(states)], dims="state")
        drift = pm.Data(
            "drift", observed.get("drift", np.zeros((1, *layout.shape)))[0], dims=("year", "state")
        )
        guide = make_guide(fit, Likelihood(equations, observed, 2 * fishery.m))
        guided_by = (theta, m_multiple, *(pm.Data(name, values) for name, values in guide.items()))
        log_numbers, log_f = split(equations, add_states(equations, first, drift, m, *guided_by))
        log_numbers = pm.Deterministic("log_numbers", log_numbers, dims=("year", "age"))
        log_f = pm.Deterministic("log_f", log_f, dims=("year", "age"))

        f = pt.exp(log_f)
        log_catch = (log_numbers + log_f + pt.log(-pt.expm1(-f - m) / (f + m)))[:-1]
        data = pm.Data("observed_catch", observed["catch_numbers"][0, year, age], dims="catch_observation")
        mean, sd = (
            log_catch.ravel()[np.flatnonzero(equations.caught)],
            pt.exp(pick(theta, layout.catch.sd))[age],
        )
        observe("catch_at_age", equations, equations.of_catches, mean, sd, theta, data, "catch_observation")

        seen = log_sums(equations.observations.sums, log_numbers, f, m)
        mean = model["log_q"][series] + seen
        pm.Deterministic("fitted", pt.exp(mean), dims="observation")
        data = pm.Data("observed_index", observed["index"][0], dims="observation")
        observe(
            "index",
            equations,
            equations.of_indices,
            mean,
            model["sd_index"][series],
            theta,
            data,
            "observation",
        )

        add_quantities(stock, pt.exp(log_numbers), f, m, pt.exp(log_catch))
    return model


def _add_parameters(layout: Layout, usual: Array) -> Any:
    """Returns theta. Series that share a value take it from a variable with one entry for each group."""
    model, parts, order = pm.modelcontext(None), [], []
    for name, positions in layout.positions.items():
        role, (own, leaders, group) = layout.role(name), np.unique(positions, True, True)
        lower = np.tanh([layout.entries[position].lower for position in own])
        if positions.ndim:
            dim = {"log_q": "q_group", "sd_index": "sd_group"}.get(name, "correlated_index")
            if name != "index_correlation":
                model.add_coord(dim, np.array(model.coords["series"])[leaders])
            free, centre = name if name == "index_correlation" else f"{name}_by_group", usual[own]
        else:
            dim, free, centre, lower = None, name, usual[own[0]], lower[0]
        if role == "sd":
            variable = pm.LogNormal(free, *SD_PRIOR, dims=dim)
        elif role == "correlation":
            variable = pm.Uniform(free, lower, np.tanh(MAX_CORRELATION), dims=dim)
        elif role == "curve":
            variable = pm.LogNormal(free, pm.Data(f"usual_log_{name}", centre), CURVE_SD)
        else:
            variable = pm.Normal(free, pm.Data("usual_log_q", centre, dims=dim), LOG_Q_SD, dims=dim)
        if free != name:
            by_series = pm.Deterministic(name, pick(variable, group), dims="series")
            variable = pick(by_series, leaders)
        link = {"correlation": pt.arctanh, "log_q": pt.as_tensor}.get(role, pt.log)
        parts.append(pt.atleast_1d(link(variable)))
        order.append(own)
    return pick(pt.concatenate(parts), np.argsort(np.concatenate(order)))
