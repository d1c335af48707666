import numpy as np
from scipy import stats

from bayes_whales.methods.ranks import quantiles, truth_rank


def test_ranks_are_uniform_even_for_few_whole_numbers():
    rng = np.random.default_rng(1)
    ranks = [truth_rank(rng.poisson(1.0, 4) * 1.0, rng.poisson(1.0) * 1.0, rng) for _ in range(2_000)]
    assert stats.kstest(np.array(ranks), "uniform").pvalue > 0.01


def test_undefined_draws_are_ignored_and_an_undefined_truth_has_no_rank():
    draws = np.array([[1.0, np.nan, 1.0], [np.nan, np.nan, 2.0], [3.0, np.nan, 3.0]])
    rank = truth_rank(draws, np.array([2.0, 2.0, np.nan]), np.random.default_rng(1))
    assert 1 / 3 < rank[0] < 2 / 3
    assert np.isnan(rank[1:]).all()


def test_quantiles_are_those_of_numpy_and_pass_over_undefined_draws():
    draws = np.random.default_rng(1).normal(size=(101, 4))
    draws[::3, 1] = np.nan
    levels = np.array([0, 0.05, 0.333, 1])
    np.testing.assert_allclose(quantiles(draws, levels[:, None]), np.nanquantile(draws, levels, axis=0))


def test_quantiles_of_infinite_draws_and_of_none():
    draws = np.array([[1, -np.inf, np.nan], [2, 0, np.nan], [np.inf, 1, np.nan]])
    expected = [[1.5, -np.inf, np.nan], [2, 0, np.nan], [np.inf, 0.5, np.nan]]
    np.testing.assert_array_equal(quantiles(draws, np.array([[0.25], [0.5], [0.75]])), expected)
