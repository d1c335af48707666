import numpy as np
import pytest
from scipy import optimize, stats

import bayes_whales as bw
from bayes_whales.methods.posterior import nuts
from bayes_whales.methods.posterior.skew import Skew
from tests.methods.level_stock import quantiles, run

TRUE = Skew(np.array([1.0, -3, 0]), np.array([2.0, 0.1, 1]), np.array([0.8, -0.05, 0]))
SCORES = np.random.default_rng(1).standard_normal((100_000, 3))


def test_the_map_is_found_from_its_own_draws_and_can_be_undone():
    found = Skew.of(TRUE.point(SCORES))
    np.testing.assert_allclose(found.scale, TRUE.scale, rtol=0.02)
    np.testing.assert_allclose(found.lean / found.scale, TRUE.lean / TRUE.scale, atol=0.02)
    np.testing.assert_allclose(TRUE.coordinates(TRUE.point(SCORES)), SCORES, atol=1e-10)


def test_the_map_stays_one_to_one_for_a_wild_tail_and_for_a_constant():
    points = np.column_stack([np.exp(4 * SCORES[:, 0]), np.full(len(SCORES), 7.0)])
    skew = Skew.of(points)
    np.testing.assert_allclose(skew.point(skew.coordinates(points)), points, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("u", SCORES[:3])
def test_the_density_has_the_jacobian_and_the_gradient_of_finite_differences(u):
    density = TRUE.pull_back(lambda x: (-(x @ x) / 2, -x))
    jacobian, x = optimize.approx_fprime(u, TRUE.point), TRUE.point(u)
    assert density(u)[0] == pytest.approx(-(x @ x) / 2 + np.log(np.linalg.det(jacobian)), abs=1e-5)
    np.testing.assert_allclose(density(u)[1], optimize.approx_fprime(u, lambda u: density(u)[0]), atol=1e-5)


def test_nuts_samples_the_same_posterior_after_a_pilot(tmp_path, monkeypatch):
    np.savetxt(tmp_path / "sample.csv", [48.0, 61, 39], header="x", comments="")
    stock = bw.load("normal", {"priors.mu": 50, "data.table": tmp_path / "sample.csv"})
    stock.nuts_settings = {"pilot": {"tune": 100, "draws": 1000}, "tune": 200}
    maps, fit = [], Skew.of
    monkeypatch.setattr(nuts.Skew, "of", lambda points: maps.append(fit(points)) or maps[-1])
    found = quantiles(run("nuts", stock, detail=False), "variance")
    exact = stats.invgamma(1 + 3 / 2, scale=100 + (2**2 + 11**2 + 11**2) / 2)
    assert maps[0].lean[0] > 0.1 * maps[0].scale[0]
    np.testing.assert_allclose(exact.cdf(found), [0.05, 0.5, 0.95], atol=0.03)
