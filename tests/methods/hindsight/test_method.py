import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.methods.adjusted.hindsight.method import changed_choices, estimate_of, past_estimates, widen
from bayes_whales.methods.catalogue import method_info
from bayes_whales.methods.tree import diagnostics_of, draws_of, notes_of, params_of
from tests.fish_stocks import Survey, made_up

YEARS, AGES = range(2001, 2013), range(1, 8)
FIXED = {"hindsight.extra_sd": 0.25, "hindsight.spread": 0}
SIZES = {"draws": 400, "jobs": 1}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return made_up(tmp_path_factory.mktemp("stock"), YEARS, AGES, [Survey("Survey", YEARS, AGES)], f=0.5)


def half_width(draws):
    lower, upper = np.log(np.quantile(draws, [0.05, 0.95], axis=0))
    return (upper - lower) / 2 / 1.645


def both(stock, base, **settings):
    results = bw.compare(stock, [base, f"{base}-hind"], **SIZES | settings)
    return results, draws_of(results[base]), draws_of(results[f"{base}-hind"])


@pytest.mark.parametrize(
    ("model", "base"),
    [("adapt", "delta"), ("adapt", "mca"), ("adapt", "bootstrap"), ("xsa", "npb"), ("catch-at-age", "delta")],
)
@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_the_last_year_gains_the_extra_sd_and_the_estimate_stays(file, model, base):
    stock = bw.load(
        file, FIXED | {"model": model} | ({"catch_at_age.min_sd": 0.05} if "age" in model else {})
    )
    results, own, wide = both(stock, base)
    for name in ("ssb_by_year", "fbar_by_year"):
        before, after = half_width(own[name][:, :-1]), half_width(wide[name][:, :-1])
        assert after[-1] == pytest.approx(np.hypot(before[-1], 0.25), rel=0.2)
        assert after[0] < np.hypot(before[0], 0.05)
    estimates = results.summary().pivot(index="quantity", columns="method", values="estimate")
    np.testing.assert_allclose(estimates[base], estimates[f"{base}-hind"])


def test_the_wider_draws_are_histories_of_the_model_which_projections_inherit(file):
    stock = bw.load(file, FIXED)
    results, _, wide = both(stock, "bootstrap")
    for name, values in stock.evaluate(params_of(stock, results["bootstrap-hind"]), True).items():
        np.testing.assert_allclose(values, wide[name], err_msg=name)
    first = (
        bw.project(results, f="status-quo", years=1).trajectory().query("year == 2013").set_index("method")
    )
    widths = np.log(first["upper"] / first["lower"])
    assert widths["bootstrap-hind"] > 1.8 * widths["bootstrap"]


def levels_of_the_indices(stock, tree):
    """The mean log prediction, by draw and series."""
    surveys = stock.surveys()
    logs = np.log(stock.evaluate(params_of(stock, tree), True)["fitted"][:, : len(surveys)])
    by_series = pd.DataFrame(logs.T)[~surveys["absolute"]].groupby(
        [surveys["index"], surveys["age"].fillna(-1)]
    )
    return by_series.mean().dropna().T


@pytest.mark.parametrize(
    ("model", "base"),
    [("adapt", "delta"), ("xsa", "npb"), ("catch-at-age", "delta"), ("biomass", "delta"), ("whales", "sir")],
)
@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_each_wider_draw_predicts_its_indices_at_the_level_that_it_did(file, tmp_path, model, base):
    index = tmp_path / "simulated.csv"
    index.write_text("index,year,estimate,cv\nsimulated,1991,10,0.1\nsimulated,1993,11,0.1\n")
    others = {
        "biomass": ("deep7", {"last_year": 1965}),
        "whales": ("bowhead-schaefer", {"data.indices": str(index)}),
    }
    name, settings = others.get(model, (file, {"model": model, "catch_at_age.min_sd": 0.05}))
    stock = bw.load(name, FIXED | settings)
    own = bw.assess(stock, base, draws=100, jobs=1, **({"proposals": 5000} if base == "sir" else {}))
    wide = widen(stock, own, [estimate_of(stock, own)], bw.Options(jobs=1))
    size = stock.series[0].name
    assert half_width(draws_of(wide)[size]).max() > half_width(draws_of(own)[size]).max()
    shifts = (levels_of_the_indices(stock, wide) - levels_of_the_indices(stock, own)).to_numpy(copy=True)
    if model == "catch-at-age":  # its two oldest ages share a catchability
        np.testing.assert_array_equal(*params_of(stock, wide)["log_q"][:, -2:].T)
        shifts[:, -2:] = shifts[:, -2:].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(shifts, 0, atol=1e-6)


