from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_whales as bw
from bayes_whales.methods.tree import notes_of, problems_of
from tests.methods.level_stock import ERROR, MEAN, LevelStock, quantiles, run

LEVEL = MEAN + ERROR * stats.norm.ppf([0.05, 0.5, 0.95])


def test_intervals_are_exact_for_a_mean_and_carry_over_to_its_functions():
    tree = run("profile")
    for name, expected in {"level": LEVEL, "square": LEVEL**2, "log": np.log(LEVEL), "constant": 7}.items():
        np.testing.assert_allclose(quantiles(tree, name), expected, rtol=5e-4)
    np.testing.assert_allclose(quantiles(tree, "path")[:, 1], -2 * LEVEL[::-1], rtol=5e-4)
    curve = tree["profile"].sel(quantity="square").to_dataset().dropna("point")
    np.testing.assert_allclose(curve["deviance"], ((np.sqrt(curve["value"]) - MEAN) / ERROR) ** 2, atol=1e-6)
    assert not problems_of(tree)


def test_a_nuisance_parameter_is_profiled_out():
    sample = np.array([[48.0, 61, 39, 55, 52, 44, 66, 47]])
    tree = run("profile", bw.load("normal").with_data({"x": np.tile(sample, 2)}))
    size, variance, threshold = 2 * sample.size, sample.var(), stats.chi2.ppf(0.9, 1)

    def excess(trial):
        return size * (np.log(trial / variance) + variance / trial - 1) - threshold

    limits = [optimize.brentq(excess, variance, variance * factor) for factor in (0.1, 10)]
    np.testing.assert_allclose(quantiles(tree, "variance", [0.05, 0.95]), limits, rtol=3e-3)
    half_width = np.sqrt(variance * np.expm1(threshold / size))
    np.testing.assert_allclose(quantiles(tree, "mu", [0.95]) - sample.mean(), half_width, rtol=3e-3)


@pytest.mark.parametrize("ceiling", [MEAN + ERROR, MEAN - ERROR])
def test_a_limit_set_by_a_bound_is_that_bound_and_is_noted(ceiling):
    tree = run("profile", LevelStock(ceiling=ceiling))
    assert quantiles(tree, "level")[2] == pytest.approx(ceiling, abs=0.01 * ERROR)
    assert "level (upper)" in notes_of(tree)[0]


def test_a_local_optimum_is_a_problem_and_the_interval_allows_for_it():
    stock = LevelStock()
    stock.fit = lambda data, rngs: LevelStock().fit({"y": data["y"] + 0.6 * ERROR}, rngs)
    tree = run("profile", stock)
    assert "local optimum" in problems_of(tree)[0]
    np.testing.assert_allclose(quantiles(tree, "level")[::2], LEVEL[::2], atol=0.02 * ERROR)


def test_a_likelihood_that_never_falls_is_a_problem():
    stock = LevelStock()
    flat = {
        "objective": lambda points: (np.zeros(len(points)), np.zeros_like(points)),
        "to_params": lambda points: {"level": np.maximum(points[:, 0], 1)},
    }
    stock.surface = lambda params: replace(LevelStock().surface(params), **flat)
    assert "no limit to level (upper)" in problems_of(run("profile", stock))[0]
