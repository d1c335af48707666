"""The biomass model through everything but a sampler."""

import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.errors import InputError
from bayes_whales.methods.running.parallel import generators
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.protocol import Policy
from bayes_whales.models.values import take
from bayes_whales.reporting.pages.assessment import section_builders

QUIET = {"priors.process_variance": 1e-8}


def rngs(count):
    return generators(np.random.SeedSequence(1), range(count))


def prior_draws(stock, size):
    return stock.complete(stock.draw_inputs(size, np.random.default_rng(2)))[0]


@pytest.mark.parametrize(("shape", "level"), [(1, 1 / np.e), (2, 0.5), (3, 3**-0.5)])
def test_msy_is_the_peak_of_the_curve_and_fishing_at_hmsy_leads_to_it(small, best, shape, level):
    stock = small(QUIET | {"priors.shape": shape})
    params = best(stock)
    found, biomass = stock.evaluate(params), np.linspace(0.001, 1, 1000) * params["K"]
    assert found["bmsy"] / found["K"] == pytest.approx(level)
    assert stock.production(params, biomass).max() == pytest.approx(found["msy"][0], rel=1e-5)
    future = stock.project(params, [Policy(rule="fmsy")] * 200, rngs(1))
    np.testing.assert_allclose([future.size[:, -1], future.catch[:, -1]], [found["bmsy"], found["msy"]], 2e-3)


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_without_process_error_it_is_the_production_model_of_whales(best):
    whales = bw.load("bowhead-schaefer", {"priors.z": 2.39})
    fit = best(whales)
    population = whales.evaluate(fit, detail=True)["population"][0]
    numbers = {"K": fit["K"][0], "r": 3.39 * fit["msyr"][0], "initial_depletion": 1.0}
    stock = bw.load("bowhead-2019", {"first_year": None} | {f"priors.{k}": v for k, v in numbers.items()})
    inputs = stock.draw_inputs(1, np.random.default_rng(0)) | {"process_variance": np.zeros(1)}
    biomass = stock.evaluate(stock.complete(inputs)[0], detail=True)["biomass_by_year"][0]
    np.testing.assert_allclose(biomass[: len(population)], population, rtol=1e-7)


def test_a_projection_collapses_keeps_nan_and_refuses_rules_by_age(small, best):
    stock = small()
    params = take(best(stock), [0, 0])
    params["r"] = params["r"] * [1, np.nan]
    future = stock.project(params, [Policy(60.0)] * 5, rngs(2))
    assert future.years[0] == 2012 and future.collapsed.tolist() == [True, False]
    assert future.catch[0, -1] == 0 and np.isnan(future.size[1, 1:]).all()
    with pytest.raises(InputError, match="needs ages"):
        stock.project(params, [Policy(rule="f01")], rngs(2))


def test_prior_draws_obey_a_prior_on_the_depletion(small):
    plain = prior_draws(small(), 40_000)[STATES][:, 9]
    dated = {"priors.depletion_2009": {"dist": "LogNormal", "mu": -0.8, "sigma": 0.2}}
    expected = np.average(plain, weights=stats.norm.pdf(plain, -0.8, 0.2))
    assert prior_draws(small(dated), 40_000)[STATES][:, 9].mean() == pytest.approx(expected, abs=1e-2)


def test_a_survey_sees_the_stock_of_its_time_of_year(small, best):
    late = small({"indices.A.time": 1.0, "indices.B.time": 0.25, "indices.C.use": False})
    params = best(late)
    found = late.evaluate(params, detail=True)
    biomass, (a, b) = found["biomass_by_year"][0], params["q"][0]
    expected = np.r_[a * biomass[1:], b * biomass[4:-1] ** 0.75 * biomass[5:] ** 0.25]
    np.testing.assert_allclose(found["fitted"][0], expected)
    # The end of one year is the start of the next.
    a_year_on = small(
        {"data.index_se": None},
        cpue=lambda _: (
            "year,A\n" + "".join(f"{2001 + t},{2 - 0.07 * t + 0.1 * (t % 3)}\n" for t in range(12))
        ),
    )
    at_the_end = small(
        {"data.index_se": None},
        cpue=lambda _: (
            "year,A,time\n" + "".join(f"{2000 + t},{2 - 0.07 * t + 0.1 * (t % 3)},1\n" for t in range(12))
        ),
    )
    np.testing.assert_allclose(best(at_the_end)[STATES], best(a_year_on)[STATES], atol=1e-6)


