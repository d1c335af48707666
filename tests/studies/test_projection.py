from functools import cache

import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import Policy, Status
from bayes_whales.reporting.sections.kobe import quadrant_shares
from bayes_whales.studies.policies import read_options


@pytest.fixture(scope="module", params=["bowhead", "bowhead-schaefer"])
def whales(request):
    return bw.compare(request.param, ["prior"], draws=600)


@pytest.fixture(scope="module")
def fish():
    return bw.compare("simulated-fish", ["ml", "delta"], draws=600)


def test_a_year_at_a_draws_replacement_yield_leaves_its_population_unchanged(whales):
    yields = draws_of(whales["prior"])["RY"][:4]
    size = bw.project(whales, yields, years=1).tree["prior"]["size"].values
    for draw in range(4):
        assert size[draw, draw, 1] == pytest.approx(size[draw, draw, 0], rel=1e-9)


@pytest.mark.parametrize("name", ["bowhead", "bowhead-schaefer"])
def test_a_stock_at_k_with_no_catch_stays_at_k(name, tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n" + "".join(f"{year},0\n" for year in range(1970, 2003)))
    results = bw.compare(bw.load(name, {"data.catch": str(tmp_path / "catch.csv")}), ["prior"], draws=50)
    projection = bw.project(results, 0, years=40)
    size, k = projection.tree["prior"]["size"].values[0], draws_of(results["prior"])["K"]
    np.testing.assert_allclose(size / k[:, None], 1, rtol=1e-9)
    assert projection.decision_table().at[0, "p_decline"] == 0


def test_the_chances_are_those_of_the_draws(whales):
    draws = draws_of(whales["prior"])
    row = bw.project(whales, 150, years=1).decision_table().loc[0]
    assert row["p_decline"] == np.mean(draws["RY"] < 150)
    after = bw.project(whales, 150, years=1, reference=8000)
    assert after.decision_table().at[0, "p_below_reference"] == np.mean(
        after.tree["prior"]["size"][0, :, 1] < 8000
    )


def test_a_catch_that_cannot_be_supplied_is_a_collapse_and_stays_in_the_table(whales):
    table = bw.project(whales, [0, 500, 1e6], years=20).decision_table()
    assert table["draws"].tolist() == [600] * 3
    assert table.at[0, "p_collapse"] == 0 < table.at[1, "p_collapse"] < 1
    assert table.loc[2, ["p_collapse", "p_decline", "p_below_reference", "upper"]].tolist() == [1, 1, 1, 0]


def test_the_trajectory_has_the_promised_columns_and_starts_from_the_assessment(whales):
    frame = bw.project(whales, [0, 100], years=5).trajectory()
    assert list(frame)[:6] == ["catch", "year", "quantity", "estimate", "lower", "upper"]
    assert frame["year"].tolist() == [*range(1998, 2004)] * 2
    assessed = whales.trajectory().query("quantity == 'population' and year == 1998")
    for column in ("quantity", "estimate", "lower", "upper"):
        assert frame.at[0, column] == pytest.approx(assessed[column].item())


def test_fish_take_the_catch_or_the_f_that_is_asked_for(fish):
    projection = bw.project(fish, 500, years=3, f=["f01", "0.5"], first_catch=800)
    runs, draws = projection.tree["ml"], draws_of(fish["ml"])
    np.testing.assert_allclose(runs["catch"][:, :, 0], 800)
    np.testing.assert_allclose(runs["catch"].sel(option="catch 500")[:, 1:3], 500)
    np.testing.assert_allclose(runs["fbar"].sel(option="F0.1")[:, 1], draws["f01"][0])
    np.testing.assert_allclose(runs["fbar"].sel(option="0.5 x status quo F")[:, 1], draws["fbar"][0] / 2)
    assert set(projection.trajectory()["quantity"]) == {"ssb"}


def test_every_option_meets_the_same_recruits_at_any_number_of_threads(fish):
    one, two = (bw.project(fish, [0, 500], years=4, methods="delta", jobs=jobs).tree for jobs in (1, 2))
    assert one.equals(two)
    recruits = one["delta"]["recruitment"].values
    np.testing.assert_array_equal(recruits[0], recruits[1])
    assert len(np.unique(recruits[0, 0])) > 1


def test_what_cannot_be_projected_is_refused(whales):
    with pytest.raises(bw.InputError, match="rules for F are for fish"):
        bw.project(whales, f="f01")
    with pytest.raises(bw.InputError, match="hold prior, not mca"):
        bw.project(whales, 0, methods=["mca"])
    with pytest.raises(bw.InputError, match="no population"):
        bw.project(bw.compare("exponential", ["ml"]), 0)


@pytest.mark.parametrize(
    ("text", "rule", "multiplier"),
    [
        ("status-quo", "status-quo", 1),
        ("F0.1", "f01", 1),
        ("0.8 * Fmax", "fmax", 0.8),
        (0.5, "status-quo", 0.5),
    ],
)
def test_rules_are_read_as_people_write_them(text, rule, multiplier):
    assert read_options([], [text], 2)[0].policies == (Policy(None, rule, multiplier),) * 2


@pytest.mark.parametrize(
    ("catches", "rules", "years"),
    [
        ([], [], 5),
        ([-1], [], 5),
        (["nan"], [], 5),
        ([1], [], 0),
        ([1], [], 2.5),
        ([], ["fcrash"], 5),
        ([], ["-1*f01"], 5),
    ],
)
def test_options_that_make_no_sense_are_refused(catches, rules, years):
    with pytest.raises(bw.InputError):
        read_options(catches, rules, years)


def test_kobe_shares_count_an_undefined_draw_in_no_quadrant():
    size, harvest = np.array([2, 2, 0.5, 1, np.nan]), np.array([0.5, np.inf, 2, 1, 1])
    shares = quadrant_shares(Status(size, harvest, size, "", "", ""))
    assert shares == {(True, False): 0.4, (True, True): 0.2, (False, False): 0, (False, True): 0.2}


def test_every_key_of_advice_reaches_a_projection_or_is_named(fish):
    keys = {"first_catch": 800, "bmsy": 12_345, "blim": 5_000, "unit": "tonnes"}
    projection = bw.project(fish, 0, years=2, overrides=keys, methods="delta")
    runs = projection.tree["delta"]
    np.testing.assert_allclose(runs["catch"][0, :, :2], np.tile([800, 0], (runs.sizes["draw"], 1)))
    assert (runs["reference"] == 12_345).all()
    assert any("Not used" in note and "blim" in note and "bmsy" not in note for note in projection.notes)
    page = projection.page().html()
    assert all(text in page for text in ("Mean catch (tonnes)", "A catch of 800", "Selectivity"))
    flagged = bw.project(fish, 0, years=2, first_catch=300, overrides=keys, methods="delta")
    np.testing.assert_allclose(flagged.tree["delta"]["catch"][0, :, 0], 300)


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
@pytest.mark.parametrize("keys", [{"first_catch": 40}, {"interim_f": "last"}, {"interim_f": 0.01}])
@pytest.mark.parametrize("name", ["bowhead-schaefer", "bowhead-2019"])
def test_a_projection_of_whales_or_biomass_meets_the_future_of_the_advice(name, keys):
    results = best_fit(name)
    row = bw.advise(results, overrides=keys).options().loc[0]
    runs = bw.project(results, row["catch"], years=2, overrides=keys).tree["ml"].isel(option=0)
    assert runs["year"][1] == row["year"]
    assert runs["size"].median("draw")[1:].values == pytest.approx(row[["size", "next_size"]].tolist())
    assert (runs["catch"][:, 0] > 0).all()


@pytest.mark.parametrize("shape", [1, 2, 3.5])
def test_a_biomass_stock_settles_at_the_bmsy_of_an_agreed_fmsy(shape):
    stock = best_fit("bowhead-2019").stock
    params = params_of(stock, best_fit("bowhead-2019")["ml"]) | {
        "shape": np.array([shape]),
        "r": np.array([0.4]),
    }
    outlook, own = (stock.outlook(params, AdviceSettings(fmsy=fmsy), ()) for fmsy in (0.05, None))
    future = outlook.project([Policy(f=0.05)] * 400, None)
    assert future.size[:, -1] == pytest.approx(outlook.points["bmsy"].draws)
    assert future.catch[:, -1] == pytest.approx(outlook.points["msy"].draws)
    assert future.extra["relative_biomass"][:, -1] == pytest.approx(1)
    assert outlook.points["blim"].draws == own.points["blim"].draws


@cache
def best_fit(name):
    return bw.compare(name, ["ml"])
