import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.stats import multivariate_normal

from bayes_whales.dynamics.solvers import laplace, laplace_band

YEARS = 30
STEPS = np.diff(np.eye(YEARS), axis=0, prepend=0)  # the walk starts from zero


def to_band(matrix, width):
    return np.column_stack([np.pad(np.diag(matrix, -d), (0, d)) for d in range(width)])


class Walk:
    """A random walk seen with normal errors, or as the log mean of counts. Theta: log SD of a step, level."""

    def __init__(self, counts):
        rng = np.random.default_rng(1)
        level = 2 + np.cumsum(0.4 * rng.standard_normal(YEARS))
        self.counts, self.y = counts, rng.poisson(np.exp(level)) if counts else rng.normal(level)

    def seen(self, x):
        """The negative log density of the data, and three derivatives."""
        if self.counts:
            return np.exp(x) - self.y * x, np.exp(x) - self.y, np.exp(x), np.exp(x)
        return ((x - self.y) ** 2 + np.log(2 * np.pi)) / 2, x - self.y, np.ones(YEARS), np.zeros(YEARS)

    def joint(self, theta, u, exact):
        precision, (value, first, second, _) = STEPS.T @ STEPS / np.exp(2 * theta[0]), self.seen(u + theta[1])
        total = value.sum() + u @ precision @ u / 2 + YEARS * (theta[0] + np.log(2 * np.pi) / 2)
        return total, first + precision @ u, to_band(precision + np.diag(second), 2)

    def slopes(self, theta, u, inverse):
        precision, (_, first, second, third) = STEPS.T @ STEPS / np.exp(2 * theta[0]), self.seen(u + theta[1])
        by_states = inverse[:, 0] * third / 2
        by_sd = YEARS - u @ precision @ u - (inverse * to_band(precision, 2) * [1, 2]).sum()
        cross = np.column_stack([-2 * precision @ u, second])
        return np.array([by_sd, first.sum() + by_states.sum()]), by_states, cross


def value(model, theta):
    return laplace.approximate(model, np.array(theta), np.zeros(YEARS)).value


@pytest.mark.parametrize(("size", "width"), [(1, 1), (7, 2), (5, 5), (40, 9)])
def test_band_algebra_equals_dense_algebra(size, width):
    rng = np.random.default_rng(size)
    root = np.triu(np.tril(rng.normal(0, 0.3, (size, size)), -1), 1 - width) + np.diag(1 + rng.random(size))
    matrix, x = root @ root.T, rng.standard_normal((size, 3))
    factor = to_band(matrix, width)
    assert laplace_band.factorise(factor) == pytest.approx(np.linalg.slogdet(matrix)[1] / 2)
    np.testing.assert_allclose(laplace_band.inverse_band(factor), to_band(np.linalg.inv(matrix), width))
    for both, divisor in ((True, matrix), (False, root.T)):
        solved = x.copy()
        laplace_band.solve_columns(factor, solved, both)
        np.testing.assert_allclose(divisor @ solved, x)
    assert np.isnan(laplace_band.factorise(to_band(-matrix, width)))


def test_it_is_exact_for_a_normal_model():
    model, covariance = Walk(counts=False), 0.25 * np.linalg.inv(STEPS.T @ STEPS) + np.eye(YEARS)
    exact = multivariate_normal(np.full(YEARS, 1.5), covariance).logpdf(model.y)
    assert value(model, [np.log(0.5), 1.5]) == pytest.approx(-exact, abs=1e-9)


def test_gradient_and_hessian_equal_finite_differences():
    model, theta = Walk(counts=True), np.array([-0.5, 1.0])
    point = laplace.approximate(model, theta, np.zeros(YEARS))
    np.testing.assert_allclose(point.gradient, approx_fprime(theta, lambda x: value(model, x), 1e-6), 1e-4)
    slopes = approx_fprime(theta, lambda x: laplace.approximate(model, x, point.states).gradient, 1e-4)
    np.testing.assert_allclose(laplace.hessian(model, point), slopes, rtol=1e-2)


@pytest.mark.parametrize("curvature", [None, lambda point: 10 * np.eye(2)])
@pytest.mark.parametrize("bounds", [[(-5, 5), (-5, 5)], [(0, 5), (-5, 5)], [(-5, 5), (1, 1)]])
def test_the_minimum_is_scipys_within_any_bounds(bounds, curvature):
    model, (lower, upper) = Walk(counts=True), np.array(bounds, dtype=float).T
    point, converged = laplace.minimise(model, np.array([2.0, -3]), np.zeros(YEARS), lower, upper, curvature)
    expected = minimize(lambda x: value(model, x), [0.5, 1], bounds=bounds, method="Nelder-Mead")
    assert converged
    np.testing.assert_allclose(point.theta, expected.x, atol=1e-3)


def test_an_impossible_start_is_flagged():
    wide = np.full(2, np.inf)
    assert laplace.minimise(Walk(True), np.zeros(2), np.full(YEARS, np.nan), -wide, wide) == (None, False)
