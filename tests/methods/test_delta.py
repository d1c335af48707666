from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayes_whales.errors import InputError
from bayes_whales.methods.tree import problems_of
from bayes_whales.models.protocol import Surface
from tests.methods.level_stock import ERROR, MEAN, LevelStock, ScaledStock, quantiles, run

SCORES = stats.norm.ppf([0.05, 0.5, 0.95])


def with_surface(**changes):
    stock = LevelStock()
    stock.surface = lambda params: replace(LevelStock().surface(params), **changes)
    return stock


@pytest.mark.parametrize("method", ["delta", "delta-bc"])
@pytest.mark.parametrize(
    ("name", "estimate", "slope", "bias"),
    [
        ("level", MEAN, 1, 0),
        ("square", MEAN**2, 2 * MEAN, ERROR**2),
        ("log", np.log(MEAN), 1 / MEAN, -((ERROR / MEAN) ** 2) / 2),
        ("constant", 7, 0, 0),
    ],
)
def test_intervals_match_the_closed_forms_for_functions_of_a_mean(method, name, estimate, slope, bias):
    tree = run(method)
    centre = estimate - bias * (method == "delta-bc")
    np.testing.assert_allclose(quantiles(tree, name), centre + slope * ERROR * SCORES, atol=1e-4)
    assert tree["point_estimate"][name] == pytest.approx(estimate)
    assert not problems_of(tree)


def test_series_get_their_own_intervals():
    limits = quantiles(run("delta"), "path")
    np.testing.assert_allclose(limits[:, 1], -2 * MEAN + 2 * ERROR * SCORES, atol=1e-4)
    assert np.isnan(limits[:, 2]).all()


def test_draws_can_run_through_the_model_instead():
    limits = quantiles(run("delta", with_surface(linearise=False), draws=20_000), "level")
    np.testing.assert_allclose(limits, MEAN * np.exp(ERROR / MEAN * SCORES), atol=0.015)


def test_an_interval_past_a_bound_is_a_problem():
    assert "reach past their bounds" in problems_of(run("delta", LevelStock(ceiling=MEAN + ERROR)))[0]


@pytest.mark.parametrize(
    "stock", [LevelStock(ceiling=2), with_surface(covariance=np.full((1, 1), np.nan))], ids=["bound", "flat"]
)
def test_a_fit_with_no_usable_covariance_is_refused(stock):
    with pytest.raises(InputError, match="no covariance to work with"):
        run("delta", stock)


def test_box_needs_least_squares():
    with pytest.raises(InputError, match="least-squares"):
        run("delta-bc", with_surface(jacobian=None))


@pytest.mark.parametrize("method", ["delta", "delta-bc"])
def test_positive_outputs_and_shares_are_normal_on_their_own_scales(method):
    tree, cv = run(method, ScaledStock()), ERROR / MEAN
    log_level = np.log(MEAN) + cv * SCORES + (method == "delta-bc") * cv**2 / 2
    np.testing.assert_allclose(quantiles(tree, "square"), np.exp(2 * log_level), rtol=1e-4)
    np.testing.assert_allclose(quantiles(tree, "share"), 1 / (1 + np.exp(-log_level)), rtol=1e-4)
    np.testing.assert_allclose(quantiles(tree, "path")[:, 0], np.exp(log_level), rtol=1e-4)


def test_cells_outside_the_range_of_their_scale_stay_linear():
    limits = quantiles(run("delta", ScaledStock()), "path")
    np.testing.assert_allclose(limits[:, 1], -2 * MEAN + 2 * ERROR * SCORES, atol=1e-4)


def test_many_coordinates_give_the_wald_interval():
    size = 150
    covariance = 0.7 ** np.abs(np.subtract.outer(range(size), range(size))) / size**2
    stock, unbounded = ScaledStock(), np.full(size, np.inf)
    stock.surface = lambda params: Surface(
        np.zeros(size), -unbounded, unbounded, covariance, lambda x: {"level": np.exp(x.sum(axis=1))}
    )
    limits = quantiles(run("delta", stock), "square")
    np.testing.assert_allclose(np.log(limits), 2 * np.sqrt(covariance.sum()) * SCORES, atol=1e-5)


def test_a_models_own_draws_order_the_outputs_but_leave_the_limits_exact():
    tree = run("delta", with_surface(draw=lambda rng, size: {"level": rng.uniform(1, 9, size)}))
    np.testing.assert_allclose(quantiles(tree, "level"), MEAN + ERROR * SCORES, atol=1e-4)
    joint = tree["parameters"]["level"].values.ravel()
    assert joint.max() > 8
    np.testing.assert_array_equal(joint.argsort(), tree["posterior"]["square"].values.ravel().argsort())


def test_the_symmetric_form_ignores_the_scales():
    limits = quantiles(run("delta", ScaledStock(), symmetric=True), "square")
    np.testing.assert_allclose(limits, MEAN**2 + 2 * MEAN * ERROR * SCORES, atol=1e-4)
