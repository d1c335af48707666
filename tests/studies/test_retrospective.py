import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.studies import retrospective

SIZES = {"draws": 500, "proposals": 20_000}


@pytest.fixture(scope="module")
def whales():
    return bw.retro("bowhead-schaefer", 2, **SIZES)


def population(last_survey_year):
    results = bw.compare(
        bw.load("bowhead-schaefer", {"last_survey_year": last_survey_year}), ["sir"], **SIZES
    )
    return results.trajectory().query("quantity == 'population'").set_index("year")["estimate"]


def test_mohns_rho_is_that_of_separate_assessments_and_skips_years_without_data(whales):
    whole = population(1993)
    expected = np.mean([population(year)[year] / whole[year] - 1 for year in (1988, 1987)])
    assert whales.mohns_rho().to_numpy().tolist() == [["population", pytest.approx(expected), 2]]


def test_skill_compares_predictions_with_repeating_the_last_survey(whales):
    seen = bw.load("bowhead-schaefer").surveys().set_index("year")["observed"]
    rows = whales.predictions()
    assert rows[["peel", "year", "horizon"]].to_numpy().tolist() == [[1, 1993, 5], [2, 1988, 1], [2, 1993, 6]]
    assert rows["naive"].tolist() == seen[[1988, 1987, 1987]].tolist()
    assert rows.at[0, "predicted"] == pytest.approx(population(1988)[1993])
    errors, naive = (
        np.log(rows[column] / seen[rows["year"]].to_numpy()) for column in ("predicted", "naive")
    )
    skill = whales.skill().loc[0]
    assert skill["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert skill["mase"] == pytest.approx(errors.abs().mean() / naive.abs().mean())
    assert skill["mase_one_year"] == pytest.approx(abs(errors[1] / naive[1]))


def test_an_index_with_no_data_left_is_dropped_with_a_note(tmp_path):
    (tmp_path / "late.csv").write_text("index,year,estimate,cv\nlate,1991,10,0.2\nlate,1993,11,0.2\n")
    found = bw.retro(bw.load("bowhead-schaefer", {"data.indices": str(tmp_path / "late.csv")}), 2, "ml")
    assert any("Peel 2" in note and "late" in note and "dropped" in note for note in found.notes)
    assert found.predictions().query("index == 'late'")["peel"].tolist() == [1]


def test_fish_are_peeled_a_year_at_a_time_and_predicted_by_age():
    found = bw.retro("simulated-fish", 3)
    revisions = found.revisions().query("quantity == 'ssb'")
    assert np.diff(revisions["year"]).tolist() == [-1, -1]
    assert set(found.mohns_rho()["quantity"]) == {"ssb", "fbar", "recruitment"}
    assert found.predictions()["naive"].notna().all()
    assert found.skill().at[0, "mase"] < 1  # the model is true here, so it should beat persistence


def test_a_peel_that_cannot_be_fitted_is_told_and_left_out(monkeypatch):
    fit = retrospective.compare_methods

    def failing(stock, *arguments, **keywords):
        if stock.surveys()["year"].max() == 1988:
            raise bw.InputError("no answer")
        return fit(stock, *arguments, **keywords)

    monkeypatch.setattr(retrospective, "compare_methods", failing)
    with pytest.warns(bw.AssessmentWarning, match=r"Peel 1 \(data to 1988\) could not be fitted"):
        found = bw.retro("bowhead-schaefer", 2, "ml")
    assert found.revisions()["peel"].tolist() == [2]
    assert "undefined" in found.page().html()


@pytest.mark.parametrize(
    ("stock", "peels", "message"),
    [
        ("bowhead-pdm", 30, "allow 0 of the 30"),
        ("exponential", 1, "no years of surveys"),
        ("bowhead", 0, "at least 1"),
    ],
)
def test_peels_that_cannot_be_made_are_refused_before_any_fit(stock, peels, message):
    with pytest.raises(bw.InputError, match=message):
        bw.retro(stock, peels)
