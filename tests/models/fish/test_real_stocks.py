import numpy as np
import pandas as pd
import pytest

from tests.fish_stocks import REAL_DATA, REAL_STOCKS, generators, load, real_model_file


def outputs(stock):
    return stock.evaluate(stock.estimate, detail=True)


def test_xsa_on_plaice_matches_flxsa_in_every_cell(tmp_path):
    ours = outputs(load(real_model_file("north-sea-plaice", tmp_path), model="xsa"))
    reference = pd.read_csv(REAL_DATA / "north-sea-plaice" / "xsa_reference.csv")
    for name in ("numbers", "fishing_mortality"):
        np.testing.assert_allclose(
            ours[name][0, :-1], reference.pivot(index="year", columns="age", values=name), rtol=0.015
        )


def test_adapt_and_xsa_agree_on_plaice_where_the_vpa_has_converged(tmp_path):
    path = real_model_file("north-sea-plaice", tmp_path)
    adapt, xsa = (outputs(load(path, model=model))["ssb_by_year"][0] for model in ("adapt", "xsa"))
    np.testing.assert_allclose(adapt[:-6], xsa[:-6], rtol=0.05)


@pytest.mark.parametrize("name", REAL_STOCKS)
def test_adapt_fits_the_minimal_model_file_and_its_bootstrap(tmp_path, name):
    stock, rngs = load(real_model_file(name, tmp_path)), generators(100)
    assert stock.formulation.closure.linked == (name == "bluefin-tuna")
    assert all(np.isfinite(values).all() for values in stock.evaluate(stock.estimate).values())
    assert stock.fit(stock.simulate(stock.estimate, rngs), rngs, start=stock.estimate).converged.all()


def test_on_plaice_they_differ_in_the_last_years_only_by_xsas_shrinkage_to_earlier_f(tmp_path):
    path = real_model_file("north-sea-plaice", tmp_path)
    adapt, unshrunk = load(path), load(path, model="xsa", xsa__shrink_years=0)
    np.testing.assert_allclose(outputs(adapt)["ssb_by_year"], outputs(unshrunk)["ssb_by_year"], rtol=0.05)
