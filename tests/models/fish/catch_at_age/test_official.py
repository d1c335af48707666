"""Real assessments, from their own folders, against SAM 0.12.0's fits to the same files."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from bayes_whales.errors import InputError
from bayes_whales.methods.confidence.delta import normals
from bayes_whales.methods.options import Options
from tests.fish_stocks import generators, load

LOG_LIKELIHOODS = {
    "arctic-saithe": -560.4061,
    "blue-whiting-2025": -309.5735,
    "north-sea-sole": -785.5376,
    "north-sea-saithe": -240.4017,
    "spring-herring": -767.5365,
    "baltic-herring": -414.8587,
    "arctic-haddock": -1176.1002,
    "greenland-cod": -751.6052,
    "irish-sea-plaice": -286.8494,
}
HELD = {"baltic-herring": {"max_recruitment": np.exp(17.7825), "recruitment_ssb": np.exp(12.65671)}}
SERIES = {"ssb": "ssb_by_year", "fbar": "fbar_by_year", "recruits": "recruitment"}


@cache
def official(folder):
    return load(folder, **{f"priors__{name}": value for name, value in HELD.get(folder.name, {}).items()})


@pytest.mark.parametrize("name", LOG_LIKELIHOODS)
def test_it_matches_sam(shared_data, name):
    stock = official(shared_data / "sam" / name)
    assert stock.best.converged
    assert -stock.best.point.value == pytest.approx(LOG_LIKELIHOODS[name], abs=1e-3)
    ours = normals(stock, stock.estimate, Options(detail=True))
    for quantity, theirs in pd.read_csv(shared_data / "sam" / name / "sam_reference.csv").groupby("quantity"):
        if quantity == "fbar":  # SAM also prints it for a last year that has only surveys
            theirs = theirs[theirs["year"] <= stock.fishery.years[-1]]
        limits = ours[SERIES[quantity]].at(ndtri([[0.5], [0.05], [0.95]]))
        found = limits[:, theirs["year"] - stock.fishery.years[0]].T
        np.testing.assert_allclose(found, theirs[["estimate", "lower", "upper"]], rtol=1e-3)


def test_modelled_maturity_is_refused_by_name(shared_data):
    with pytest.raises(InputError, match=r"line 177, \$matureModel: asks for modelled maturity"):
        load(shared_data / "sam" / "north-sea-cod-2021")


def test_a_hockey_stick_can_be_estimated_and_refitted(shared_data):
    held, stock = (
        official(shared_data / "sam" / "baltic-herring"),
        load(shared_data / "sam" / "baltic-herring"),
    )
    assert stock.best.converged and stock.best.point.value < held.best.point.value
    assert np.isfinite(stock.best.covariance).all()
    rngs = generators(6)
    assert stock.fit(stock.simulate(stock.estimate, rngs), rngs, start=stock.estimate).converged.all()


def test_a_peel_keeps_the_configuration_and_the_weights_of_what_is_left(shared_data):
    stock = official(shared_data / "sam" / "spring-herring")
    past = stock.peel(10).stock
    assert {*stock.observations.index_names} - {*past.observations.index_names} == {"NASF_new", "RFID"}
    assert past.best.converged and np.isfinite(past.best.covariance).all()
    np.testing.assert_array_equal(past.layout.catch_factor, stock.layout.catch_factor[:-10])
    assert np.isfinite(past.observations.weights).all() and len(past.layout.indices[-1].gaps)


def test_check_says_what_the_configuration_asks_for(shared_data):
    rows = dict(official(shared_data / "sam" / "arctic-haddock").describe()["Catch at age"])
    assert rows["F"] == "one for each of ages 3; 4; 5; 6; 7; 8-13+"
    assert "power of abundance for each of ages 3-7; 8-9" in rows["BS-NoRU-Q1(Aco)"]
    assert "one correlation within each of 3-4; 4-7; 7-8" in rows["RU-BTr-Q4"]
