import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_whales.methods.tree import diagnostics_of, draws_of, make_tree, params_of, remap
from tests.methods.level_stock import LevelStock


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 1000), st.floats(0.2, 5))
def test_remapping_moves_the_quantiles_and_keeps_the_order(seed, power):
    draws = np.random.default_rng(seed).lognormal(size=(101, 3))
    moved = remap(draws, lambda levels: levels**power)
    levels = np.array([0.05, 0.5, 0.9])
    np.testing.assert_allclose(np.quantile(moved, levels, axis=0), np.quantile(draws, levels**power, axis=0))
    assert (np.diff(np.take_along_axis(moved, draws.argsort(axis=0), axis=0), axis=0) >= 0).all()


def test_remapping_passes_over_undefined_and_infinite_draws():
    draws = np.array([[3, np.nan], [np.nan, np.nan], [1, np.nan], [np.inf, np.nan], [2, np.nan]])
    np.testing.assert_allclose(remap(draws, lambda levels: levels), draws)


def test_adjusted_outputs_leave_the_joint_parameters_alone():
    stock, level = LevelStock(), np.array([1.0, 2.0, 3.0, 4.0])
    tree = make_tree(stock, "npb-bc", {"level": level}, {"level": level + 1}, chains=2)
    np.testing.assert_array_equal(tree["posterior"]["level"], [[2, 3], [4, 5]])
    np.testing.assert_array_equal(draws_of(tree)["level"], level + 1)
    np.testing.assert_array_equal(params_of(stock, tree)["level"], level)


def test_diagnostics_are_strict_json():
    params = {"level": np.ones(2)}
    tree = make_tree(LevelStock(), "sir", params, {}, diagnostics={"k": np.float64("nan"), "n": np.int64(2)})
    assert diagnostics_of(tree) == {"k": None, "n": 2}
