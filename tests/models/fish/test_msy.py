import shutil
from dataclasses import replace

import numpy as np
import pytest

from bayes_whales.dynamics.fish.stock_recruit import BEVERTON_HOLT, HOCKEY_STICK
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish.outputs import Exploitation
from bayes_whales.models.fish.projection import Forecast
from bayes_whales.models.fish.recruitment import Curves
from bayes_whales.models.fish.reference_points import msy
from bayes_whales.models.fish.reference_points.sequence import past_of_draws, simulated_references
from bayes_whales.models.protocol import Policy
from bayes_whales.models.values import spread
from tests.fish_stocks import ROOT, Survey, generators, load, made_up, shipped, write_simulated_data

TRUE_CURVE = Curves.exact(BEVERTON_HOLT, 1 / 0.67945, 5.6621e-5 / 0.67945)


@pytest.fixture(scope="module")
def truth():
    stock = shipped("simulated-fish")
    history = stock.history(stock.true_params())
    return stock.fishery, history, Exploitation.of(stock.fishery, history)


def points(stock, **settings):
    return stock.outlook(spread(stock.estimate, 200), AdviceSettings(**settings), generators(200)).points


def test_the_operating_models_own_curve_gives_its_published_reference_points(truth):
    fishery, _, now = truth
    assert msy.peak(fishery, now, TRUE_CURVE).round(3) == 0.166
    virgin, last, gone = (
        msy.equilibrium(fishery, now, TRUE_CURVE, np.array([f]))[1] for f in (0, 0.4725, 0.4735)
    )
    assert virgin == pytest.approx(100_000, rel=1e-3)
    assert last > 0 == gone  # Fcrash is 0.473


def test_a_hockey_stick_peaks_at_fmax_or_at_its_break(truth):
    fishery, _, now = truth
    assert msy.peak(fishery, now, Curves.exact(HOCKEY_STICK, 100, 0.01)) == pytest.approx(now.fmax, rel=1e-3)
    steep = Curves.exact(HOCKEY_STICK, 0.5, 0.01)
    fmsy = msy.peak(fishery, now, steep)
    assert fmsy < now.fmax
    assert msy.equilibrium(fishery, now, steep, fmsy)[1] == pytest.approx(100, rel=1e-3)


def test_a_stock_projected_at_fmsy_settles_at_bmsy_and_msy(truth):
    fishery, history, now = truth
    fmsy = msy.peak(fishery, now, TRUE_CURVE)
    future = Forecast(fishery, history, 300, generators(1), curves=TRUE_CURVE).run([Policy(f=fmsy)] * 300)
    catch, ssb = msy.equilibrium(fishery, now, TRUE_CURVE, fmsy)
    np.testing.assert_allclose(future.size[:, -1], ssb, rtol=1e-6)
    np.testing.assert_allclose(future.catch[:, -1], catch, rtol=2e-3)  # this stock's TAC leaves out recruits


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_recruits_are_paired_with_the_spawners_of_their_year_of_birth(tmp_path, first_age):
    ages = range(first_age, first_age + 6)
    stock = load(made_up(tmp_path, range(1990, 2015), ages, [Survey("S", range(1990, 2015), ages)]))
    found, history = stock.evaluate(stock.estimate, detail=True), stock.history(stock.estimate)
    past = past_of_draws(stock.fishery, history, AdviceSettings())
    assert past.years[past.year_classes[[0, -1]]].tolist() == [1990, 2013 - first_age]
    right = found["ssb_by_year"][0, 5], found["recruitment"][0, 5 + first_age]
    np.testing.assert_allclose(np.array(past.pairs())[:, 0, 5], right)

    curve = Curves.exact(BEVERTON_HOLT, 2, 1e-5)
    future = Forecast(stock.fishery, history, 5, generators(1), curves=curve)
    ahead = future.run([Policy(rule="status-quo")] * 5)
    spawners = np.r_[found["ssb_by_year"][0, :-1], ahead.size[0]][25 - first_age :][:6]
    np.testing.assert_allclose(ahead.extra["recruitment"][0], curve.recruits(spawners))


