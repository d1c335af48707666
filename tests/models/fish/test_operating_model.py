import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.shipped import copy_shipped
from bayes_whales.models.fish.outputs import Exploitation
from tests.fish_stocks import generators, load, shipped, write_shipped

NAMES = ("simulated-fish", "simulated-swordfish")


def test_the_shipped_files_are_what_the_operating_models_give(tmp_path):
    for name in NAMES:
        for path in copy_shipped(name, tmp_path / name)[1:]:
            path.unlink()
    write_shipped(tmp_path)
    for name in NAMES:
        ours, again = shipped(name), load(tmp_path / name / f"{name}.toml")
        np.testing.assert_allclose(ours.observed["index"], again.observed["index"], rtol=1e-7)
        for table in ("catch_numbers", "catch_weights", "stock_weights"):
            np.testing.assert_allclose(*(getattr(s.fishery.data, table) for s in (ours, again)), rtol=1e-7)


def test_the_reference_points_are_the_papers():
    stock = shipped("simulated-fish")
    truth, curve = stock.true_params(), stock.settings.operating_model.recruitment
    now = Exploitation.of(stock.fishery, stock.history(truth))

    def per_recruit(level):
        return now.ssb_per_recruit(stock.fishery, np.array([level]))[0]

    def recruits(level):
        return (1 - curve.alpha / per_recruit(level)) / curve.beta

    def sustained(level):
        z = level * now.selectivity + now.m
        return recruits(level) * now.catch(np.exp(z - z.cumsum()), np.array([level]))[0]

    outputs = stock.evaluate(truth)
    fmsy = minimize_scalar(lambda level: -sustained(level), bounds=(0, 0.4)).x
    found = [outputs["fmax"][0], outputs["f01"][0], fmsy, brentq(recruits, 0.1, 1)]
    np.testing.assert_allclose(found, [0.335, 0.193, 0.166, 0.473], atol=5e-4)
    assert recruits(0) * per_recruit(0) == pytest.approx(100_000, rel=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_true_parameters_give_the_stated_fishing(name):
    stock = shipped(name)
    model, f = stock.settings.operating_model, stock.evaluate(stock.true_params(), True)["fishing_mortality"]
    np.testing.assert_allclose(f[0, :-1], np.outer(model.f, model.selectivity), rtol=1e-7)


def test_simulated_indices_have_the_stated_cvs():
    stock = shipped("simulated-fish")
    index = stock.simulate(stock.true_params(), generators(400))["index"]
    cvs = stock.observations.series_means(index.std(axis=0) / index.mean(axis=0))
    np.testing.assert_allclose(cvs, stock.settings.operating_model.index_cv, rtol=0.05)


def test_xsa_and_adapt_share_their_data_and_their_truth():
    adapt, xsa = shipped("simulated-fish"), shipped("simulated-fish", model="xsa")
    np.testing.assert_array_equal(adapt.observed["index"], xsa.observed["index"])
    ours, theirs = (stock.evaluate(stock.true_params()) for stock in (adapt, xsa))
    assert ours["ssb"] == pytest.approx(theirs["ssb"])
    assert ours["tac"] == pytest.approx(theirs["tac"], rel=1e-3)


def test_an_operating_model_that_did_not_give_the_data_is_refused():
    with pytest.raises(InputError, match="does not give the catches"):
        load("simulated-fish", operating_model__seed=1).true_params()
