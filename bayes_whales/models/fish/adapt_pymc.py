"""ADAPT as a PyMC model.

The coverage paper's priors are flat in the log survivors, the log catchabilities and the log SDs. They give
no proper posterior, because the likelihood levels off as the stock grows without limit. These are proper,
and so wide that they are nearly flat where the likelihood matters.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.dynamics.fish.adapt import RECRUITS, flatten, predict_draws
from bayes_whales.dynamics.op import KernelOp

if TYPE_CHECKING:
    from bayes_whales.models.fish.adapt import Adapt

PRIOR_SD = 4.0  # of log survivors and log catchabilities: 95% lies within a factor of 2,500 either way
MAX_SIGMA = 10.0


def build_model(stock: Adapt) -> pm.Model:
    fishery, formulation, estimator = stock.fishery, stock.formulation, stock.estimator
    series, seen = stock.observations.series, len(stock.observations)
    estimated = np.array(formulation.estimated)
    # Priors are centred on each age's long-run level, which the catches fix, and not on the last estimate.
    history = stock.history(stock.estimate)
    log_numbers, z = np.log(history.numbers[0, :-1]), (history.f + history.m)[0, :-1]
    usual = np.where(
        estimated == RECRUITS, log_numbers[:, 0].mean(), (log_numbers - z).mean(axis=0)[estimated]
    )

    coords = {**stock.coords, "cohort": fishery.years[-1] - fishery.ages[0] - estimated}
    with pm.Model(coords=coords) as model:
        index = pm.Data("observed_index", stock.observed["index"][0], dims="observation")
        catch = pm.Data("observed_catch", formulation.model.catch, dims=("catch_year", "age"))
        m = pm.Data("assumed_natural_mortality", fishery.m, dims=("year", "age"))

        inputs = pm.Normal("log_survivors", usual, PRIOR_SD, dims="cohort")
        if prior := stock.priors.get("natural_mortality"):
            inputs = pt.concatenate([inputs, pt.log(prior.register() / fishery.mean_m)[None]])
        log_q = pm.Normal("log_q", stock.estimate["log_q"][0], PRIOR_SD, dims="series")
        log_sigma = pm.Uniform(
            "log_sigma", np.log(estimator.settings.min_sd), np.log(MAX_SIGMA), dims="variance_group"
        )
        sigma = pm.Deterministic("sigma", pt.exp(log_sigma), dims="variance_group")

        vpa = KernelOp(predict_draws, seen + len(fishery.ages) + 1)
        outputs = pt.as_tensor(vpa(inputs, catch, m, *flatten(formulation.model)[2:]))
        pm.Deterministic("terminal_f", outputs[seen:-1], dims="age")
        if stock.recruits_estimated:
            pm.Deterministic("recruits", pt.exp(outputs[-1]))

        log_fitted, sd = log_q[series] + outputs[:seen], sigma[estimator.errors.group[series]]
        if estimator.lognormal:
            pm.LogNormal("index", log_fitted, sd, observed=index, dims="observation")
        else:
            pm.Normal(
                "index", pt.exp(log_fitted), sd * estimator.unit[series], observed=index, dims="observation"
            )
    return model