def test_fmsy_is_recovered_from_recruits_without_noise(tmp_path):
    path = shutil.copytree(ROOT / "models" / "simulated-fish", tmp_path / "quiet") / "simulated-fish.toml"
    path.write_text(path.read_text().replace("cv = 0.6,", "cv = 0.0001,"))
    write_simulated_data(path, range(1, 26), range(1, 16), [Survey("Survey", range(1, 26), range(1, 16))])
    stock = load(path)
    found = stock.outlook(spread(stock.true_params(), 20), AdviceSettings(), generators(20))
    np.testing.assert_allclose(found.points["fmsy"].draws, 0.166, atol=0.001)
    assert not any("slope" in doubt for doubt in found.references.doubts)


def test_what_the_data_cannot_say_is_left_unknown(tmp_path):
    surveys = [Survey("S", range(1990, 2015), range(1, 9))]
    path = made_up(tmp_path, range(1990, 2015), range(1, 9), surveys, f=0.05, index_cv=0.05)
    steady = points(load(path))
    assert all(point.draws is None and "contrast" in point.basis for point in steady.values())

    flat = points(load("simulated-fish", data__catch_weights=1.0))
    assert flat["fmsy"].draws is None
    assert "peak" in flat["fmsy"].basis
    assert flat["blim"].draws is not None
    assert "there are 4" in points(shipped("simulated-fish"), first_year_class=20)["blim"].basis


def test_given_points_come_first_and_others_follow_from_them():
    found = points(shipped("simulated-fish"), blim=1000, fmsy=0.1)
    assert (found["blim"].draws, found["fmsy"].draws) == (1000, 0.1)
    assert found["btrigger"].draws == found["bpa"].draws == pytest.approx(1000 * np.exp(1.645 * 0.2))
    assert points(shipped("simulated-fish"), bpa=5e4)["btrigger"].draws == 5e4


def test_bmsy_and_msy_follow_an_agreed_fmsy(truth):
    fishery, history, now = truth
    low, high, fatal = (
        msy.references(fishery, history, now, AdviceSettings(fmsy=f), generators(1))
        for f in (0.05, 0.15, 4.0)
    )
    right = msy.equilibrium(fishery, now, high.curves, np.array([0.15]))
    np.testing.assert_allclose([high.points["msy"].draws, high.points["bmsy"].draws], right)
    assert low.points["bmsy"].draws > high.points["bmsy"].draws
    assert fatal.points["bmsy"].draws is None
    assert "cannot replace itself" in fatal.doubts[0]


def test_the_lowest_ssb_seen_is_that_of_every_year_of_catch(truth):
    fishery, history, now = truth
    ssb = msy.spawning_biomass(fishery, history)[:, :-1]
    found = msy.references(fishery, history, now, AdviceSettings(blim="lowest"), generators(1))
    assert found.points["blim"].draws == ssb.min()
    (doubt,) = msy.doubts_of_blim(False, 200.0, np.array([300.0, 200.0]), np.array([[300.0, 200.0, 50.0]]))
    assert "fitted year classes, 200," in doubt
    assert "The lowest SSB seen is 50," in doubt


def test_the_spread_of_the_draws_reaches_the_simulated_points(truth):
    fishery, history, _ = truth
    scales = np.exp(0.6 * np.random.default_rng(1).standard_normal((200, 1, 1)))
    draws = replace(history, numbers=history.numbers * scales, f=history.f.repeat(200, axis=0))
    settings = AdviceSettings(blim=10_000, btrigger=14_000)
    uncertain, certain = (
        simulated_references(fishery, draws, each, np.random.default_rng(1)).points["fp05"].draws
        for each in (settings, settings.model_copy(update={"assessment_error": False}))
    )
    assert uncertain < 0.95 * certain


def test_too_few_year_classes_leave_the_simulated_points_unknown(truth):
    found = simulated_references(*truth[:2], AdviceSettings(first_year_class=20, fmsy=0.1), None).points
    assert (found["fmsy"].draws, found["fp05"].draws) == (0.1, None)
    assert "there are 4 from 20 on, so consider an earlier advice.first_year_class" in found["blim"].basis
