import numpy as np
import pytest

from bayes_whales.dynamics.fish.per_recruit import alive_per_recruit, reference_points, yield_curves
from tests import reference_fish as plain

SELECTIVITY, M, WEIGHTS = (
    np.array([0.1, 0.5, 1, 1]),
    np.array([0.5, 0.3, 0.2, 0.2]),
    np.array([0.1, 0.6, 1.5, 4]),
)


def test_a_plus_group_is_an_endless_run_of_like_ages():
    selectivity, m, weights = (np.pad(x, (0, 300), "edge") for x in (SELECTIVITY, M, WEIGHTS))
    curve = yield_curves(np.array([0.3]), SELECTIVITY[None], M[None], WEIGHTS, True)
    assert curve[0, 0] == pytest.approx(plain.yield_per_recruit(0.3, selectivity, m, weights))
    assert alive_per_recruit(M, True).sum() == pytest.approx(alive_per_recruit(m, False).sum())


@pytest.mark.parametrize("plus_group", [False, True])
def test_reference_points_lie_where_the_slope_is_a_tenth_and_zero(plus_group):
    biology = (SELECTIVITY[None], M[None], WEIGHTS, plus_group)
    levels = np.concatenate([[0], *reference_points(*biology)])
    slopes = (yield_curves(levels + 1e-6, *biology) - yield_curves(levels - 1e-6, *biology))[0]
    np.testing.assert_allclose(slopes / slopes[0], [1, 0.1, 0], atol=1e-8)


def test_fmax_is_undefined_without_a_peak():
    f01, fmax = reference_points(np.ones((1, 4)), M[None], np.ones(4), True)
    assert np.isfinite(f01[0])
    assert np.isnan(fmax[0])
