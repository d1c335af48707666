import numpy as np
import pytest
from scipy import stats

from bayes_whales.studies.coverage.scores import pattern_of_errors, pattern_of_ranks


def ranks(mean, sd, trials=1_000):
    """Those of a truth whose normal score has this mean and SD."""
    return stats.norm.cdf(mean + sd * np.random.default_rng(1).standard_normal(trials))


@pytest.mark.parametrize(
    ("mean", "sd", "pattern"),
    [
        (0, 1, "none"),
        (0.6, 1, "A"),
        (-0.6, 1, "B"),
        (0, 1.5, "C"),
        (0, 0.6, "D"),
        (0.6, 1.5, "E"),
        (0.6, 0.6, "F"),
        (-0.6, 1.5, "G"),
        (-0.6, 0.6, "H"),
        (2.5, 1, "A"),  # most truths lie in the last bin, which is no sign of the width
        (-20, 1, "B"),
        (0, 100, "C"),
        (0, 1e-3, "D"),
    ],
)
def test_each_pattern_is_recognised(mean, sd, pattern):
    assert pattern_of_ranks(ranks(mean, sd), 0.9) == pattern


def test_a_fault_in_neither_location_nor_spread_is_still_found():
    uniform = ranks(0, 1, 4_000)
    hollow = np.where(np.abs(uniform - 0.5) < 0.1, 0.5 + 0.1 * np.sign(uniform - 0.5) * 0.99, uniform)
    assert pattern_of_ranks(hollow, 0.9) == "irregular"


def test_few_trials_support_few_claims():
    assert pattern_of_ranks(ranks(3, 1, 10), 0.9) == "untested"
    assert pattern_of_ranks(ranks(0.1, 1, 50), 0.9) == "none"
    assert pattern_of_ranks(ranks(0.1, 1, 10_000), 0.9) == "A"


@pytest.mark.parametrize("trials", [20, 100])
def test_an_accurate_method_is_seldom_faulted(trials):
    rng = np.random.default_rng(2)
    faults = sum(pattern_of_ranks(rng.random(trials), 0.9) != "none" for _ in range(100))
    assert faults <= stats.binom.ppf(0.95, 100, 0.05)


def test_point_estimates_take_a_sign_test():
    assert pattern_of_errors(np.repeat([1, -1], [60, 40])) == "none"  # p = 0.057
    assert pattern_of_errors(np.repeat([1, -1], [61, 39])) == "B"  # p = 0.035
    assert pattern_of_errors(np.repeat([1, -1], [61, 39]), quantities=2) == "none"
