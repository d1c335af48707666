import numpy as np
import pytensor.tensor as pt
import pytest

from bayes_whales.dynamics.fish.stock_recruit import (
    CURVES,
    crowding_at,
    log_curve,
    log_curve_slopes,
    log_loss,
)

X = np.array([-6.0, -0.7, -0.1, 0.2, 1.5])
TEXTBOOK = {
    "beverton-holt": lambda s: s / (1 + s),
    "ricker": lambda s: s * np.exp(1 - s),
    "hockey-stick": lambda s: np.minimum(s, 1),
}


@pytest.mark.parametrize(("kind", "name"), list(enumerate(CURVES)))
def test_numpy_pytensor_and_the_kernel_give_the_textbook_curve(kind, name):
    right = np.log(TEXTBOOK[name](np.exp(X)))
    x = pt.dvector()
    np.testing.assert_allclose(log_curve(kind, X), right, atol=1e-14)
    np.testing.assert_allclose(log_curve(kind, x, pt).eval({x: X}, mode="FAST_COMPILE"), right, atol=1e-14)
    np.testing.assert_allclose([log_curve_slopes(kind, each)[0] for each in X], right, atol=1e-14)


@pytest.mark.parametrize("kind", range(3))
def test_each_slope_is_the_derivative_of_the_one_before(kind):
    below, at, above = (np.array([log_curve_slopes(kind, x + step) for x in X]) for step in (-1e-5, 0, 1e-5))
    np.testing.assert_allclose((above - below)[:, :-1] / 2e-5, at[:, 1:], atol=1e-8)


@pytest.mark.parametrize("kind", range(3))
def test_crowding_inverts_the_loss(kind):
    gain = np.array([1.01, 3.0, 40.0])
    np.testing.assert_allclose(log_loss(kind, crowding_at(kind, gain)), np.log(gain))
    assert crowding_at(kind, 0.9) == 0
