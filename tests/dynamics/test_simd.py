import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import TANGENTS, WIDTH, duals_zero, exp, lanes_zero, load, log, store, where
from bayes_whales.dynamics.simd.interface import DUAL_WIDTH


@kernel
def exp_and_log(x):
    exponentials, logarithms = np.empty_like(x), np.empty_like(x)
    for row in range(len(x)):
        store(exponentials, row, exp(load(lanes_zero(), x, row)))
        store(logarithms, row, log(load(lanes_zero(), exponentials, row)))
    return exponentials, logarithms


@kernel
def formula(zero, table):
    x, y = load(zero, table, 0), load(zero, table, 1)
    store(table, 2, where(x < y, exp(x * y) / (2 - y), -log(x) * 3.0) + 1.0 / x - y)


@kernel
def formula_in_lanes(table):
    formula(lanes_zero(), table)


@kernel
def formula_in_duals(table):
    formula(duals_zero(), table)


def plain(x, y):
    return np.where(x.real < y.real, np.exp(x * y) / (2 - y), -np.log(x) * 3) + 1 / x - y


def test_exp_and_log_are_good_to_the_last_digits():
    x = np.random.default_rng(0).uniform(-1, 1, (400, WIDTH)) * np.geomspace(1e-3, 690, 400)[:, None]
    exponentials, logarithms = exp_and_log(x)
    np.testing.assert_allclose(exponentials, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logarithms, np.log(exponentials), rtol=1e-15)


def test_nan_passes_through_exp_and_log():
    assert np.isnan(exp_and_log(np.full((1, WIDTH), np.nan))).all()


def test_lanes_follow_numpy():
    table = np.random.default_rng(1).uniform(0.1, 1, (3, WIDTH))
    formula_in_lanes(table)
    np.testing.assert_allclose(table[2], plain(table[0], table[1]), rtol=1e-14)


def test_duals_match_complex_step_derivatives():
    for x, y in np.random.default_rng(2).uniform(0.1, 1, (5, 2, DUAL_WIDTH)):
        table = np.zeros((3, TANGENTS + 1, DUAL_WIDTH))
        table[:2, TANGENTS], table[:2, :2] = (x, y), np.eye(2)[..., None]
        formula_in_duals(table.reshape(3, -1))
        slopes = [plain(x + 1e-30j, y).imag * 1e30, plain(x, y + 1e-30j).imag * 1e30]
        np.testing.assert_allclose(table[2, [TANGENTS, 0, 1]], [plain(x, y), *slopes], rtol=1e-13)
