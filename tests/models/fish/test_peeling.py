"""What a peel of a simulated stock knows, and that no setting which names an index or a year stops it."""

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.models.registry import load_stock
from tests.fish_stocks import Survey, made_up, write_table

YEARS, AGES = range(2001, 2015), range(1, 6)
LATE = range(2009, 2015)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    surveys = [Survey("Spring", range(2001, 2016), AGES), Survey("Late", LATE, AGES, start=0.8, end=0.9)]
    folder = tmp_path_factory.mktemp("stock")
    rows = [f"{fleet},{year},{age},{age}" for fleet in ("catch", "Late") for year in LATE for age in AGES]
    (folder / "weights.csv").write_text("\n".join(["fleet,year,age,weight", *rows, ""]))
    return made_up(folder, YEARS, AGES, surveys)


def last_surveys(stock):
    return stock.surveys().groupby("index")["year"].max().to_dict()


def test_a_peel_has_next_years_survey_only_if_todays_data_have_one(file):
    assert last_surveys(bw.load(file).peel(2).stock) == {"Spring": 2013, "Late": 2012}
    today = bw.load(file, {"indices.Spring.years": [2001, 2014]})
    assert last_surveys(today.peel(2).stock) == {"Spring": 2012, "Late": 2012}


@pytest.mark.parametrize("ahead", [0, 1])
def test_a_peel_has_later_biology_only_as_far_ahead_as_today(file, tmp_path, ahead):
    years = range(2001, 2015 + ahead)
    write_table(tmp_path / "weights.dat", "Weights", years, AGES, np.outer(np.array(years) / 2000, AGES))
    data = bw.load(file, {"data.stock_weights": str(tmp_path / "weights.dat")}).peel(4).stock.fishery.data
    np.testing.assert_allclose(data.stock_weights[-1], (2010 + ahead) / 2000 * np.array(AGES))
    assert len(data.future.get("stock_weights", ())) == ahead


SHARED_ACROSS_INDICES = {
    "sd_groups": [[1, 2, "young"]],
    "power_groups": [[1, "recruits"]],
    "correlation": "positive-ar1",
    "correlation_groups": [[1, 3, "young"]],
}
BY_AGE = {"model": "catch-at-age", "catch_at_age.min_sd": 0.05}


@pytest.mark.parametrize(
    "settings",
    [
        {"indices.Late": {"ages": [2, 4], "years": [2010, 2014], "mature": True}},
        {"indices.Late.plus_group": True, "indices.Late.ages": [1, 4]},
        {"recruitment_years": [2011, 2014], "selectivity_years": 3, "biology_years": 10},
        {"model": "xsa", "indices.Late.ages": [1, 3]},
        BY_AGE | {"catch_at_age.indices.Late": {"correlation": "ar1", "shared_q": [[2, 5]]}},
        BY_AGE | {"catch_at_age.indices": dict.fromkeys(("Spring", "Late"), SHARED_ACROSS_INDICES)},
        BY_AGE | {"catch_at_age.recruitment": "constant", "catch_at_age.recruitment_breaks": [2005, 2010]},
        BY_AGE | {"data.observation_weights": "weights.csv", "priors": {"sd_index_Late": 0.3}},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_no_setting_stops_a_stock_that_has_lost_its_index_or_its_years(file, settings):
    stock = bw.load(file, settings)
    # Two values of the index are too few, and then there are none.
    for reduced in (stock.peel(4).stock, stock.peel(6).stock, stock.without_index("Late")):
        assert set(reduced.surveys()["index"]) == {"Spring"}
        assert np.isfinite(reduced.evaluate(reduced.estimate)["tac"]).all()


def test_a_peel_can_be_built_again_from_its_model_file(file):
    """That is how it reaches a cluster."""
    peeled = bw.load(file).peel(4).stock
    pd.testing.assert_frame_equal(load_stock(peeled.source).surveys(), peeled.surveys())
