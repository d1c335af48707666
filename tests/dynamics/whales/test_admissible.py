import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.dynamics.whales.admissible import from_cube, to_cube
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.models.whales.coordinates import good_and_bad_ends

# The second has a late enough maturity and a short enough life that the ages meet the wall too.
LIMITS = {
    "bowhead": [(0.5, 9.5), (13.5, 26.5), (2.5, 4), (0.4, 0.95), (0.01, 0.07), (0.9, 0.995)],
    "tight": [(0.5, 9.5), (13.5, 26.5), (2.5, 4), (0.4, 0.8), (0.025, 0.07), (0.9, 0.98)],
}


@pytest.fixture(params=[(name, whole) for name in LIMITS for whole in (0.0, 1.0)], ids=str)
def cube(request):
    name, whole = request.param
    limits, population = np.array(LIMITS[name]), bw.load("bowhead").population

    def apply(kernel, points, differentiate=False):
        draws = np.hstack([points, np.tile(good_and_bad_ends(limits), (len(points), 1))])
        return kernel(draws, differentiate, population.settings.array(), np.full(2, whole))

    def admits(biology):
        used = np.hstack([np.rint(biology[:, :2]) if whole else biology[:, :2], biology[:, 2:6]])
        return population.at_equilibrium().run(dict(zip(BIOLOGY, used.T, strict=True)))["survived"] > 0

    return limits, apply, admits


def test_the_cube_covers_exactly_the_admitted_draws(cube):
    limits, apply, admits = cube
    rng = np.random.default_rng(0)
    assert admits(apply(from_cube, rng.random((2_000, 6)))[0]).all()

    biology = rng.uniform(*limits.T, (20_000, 6))
    points = apply(to_cube, biology)[0][:, :6]
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    np.testing.assert_array_equal(inside, admits(biology))
    np.testing.assert_allclose(apply(from_cube, points[inside])[0][:, :6], biology[inside], rtol=1e-9)


def test_the_determinant_integrates_to_the_admitted_volume(cube):
    limits, apply, admits = cube
    rng = np.random.default_rng(1)
    volumes = np.exp(apply(from_cube, rng.random((20_000, 6)))[0][:, 6]) / np.diff(limits).prod()
    hits = admits(rng.uniform(*limits.T, (100_000, 6)))
    error = np.hypot(volumes.std() / np.sqrt(len(volumes)), hits.std() / np.sqrt(len(hits)))
    assert abs(volumes.mean() - hits.mean()) < 4 * error < 0.3 * hits.mean()


def test_derivatives_match_finite_differences(cube):
    _, apply, _ = cube
    points = np.random.default_rng(2).uniform(0.05, 0.8, (20, 6))
    values, jacobian = apply(from_cube, points, True)
    for column, step in enumerate(1e-6 * np.eye(6)):
        difference = apply(from_cube, points + step)[0] - apply(from_cube, points - step)[0]
        np.testing.assert_allclose(jacobian[:, :, column], difference / 2e-6, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(np.linalg.slogdet(jacobian[:, :6, :6])[1], values[:, 6], rtol=1e-9)
