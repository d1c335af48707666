import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.tree import problems_of
from bayes_whales.models.values import take
from tests.fish_stocks import shipped


@pytest.fixture(scope="module")
def stock():
    """With a prior on natural mortality."""
    return shipped("simulated-swordfish", adapt__errors="lognormal")


@pytest.fixture(scope="module")
def posterior(stock):
    return bw.assess(stock, "nuts", draws=4000, tune=500, jobs=1)


def test_nuts_holds_the_truth_and_carries_the_doubt_about_natural_mortality(stock, posterior):
    draws, truth = posterior["posterior"], stock.evaluate(stock.true_params())
    assert not problems_of(posterior)
    for name in ("ssb", "fbar", "tac"):
        low, high = draws[name].quantile([0.005, 0.995])
        assert low < truth[name][0] < high
    assert np.corrcoef(draws["natural_mortality"].values.ravel(), draws["f01"].values.ravel())[0, 1] > 0.8


def test_the_likelihood_is_that_of_the_stocks_own_predictions(stock, posterior):
    draws = posterior["posterior"]
    params = take({name: draws[name].values[0] for name in stock.parameters if name in draws}, slice(20))
    sd = params["sigma"][:, stock.estimator.errors.group[stock.observations.series]]
    expected = stats.lognorm.logpdf(stock.observed["index"], sd, scale=stock.predict(params))
    np.testing.assert_allclose(posterior["log_likelihood"]["index"].values[0, :20], expected, rtol=1e-8)


def test_the_prior_can_be_sampled(stock):
    prior = pm.sample_prior_predictive(50, stock.pymc_model(), random_seed=1)
    assert prior["prior"]["log_survivors"]["cohort"].values.tolist() == [1986, 1985, 1984, 1983]
    assert np.isfinite(prior["prior_predictive"]["index"]).all()
