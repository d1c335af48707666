"""The biomass model's compiled recursions, against plain versions and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from bayes_whales.dynamics.biomass import joint
from bayes_whales.dynamics.biomass.guide import guide, guide_gradient
from bayes_whales.dynamics.biomass.year import CRASH, next_state
from bayes_whales.dynamics.solvers import laplace

YEARS = 7


def differences(function, x, step=1e-6):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)


@given(st.floats(0.05, 1.3), st.floats(0, 0.5), st.floats(0.01, 0.5), st.floats(1.1, 3))
def test_a_year_follows_pella_and_tomlinson(p, harvest, r, m):
    plain = p + r / (m - 1) * p * (1 - p ** (m - 1)) - harvest * p
    assert np.exp(next_state(np.log(p), harvest * p, r, m)) == pytest.approx(plain)


@pytest.mark.parametrize("shape", [1, 1 - 1e-9, 1 + 1e-9])
def test_a_shape_of_one_is_fox(shape):
    assert np.exp(next_state(np.log(0.3), 0.05, 0.4, shape)) == pytest.approx(0.25 - 0.12 * np.log(0.3))


def test_a_catch_that_cannot_be_supplied_is_a_crash_that_levels_off():
    left = np.exp(next_state(0.0, np.linspace(0, 1e3, 100_000), 0.3, 2))
    assert (np.diff(left) < 0).all() and left[-1] == pytest.approx(CRASH / np.e, rel=1e-3)
    assert next_state(-100.0, 0.1, 0.3, 2) == pytest.approx(-101 + np.log(CRASH))


def guide_arguments(shape, catch):
    rng = np.random.default_rng(1)
    weight = 30 * rng.random(YEARS) * (rng.random(YEARS) < 0.6)
    rough = -rng.random(YEARS)
    inputs = np.array([0.3, shape, -0.1, 0.02, 0])
    return [rng.standard_normal(YEARS), rough, weight, weight * rough, np.full(YEARS - 1, catch), inputs]


@pytest.mark.parametrize(("shape", "catch"), [(1, 0.05), (2, 0.05), (0.6, 0.05), (3, 0.5)])
def test_the_guide_is_one_to_one_with_the_jacobian_and_gradient_that_it_states(shape, catch):
    arguments = guide_arguments(shape, catch)
    found, tape = guide(*arguments)
    inverse = np.r_[arguments[-1][:4], 1]
    np.testing.assert_allclose(guide(found[:-1], *arguments[1:-1], inverse)[0][:-1], arguments[0])
    jacobian = differences(lambda scores: guide(scores, *arguments[1:])[0][:-1], arguments[0])
    assert found[-1] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)

    cotangent = np.linspace(-1, 2, YEARS + 1)
    for i, gradient in enumerate(guide_gradient(cotangent, tape, arguments[1], arguments[-1])):
        size = 4 if i == 5 else len(gradient)  # the last input is a flag

        def value(x, i=i, size=size):
            return cotangent @ guide(*arguments[:i], np.r_[x, arguments[i][size:]], *arguments[i + 1 :])[0]

        expected = differences(value, arguments[i][:size])
        np.testing.assert_allclose(gradient[:size], expected, rtol=1e-5, atol=1e-6)


def test_without_surveys_the_scores_are_the_process_errors():
    scores, rough, weight, pull, catch, inputs = guide_arguments(2, 0.05)
    states = guide(scores, rough, 0 * weight, 0 * pull, catch, inputs)[0][:-1]
    expected = np.r_[-0.1, next_state(states[:-1], catch, 0.3, 2)]
    np.testing.assert_allclose(states - expected, 0.02**0.5 * scores)


class Small:
    """An index in every year but the first, and one absolute estimate, at various times of year."""

    def __init__(self, catch_sd):
        self.sd, self.step = catch_sd, 2 if catch_sd else 1
        self.catch, self.size = np.linspace(10, 25, YEARS - 1), self.step * (YEARS - 1) + 1
        self.logs = np.log([60, 0.9, 0.85, 0.6, 0.7, 0.5, 0.45])
        self.times = np.array([0.25, 0, 0.8, 1, 0.5, 0.1, 0])
        places = np.array([[3 * self.step, 0, -1, -1], *([t * self.step, 0, 5, 6] for t in range(1, YEARS))])
        data = (np.zeros(self.size), self.logs, np.full(YEARS, 0.01), places, self.times)
        self.problem = (self.catch, catch_sd, *data, np.zeros((7, 1, 4)), np.ones((7, 2)))

    def joint(self, theta, u, exact):
        return joint.joint(theta, u, exact, self.problem)

    def slopes(self, theta, u, inverse):
        return joint.slopes(theta, u, inverse, self.problem)

    def plain(self, theta, u):
        k, r, m, initial, variance, q, extra = np.exp(theta)
        x, errors = u[:: self.step], u[1::2] if self.sd else np.zeros(0)
        catch = self.catch * (np.exp(self.sd * errors) if self.sd else 1)
        expected = np.r_[np.log(initial), next_state(x[:-1], catch / k, r, m)]
        seen = np.interp(np.r_[3, 1:YEARS] + self.times, np.arange(YEARS), x)
        return -(
            norm.logpdf(x, expected, variance**0.5).sum()
            + norm.logpdf(errors).sum()
            + norm.logpdf(self.logs[0], np.log(k) + seen[0], 0.1)
            + norm.logpdf(self.logs[1:], np.log(q * k) + seen[1:], (0.01 + extra) ** 0.5).sum()
        )


@pytest.mark.parametrize("catch_sd", [0.0, 0.3])
@pytest.mark.parametrize("shape", [1, 2.5])
def test_laplace_equals_a_dense_one_and_has_its_gradient(catch_sd, shape):
    model, theta = Small(catch_sd), np.log([100, 0.4, shape, 0.9, 0.01, 0.01, 0.02])
    point = laplace.approximate(model, theta, np.zeros(model.size))
    hessian = differences(lambda u: differences(lambda v: model.plain(theta, v), u, 1e-4), point.states, 1e-4)
    dense = model.plain(theta, point.states) + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert point.value == pytest.approx(dense, abs=1e-4)
    expected = differences(lambda x: laplace.approximate(model, x, point.states).value, theta, 1e-4)
    np.testing.assert_allclose(point.gradient, expected, rtol=1e-4, atol=1e-4)
