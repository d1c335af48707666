import numpy as np
import pandas as pd
import pytest

from bayes_whales.dynamics.catch_at_age.terms import LEVEL_LIMB, RISING_LIMB
from bayes_whales.dynamics.solvers.laplace import approximate, hessian
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.models.fish.catch_at_age.fitting import cold_start, fit
from bayes_whales.studies.summaries import summary_frame, trajectory_frame
from tests import reference_catch_at_age as reference
from tests.fish_stocks import load, write_table

SAM = {  # mean F's ages, and SAM 0.12.0's log likelihood
    "north-sea-cod": ([2, 4], -279.7653),
    "north-sea-plaice": ([2, 6], -453.5015),
    "north-sea-herring": ([2, 6], -536.9873),
    "white-hake": ([5, 8], -856.9239),
}
FILES = {
    "catch_numbers": "cn",
    "catch_weights": "cw",
    "stock_weights": "sw",
    "natural_mortality": "nm",
    "maturity": "mo",
    "f_before_spawning": "pf",
    "m_before_spawning": "pm",
    "indices": "survey",
}


def real_stock(shared_data, name, folder):
    lines = ['model = "catch-at-age"', f"fbar_ages = {SAM[name][0]}", "[data]"]
    lines += [f"{role} = '{shared_data / name / stem}.dat'" for role, stem in FILES.items()]
    (folder / "stock.toml").write_text("\n".join(lines))
    return load(folder / "stock.toml")


def some_point(stock):
    likelihood, layout = stock.best.likelihood, stock.layout
    theta, states = cold_start(likelihood)
    spread = np.where(layout.roles == "power", 0.02, 0.2) * ~layout.held
    for theta_drawn in np.random.default_rng(1).normal(theta, spread, (60, len(theta))):
        found = fit(likelihood, theta_drawn, states, fixed=theta_drawn)
        limbs = likelihood.on_limbs(theta_drawn, found.point.states).terms.curve
        # A hockey stick should have years on both limbs, and none at the corner.
        if np.array_equal(limbs, found.likelihood.terms.curve) and (RISING_LIMB in limbs) == (
            LEVEL_LIMB in limbs
        ):
            return found.likelihood, found.point
    raise AssertionError("no point has years on both limbs and none at the corner")


def test_the_likelihood_is_a_plain_dense_laplace_approximation(small):
    check_against_reference(small)


def test_its_derivatives_equal_finite_differences(small):
    check_derivatives(small)


def test_so_it_is_with_the_options_of_official_assessments(general):
    check_against_reference(general)
    check_derivatives(general)


def check_against_reference(small):
    _, point = some_point(small)
    gradient, curvature = reference.derivatives(small, point.theta, point.states)
    joint = reference.joint(small, point.theta, point.states.reshape(1, *small.layout.shape))[0]
    np.testing.assert_allclose(gradient, 0, atol=1e-6)
    assert point.value == pytest.approx(joint + np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2, abs=1e-5)
    np.testing.assert_allclose(point.inverse[:, 0], np.diag(np.linalg.inv(curvature)), rtol=1e-5)


def check_derivatives(small):
    likelihood, point = some_point(small)
    near = [
        [approximate(likelihood, point.theta + k * step, point.states) for k in (-2, -1, 1, 2)]
        for step in 1e-3 * np.eye(len(point.theta))
    ]

    def slopes(name):
        """By four points, since the likelihood is far from quadratic in a power."""
        return np.array([np.array([1, -8, 8, -1]) @ [getattr(x, name) for x in row] for row in near]) / 12e-3

    np.testing.assert_allclose(point.gradient, slopes("value"), atol=1e-4)
    np.testing.assert_allclose(point.sensitivity, slopes("states").T, atol=1e-5, rtol=1e-5)
    np.testing.assert_allclose(hessian(likelihood, point), slopes("gradient"), atol=0.02, rtol=0.01)


@pytest.mark.parametrize("name", SAM)
def test_it_matches_sam(shared_data, name, tmp_path):
    stock = real_stock(shared_data, name, tmp_path)
    summary = summary_frame(stock, {"ml": run_method(stock, "ml")}, 0.9).set_index("quantity")["estimate"]
    assert summary["log_likelihood"] == pytest.approx(SAM[name][1], abs=1e-3)
    ours = trajectory_frame(stock, {"delta": run_method(stock, "delta", Options(draws=1001, jobs=1))}, 0.9)
    both = ours.merge(pd.read_csv(shared_data / name / "sam_reference.csv"), on=["quantity", "year"])
    assert len(both) >= 3 * len(stock.fishery.years)
    for column in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=1e-3)


def test_a_collapsed_variance_is_named_and_leaves_intervals_that_follow_on(shared_data, tmp_path):
    stock = real_stock(shared_data, "white-hake", tmp_path).peel(13).stock
    assert any("(sd_survival) has collapsed" in text and "min_sd" in text for text in stock.warnings)
    floored = load(tmp_path / "stock.toml", catch_at_age__min_sd=0.02).peel(13).stock
    assert floored.estimate["sd_survival"] == pytest.approx(0.02)
    stiff, soft = (summary_frame(s, {"": run_method(s, "delta")}, 0.9).iloc[0] for s in (stock, floored))
    assert stiff["upper"] / stiff["lower"] == pytest.approx(soft["upper"] / soft["lower"], rel=0.01)


def test_an_age_that_is_never_caught_has_no_f(small_file, tmp_path):
    catch = load(small_file).fishery.catch * (np.arange(5) > 0)
    write_table(tmp_path / "catch.dat", "Simulated catch in numbers", range(2001, 2011), range(2, 7), catch)
    stock = load(small_file, data__catch_numbers=str(tmp_path / "catch.dat"))
    assert stock.best.converged and stock.layout.f_labels == ["3", "4", "5-6+"]
    assert np.exp(stock.estimate["log_f"][..., 0]).max() < 1e-9
    assert any("never a catch at age 2" in text for text in stock.warnings)
    assert any("catches of 2005 are all zero" in text for text in stock.warnings)
    _, point = some_point(stock)
    np.testing.assert_allclose(reference.derivatives(stock, point.theta, point.states)[0], 0, atol=1e-6)
