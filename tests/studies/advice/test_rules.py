"""Each rule against a small example, worked here without the package's forecasts."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import bayes_whales as bw
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.biomass.future import rests_on
from bayes_whales.studies.advice.basis import Basis
from bayes_whales.studies.advice.rules import rule_named
from tests.fish_stocks import shipped

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
M, BEFORE_SPAWNING = 0.2, 0.4


class ByHand:
    """The point estimate of `simulated-fish`, whose future recruits are all one year class."""

    def __init__(self):
        settings = {
            "recruitment_years": 1,
            "tac_includes_recruits": True,
            "data.f_before_spawning": BEFORE_SPAWNING,
        }
        stock = bw.load("simulated-fish", settings)
        self.results, data = bw.compare(stock, ["ml"]), stock.fishery.data
        fit = draws_of(self.results["ml"])
        self.numbers, self.selectivity = fit["numbers"][0, -1], fit["selectivity"][0]
        self.weights, self.spawners = data.catch_weights[-1], data.stock_weights[-1] * data.maturity[-1]

    def year(self, f, numbers=None):
        """The catch, the SSB, the next year's SSB and its numbers."""
        numbers = self.numbers if numbers is None else numbers
        by_age = f * self.selectivity
        catch = np.sum(self.weights * numbers * by_age / (by_age + M) * (1 - np.exp(-by_age - M)))
        later = np.r_[numbers[0], (numbers * np.exp(-by_age - M))[:-1]]
        spawning = self.spawners * np.exp(-BEFORE_SPAWNING * by_age)
        return SimpleNamespace(catch=catch, ssb=numbers @ spawning, next=later @ spawning, numbers=later)

    def advise(self, **settings):
        return bw.advise(self.results, overrides={"fmsy": 0.2} | settings)


@pytest.fixture(scope="module")
def fish():
    return ByHand()


def test_ices_above_the_trigger_fishes_at_fmsy(fish):
    advice = fish.advise(blim=5_000, btrigger=10_000)
    assert advice.catch == pytest.approx(fish.year(0.2).catch)
    options = advice.options().set_index("option")
    assert options.at["zero", "next_size"] == pytest.approx(fish.year(0).next)
    f = brentq(lambda f: fish.year(f).next - 10_000, 0, 3)
    assert options.loc["btrigger", ["catch", "f"]].tolist() == pytest.approx(
        [fish.year(f).catch, f], rel=1e-5
    )
    assert options.at["ices-msy", "size_change"] == pytest.approx(
        fish.year(0.2).next / fish.year(0.2).ssb - 1
    )


def test_ices_below_the_trigger_scales_f_by_the_ssb_at_spawning_time(fish):
    f = brentq(lambda f: f - 0.2 * fish.year(f).ssb / 40_000, 0, 1)
    assert f < 0.98 * 0.2 * fish.year(0).ssb / 40_000
    assert fish.advise(blim=5_000, btrigger=40_000).catch == pytest.approx(fish.year(f).catch, rel=1e-5)


def test_ices_takes_only_what_leaves_blim_or_nothing(fish):
    blim = fish.year(0.03).next
    assert fish.advise(blim=blim, btrigger=40_000).catch == pytest.approx(fish.year(0.03).catch, rel=1e-4)
    closed = fish.advise(blim=1.01 * fish.year(0).next)
    assert closed.catch == 0
    assert np.isnan(closed.options().set_index("option").at["blim", "catch"])


def test_an_agreed_catch_moves_the_advice_a_year_on(fish):
    between = fish.year(0.3)
    advice = fish.advise(blim=5_000, btrigger=10_000, first_catch=between.catch)
    assert advice.summary().at[0, "year"] == 27
    assert advice.catch == pytest.approx(fish.year(0.2, between.numbers).catch)
    assert advice.options().at[0, "catch_change"] == pytest.approx(advice.catch / between.catch - 1)


def biomass_basis(biomass, **settings):
    """Draws of Schaefer's model with r = 0.4 and K = 1,000: HMSY is 0.2 and Btrigger 250."""
    stock, settings = shipped("deep7"), AdviceSettings(**settings)
    params = {name: np.array([value]) for name, value in {"r": 0.4, "K": 1000.0, "shape": 2.0}.items()}
    params |= {"process_variance": np.zeros(1), "catch_error": np.zeros((1, len(stock.catch)))}
    params["log_depletion"] = np.log(np.array(biomass) / 1000)[:, None].repeat(2, axis=1)
    return Basis(stock.outlook(params, settings, ()), settings)


