"""The rule `ices`: its interim year, its scenarios, and SAM's forecast of two real stocks."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import bayes_whales as bw
from bayes_whales.reporting.words.advice import as_ices_rounds, option_table
from tests.models.fish.test_forecast import RandomStock

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
# With so few year classes nothing is simulated, so every point is given.
POINTS = {"first_year_class": 2015, "fmsy": 0.2, "fmsy_lower": 0.1, "blim": 1.0, "btrigger": 2.0}


@pytest.fixture(scope="module")
def case():
    return RandomStock(1, "xsa", recruitment_years=1)


def years(case, f):
    """The interim year, the advice year and the next."""
    return case.plain.run([("f", 0.3), ("f", f)])


def advise(case, **keys):
    return bw.advise(case.results, "ices", POINTS | {"interim_f": 0.3} | keys)


def test_the_rule_reads_the_ssb_of_the_year_that_is_asked_for(case):
    trigger = 2 * years(case, 0)[0].ssb
    assert advise(case, btrigger=trigger, trigger_year="interim").catch == pytest.approx(
        years(case, 0.1)[1].catch
    )
    f = brentq(lambda f: f - 0.2 * years(case, f)[1].ssb / trigger, 0, 1)
    options = advise(case, btrigger=trigger).options().set_index("option")
    assert options.loc["ices", ["f", "catch"]].tolist() == pytest.approx(
        [f, years(case, f)[1].catch], rel=1e-5
    )
    assert options.at["fmsy_lower-scaled", "f"] == pytest.approx(
        0.1 * options.at["fmsy_lower-scaled", "size"] / trigger, rel=1e-5
    )
    with pytest.raises(bw.InputError, match="there is no interim year"):
        advise(case, trigger_year="interim", interim_f="none")


@pytest.mark.parametrize(("blim_year", "held"), [("next", 2), ("advice", 1)])
def test_the_catch_is_cut_to_reach_blim_or_is_zero_with_a_remedy(case, blim_year, held):
    blim = years(case, 0.05)[held].ssb
    cut = advise(case, blim=blim, btrigger=blim, blim_year=blim_year)
    assert cut.catch == pytest.approx(years(case, 0.05)[1].catch, rel=1e-3)
    change = blim / years(case, 0.05)[held - 1].ssb - 1
    assert cut.options().at[0, "size_change"] == pytest.approx(change, abs=1e-5)
    closed = advise(case, blim=2 * blim, btrigger=2 * blim, blim_year=blim_year)
    assert closed.catch == 0
    assert any("out of reach" in warning and "advice.blim" in warning for warning in closed.warnings)


def test_the_scenarios_have_ices_rows_and_columns(case):
    tac = years(case, 0.25)[1].catch
    advice = advise(case, last_tac=tac, last_advice=tac / 2, flim=0.6, fp05=0.4)
    options = advice.options().set_index("option")
    fs = {
        "zero": 0,
        "status-quo": 0.3,
        "fmsy": 0.2,
        "fmsy_lower": 0.1,
        "fp05": 0.4,
        "flim": 0.6,
        "tac+0": 0.25,
    }
    assert options["f"][list(fs)].to_dict() == pytest.approx(fs)
    assert options.loc["tac-15", ["tac_change", "advice_change"]].tolist() == pytest.approx([-0.15, 0.7])
    reached = options.dropna(subset="f")
    np.testing.assert_allclose(reached["landings"] + reached["discards"], reached["catch"])
    landed = case.plain.row("landed_fraction", 1) * case.fit["selectivity"]
    assert options.at["fmsy", "f_landings"] == pytest.approx(0.2 * landed[2:6].mean())
    assert "more than any fishing can take" in options.at["blim", "note"]

    header = option_table(advice.tree).header
    assert {"Landings", "F of discards", "Change in TAC", "Change in advice"} < set(header)
    interim = advice.assumptions().set_index("assumption").at["Interim year, 2021", "value"]
    assert f"an F of 0.3 and a catch of {years(case, 0)[0].catch:,.0f}" in interim


def test_an_interim_catch_that_the_stock_cannot_give_is_refused_with_a_remedy(case):
    with pytest.raises(bw.InputError, match=r"could give at most [\d,]+ in 2021.*advice.interim_f"):
        bw.advise(case.results, "ices", POINTS, first_catch=1e9)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.2149, "0.21"),
        (0.1234, "0.123"),
        (0.01049, "0.0105"),
        (63.4, "63"),
        (25.0, "25"),
        (7.46, "7.5"),
        (-13.44, "-13.4"),
        (345, "340"),
        (0, "0"),
    ],
)
def test_figures_are_rounded_as_ices_rounds_them(value, text):
    assert as_ices_rounds(value) == text


@pytest.mark.parametrize("name", ["north-sea-saithe", "north-sea-sole"])
def test_the_forecast_is_sams(shared_data, name):
    folder = shared_data / "sam" / name
    stock = bw.load(folder, {"biology_years": 3, "recruitment_years": 10})
    given = POINTS | {"first_year_class": 2020, "fmsy": 0.3}
    advice = bw.advise(bw.compare(stock, ["delta"], draws=4000, seed=1), overrides=given, prob=0.95)
    sam, ours = pd.read_csv(folder / "sam_forecast.csv").set_index("year"), advice.options().loc[0]
    year, after = sam.loc[ours["year"]], sam.loc[ours["year"] + 1]
    assert ours["option"] == "ices"
    for column in ("catch", "landings", "discards"):
        assert ours[column] == pytest.approx(year[column], rel=0.03)
    for column, row in (("size", year), ("next_size", after)):
        assert ours[column] == pytest.approx(row["ssb"], rel=0.03)
        for end in ("lower", "upper"):
            assert ours[f"{column}_{end}"] == pytest.approx(row[f"ssb_{end}"], rel=0.08)
    assert "Changed since the fit" not in set(advice.assumptions()["assumption"])