def test_estimates_kept_from_earlier_years_serve_as_well_as_fitting_the_peels(file, monkeypatch):
    stock, options = bw.load(file), bw.Options(**SIZES)
    stocks = [stock, *(stock.peel(years).stock for years in range(1, 7))]
    trees = [bw.assess(each, "delta", **SIZES) for each in stocks]
    refitted = diagnostics_of(bw.assess(stock, "delta-hind", **SIZES))["extra_error"]
    assert [each.last_year for each in past_estimates(stock, options)] == list(range(2011, 2005, -1))

    monkeypatch.delattr(type(stock), "fit")
    kept = [estimate_of(each, tree) for each, tree in zip(stocks, trees, strict=True)]
    for name, facts in diagnostics_of(widen(stock, trees[0], kept, options))["extra_error"].items():
        assert facts == pytest.approx(refitted[name], rel=0.01)


def test_inputs_that_mca_drew_are_left_alone(file):
    prior = {"priors.natural_mortality": {"dist": "Uniform", "lower": 0.1, "upper": 0.3}}
    _, own, wide = both(bw.load(file, FIXED | prior), "mca", draws=100)
    for name in ("natural_mortality", "catch_numbers"):
        np.testing.assert_array_equal(own[name], wide[name])


def test_a_cut_assessment_uses_nothing_later(file, tmp_path):
    rows = pd.read_csv(file.parent / "indices.csv")
    rows.loc[rows["year"] > 2011, "value"] *= 9  # a survey may run one year past the catch
    rows.to_csv(tmp_path / "spoilt.csv", index=False)
    cut = {"data.years": [2001, 2010]}
    plain, spoilt = (
        bw.assess(bw.load(file, changes), "delta-hind", **SIZES)
        for changes in (cut, cut | {"data.indices": str(tmp_path / "spoilt.csv")})
    )
    assert diagnostics_of(plain)["extra_error"]["ssb_by_year"]["revisions"] == 4
    np.testing.assert_array_equal(plain["posterior"]["ssb"], spoilt["posterior"]["ssb"])


def test_it_learns_from_the_data_that_the_stock_was_given_not_those_of_its_file(file, tmp_path):
    rows = pd.read_csv(file.parent / "indices.csv")
    rows["value"] *= np.exp(0.3 * np.maximum(rows["year"] - 2007, 0))
    rows.to_csv(tmp_path / "creeping.csv", index=False)
    stock, creeping = bw.load(file), bw.load(file, {"data.indices": str(tmp_path / "creeping.csv")})
    plain, given, read = (
        diagnostics_of(bw.assess(each, "delta-hind", **SIZES))["extra_error"]["ssb_by_year"]["extra_sd"]
        for each in (stock, stock.with_data(creeping.observed), creeping)
    )
    assert given == pytest.approx(read, rel=1e-4)
    assert given != pytest.approx(plain, rel=1e-2)


def test_a_short_record_is_said_to_rest_on_the_prior(file):
    tree = bw.assess(bw.load(file, {"data.years": [2001, 2006]}), "delta-hind", **SIZES)
    assert any("rests on a prior with median 0.3" in note for note in notes_of(tree))


def test_a_choice_that_changes_between_peels_is_named(file):
    stocks = [bw.load(file), bw.load(file, {"adapt.estimated_ages": [2, 4]}).peel(2).stock]
    (note,) = changed_choices(
        [(year, each.choices()) for year, each in zip((2012, 2010), stocks, strict=True)]
    )
    assert "adapt.estimated_ages" in note and "2010" in note


def test_a_whale_needs_a_prior_from_its_user():
    with pytest.raises(bw.InputError, match=r"hindsight\.extra_sd"):
        bw.assess("bowhead-schaefer", "sir-hind")
    stock = bw.load("bowhead-schaefer", FIXED | {"hindsight.extra_sd": 0.1})
    results, own, wide = both(stock, "sir", proposals=20_000)
    year = list(stock.coords["year"]).index(1993)
    before, after = (half_width(draws["population"][:, year]) for draws in (own, wide))
    assert after == pytest.approx(np.hypot(before, 0.1), rel=0.1)
    assert results.lead == "sir-hind"


@pytest.mark.parametrize(
    ("name", "message"),
    [("ml-hind", "none to widen"), ("delta-hind-cal", "no method"), ("delta-hint", "mean 'delta-hind'")],
)
def test_names_that_make_no_sense_are_refused(name, message):
    with pytest.raises(bw.InputError, match=message):
        method_info(name)


def test_a_bad_prior_is_refused_by_its_key(file):
    with pytest.raises(bw.InputError, match=r"hindsight\.extra_sd"):
        bw.load(file, {"hindsight.extra_sd": -1})