@pytest.mark.parametrize(
    ("biomass", "settings", "catch"),
    [
        (np.linspace(300, 400, 21), {}, 0.2 * 335),
        (np.linspace(160, 260, 21), {}, 0.2 * 195 * 195 / 250),
        (np.linspace(160, 260, 21), {"fractile_ratio": "median"}, 0.2 * 195 * 210 / 250),
        (np.linspace(300, 400, 21), {"fmsy": 0.1, "btrigger": 670}, 0.1 * 335 / 2),
        (np.linspace(90, 190, 21), {}, 0),  # the median is below Blim, 150
    ],
)
def test_fractile_on_both_sides_of_its_trigger(biomass, settings, catch):
    assert rule_named("fractile").apply(biomass_basis(biomass, **settings)).catch == pytest.approx(catch)


@pytest.mark.parametrize("p_star", [0.25, 0.5])
def test_p_star_is_a_quantile_of_the_catch_at_fmsy(p_star):
    basis = biomass_basis(np.linspace(100, 200, 101), p_star=p_star)
    assert rule_named("p-star").apply(basis).catch == pytest.approx(0.2 * (100 + 100 * p_star))


def test_the_chance_of_exceeding_fmsy_is_p_star_for_fish_by_age():
    results = bw.compare("simulated-fish", ["delta"], draws=500)
    assert bw.advise(results, "p-star", {"p_star": 0.3}).risks().at[0, "p_above_fmsy"] == pytest.approx(
        0.3, abs=0.005
    )


def test_pbr_of_one_lognormal_survey_is_wades_formula():
    sd = np.sqrt(np.log(1 + 0.3**2))
    survey = stats.lognorm(sd, scale=10_000).ppf((np.arange(4000) + 0.5) / 4000)
    basis = biomass_basis(survey, recovery_factor=0.1, max_growth=0.12)
    assert rule_named("pbr").apply(basis).catch == pytest.approx(
        10_000 / np.exp(0.842 * sd) * 0.06 * 0.1, rel=1e-3
    )


def test_whales_have_closed_forms_and_pbr_reads_the_report_year():
    results = bw.compare("bowhead-schaefer", ["sir"], draws=1000, proposals=20_000)
    draws, advice = draws_of(results["sir"]), bw.advise(results)
    assert advice.catch == pytest.approx(np.quantile(draws["p_report"], 0.2) * 0.02 * 0.5)
    found = advice.reference_points().set_index("quantity")["estimate"].to_dict()
    closed = {"fmsy": draws["msyr"], "bmsy": draws["K"] / 2, "msy": draws["msyr"] * draws["K"] / 2}
    assert found == pytest.approx({name: np.median(values) for name, values in closed.items()})

    later = draws["p_report"]  # in 1998, from where the recorded catches lead to the advice year
    for catch in (*results.stock.population.catch[-5:], advice.catch):
        later = later - catch + 2 * draws["msyr"] * later * (1 - later / draws["K"])
    row = advice.options().loc[0]
    assert row["year"] == 2003
    assert row["next_size"] == pytest.approx(np.median(later))
    assert row["p_below_bmsy"] == pytest.approx(np.mean(later < draws["K"] / 2))


@pytest.mark.parametrize(("shape", "level"), [(2, 1 / 2), (1, 1 / np.e)])
def test_the_biomass_model_has_closed_forms(shape, level):
    results = bw.compare(bw.load("deep7", {"priors.shape": shape}), ["delta"], draws=1000)
    params, advice = params_of(results.stock, results["delta"]), bw.advise(results)
    fmsy, bmsy = params["r"] / shape, level * params["K"]
    closed = {"fmsy": fmsy, "bmsy": bmsy, "msy": fmsy * bmsy, "blim": 0.3 * bmsy, "btrigger": bmsy / 2}
    found = advice.reference_points().set_index("quantity")["estimate"].to_dict()
    assert found == pytest.approx({name: np.median(values) for name, values in closed.items()})
    biomass = params["K"] * np.exp(params["log_depletion"][:, -1])
    assert advice.catch == pytest.approx(
        np.quantile(fmsy * biomass * np.minimum(1, 2 * biomass / bmsy), 0.35)
    )


@pytest.mark.parametrize(("share", "doubted"), [(0.9, True), (0.5, False)])
def test_an_fmsy_that_comes_from_the_prior_is_doubted(share, doubted):
    prior = bw.load("deep7").priors["r"]
    assert bool(rests_on(prior, prior.draw(4000, np.random.default_rng(1)) ** share)) == doubted


def test_whales_under_the_biomass_model_get_pbr_and_a_weight_of_fish_does_not():
    results = bw.compare("bowhead-2019", ["delta"], draws=1000)
    params, advice = params_of(results.stock, results["delta"]), bw.advise(results)
    assert advice.summary().loc[0, ["rule", "year"]].tolist() == ["pbr", 2019]
    population = params["K"] * np.exp(params["log_depletion"][:, -1])
    assert advice.catch == pytest.approx(np.quantile(population, 0.2) * 0.01)
    counts = results.stock.outlook(params, AdviceSettings(), ()).counts  # from before the model's first year
    assert (counts.first_year, len(counts.catches)) == (1848, 171)
    assert not rule_named("pbr").suits(biomass_basis([100]).outlook)
