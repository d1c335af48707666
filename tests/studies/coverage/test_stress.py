"""Stressed worlds against the catch equation, and against a model that is told of the stress."""

import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.models.fish.operating_model import stressed_history
from bayes_whales.studies.coverage.truth import apply_stress, settle_stress


@pytest.fixture(scope="module")
def fish():
    return bw.load("simulated-fish")


def exact_data(stock, stress):
    params = stock.true_params()
    return apply_stress(stock, settle_stress(stock, stress), params, {"index": stock.predict(params)})


@pytest.mark.parametrize("name", ["simulated-fish", "simulated-swordfish"])
def test_the_stressed_stock_gives_the_catches_and_follows_its_cohorts(name):
    stock = bw.load(name)
    fishery, plain = stock.fishery, stock.history(stock.estimate)
    ones = np.ones(len(fishery.years))
    np.testing.assert_allclose(stressed_history(fishery, plain, ones, ones).numbers, plain.numbers, rtol=1e-7)

    m_factor, catch_factor = np.linspace(1, 2, len(ones)), np.linspace(1, 1.4, len(ones))
    stressed = stressed_history(fishery, plain, m_factor, catch_factor)
    numbers, f = stressed.numbers[0], stressed.f[0, :-1]
    z = f + fishery.m[:-1] * m_factor[:, None]
    caught = numbers[:-1] * f / z * (1 - np.exp(-z))
    np.testing.assert_allclose(caught, fishery.catch * catch_factor[:, None], rtol=1e-6)
    np.testing.assert_allclose(numbers[1:, 1:-1], (numbers[:-1] * np.exp(-z))[:, :-2], rtol=1e-6)
    np.testing.assert_allclose(f[-1], plain.f[0, -2])


def test_a_model_that_knows_the_higher_m_finds_the_stressed_truth(fish):
    true, data = exact_data(fish, "higher-m")
    informed = bw.load("simulated-fish", {"data.natural_mortality": 0.3})
    found = informed.evaluate(informed.fit(data, [np.random.default_rng(0)]).params)
    for name in ("ssb", "fbar", "f01"):
        assert found[name] == pytest.approx(true[name], rel=0.02)
    assert true["f01"] > 1.3 * fish.evaluate(fish.true_params())["f01"]


def test_creep_moves_the_relative_indices_and_nothing_else(tmp_path):
    (tmp_path / "cpue.csv").write_text("year,estimate,cv\n1980,5,0.2\n1985,6,0.2\n1990,7,0.2\n")
    stock = bw.load("bowhead-schaefer", {"data.indices": str(tmp_path / "cpue.csv")})
    true, data = apply_stress(stock, {"creep": 0.1}, {}, stock.observed)
    assert not true
    np.testing.assert_array_equal(data["abundance"], stock.observed["abundance"])
    np.testing.assert_allclose(data["indices"][0] / [5, 6, 7], 1.1 ** np.array([2, 7, 12]))


def test_creep_makes_the_stock_look_larger_than_it_is(fish):
    results = bw.coverage(fish, "delta", stress="creep=0.05", trials=5, draws=50, jobs=1)
    ssb = results.summary().set_index("quantity").loc["ssb"]
    assert ssb.coverage == 0
    assert ssb.relative_bias > 0.5


def test_another_stress_is_another_experiment(fish, tmp_path):
    settings = {"trials": 1, "jobs": 1, "out": tmp_path, "report": False}
    bw.coverage(fish, "ml", stress=["unreported"], **settings)
    with pytest.raises(bw.InputError, match=r"stress unreported=0\.3, not none"):
        bw.coverage(fish, "ml", **settings)


@pytest.mark.parametrize(
    ("name", "stress", "message"),
    [
        ("simulated-fish", "crep", "did you mean 'creep'"),
        ("simulated-fish", "creep=3", "a fraction from -0.2 to 0.2"),
        ("simulated-fish", "unreported=30%", "a fraction from"),
        ("simulated-fish", {"higher-m": np.nan}, "a fraction from"),
        ("bowhead-pdm", "creep", "no relative index"),
        ("bowhead-pdm", "higher-m", "--truth-from"),
    ],
)
def test_a_stress_that_makes_no_sense_is_refused(name, stress, message):
    with pytest.raises(bw.InputError, match=message):
        bw.coverage(name, "ml", stress=stress)
