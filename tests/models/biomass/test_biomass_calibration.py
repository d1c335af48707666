"""Simulation-based calibration of the biomass model's posterior, on one short chain a trial."""

import numpy as np
import nutpie
from scipy import stats

from bayes_whales.methods.posterior.nuts import _for_nutpie
from bayes_whales.models.values import take

TRIALS, DRAWS = 60, 100


def test_it_passes_and_fails_when_the_log_likelihood_is_halved(small):
    changes = {"data.abundance": "abundance.csv", "catch_cv": 0.2, "priors.extra_variance": 0}
    stock, doubtful, rng = small(changes), small(changes), np.random.default_rng(0)
    doubtful.seen.known_variance *= 2  # twice the variance is half the log likelihood, less a constant
    truths = stock.complete(stock.draw_inputs(2 * TRIALS, rng))[0]

    def ranks(trial, assessed):
        truth = take(truths, [trial])
        world = stock.with_data(stock.simulate(truth, [rng]))
        density = assessed.with_data(world.observed).density()
        settings = {"chains": 1, "tune": 80, "draws": DRAWS, "seed": trial, "progress_bar": False}
        trace = nutpie.sample(
            _for_nutpie(density.size, density.log_density, density.initial_point), **settings
        )
        drawn = density.variables(trace["posterior"]["point"].values[0])
        # The likelihood itself is the quantity that is most sensitive to a wrong posterior.
        found, true = (world.evaluate(p) | {"fit": world.log_likelihood(p)} for p in (drawn, truth))
        return [((found[name] < true[name]).sum() + rng.random()) / (DRAWS + 1) for name in found]

    def least_p_value(trials, assessed):
        columns = np.transpose([ranks(trial, assessed) for trial in range(trials)])
        return len(columns) * min(stats.kstest(column, "uniform").pvalue for column in columns)

    assert least_p_value(TRIALS, stock) > 0.05
    assert least_p_value(TRIALS // 3, doubtful) < 1e-4
