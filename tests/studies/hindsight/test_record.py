import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_whales as bw
from bayes_whales.cli.app import app
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.studies.hindsight.past_assessments import interval_score
from tests.fish_stocks import Survey, made_up

YEARS, AGES = range(2001, 2012), range(1, 7)
SIZES = {"draws": 200, "jobs": 1}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    surveys = [Survey("Spring", YEARS, AGES), Survey("Autumn", YEARS, AGES, start=0.8, end=0.9)]
    return made_up(tmp_path_factory.mktemp("stock"), YEARS, AGES, surveys)


@pytest.fixture(scope="module")
def found(file):
    return bw.retro(file, 3, methods="delta,delta-hind", **SIZES)


def test_the_interval_score_is_the_log_width_plus_twenty_times_the_miss():
    lower, upper, target = (pd.Series(np.exp(x)) for x in ([0, 0, 0], [1, 1, 1], [0.5, 1.25, -0.5]))
    np.testing.assert_allclose(interval_score(lower, upper, target, 0.9), [1, 6, 11])


def test_each_scored_interval_is_the_one_that_would_have_been_given_then(file, found):
    stock = bw.load(file)
    then = bw.assess(stock.peel(2).stock, "delta-hind", **SIZES)["posterior"]["ssb_by_year"].sel(year=2009)
    now = bw.assess(stock, "ml")["posterior"]["ssb_by_year"].sel(year=2009).item()
    row = found.record().query("method == 'delta-hind' and quantity == 'ssb' and peel == 2").iloc[0]
    np.testing.assert_allclose(row[["lower", "upper", "today"]].tolist(), [*then.quantile([0.05, 0.95]), now])


def test_the_tally_counts_the_intervals_in_the_trajectories(found):
    paths = found.trajectory().query("quantity == 'fbar'").set_index(["peel", "year"])
    ends = [(paths.loc[peel, 2011 - peel], paths.loc[0, 2011 - peel]["estimate"]) for peel in (1, 2, 3)]
    row = found.hindsight().set_index(["method", "quantity"]).loc["delta", "fbar"]
    assert row[["peels", "held"]].tolist() == [3, sum(end.lower <= now <= end.upper for end, now in ends)]


def test_leaving_an_index_out_is_turning_it_off(file, found):
    alone = bw.compare(bw.load(file, {"indices.Spring.use": False}), "ml").trajectory()
    rows = found.without_index().query("index == 'Spring' and quantity == 'ssb'")
    np.testing.assert_allclose(rows["estimate"], alone.query("quantity == 'ssb'")["estimate"], rtol=1e-6)
    assert rows["relative_difference"].abs().max() > 0.001
    assert "Without Autumn" in found.page().html()


def test_a_peel_that_the_model_refuses_is_counted_and_the_earlier_ones_are_kept(file, monkeypatch):
    peel = FishStock.peel

    def refusing(stock, years):
        if years == 2:
            raise bw.InputError("no estimate")
        return peel(stock, years)

    monkeypatch.setattr(FishStock, "peel", refusing)
    with pytest.warns(bw.AssessmentWarning, match=r"Peel 2 \(data to 2009\) could not be fitted"):
        found = bw.retro(file, 3, "ml")
    assert found.revisions()["peel"].unique().tolist() == [1, 3]


def test_the_command_makes_the_peels_that_are_possible_and_says_so(file, tmp_path):

    arguments = ["retro", str(file), "--methods", "delta", "--peels", "40", "--draws", "50", "--no-report"]
    result = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "out")])
    assert result.exit_code == 0 and "allow 7 of the 40 peels" in result.output
    table = pd.read_csv(tmp_path / "out" / "hindsight.csv")
    assert table.columns.tolist() == ["method", "quantity", "peels", "held", "interval_score"]
    assert table["peels"].tolist() == [7, 7, 7]
    assert "retrospective" in set(pd.read_csv(tmp_path / "out" / "checks.csv")["check"])
