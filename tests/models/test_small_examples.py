"""Poole, Givens and Raftery's examples, against closed forms and their published values."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.running.parallel import generators

LEVELS = np.array([0.025, 0.5, 0.975])
FAR_PRIOR = {"priors.mu": {"dist": "Normal", "mu": 70, "sigma": 1}}


def draws(stock, method, name, **settings):
    return bw.assess(stock, method, **settings)["posterior"][name].values.ravel()


def rngs(size):
    return generators(np.random.SeedSequence(0), range(size))


@pytest.mark.parametrize(("name", "overrides"), [("normal", {}), ("uniform", {}), ("uniform", {"power": 2})])
def test_the_closed_forms_agree_with_the_factory(name, overrides):
    stock = bw.load(name, overrides)
    params = stock.draw_inputs(200, np.random.default_rng(0))
    np.testing.assert_allclose(stock.log_likelihood(params), bw.FactoryStock.log_likelihood(stock, params))
    ours, derived = (
        stock.simulate(stock.estimate, rngs(5)),
        bw.FactoryStock.simulate(stock, stock.estimate, rngs(5)),
    )
    assert stats.ks_2samp(ours["x"].ravel(), derived["x"].ravel()).pvalue > 0.01


@pytest.mark.parametrize(
    "overrides", [{}, {"priors.mu": 48}, {"priors.mu": {"dist": "Uniform", "lower": 51, "upper": 60}}]
)
def test_the_normal_fit_agrees_with_the_factory(overrides):
    stock = bw.load("normal", overrides)
    ours, derived = stock.fit(stock.observed, rngs(1)), bw.FactoryStock.fit(stock, stock.observed, rngs(1))
    for name in stock.parameters:
        np.testing.assert_allclose(ours.params[name], derived.params[name], rtol=1e-5)
    np.testing.assert_allclose(ours.objective, derived.objective)


@pytest.mark.parametrize("nuisance", ["prior", "posterior"])
def test_mca_and_ad_hoc_bayes_match_the_papers_formulas(nuisance):
    stock = bw.load("normal", FAR_PRIOR | {"mca.nuisance": nuisance})
    sample, mean, variance = stock.observed["x"], 70, 1
    if nuisance == "posterior":
        variance = 1 / (1 + sample.size / sample.var())
        mean = variance * (70 + sample.sum() / sample.var())
    found = draws(stock, "mca", "variance", draws=3_000)
    assert found.mean() == pytest.approx(np.mean((sample - mean) ** 2) + variance, abs=3 * stats.sem(found))


def test_uniform_mca_divides_the_range_by_the_prior():
    stock = bw.load("uniform")
    half_range = np.ptp(stock.observed["x"]) / 2 * 99 / 101  # expected of a resample
    found = np.quantile(half_range / draws(stock, "mca", "theta", draws=8_000), LEVELS)
    np.testing.assert_allclose(found, 8 * LEVELS, rtol=0.02, atol=0.04)


def test_the_ad_hoc_posterior_is_a_pareto_above_the_estimate():
    stock = bw.load("uniform", {"mca.nuisance": "posterior"})
    tree = bw.assess(stock, "mca")["posterior"]
    assert (
        stats.kstest(tree["gamma"][0], stats.pareto(99, scale=stock.estimate["gamma"][0]).cdf).pvalue > 0.01
    )
    assert tree["theta"].max() < stock.estimate["theta"][0]


def test_the_bootstrap_remedy_brings_the_estimate_inside_the_ad_hoc_interval():
    plain, remedied = (
        np.quantile(draws(bw.load("uniform", {"mca.nuisance": nuisance}), "mca", "theta"), LEVELS)
        for nuisance in ("posterior", "bootstrap-posterior")
    )
    assert remedied[0] < plain[0] < plain[-1] < bw.load("uniform").estimate["theta"][0] < remedied[-1]


def test_in_the_twist_a_tenfold_vaguer_prior_gives_a_hundredfold_narrower_interval():
    def width(reach):
        prior = {"dist": "Uniform", "lower": -reach, "upper": reach}
        stock = bw.load("uniform", {"power": 2, "priors.gamma": prior})
        return np.ptp(np.quantile(draws(stock, "mca", "theta"), LEVELS))

    assert width(8) == pytest.approx(100 * width(80))


def test_full_bayes_on_the_uniform_example_matches_its_marginal():
    stock = bw.load("uniform")
    sample, theta = stock.observed["x"], np.linspace(2, 10, 8_001)
    least = np.maximum(sample.max() / (1 + theta), sample.min() / (1 - theta))
    density = (theta * least / 16) ** -100 * least  # gamma integrated from its least value
    exact = np.interp(LEVELS, np.cumsum(density) / density.sum(), theta)
    np.testing.assert_allclose(np.quantile(draws(stock, "sir", "theta"), LEVELS), exact, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("normal", {"priors.variance": {"dist": "Normal", "mu": 1, "sigma": 1}}, "positive"),
        ("normal", {"priors.variance": 100, "priors.mu": 50}, "nothing to estimate"),
        ("uniform", {"priors.gamma.lower": -1}, "positive"),
        ("uniform", {"priors.theta": 4}, "needs a distribution"),
        ("uniform", {"power": 2, "mca.nuisance": "posterior"}, "only for power = 1"),
    ],
)
def test_senseless_settings_are_refused(name, overrides, message):
    with pytest.raises(bw.InputError, match=message):
        bw.load(name, overrides)


def test_mca_on_the_simple_bowhead_model_gives_the_published_quantiles():
    found = np.quantile(draws(bw.load("bowhead-pdm"), "mca", "K", draws=4_000), LEVELS)
    np.testing.assert_allclose(found, [11_260, 14_400, 19_160], rtol=0.03)


def test_the_script_reproduces_the_paper(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["script", "--quick", "--out", str(tmp_path)])
    runpy.run_path(
        str(Path(__file__).parents[2] / "analyses" / "poole_givens_raftery.py"), run_name="__main__"
    )
    table = pd.read_csv(tmp_path / "published.csv")
    assert table["table"].value_counts().to_dict() == {"Table 2": 54, "Table 1": 36, "uniform": 8}
    capacities = table[(table["table"] == "Table 2") & ~table["quantity"].str.contains("coverage")]
    np.testing.assert_allclose(capacities["ours"], capacities["published"], rtol=0.03)
    # Two samples of 1,000 give variances that differ with a standard error of 6%.
    variances = table[table["table"] == "Table 1"]
    np.testing.assert_allclose(variances["ours"], variances["published"], rtol=0.2)
