"""Peels of the models without ages: what they know, and that no setting for an index stops them."""

import numpy as np
import pytest

import bayes_whales as bw

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")


@pytest.fixture
def biomass(tmp_path):
    """A simulated stock whose index `spring` runs a year past the catch, and whose index `late` is new."""
    spans = {"spring": range(2000, 2013), "autumn": range(2000, 2012), "late": range(2009, 2012)}
    rows = [f"{name},{t},{40 - t % 100 + t % 3},0.1\n" for name, years in spans.items() for t in years]
    (tmp_path / "indices.csv").write_text("index,year,estimate,cv\n" + "".join(rows))
    (tmp_path / "catch.csv").write_text(
        "year,catch\n" + "".join(f"{t},{5 + t % 7}\n" for t in spans["autumn"])
    )
    path = tmp_path / "simulated.toml"
    path.write_text(
        'model = "biomass"\nsimulated = true\n[data]\ncatch = "catch.csv"\nindices = "indices.csv"\n'
    )
    return path


def test_a_biomass_peel_has_next_years_value_only_of_the_index_that_has_one_today(biomass):
    peel = bw.load(biomass).peel(1)
    assert peel.last_year == peel.stock.years[-2] == 2010
    ends = peel.stock.surveys().groupby("index")["year"].max().to_dict()
    assert ends == {"spring": 2011, "autumn": 2010, "late": 2010}


def test_a_biomass_peel_predicts_an_index_at_its_time_of_year(biomass):
    peels = [bw.load(biomass, {"indices.autumn.time": time}).peel(2) for time in (0, 0.5, 1)]
    params = peels[0].stock.fit(peels[0].stock.observed, [np.random.default_rng(0)]).params
    start, middle, end = (peel.predict(params)[0, peel.held_out["index"] == "autumn"] for peel in peels)
    assert end[0] == pytest.approx(start[1]) != start[0]
    np.testing.assert_allclose(middle, np.sqrt(start * end))


def test_no_setting_stops_a_biomass_stock_that_has_lost_an_index(biomass):
    settings = {
        "indices.late.time": 0.5,
        "shared_q": [["autumn", "late"]],
        "shared_variance": [["spring", "late"]],
    }
    stock = bw.load(biomass, settings)
    for reduced in (stock.peel(4).stock, stock.without_index("late")):
        assert set(reduced.surveys()["index"]) == {"spring", "autumn"}


def test_no_setting_stops_a_whale_stock_that_has_lost_an_index(tmp_path):
    (tmp_path / "simulated.csv").write_text("index,year,estimate,cv\nlate,1991,10,0.2\nlate,1993,11,0.2\n")
    stock = bw.load(
        "bowhead-schaefer", {"data.indices": str(tmp_path / "simulated.csv"), "extra_variance": ["late"]}
    )
    for reduced in (stock.peel(4).stock, stock.without_index("late")):
        assert reduced.surveys()["absolute"].all()
