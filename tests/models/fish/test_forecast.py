"""`tac`, `project` and `advise` are one forecast: on random stocks they agree, and with a plain one."""

import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Policy
from bayes_whales.models.registry import load_stock
from tests.inputs.stocks import CATCH, MATURITY, WEIGHTS, YEARS, M, changed, grid, stock_file
from tests.models.fish.plain_forecast import PlainForecast

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
LOW_LIMITS = {"blim": 1.0, "btrigger": 2.0, "first_year_class": 2015}  # too few to fit a curve to
USUAL = {
    "catch_weights": 1.125 * WEIGHTS,
    "stock_weights": WEIGHTS,
    "natural_mortality": M,
    "maturity": np.maximum(0.9 * MATURITY, 0.05),
    "f_before_spawning": np.full(9, 0.4),
    "m_before_spawning": np.full(9, 0.3),
    "landed_fraction": np.linspace(0.3, 0.9, 9),
}


class RandomStock:
    """Biology that varies by year and is given for up to three years to come, with blanks."""

    def __init__(self, seed, model, **keys):
        rng, tables = np.random.default_rng(seed), {}
        for name, usual in USUAL.items():
            tables[name] = (usual * rng.uniform(0.9, 1.1, (len(YEARS) + rng.integers(4), 9))).round(4)
            later = tables[name][len(YEARS) :]
            later[:, 1:][rng.random(later[:, 1:].shape) < 0.3] = np.nan
        keys = {
            "selectivity_years": int(rng.integers(1, 4)),
            "biology_years": [None, 1, 3, 5][seed % 4],
            "tac_includes_recruits": bool(seed % 3),
        } | keys
        files = {name: grid(x, years=YEARS[0] + np.arange(len(x))) for name, x in tables.items()}
        settings = keys | {f"data.{name}": name for name in tables} | {"model": model, "fbar_ages": [3, 6]}
        self.stock = load_stock(stock_file(settings, **files))
        self.results = bw.compare(self.stock, ["ml"])
        self.fit = {name: values[0] for name, values in draws_of(self.results["ml"]).items()}
        self.plain = PlainForecast(
            tables, self.fit["numbers"], self.fit["fishing_mortality"][:-1], slice(2, 6), **keys
        )

    def projected(self, **arguments):
        runs = bw.project(self.results, draws=4, **arguments).tree["ml"]
        return {name: runs[name].values[0, 0] for name in ("size", "catch", "landings")}

    def option(self, name, rule=None, **keys):
        return bw.advise(self.results, rule, LOW_LIMITS | keys).options().set_index("option").loc[name]


