"""Coverage against closed forms."""

import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from tests.gaussian_stock import gaussian_stock


def figures(results, method, quantity):
    return results.summary().set_index(["method", "quantity"]).loc[method, quantity]


def test_the_delta_method_covers_as_students_distribution_says(tmp_path):
    results = bw.coverage(gaussian_stock(tmp_path, size=5), "delta", trials=300, draws=400, jobs=1)
    mean, sd = (figures(results, "delta", name) for name in ("mean", "sd"))
    z = stats.norm.ppf(0.95)
    assert mean.coverage == pytest.approx(1 - 2 * stats.t.sf(z * np.sqrt(4 / 5), 4), abs=3 * mean.coverage_se)
    assert mean.coverage_se == pytest.approx(np.sqrt(mean.coverage * (1 - mean.coverage) / 300), rel=0.02)
    assert mean.width == pytest.approx(2 * z * 2 * np.sqrt(stats.chi2.median(4)) / 5, rel=0.06)
    assert sd.below_median == pytest.approx(stats.chi2.sf(5, 4), abs=3 * sd.below_median_se)
    assert sd.bias == pytest.approx(2 * stats.chi.mean(4) / np.sqrt(5) - 2, abs=3 * sd.bias_se)
    assert results.findings()["delta"] == "Too narrow (C) for mean; too low and too narrow (E) for sd."


def test_calibration_repairs_it(tmp_path):
    stock = gaussian_stock(tmp_path, size=3)
    results = bw.coverage(stock, "delta,delta-cal", trials=120, draws=200, simulations=19, jobs=1)
    assert list(results.summary()["pattern"]) == ["C", "E", "none", "none"]


@pytest.mark.parametrize(("tilt", "verdict", "pattern"), [(0, "Passes", "none"), (1.5, "Fails", "B")])
def test_simulation_based_calibration_catches_a_wrong_likelihood(tmp_path, tilt, verdict, pattern):
    stock = gaussian_stock(tmp_path, tilt=tilt)
    results = bw.coverage(stock, "sir", truth="prior", trials=100, draws=100, proposals=2_000, jobs=1)
    assert results.findings()["sir"].startswith(f"{verdict} simulation-based calibration")
    assert list(results.summary()["pattern"]) == [pattern, "exact"]
    assert results.trials.query("quantity == 'mean'")["truth"].std() == pytest.approx(1, abs=0.25)


def test_a_trial_does_not_depend_on_the_other_trials_or_methods(tmp_path):
    stock = gaussian_stock(tmp_path)
    alone = bw.coverage(stock, "bootstrap", trials=2, draws=20, jobs=1).trials
    among = bw.coverage(stock, "delta,bootstrap", trials=4, draws=20, jobs=1).first(2).trials
    assert alone.equals(among.query("method == 'bootstrap'").reset_index(drop=True))


def test_a_point_estimate_has_a_bias_but_no_coverage(tmp_path):
    results = bw.coverage(gaussian_stock(tmp_path, size=3), "ml", trials=60, jobs=1)
    sd = figures(results, "ml", "sd")
    assert np.isnan([sd.coverage, sd.width]).all()
    assert (sd.pattern, sd.failed) == ("A", 0)


def test_failed_fits_are_counted_and_named(tmp_path):
    with pytest.warns(bw.AssessmentWarning, match="ml failed in .* of 40 trials.*did not converge"):
        results = bw.coverage(gaussian_stock(tmp_path, fail_above=10.001), "ml", trials=40, jobs=1)
    mean = figures(results, "ml", "mean")
    assert mean.trials == 40
    assert 10 < mean.failed < 30
    assert mean.below_median == 0  # of the trials that were fitted
    assert f"{mean.failed} of 40 trials failed" in results.page().html()


def test_a_method_that_always_fails_still_gets_a_report(tmp_path):
    with pytest.warns(bw.AssessmentWarning):
        results = bw.coverage(gaussian_stock(tmp_path, fail_above=0), "bootstrap", trials=3, jobs=1, draws=5)
    assert list(results.summary()["failed"]) == [3, 3]
    assert "replicates could be fitted" in results.page().html()


def test_values_are_held_while_the_rest_of_the_truth_is_fitted(tmp_path):
    results = bw.coverage(gaussian_stock(tmp_path), "ml", truth={"mean": 11.5}, trials=1, jobs=1)
    assert list(results.summary()["truth"]) == pytest.approx([11.5, 2.5])


def test_the_truth_may_come_from_another_model_file(tmp_path):
    stock, world = gaussian_stock(tmp_path), gaussian_stock(tmp_path, "world", centre=500)
    mean = figures(bw.coverage(stock, "ml", truth_from=world, trials=5, jobs=1), "ml", "mean")
    assert mean.truth == pytest.approx(500)
    assert abs(mean.bias) < 2
    with pytest.raises(bw.InputError, match="cannot stand in"):
        bw.coverage(stock, truth_from=gaussian_stock(tmp_path, "longer", size=6))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trials": 0}, "trials must be a whole number"),
        ({"trials": 2.5}, "trials must be a whole number"),
        ({"methods": []}, "at least one method"),
        ({"methods": "npb"}, "does not suit"),
        ({"truth": "priors"}, "did you mean 'prior'"),
        ({"truth": "operating-model"}, "no operating model"),
        ({"truth": {"maen": 1}}, "did you mean 'mean'"),
        ({"truth": {"mean": "high"}}, "must be a number"),
        ({"truth": {"mean": [1, 2]}}, "must be a number"),
        ({"truth": {"sd": -1}}, "cannot be fitted with sd"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(bw.InputError, match=message):
        bw.coverage(gaussian_stock(tmp_path), out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
