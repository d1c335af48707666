"""Stocks of many shapes, with every setting left to the data; and stocks that must be refused."""

import numpy as np
import pytest

from bayes_whales.errors import InputError
from tests.fish_stocks import Survey, generators, load, made_up, write_table

YEARS = range(1990, 2015)
SHAPES = {
    "age zero, and a survey after the catch": (
        YEARS,
        range(8),
        [Survey("a", range(1995, 2016), range(6), end=0.2)],
        True,
    ),
    "no plus group": (YEARS, range(3, 14), [Survey("a", YEARS, range(3, 14), end=1)], False),
    "short": (range(2008, 2015), range(1, 7), [Survey("a", range(2008, 2015), range(1, 6))], True),
    "few ages": (YEARS, range(1, 5), [Survey("a", YEARS, range(1, 4))], True),
    "biomass only": (YEARS, range(1, 9), [Survey("a", YEARS, range(2, 9), "biomass", 0, 1)], True),
    "old ages only": (YEARS, range(1, 10), [Survey("a", YEARS, range(4, 9))], True),
    "a survey that has stopped": (YEARS, range(1, 10), [Survey("a", range(1990, 2013), range(1, 8))], True),
}


def simple_stock(folder, **keywords):
    return made_up(folder, YEARS, range(1, 9), [Survey("a", YEARS, range(2, 8))], **keywords)


def rewrite_catch(path, change):
    catch = load(path).fishery.data.catch_numbers.copy()
    change(catch)
    write_table(path.parent / "catch.dat", "Changed", YEARS, range(1, 9), catch)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_defaults_find_the_truth(tmp_path, shape):
    stock = load(made_up(tmp_path, *SHAPES[shape], index_cv=0.02))
    found, true = stock.evaluate(stock.estimate), stock.evaluate(stock.true_params())
    assert found["ssb"] == pytest.approx(true["ssb"], rel=0.1)
    rngs = generators(50)
    assert stock.fit(stock.simulate(stock.estimate, rngs), rngs, start=stock.estimate).converged.all()
    assert all(label and text for rows in stock.describe().values() for label, text in rows)


def test_a_survey_after_the_catch_estimates_the_next_year_class(tmp_path):
    stock = load(made_up(tmp_path, *SHAPES["age zero, and a survey after the catch"], index_cv=0.02))
    recruits = stock.evaluate(stock.estimate, True)["recruitment"][0, -1]
    assert recruits == pytest.approx(stock.true_params()["recruits"][0], rel=0.08)


def test_an_unseen_cohort_is_tied_and_the_notes_say_so(tmp_path):
    path = simple_stock(tmp_path)
    stock = load(path)
    assert stock.formulation.selectivity[0] == pytest.approx(0.3, rel=0.2)
    assert any("No index by age sees the cohort of age 1 in 2014" in note for note in stock.notes)

    f = load(path, adapt__selectivity={"1": 0.5}, adapt__tied_to=4).estimate["terminal_f"][0]
    assert f[0] == pytest.approx(0.5 * f[3])


def test_short_series_share_a_variance_that_has_a_floor(tmp_path):
    stock = load(made_up(tmp_path, *SHAPES["short"], index_cv=0.05))
    assert stock.estimate["sigma"].tolist() == [[0.2]]
    assert any("share one variance" in note for note in stock.notes)
    assert any("held at its floor" in note for note in stock.notes)


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_zero_catches_do_not_upset_the_fit(tmp_path, model):
    path = simple_stock(tmp_path)
    before = load(path, model=model)

    def empty(catch):
        catch[[3, -1], 0] = catch[2, 6] = catch[5, 7] = 0

    rewrite_catch(path, empty)
    stock = load(path, model=model)
    outputs = stock.evaluate(stock.estimate, True)
    assert outputs["fishing_mortality"][0, 3, 0] == 0
    assert (outputs["numbers"] > 0).all()
    assert outputs["ssb"] == pytest.approx(before.evaluate(before.estimate)["ssb"], rel=0.1)
    assert any("in 3 cells" in note for note in stock.warnings)


def test_an_age_that_is_never_caught_gets_an_average_year_class(tmp_path):
    path = simple_stock(tmp_path)
    rewrite_catch(path, lambda catch: catch[:, 0].fill(0))
    stock = load(path)
    recruits = stock.evaluate(stock.estimate, True)["recruitment"][0]
    assert recruits[-2] == pytest.approx(np.exp(np.log(recruits[-12:-2]).mean()), rel=0.02)


def test_older_ages_can_be_gathered_into_a_plus_group(tmp_path):
    path = simple_stock(tmp_path)
    whole, cut = load(path), load(path, plus_group_age=6)
    assert cut.coords["age"] == [1, 2, 3, 4, 5, 6]
    before, after = (stock.evaluate(stock.estimate, True) for stock in (whole, cut))
    np.testing.assert_allclose(after["catch"], before["catch"])
    assert after["ssb"] == pytest.approx(before["ssb"], rel=0.15)


def test_stocks_that_are_barely_fished_are_nearly_always_refused(tmp_path):
    refused = 0
    for seed in range(30):
        try:
            load(simple_stock(tmp_path, f=0.002, index_cv=0.4, seed=seed))
        except InputError as error:
            refused += "a VPA cannot fit this stock" in error.cause
    assert refused >= 28


def test_an_index_that_ended_long_ago_is_refused(tmp_path):
    with pytest.raises(InputError, match="the last index value is for 2005, too early"):
        load(simple_stock(tmp_path), indices={"a": {"years": [1990, 2005]}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fbar_ages": [2, 12]}, "age 12 cannot be used"),
        ({"fbar_ages": [4, 2]}, "smaller first"),
        ({"data__years": [2012, 2014]}, "at least 4 years"),
        ({"plus_group_age": 3}, "at least 3 ages"),
        ({"indices": {"aa": {"use": False}}}, "did you mean 'a'"),
        ({"indices": {"aa": {"ages": [2, 3]}}, "data__years": [1990, 2010]}, "did you mean 'a'"),
        ({"indices": {"a": {"use": False}}}, "nothing tells how many"),
        ({"adapt__oldest_f_ages": [5, 7]}, "the choices are 1-6"),
        ({"adapt__oldest_f": "ratio", "plus_group": False}, "without a plus group"),
        ({"adapt__estimated_ages": [2, 4], "adapt__tied_to": 5}, "one of the estimated ages"),
        ({"adapt__estimated_ages": [2, 4], "adapt__selectivity": {"3": 1}}, "also among"),
        ({"priors__natural_mortality": {"dist": "Normal", "mu": 0.2, "sigma": 1}}, "must be positive"),
        ({"mca__aged_fraction": 1e-9}, "gives samples of 0"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load(simple_stock(tmp_path), **settings)
