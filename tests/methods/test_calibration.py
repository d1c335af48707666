import numpy as np
import pytest
from scipy import stats

from bayes_whales.errors import InputError
from bayes_whales.methods.adjusted.calibration import recalibrate
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import diagnostics_of, draws_of, problems_of
from tests.gaussian_stock import gaussian_stock
from tests.methods.level_stock import ERROR, MEAN, LevelStock, ScaledStock, quantiles, run

LEVELS = np.array([0.05, 0.5, 0.95])


def exact_limits(size, mean=10, sd=2):
    """Student's for the mean and chi-squared for the SD, from their maximum likelihood estimates."""
    return {
        "mean": mean + sd / np.sqrt(size - 1) * stats.t.ppf(LEVELS, size - 1),
        "sd": sd * np.sqrt(size / stats.chi2.isf(LEVELS, size - 1)),
    }


def test_calibrated_delta_method_finds_the_exact_small_sample_intervals(tmp_path):
    stock = gaussian_stock(tmp_path, size=5)
    tree = run_method(stock, "delta-cal", Options(simulations=3_999, jobs=1))
    draws = draws_of(tree)
    np.testing.assert_allclose(np.quantile(draws["mean"], LEVELS), exact_limits(5)["mean"], atol=0.2)
    np.testing.assert_allclose(np.quantile(draws["sd"], LEVELS), exact_limits(5)["sd"], rtol=0.06)
    assert problems_of(tree) == []
    assert np.quantile(draws_of(run_method(stock, "delta"))["sd"], 0.95) < 0.7 * exact_limits(5)["sd"][-1]


def test_calibrated_bootstrap_corrects_the_bias_of_the_sd(tmp_path):
    stock = gaussian_stock(tmp_path, size=10)
    options = Options(draws=100, simulations=199, jobs=1)
    plain, calibrated = (
        np.median(draws_of(run_method(stock, method, options))["sd"])
        for method in ("bootstrap", "bootstrap-cal")
    )
    exact = exact_limits(10)["sd"][1]
    assert plain < 0.9 * exact
    assert calibrated == pytest.approx(exact, rel=0.06)


def test_recalibration_remaps_each_column_by_its_own_scores():
    draws = stats.norm.ppf(np.arange(1, 20_000) / 20_000)[:, None].repeat(3, axis=1)
    accurate = stats.norm.ppf(np.arange(1, 200) / 200)
    scores = np.column_stack([accurate, 0.5 + 1.2 * accurate, np.full(199, np.nan)])
    z = stats.norm.ppf(LEVELS)
    found = np.quantile(recalibrate(draws, scores), LEVELS, axis=0)
    np.testing.assert_allclose(found, np.column_stack([z, 0.5 + 1.2 * z, z]), atol=0.01)


def test_the_number_of_threads_changes_nothing(tmp_path):
    stock = gaussian_stock(tmp_path)
    one, two = (draws_of(run_method(stock, "delta-cal", Options(jobs=jobs))) for jobs in (1, 2))
    np.testing.assert_array_equal(one["sd"], two["sd"])


@pytest.mark.parametrize("method", ["delta-cal", "bootstrap-cal"])
def test_failed_simulations_are_counted_and_doubted(tmp_path, method):
    stock = gaussian_stock(tmp_path, fail_above=10.5)
    tree = run_method(stock, method, Options(draws=20, simulations=59))
    assert 8 < diagnostics_of(tree)["failed_simulations"] < 28  # 29% of sample means lie above
    assert any("simulated to calibrate it" in problem for problem in problems_of(tree))


def test_a_method_that_always_fails_cannot_be_calibrated(tmp_path):
    with pytest.raises(InputError, match="failed on all 19"):
        run_method(gaussian_stock(tmp_path, fail_above=0), "delta-cal", Options(simulations=19))


def test_limits_beyond_the_simulations_or_the_draws_are_doubted(tmp_path):
    tree = run_method(gaussian_stock(tmp_path), "bootstrap-cal", Options(draws=20, simulations=19, prob=0.99))
    too_few, cut_short = problems_of(tree)
    assert "cannot calibrate a tail of 0.5%" in too_few
    assert "most extreme draw" in cut_short


def test_calibration_on_the_log_scale_finds_the_exact_interval():
    limits = quantiles(run("delta-cal", ScaledStock(), simulations=1_999, detail=False), "square")
    z = stats.norm.ppf(LEVELS)
    simulated = MEAN - ERROR * z  # the estimates whose scores are the quantiles
    scores = np.log(MEAN / simulated) * simulated / ERROR
    np.testing.assert_allclose(limits, (MEAN * np.exp(scores * ERROR / MEAN)) ** 2, rtol=0.02)


def test_infinite_scores_keep_their_place_in_the_order():
    draws = stats.norm.ppf(np.arange(1, 20_000) / 20_000)[:, None]
    scores = stats.norm.ppf(np.arange(1, 200) / 200)[:, None]
    scores[-8:] = np.inf
    found = np.quantile(recalibrate(draws, scores), LEVELS)
    np.testing.assert_allclose(found, stats.norm.ppf(LEVELS), atol=0.01)


def test_infinite_scores_are_counted_and_doubted_when_they_fill_a_tail():
    class Capped(LevelStock):
        def evaluate(self, params, detail=False):
            return super().evaluate(params) | {"square": np.minimum(params["level"], MEAN + ERROR / 2)}

    tree = run("delta-cal", Capped())
    below, above = diagnostics_of(tree)["infinite_scores"]["square"]
    assert (below, above) == (pytest.approx(199 * stats.norm.sf(0.5), abs=20), 0)
    assert f"cannot be calibrated for square ({below} of 199)" in problems_of(tree)[0]
    assert "constant" not in diagnostics_of(tree)["infinite_scores"]
