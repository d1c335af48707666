import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayes_whales.methods.adjusted.hindsight.extra_error import ExtraError


def learnt(revisions, se=0.1, median=0.3, spread=0.5):
    return ExtraError(median, spread, np.array(revisions, dtype=float), np.full(len(revisions), se))


def test_a_fixed_sd_adds_to_the_methods_own_in_quadrature():
    fixed = learnt([2.0, -1.0], spread=0)
    assert fixed.quantile(0.95, own_sd=0.4) == pytest.approx(stats.norm.ppf(0.95, scale=0.5), rel=1e-3)
    assert fixed.widths_under_other_priors(0, 0.9) == pytest.approx([0.5, 2], rel=1e-3)


def test_with_no_revisions_it_is_the_prior():
    assert learnt([]).typical == pytest.approx(0.3)


def test_the_mixture_is_that_of_plain_integration():
    revisions = np.array([0.5, -0.2, 0.9, 0.4])
    limit = learnt(revisions).quantile(0.95, own_sd=0.2)

    def density(tau):
        scale = np.hypot(tau, 0.1) / stats.t(5).std()
        return stats.lognorm.pdf(tau, 0.5, scale=0.3) * stats.t.pdf(revisions, 5, scale=scale).prod() ** (
            1 / 3
        )

    below = integrate.quad(lambda tau: density(tau) * stats.norm.cdf(limit / np.hypot(tau, 0.2)), 0, 5)[0]
    assert below / integrate.quad(density, 0, 5)[0] == pytest.approx(0.95, abs=1e-3)


def test_a_steady_record_earns_less_but_one_wild_peel_does_not_decide():
    steady = [0.1, -0.1] * 5
    assert learnt(steady).typical < 0.25
    assert learnt([*steady, np.log(28)]).typical < 0.3
    assert learnt([0.8, -0.8] * 5).typical > 0.55


@given(st.lists(st.floats(-4, 4), max_size=11), st.floats(1.01, 3))
def test_larger_revisions_never_narrow_it_and_their_signs_do_not_shift_it(revisions, factor):
    error = learnt(revisions)
    assert learnt(np.multiply(revisions, factor)).quantile(0.95) >= error.quantile(0.95) - 1e-9
    assert error.quantile(0.05) == pytest.approx(-error.quantile(0.95))
