"""Punt and Butterworth's printed "90%" limits are the 2.5th and 95th percentiles: see docs/published.md."""

import numpy as np
import pytest
from scipy.optimize import minimize

import bayes_whales as bw
from tests import reference_whales as plain

POSTERIOR = {
    "K": (12_065, 9_674, 15_838),
    "Q0": (215, 108, 309),
    "RY": (200, 91, 306),
    "depletion": (0.736, 0.482, 0.963),
    "depletion_mature": (0.424, 0.340, 0.522),
    "relative_to_msyl": (0.947, 0.598, 1.177),
    "msyr": (0.0258, 0.0121, 0.0394),
    "slope": (0.0238, 0.0103, 0.0368),
    "msyl": (0.798, 0.594, 0.937),
    "a_m": (19, 15, 24),
    "s_juv": (0.914, 0.739, 0.973),
    "s_adult": (0.986, 0.968, 0.994),
    "f_max": (0.300, 0.252, 0.383),
}
POST_MODEL_PRE_DATA = {
    "Q0": (161, 84, 286),
    "depletion": (0.608, 0.375, 0.927),
    "msyr": (0.0192, 0.0104, 0.0367),
    "slope": (0.0168, 0.0074, 0.0337),
}


def assert_matches(tree, published):
    for name, (median, *limits) in published.items():
        ours = np.percentile(tree["posterior"][name], [50, 2.5, 95])
        if name == "a_m":
            np.testing.assert_allclose(ours, [median, *limits], atol=1)
        else:
            np.testing.assert_allclose(ours[0], median, rtol=0.04, err_msg=name)
            np.testing.assert_allclose(ours[1:], limits, rtol=0.08, err_msg=name)


@pytest.mark.parametrize("whole_ages", [False, True])
def test_the_posterior(whole_ages):
    stock = bw.load("bowhead", {"whole_ages": whole_ages})
    assert_matches(bw.assess(stock, "sir", proposals=400_000, draws=10_000), POSTERIOR)


def test_the_post_model_pre_data_distribution():
    assert_matches(bw.assess("bowhead", "prior", draws=10_000), POST_MODEL_PRE_DATA)


def test_bounded_maximum_likelihood():
    stock = bw.load("bowhead")
    fits = stock.fit(stock.observed, np.random.default_rng(0).spawn(3))
    assert fits.converged.all()
    assert np.ptp(fits.objective) < 1e-3
    assert stock.evaluate(fits.params)["Q0"] == pytest.approx(267, rel=0.1)

    # The peak is a tenth below the published K of 10,146, which is on the same plateau.
    surface = stock.surface({name: values[:1] for name, values in fits.params.items()})
    held = minimize(
        lambda x: tuple(part[0] for part in surface.objective(x[None])),
        np.r_[np.full(6, 0.4), np.log(8_000)],
        jac=True,
        method="SLSQP",
        bounds=list(zip(surface.lower, surface.upper, strict=True)),
        constraints={"type": "eq", "fun": lambda x: surface.to_params(x[None])["K"][0] / 10_146 - 1},
    )
    assert held.success
    assert 0 < held.fun - fits.objective[0] < 0.1


def test_the_fitted_k_is_that_of_the_plain_model_at_a_peak_that_no_prior_draw_tops():
    stock = bw.load("bowhead")
    fit = stock.fit(stock.observed, [np.random.default_rng(0)])
    best, oldest = {name: values[0] for name, values in fit.params.items()}, 30
    ages, f_max = (best["a_m"], best["a_T"]), 1 / best["c_min"]
    schedules = plain.schedules(*ages, best["s_juv"], best["s_adult"], oldest)
    z, msyl = plain.compensation(*schedules, f_max, best["msyr"])
    numbers = plain.baleen2(*schedules, f_max, z, best["K"], stock.population.catch[: 1993 - 1848])
    assert (msyl, numbers[-1, 1:].sum()) == pytest.approx((best["msyl"], best["p_ref"]), rel=1e-6)

    draws, _ = stock.complete(stock.draw_inputs(100_000, np.random.default_rng(0)))
    ours, others = (
        stock.log_likelihood(x) - ((2 * x["msyl"] - 1.35) / 0.55) ** 20 for x in (fit.params, draws)
    )
    assert ours == pytest.approx(-fit.objective, abs=1e-6)
    within = (draws["a_T"] > 1) & (draws["a_T"] < 9)
    assert 0 < ours[0] - others[within].max() < 0.3


def test_the_schaefer_model():
    posterior = bw.assess("bowhead-schaefer", "sir", proposals=50_000)["posterior"]
    for name, median in {"K": 10_906, "msyr": 0.044, "slope": 0.0288, "Q0": 216, "RY": 148}.items():
        assert float(posterior[name].median()) == pytest.approx(median, rel=0.04)


def test_the_pdm_run_backwards():
    inputs = {"msyr": np.full(3, 0.02), "p_ref": np.array([7_506.0, 8_733.0, 9_960.0])}
    params, _ = bw.load("bowhead-pdm").complete(inputs)
    np.testing.assert_allclose(params["K"], [14_640, 14_700, 14_780], rtol=0.005)
