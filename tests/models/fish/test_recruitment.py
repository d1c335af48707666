import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz

from bayes_whales.dynamics.fish.stock_recruit import CURVES
from bayes_whales.models.fish import recruitment
from bayes_whales.models.fish.recruitment import UNIFORMS, Curves, fit_curves

PLAIN = [
    lambda s, a, b: a * s / (1 + b * s),
    lambda s, a, b: a * s * np.exp(-b * s),
    lambda s, a, b: a * np.minimum(s, 1 / b),
]


def simulated(kind, sets, sd, rho=0.0, years=40, seed=1):
    """Spawners, recruits about a = 3 and b = 0.01, and random numbers for the fit."""
    rng = np.random.default_rng(seed)
    ssb = np.exp(rng.uniform(np.log(20), np.log(400), (sets, years)))
    errors = rng.multivariate_normal(np.zeros(years), sd**2 * toeplitz(rho ** np.arange(years)), sets)
    return ssb, PLAIN[kind](ssb, 3, 0.01) * np.exp(errors - sd**2 / 2), rng.random((sets, UNIFORMS))


@pytest.mark.parametrize("kind", range(3))
def test_equilibrium_recruits_replace_themselves_or_are_none(kind):
    curve, per_recruit = Curves.exact(kind, 3, 0.01), np.array([0.2, 0.5, 4.0])
    recruits = curve.equilibrium(per_recruit)
    assert recruits[0] == 0 < recruits[1]
    np.testing.assert_allclose(PLAIN[kind](recruits * per_recruit, 3, 0.01), recruits)
    np.testing.assert_allclose(curve.recruits(recruits * per_recruit), recruits)


@pytest.mark.parametrize("kind", range(3))
def test_nearly_exact_data_give_back_their_curve(kind):
    fit = fit_curves(*simulated(kind, 5, sd=1e-3))
    assert (fit.curves.kind == kind).all()
    np.testing.assert_allclose(fit.curves.a, 3, rtol=0.005)
    np.testing.assert_allclose(fit.curves.b, 0.01, rtol=0.005)


def test_the_marginal_likelihood_is_that_of_generalised_least_squares():
    series = np.random.default_rng(2).normal(5, 1, 12)
    for rho, marginal, mean in zip(
        recruitment._CORRELATIONS, *recruitment._regression(series)[:2], strict=True
    ):
        covariance = toeplitz(rho ** np.arange(12)) / (1 - rho**2)
        inverse = np.linalg.inv(covariance)
        best = (inverse @ series).sum() / inverse.sum()
        squares = (series - best) @ inverse @ (series - best)
        assert mean == pytest.approx(best)
        assert -2 * marginal == pytest.approx(np.log(np.linalg.det(covariance) * inverse.sum() * squares**11))


@pytest.mark.parametrize("kind", range(3))
def test_intervals_cover_under_autocorrelated_errors(kind):
    sets, draws = 80, 60
    ssb, recruits, _ = simulated(kind, sets, sd=0.4, rho=0.6)
    uniforms = np.random.default_rng(3).random((sets * draws, UNIFORMS))
    curves = fit_curves(ssb.repeat(draws, 0), recruits.repeat(draws, 0), uniforms, [CURVES[kind]]).curves
    for found, truth in ((curves.a, 3), (curves.b, 0.01), (curves.sd, 0.4)):
        lower, upper = np.quantile(found.reshape(sets, draws), [0.1, 0.9], axis=1)
        assert stats.binomtest(int(np.sum((lower < truth) & (truth < upper))), sets, 0.79).pvalue > 0.005


def test_constant_recruitment_puts_the_break_at_the_lowest_ssb():
    ssb, _, uniforms = simulated(0, 200, sd=0.1)
    fit = fit_curves(ssb, np.exp(np.random.default_rng(4).normal(0, 0.4, ssb.shape)), uniforms)
    assert np.median(fit.breakpoint / ssb.min(axis=1)) == pytest.approx(1)
    assert np.median(fit.against_constant, axis=0).max() < 0


def test_units_do_not_matter_and_a_broken_draw_spoils_no_other():
    ssb, recruits, uniforms = simulated(0, 4, sd=0.5)
    plain = fit_curves(ssb, recruits, uniforms)
    recruits[1, 3] = np.nan
    scaled = fit_curves(1e6 * ssb, 1e-3 * recruits, uniforms)
    np.testing.assert_allclose(scaled.breakpoint, 1e6 * plain.breakpoint * [1, np.nan, 1, 1])
    np.testing.assert_allclose(scaled.weights[2:], plain.weights[2:])