@pytest.mark.parametrize("time", [0, 0.7])
def test_innovations_are_independent_standard_normals_under_the_model(small, time):
    variances = {"priors.process_variance": 0.02, "priors.extra_variance": 0.003}
    stock = small(variances | {"catch_cv": 0.2, "indices.A.time": time})
    draws, found = prior_draws(stock, 250), []
    for i, rng in enumerate(rngs(len(draws["K"]))):
        truth = take(draws, [i])
        found.append(stock.with_data(stock.simulate(truth, [rng])).innovations(truth)["residual"])
    found = np.array(found)
    assert abs(found.mean()) < 0.05 and found.std() == pytest.approx(1, abs=0.04)
    assert abs((found[:, :11] * found[:, 1:12]).mean()) < 0.06


def test_a_peel_knows_nothing_later_and_predicts_through_the_real_catches(full, best):
    doubled = full.with_data({name: 2 * rows for name, rows in full.observed.items()})
    peel = doubled.peel(3)
    assert peel.last_year == peel.stock.years[-2] == peel.stock.surveys()["year"].max() == 2008
    assert set(peel.notes) == {
        "C has no data up to 2008, and is dropped.",
        "The prior of depletion_2009 is dropped.",
    }
    assert peel.stock.observed["abundance"].tolist() == [[170]]
    params = best(peel.stock)
    exact = params | {"process_variance": np.zeros(1)}
    future = peel.stock.project(exact, [Policy(catch) for catch in full.catch[-3:]], rngs(1)).size[0]
    expected = np.r_[future[-1], np.outer(params["q"], future[:3]).ravel()]
    np.testing.assert_allclose(peel.predict(params)[0], expected)
    with pytest.raises(InputError, match="too little is left"):
        full.peel(9)


def test_an_index_can_be_left_out(full):
    assert set(full.without_index("B").surveys()["index"]) == {"Abundance", "A", "C"}
    assert not full.without_index("Abundance").surveys()["absolute"].any()


def test_the_surface_has_its_gradient_and_its_least_value_at_the_fit(full, best):
    surface = full.surface(best(full))
    assert np.abs(surface.objective(surface.centre[None])[1]).max() < 1e-3
    x, steps = surface.centre + 0.05, 1e-5 * np.eye(len(surface.centre))
    expected = (surface.objective(x + steps)[0] - surface.objective(x - steps)[0]) / 2e-5
    np.testing.assert_allclose(surface.objective(x[None])[1][0], expected, atol=1e-4)


def test_without_priors_the_fit_finds_the_truth_behind_precise_data():
    exact = {"min_index_sd": 0.001, "data.index_se": None, "priors.extra_variance": 0, "priors_in_fit": False}
    stock = bw.load("deep7", exact | QUIET)
    inputs = {"K": [1.5e7], "r": [0.2], "initial_depletion": [0.9], "q": [[1e-5, 1e-6]]}
    inputs = stock.draw_inputs(1, np.random.default_rng(0)) | {k: np.array(v) for k, v in inputs.items()}
    truth = stock.complete(inputs)[0]
    fit = stock.fit(stock.simulate(truth, rngs(1)), rngs(1))
    assert fit.converged[0]
    for name in ("K", "r", "initial_depletion", "q"):
        np.testing.assert_allclose(fit.params[name], truth[name], rtol=0.02)


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_the_methods_agree_on_the_width_and_the_report_has_its_sections(full):
    results = bw.compare(full, ["delta", "bootstrap", "mca"], draws=150, jobs=1)
    table = results.summary().set_index(["quantity", "method"])
    width = np.log(table["upper"] / table["lower"])
    for name in ("biomass", "relative_biomass", "r"):
        np.testing.assert_allclose(width[name][["bootstrap", "mca"]], width[name]["delta"], rtol=0.45)
    assert max(tree.attrs["failed"] for tree in results.trees.values()) <= 3
    figures = section_builders(results)["Production"]().blocks
    assert [figure.name for figure in figures] == ["production", "process-errors"]


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_the_bowhead_of_2019_fits_its_most_precise_survey(best):
    stock = bw.load("bowhead-2019")
    params = best(stock)
    in_2011 = stock.evaluate(params, detail=True)["biomass_by_year"][0, 2011 - stock.years[0]]
    assert abs(np.log(in_2011 / 16_820)) < 2 * 0.052
    residuals = stock.innovations(params)["residual"]
    assert 0.05 < stats.chi2.cdf((residuals**2).sum(), len(residuals)) < 0.95