@pytest.fixture(scope="module", params=range(4))
def vpa(request):
    """Its future is certain, since recruits come from one year class."""
    return RandomStock(request.param, ["adapt", "xsa"][request.param // 2], recruitment_years=1)


@pytest.mark.parametrize(("seed", "model"), [(5, "xsa"), (6, "catch-at-age")])
def test_the_three_routes_give_one_catch_and_one_ssb_for_the_first_year(seed, model):
    case = RandomStock(seed, model, recruitment_years=8)
    f01 = float(case.fit["f01"])
    plain = case.plain.run([("f", f01)])[0]
    projected, advised = case.projected(f="f01", years=1), case.option("fmsy", fmsy=f01)
    at_fmsy = case.projected(f="fmsy", years=1, overrides={"fmsy": f01})
    catches = [case.fit["tac"], projected["catch"][0], at_fmsy["catch"][0], advised["catch"]]
    assert catches == pytest.approx([plain.catch] * 4)
    assert [projected["size"][0], advised["size"]] == pytest.approx([plain.ssb] * 2)
    weights = case.plain.row("maturity", 0) * case.plain.row("stock_weights", 0)
    assert case.fit["ssb"] == pytest.approx(np.r_[case.plain.recruits, case.fit["numbers"][-1, 1:]] @ weights)

    central = case.stock.project(case.stock.estimate, [Policy(f=0.2)] * 5, ())
    assert central.size[0] == pytest.approx([year.ssb for year in case.plain.run([("f", 0.2)] * 5)])


def test_a_projection_uses_the_biology_of_each_year_cell_by_cell(vpa):
    catch = float(vpa.fit["tac"])
    found = vpa.projected(catch=catch, years=5, overrides={"interim_f": 0.3})
    years = vpa.plain.run([("f", 0.3), *[("catch", catch)] * 4])
    assert found["size"] == pytest.approx([year.ssb for year in years])
    for name in ("catch", "landings"):
        assert found[name][:-1] == pytest.approx([getattr(year, name) for year in years[:-1]])


def test_advice_after_an_interim_year_is_that_of_the_projection(vpa):
    agreed, last = 0.8 * float(vpa.fit["tac"]), float(vpa.fit["fbar"])
    rule, keys, interim = "ices", {}, ("f", last)
    if vpa.plain.biology_years in (1, 5):
        rule, keys, interim = "ices-msy", {"first_catch": agreed}, ("catch", agreed)
    _, year, after = vpa.plain.run([interim, ("f", 0.2)])
    row = vpa.option(rule, rule, fmsy=0.2, **keys)
    assert row[["year", "f", "catch", "landings", "size", "next_size"]].tolist() == pytest.approx(
        [2022, 0.2, year.catch, year.landings, year.ssb, after.ssb]
    )
    found = vpa.projected(f="fmsy", years=2, overrides={"rule": rule, "fmsy": 0.2} | keys)
    assert [found["catch"][1], found["size"][2]] == pytest.approx([year.catch, after.ssb])


def test_keys_of_the_forecast_can_be_changed_without_a_new_fit():
    case = RandomStock(0, "xsa", recruitment_years=5)
    keys = {"recruitment_years": 1, "biology_years": 4, "selectivity_years": 3, "tac_includes_recruits": True}
    vars(case.plain).update(keys)
    years = case.plain.run([("f", 0.2)] * 3)
    found = case.projected(f="fmsy", years=1, overrides=keys | {"fmsy": 0.2})
    assert [found["catch"][0], found["size"][1]] == pytest.approx([years[0].catch, years[1].ssb])
    assert case.stock.settings.recruitment_years == 5
    with pytest.raises(bw.InputError, match="only fish by age have biology_years"):
        bw.project(bw.compare("bowhead-schaefer", ["ml"]), 0, overrides={"biology_years": 3})


def test_recruits_can_come_from_named_years():
    stock = load_stock(stock_file({"recruitment_years": [2018, 2020]}))
    numbers = stock.history(stock.estimate).numbers[0]
    assert numbers[-1, 0] == pytest.approx(numbers[-4:-1, 0].prod() ** (1 / 3))
    elsewhere = load_stock(stock_file({"recruitment_years": [1950, 1960]}))
    assert any("recruitment_years names no year" in warning for warning in elsewhere.warnings)


def test_every_option_does_what_its_label_says_with_fishing_before_spawning():
    case = RandomStock(1, "xsa", recruitment_years=1)
    level = case.plain.run([("f", 0.5)])[1].ssb
    options = bw.advise(case.results, overrides={"fmsy": 0.2, "blim": level, "bpa": 1e3 * level}).options()
    options = options.set_index("option")
    assert options.at["same-size", "size_change"] == pytest.approx(0, abs=1e-5)
    assert options.loc["blim", ["f", "next_size"]].tolist() == pytest.approx([0.5, level], rel=1e-4)
    assert options.at["status-quo", "f"] == pytest.approx(case.fit["fbar"])
    assert options.at["same-catch", "catch"] == pytest.approx(case.fit["catch"][-2])
    assert "even with no catch" in options.at["bpa", "note"]


@pytest.mark.parametrize("ages", [slice(None), slice(2, 4)])
def test_a_missing_last_catch_is_the_fitted_one_and_not_nil(ages):
    stock = load_stock(stock_file({"model": "catch-at-age"}, catch_numbers=changed(CATCH, -1, ages, np.nan)))
    options = bw.advise(bw.compare(stock, ["ml"]), overrides=LOW_LIMITS | {"fmsy": 0.2}).options()
    true_catch = CATCH[-1] @ (1.125 * WEIGHTS)
    assert options.set_index("option").at["same-catch", "catch"] == pytest.approx(true_catch, rel=0.1)


def test_weights_given_for_the_landings_discards_or_catch_of_a_later_year_reach_the_others():
    def table(usual, later):
        return grid(np.vstack([np.tile(usual, (len(YEARS), 1)), later]), years=[*YEARS, 2021, 2022, 2023])

    blank, tables = np.full(9, np.nan), {}
    tables["landing_weights"] = table(1.5 * WEIGHTS, [2 * WEIGHTS, blank, blank])
    tables["discard_weights"] = table(0.75 * WEIGHTS, [blank, 0.5 * WEIGHTS, blank])
    tables["catch_weights"] = table(1.125 * WEIGHTS, [blank, blank, 0.9 * WEIGHTS])
    keys = {f"data.{name}": name for name in tables} | {"data.landed_fraction": 0.5, "biology_years": 2}
    stock = load_stock(stock_file(keys, **tables))
    future = stock.project(stock.estimate, [Policy(f=0.2)] * 4, ())
    np.testing.assert_allclose(future.extra["landings"] / future.catch, [[2 / 2.75, 1.5 / 2, 2 / 3, 2 / 3]])
