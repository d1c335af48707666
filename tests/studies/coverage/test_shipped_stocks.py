"""Coverage experiments on the real models."""

import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.tree import params_of
from bayes_whales.models.values import count, take
from bayes_whales.studies.coverage.scores import FAULTS

SBC = {"methods": "sir", "truth": "prior", "trials": 60, "draws": 50, "proposals": 3_000, "jobs": 1}


def truths(results):
    return results.summary().set_index("quantity")["truth"]


@pytest.mark.parametrize("name", ["bowhead-pdm", "bowhead"])
def test_sir_passes_simulation_based_calibration(name):
    results = bw.coverage(name, **SBC)
    assert results.findings()["sir"].startswith("Passes simulation-based calibration")
    assert (results.summary()["failed"] == 0).all()


@pytest.mark.parametrize("power", [1, 0, 0.25, 5])
def test_the_rank_of_the_truths_likelihood_shows_a_sampler_that_misweighs_the_data(power, monkeypatch):
    """The ranks of parameters cannot: the prior itself passes with those."""
    stock = bw.load("bowhead-schaefer")
    honest, ranks = type(stock).log_likelihood, []
    monkeypatch.setattr(type(stock), "log_likelihood", lambda self, params: power * honest(self, params))
    truths, _ = stock.complete(stock.draw_inputs(100, np.random.default_rng(0)))
    for trial in range(count(truths)):
        truth = take(truths, [trial])
        seen = stock.with_data(stock.simulate(truth, [np.random.default_rng(trial)]))
        tree = run_method(seen, "sir", bw.Options(trial, draws=50, proposals=400, jobs=1, detail=False))
        ranks.append(np.mean(honest(seen, params_of(seen, tree)) < honest(seen, truth)))
    assert (stats.kstest(ranks, "uniform").pvalue > 0.005) == (power == 1)


def test_a_sampler_that_counts_the_data_five_times_fails_it(monkeypatch):
    stock = bw.load("bowhead-pdm")
    honest = type(stock).log_likelihood
    monkeypatch.setattr(type(stock), "log_likelihood", lambda self, params: 5 * honest(self, params))
    results = bw.coverage(stock, **SBC)
    assert results.findings()["sir"].startswith("Fails simulation-based calibration")
    assert results.summary().set_index("quantity").loc["p_report", "pattern"] in FAULTS


def test_a_truth_set_at_either_end_of_the_trajectory_is_the_same_population():
    backwards = truths(
        bw.coverage("bowhead-pdm", "ml", truth={"msyr": 0.02, "p_ref": 8_733}, trials=1, jobs=1)
    )
    assert backwards["K"] == pytest.approx(14_700, rel=0.005)  # Poole, Givens and Raftery
    forwards = truths(
        bw.coverage("bowhead-pdm", "ml", truth={"msyr": 0.02, "K": backwards["K"]}, trials=1, jobs=1)
    )
    np.testing.assert_allclose(forwards, backwards, rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"z": 3}, "not a free parameter"),
        ({"K": 100}, "no truth to simulate from"),
        ({"K": 15_000, "p_ref": 7_000, "msyr": 0.02}, "each follows from the other"),
    ],
)
def test_a_truth_that_contradicts_itself_is_refused(values, message):
    with pytest.raises(bw.InputError, match=message):
        bw.coverage("bowhead-pdm", "ml", truth=values, trials=1, jobs=1)


def test_a_model_without_data_is_no_experiment():
    with pytest.warns(bw.AssessmentWarning, match="nothing to simulate"):
        bw.coverage("exponential", "prior", trials=1, draws=10, jobs=1)


def test_assuming_too_high_a_natural_mortality_inflates_the_stock():
    wrong = bw.load("simulated-fish", {"data.natural_mortality": 0.4})
    results = bw.coverage(wrong, "ml", truth_from="simulated-fish", trials=20, jobs=1)
    assert results.settings["truth"] == "operating-model"
    assert truths(results)["f01"] == pytest.approx(0.193, abs=0.0005)  # Restrepo et al.
    assert results.summary().set_index("quantity").loc["ssb", "pattern"] == "B"


def test_calibration_reaches_the_series_and_leaves_the_quantities_as_without_them():
    stock = bw.load("simulated-fish")
    full, lean = (
        run_method(stock, "delta-cal", bw.Options(draws=100, simulations=19, detail=detail))["posterior"]
        for detail in (True, False)
    )
    np.testing.assert_allclose(full["ssb"], lean["ssb"], rtol=1e-6)
    np.testing.assert_allclose(full["ssb_by_year"].isel(year=-1), full["ssb"], rtol=1e-6)
