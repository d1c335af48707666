"""ADAPT as a PyMC model.

The coverage paper's priors are flat in the log survivors, the log catchabilities and the log SDs. They give
no proper posterior, because the likelihood levels off as the stock grows without limit. These are proper,
and so wide that they are nearly flat where the likelihood matters.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.dynamics.fish.adapt import RECRUITS, flatten, predict_draws
from bayes_whales.dynamics.fish.indices import Design
from bayes_whales.dynamics.op import KernelOp
from bayes_whales.models.fish.adapt.estimator import Estimator
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.fish.adapt.quantities import add_quantities
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.protocol import Array

PRIOR_SD = 4.0  # on the log scale: 95% lies within a factor of 2,500 either way
MAX_SIGMA = 10.0


def build_model(stock: FishStock, formulation: Formulation, estimator: Estimator) -> pm.Model:
    fishery = stock.fishery
    observations, series, seen = stock.observations, stock.observations.series, len(stock.observations)
    usual_levels = observations.series_means(np.log(observations.values))
    log_limits = np.log([estimator.settings.min_sd, MAX_SIGMA])
    cohorts = fishery.years[-1] - fishery.ages[0] - np.array(formulation.estimated)

    with pm.Model(coords=stock.coords | {"cohort": cohorts}) as model:
        index = pm.Data("observed_index", stock.observed["index"][0], dims="observation")
        catch = pm.Data("observed_catch", formulation.model.catch, dims=("catch_year", "age"))
        m = pm.Data("assumed_natural_mortality", fishery.m, dims=("year", "age"))

        inputs = pm.Normal("log_survivors", _usual_log_survivors(stock, formulation), PRIOR_SD, dims="cohort")
        scale = 1.0
        if prior := stock.priors.get("natural_mortality"):
            scale = prior.register() / fishery.mean_m
            inputs = pt.concatenate([inputs, pt.log(scale)[None]])

        def vpa(design: Design) -> Any:
            op = KernelOp(predict_draws, len(design.year) + len(fishery.ages) + 1)
            return op(inputs, catch, m, *flatten(formulation.model._replace(design=design))[2:])

        outputs = vpa(formulation.model.design)
        pm.Deterministic("terminal_f", outputs[seen:-1], dims="age")
        if stock.recruits_estimated:
            pm.Deterministic("recruits", pt.exp(outputs[-1]))

        # Each series' mean log prediction is sampled in place of its catchability, which trades off against
        # the size of the stock so tightly that the chains would crawl.
        log_seen, level = outputs[:seen], pm.Normal("log_level", usual_levels, PRIOR_SD, dims="series")
        mean_seen = pt.zeros(len(usual_levels))[series].inc(log_seen) / observations.sizes
        log_q = pm.Deterministic("log_q", level - mean_seen, dims="series")
        log_sigma = pm.Uniform("log_sigma", *log_limits, dims="variance_group")
        sigma = pm.Deterministic("sigma", pt.exp(log_sigma), dims="variance_group")

        fitted = pm.Deterministic("fitted", pt.exp(log_q[series] + log_seen), dims="observation")
        sd = sigma[estimator.errors.group[series]]
        if estimator.lognormal:
            pm.LogNormal("index", pt.log(fitted), sd, observed=index, dims="observation")
        else:
            sd *= estimator.unit[series]
            pm.Normal("index", fitted, sd, observed=index, dims="observation")

        # A run of its own, which the likelihood does not pay for.
        census = vpa(_census(*fishery.m.shape))[: 2 * fishery.m.size].reshape((2, *fishery.m.shape))
        add_quantities(stock, pt.exp(census[0]), census[0] - census[1] - scale * m, scale * m, catch)
    return model


def _census(years: int, ages: int) -> Design:
    """Design a survey that sees every age of every year, at the start of the year and then at its end."""
    end, year, age = np.indices((2, years, ages)).reshape(3, -1)
    return Design(year, age, age, end.astype(float), end.astype(float), np.ones((len(year), ages)))


def _usual_log_survivors(stock: FishStock, formulation: Formulation) -> Array:
    """Give each age's long-run level, which owes more to the catches than to the last estimate."""
    estimated, history = np.array(formulation.estimated), stock.history(stock.estimate)
    log_numbers, z = np.log(history.numbers[0, :-1]), (history.f + history.m)[0, :-1]
    return np.where(
        estimated == RECRUITS, log_numbers[:, 0].mean(), (log_numbers - z).mean(axis=0)[estimated]
    )
