import numpy as np
from scipy.optimize import lsq_linear

from bayes_whales.dynamics.solvers.least_squares import minimise


def test_bounded_linear_problems_match_scipy():
    rng = np.random.default_rng(0)
    design, target = rng.normal(size=(50, 9, 5)), 3 * rng.normal(size=(50, 9))
    lower, upper = np.full(5, -0.5), np.array([0.5, 1, 1, 2, np.inf])
    found = minimise(
        lambda x, rows: (np.matvec(design[rows], x) - target[rows], design[rows]),
        np.zeros((50, 5)),
        lower,
        upper,
    )
    expected = [
        lsq_linear(a, b, (lower, upper), method="bvls").x for a, b in zip(design, target, strict=True)
    ]
    assert found.converged.all()
    np.testing.assert_allclose(found.x, expected, atol=1e-3)


def rosenbrock(x, rows):
    residuals = np.column_stack([10 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0]])
    jacobian = np.array([[[-20 * first, 10], [-1, 0]] for first in x[:, 0]])
    return np.where(x[:, :1] < -1.5, np.nan, residuals), jacobian


def test_a_curved_valley_is_followed_and_an_impossible_start_is_flagged():
    found = minimise(rosenbrock, np.array([[-1.2, 1], [2, -2], [-2, 0]]), np.full(2, -3), np.full(2, 3))
    assert found.converged.tolist() == [True, True, False]
    np.testing.assert_allclose(found.x[:2], 1, atol=5e-3)
    assert found.cost[2] == np.inf
