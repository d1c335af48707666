"""ADAPT as a PyMC model.

The coverage paper's priors are flat in the log survivors, the log catchabilities and the log SDs. They give
no proper posterior, because the likelihood levels off as the stock grows without limit. These are proper,
and so wide that they are nearly flat where the likelihood matters.
"""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.dynamics.fish.adapt import RECRUITS, flatten, predict_draws
from bayes_whales.dynamics.op import KernelOp
from bayes_whales.models.fish.adapt.estimator import Estimator
from bayes_whales.models.fish.adapt.formulation import Formulation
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
        if prior := stock.priors.get("natural_mortality"):
            inputs = pt.concatenate([inputs, pt.log(prior.register() / fishery.mean_m)[None]])
        vpa = KernelOp(predict_draws, seen + len(fishery.ages) + 1)
        outputs = pt.as_tensor(vpa(inputs, catch, m, *flatten(formulation.model)[2:]))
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

        log_fitted, sd = log_q[series] + log_seen, sigma[estimator.errors.group[series]]
        if estimator.lognormal:
            pm.LogNormal("index", log_fitted, sd, observed=index, dims="observation")
        else:
            sd *= estimator.unit[series]
            pm.Normal("index", pt.exp(log_fitted), sd, observed=index, dims="observation")
    return model


def _usual_log_survivors(stock: FishStock, formulation: Formulation) -> Array:
    """Each age's long-run level, which owes more to the catches than to the last estimate."""
    estimated, history = np.array(formulation.estimated), stock.history(stock.estimate)
    log_numbers, z = np.log(history.numbers[0, :-1]), (history.f + history.m)[0, :-1]
    return np.where(
        estimated == RECRUITS, log_numbers[:, 0].mean(), (log_numbers - z).mean(axis=0)[estimated]
    )
