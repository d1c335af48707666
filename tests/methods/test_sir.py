import arviz as az
import numpy as np
import pytest
from scipy import stats

from bayes_whales.errors import InputError
from bayes_whales.methods.posterior import importance
from bayes_whales.methods.tree import diagnostics_of, draws_of, problems_of
from tests.methods.level_stock import MEAN, SAMPLE, SIZE, LevelStock, quantiles, run

POSTERIOR = stats.norm((2 + SIZE * MEAN) / (SIZE + 1), (SIZE + 1) ** -0.5)
LEVELS = np.array([0.05, 0.5, 0.95])


@pytest.mark.parametrize("round_size", [importance.ROUND, 10_000])
def test_the_posterior_and_the_evidence_match_their_closed_forms(monkeypatch, round_size):
    monkeypatch.setattr(importance, "ROUND", round_size)
    tree = run("sir", LevelStock(floor=2.8))
    excluded = POSTERIOR.cdf(2.8)
    np.testing.assert_allclose(
        quantiles(tree, "level"), POSTERIOR.ppf(excluded + (1 - excluded) * LEVELS), atol=0.02
    )
    found = diagnostics_of(tree)
    evidence = stats.multivariate_normal(np.full(SIZE, 2), np.eye(SIZE) + 1).logpdf(SAMPLE) + np.log1p(
        -excluded
    )
    assert found["log_evidence"] == pytest.approx(evidence, abs=3 * found["log_evidence_se"])
    assert found["admitted_share"] == pytest.approx(stats.norm.sf(0.8), abs=0.003)
    assert found["proposals"] == 200_000
    assert not problems_of(tree)


def test_the_error_of_the_evidence_is_its_spread_over_seeds():
    runs = [diagnostics_of(run("sir", seed=seed, proposals=1_000, draws=10)) for seed in range(150)]
    stated = np.mean([each["log_evidence_se"] for each in runs])
    assert np.std([each["log_evidence"] for each in runs]) == pytest.approx(stated, rel=0.2)


def test_pareto_k_finds_the_tail_of_the_weights():
    weights = stats.pareto(1 / 0.9).rvs(100_000, random_state=np.random.default_rng(0))
    found = importance.weight_diagnostics(np.log(weights), len(weights))
    assert found["pareto_k"] == pytest.approx(0.9, abs=0.15)
    assert any("Pareto k" in problem for problem in importance.weight_problems(found))


def test_a_handful_of_weights_is_a_problem_and_has_no_tail():
    found = importance.weight_diagnostics(-100.0 * np.arange(2_000), 2_000)
    assert np.isnan(found["pareto_k"])
    assert "worth only 1 independent" in importance.weight_problems(found)[0]


def test_arviz_sees_that_copies_of_a_proposal_add_nothing():
    tree = run("sir", LevelStock(prior=(0, 30)), proposals=60_000)
    # The heaviest weights lie nearest to a normal posterior's mean, which is known twice as well for it.
    worth = 2 * diagnostics_of(tree)["ess"]
    assert worth < 2_000
    assert az.summary(tree, var_names="level", round_to="none")["ess_bulk"].item() == pytest.approx(
        worth, rel=0.25
    )


def test_equal_weights_raise_no_alarm():
    found = importance.weight_diagnostics(np.zeros(1_000), 1_000)
    assert (found["ess"], importance.weight_problems(found)) == (1_000, [])


def test_a_prior_at_odds_with_the_data_is_a_problem():
    assert "--proposals" in problems_of(run("sir", LevelStock(prior=(0.3, 0.25))))[0]


def test_the_default_number_of_proposals_grows_if_it_must_but_a_given_one_does_not():
    stock = LevelStock(prior=(0, 150))
    grown = diagnostics_of(run("sir", stock))
    assert grown["proposals"] > 200_000
    assert grown["ess"] >= 1_000
    assert diagnostics_of(run("sir", stock, proposals=200_000))["proposals"] == 200_000


def test_undefined_weights_are_counted():
    stock = LevelStock()
    stock.log_likelihood = lambda params: np.where(params["level"] > 2, np.nan, 0)
    tree = run("sir", stock, proposals=5_000)
    assert draws_of(tree)["level"].max() <= 2
    assert "could not be computed" in problems_of(tree)[0]


@pytest.mark.parametrize("method", ["prior", "sir"])
def test_priors_that_leave_no_draw_are_refused_by_name(method):
    with pytest.raises(InputError, match=r"level.toml, \[priors\]: the model admits none .* level ~ Normal"):
        run(method, LevelStock(floor=50), draws=100)


def test_the_prior_is_the_stated_one_less_the_excluded_draws():
    tree = run("prior", LevelStock(floor=3))
    assert tree["posterior"].sizes["draw"] == 5_000
    np.testing.assert_allclose(quantiles(tree, "level"), stats.truncnorm(1, np.inf, 2).ppf(LEVELS), atol=0.05)


def test_a_prior_that_is_almost_all_excluded_is_a_problem():
    assert "admits only" in problems_of(run("prior", LevelStock(floor=5.5), draws=500))[0]
