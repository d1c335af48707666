import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_whales.dynamics.fish.baranov import catch_per_survivor, caught_fraction, seen_fraction, solve_f
from tests import reference_fish as plain


@given(st.floats(-20, 2.5), st.floats(-9, 1.5))
def test_solving_for_f_inverts_the_catch_equation(log_f, log_m):
    f, m = np.exp(log_f), np.exp(log_m)
    found, growth = solve_f(catch_per_survivor(f, m), m)
    assert found == pytest.approx(f, rel=1e-9, abs=1e-17)
    assert growth == pytest.approx(np.exp(f + m), rel=1e-11)


def test_no_catch_means_no_fishing():
    assert solve_f(0.0, 0.2) == pytest.approx((0, np.exp(0.2)))


def test_the_share_caught_is_baranovs():
    assert caught_fraction(0.3, 0.2) == pytest.approx(plain.caught(0.3, 0.2))


@pytest.mark.parametrize("season", [(0.0, 0.0), (0.5, 0.5), (0.66, 0.75), (0.0, 1.0), (0.3, 0.301)])
def test_a_survey_sees_the_mean_of_its_season(season):
    log_seen, slope = seen_fraction(0.7, *season)
    assert np.exp(log_seen) == pytest.approx(plain.timing(0.7, *season), rel=1e-10)
    ahead, behind = (np.log(plain.timing(z, *season)) for z in (0.7001, 0.6999))
    assert slope == pytest.approx((ahead - behind) / 2e-4, abs=1e-7)
