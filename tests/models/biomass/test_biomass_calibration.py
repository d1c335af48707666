"""Simulation-based calibration of the biomass model's posterior, on one short chain a trial."""

import numpy as np
import nutpie
import pymc as pm
from scipy import stats

from bayes_whales.methods.posterior.flat_model import FlatModel
from bayes_whales.methods.posterior.nuts import _for_nutpie
from bayes_whales.models.values import take

TRIALS, DRAWS = 60, 100


def test_it_passes_and_fails_when_the_log_likelihood_is_halved(small):
    stock = small({"data.abundance": "abundance.csv", "catch_cv": 0.2, "priors.extra_variance": 0})
    rng, model = np.random.default_rng(0), stock.pymc_model()
    truths, flat = stock.complete(stock.draw_inputs(2 * TRIALS, rng))[0], FlatModel(model)

    def ranks(trial, power):
        truth = take(truths, [trial])
        world = stock.with_data(stock.simulate(truth, [rng]))
        data = {f"{name}_data": rows[0] for name, rows in world.observed.items()}
        # Twice the variance is half the log likelihood, less a constant.
        pm.set_data(data | {"known_variance": stock.seen.known_variance / power}, model)
        vars(flat).pop("log_density", None)  # it holds the data of the trial before
        settings = {"chains": 1, "tune": 80, "draws": DRAWS, "seed": trial, "progress_bar": False}
        points = nutpie.sample(_for_nutpie(flat.size, flat.log_density, flat.initial_point), **settings)[
            "posterior"
        ]["point"].values
        drawn = {name: x.values[0] for name, x in flat.variables(stock.parameters, points).items()}
        # The likelihood itself is the quantity that is most sensitive to a wrong posterior.
        found, true = (world.evaluate(p) | {"fit": world.log_likelihood(p)} for p in (drawn, truth))
        return [((found[name] < true[name]).sum() + rng.random()) / (DRAWS + 1) for name in found]

    def least_p_value(trials, power):
        columns = np.transpose([ranks(trial, power) for trial in range(trials)])
        return len(columns) * min(stats.kstest(column, "uniform").pvalue for column in columns)

    assert least_p_value(TRIALS, 1) > 0.05
    assert least_p_value(TRIALS // 3, 0.5) < 1e-4
