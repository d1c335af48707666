"""An edited PyMC model gives the edited answer, or is refused by name."""

import json

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.posterior.reading import log_density_terms
from bayes_whales.methods.tree import draws_of, params_of, problems_of
from bayes_whales.models.values import take

pytestmark = pytest.mark.filterwarnings("ignore")
PLAINLY = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
NARROWER = {"priors.msyr": {"dist": "Uniform", "lower": 0.015, "upper": 0.03}}


@pytest.fixture(scope="module")
def whales():
    return bw.load("bowhead-schaefer")


@pytest.fixture(scope="module")
def plain(whales):
    return bw.compare(whales, "sir", proposals=20_000, draws=500, jobs=1)


def sampled(model, draws=6, tune=6, depth=1, **settings):
    """As a user's trace, but too short to have converged: these tests follow the draws, whatever they are."""
    step = pm.NUTS(model=model, max_treedepth=depth, **PLAINLY)
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return pm.sample(
        draws, tune=tune, chains=1, step=step, model=model, random_seed=0, **quiet, **PLAINLY, **settings
    )


def reopened(stock, trace, folder):
    return bw.open_results(bw.Results(stock, {"mine": trace}).save(folder / "mine", report=False))


@pytest.mark.parametrize("edit", [pm.do, pm.observe])
def test_a_parameter_that_is_set_reaches_the_outputs_and_the_projection(whales, plain, edit, tmp_path):
    results = reopened(whales, sampled(edit(whales.pymc_model(), {"msyr": 0.02})), tmp_path)
    draws = draws_of(results["mine"])
    np.testing.assert_allclose(draws["msy"], 0.02 * 0.5 * draws["K"])
    assert str(edits_of(results["mine"])) == "msyr is set to 0.02"
    stated = bw.Results(bw.load("bowhead-schaefer", {"priors.msyr": 0.02}), results.trees)
    assert bw.project(results, 50).trajectory().equals(bw.project(stated, 50).trajectory())
    with pytest.raises(bw.InputError, match=r"msyr is set to 0.02.*Bayes factor"):
        bw.average({"mine": results, "plain": plain})
    with pytest.raises(bw.InputError, match="where msyr may have another prior"):
        bw.sensitivity(results, NARROWER)


@pytest.mark.parametrize(
    ("stock", "name", "value"),
    [
        ("bowhead", "msyr", 0.02),
        ("bowhead", "s_adult", 0.985),
        ("bowhead-pdm", "z", 4.0),
        ("bowhead-pdm", "catch_bias", 1.5),
    ],
)
def test_setting_an_input_gives_the_likelihood_of_a_model_file_that_does(stock, name, value):
    stated, model = bw.load(stock, {f"priors.{name}": value}), bw.load(stock).pymc_model()
    params = take(stated.complete(stated.draw_inputs(100, np.random.default_rng(0)))[0], slice(3))
    for edit in (pm.do, pm.observe)[: 1 + (model[name] in model.free_RVs)]:
        terms = log_density_terms(edit(model, {name: value}), params)
        np.testing.assert_allclose(sum(terms[key] for key in stated.observed), stated.log_likelihood(params))


def test_new_data_in_a_fish_model_reach_every_output_and_stop_a_projection(tmp_path):
    stock, stated = bw.load("simulated-fish"), bw.load("simulated-fish", {"data.natural_mortality": 0.4})
    model = stock.pymc_model()
    pm.set_data({"assumed_natural_mortality": stated.fishery.m}, model=model)
    results = reopened(stock, sampled(model), tmp_path)
    draws = draws_of(results["mine"])
    right = stated.evaluate({name: draws[name] for name in stock.parameters if name in draws}, detail=True)
    for name, values in right.items():
        np.testing.assert_allclose(draws[name], values, rtol=1e-8, err_msg=name)
    for study in (lambda: bw.project(results, f="f01"), lambda: bw.advise(results)):
        with pytest.raises(bw.InputError, match=r"assumed_natural_mortality is set to 0.4"):
            study()


def test_the_report_of_changed_dynamics_is_whole(whales, tmp_path):
    model = whales.pymc_model()
    pm.set_data({"recorded_catch": 1.2 * whales.population.catch}, model=model)
    folder = bw.Results(whales, {"mine": sampled(model)}).save(tmp_path / "mine")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "recorded_catch is changed" in page
    assert "could not be drawn" not in page


def test_a_term_on_a_fish_quantity_pulls_on_the_fit():
    model = bw.load("simulated-fish").pymc_model()
    for name in ("ssb", "fbar", "tac"):
        with model:
            term = pm.Normal(f"{name}_seen", pm.math.log(model[name]), 1, observed=-20)
        pull = model.compile_fn(
            pm.pytensorf.gradient(model.logp(term), [model.value_vars[0]]),
            mode="FAST_COMPILE",
            inputs=model.value_vars,
            on_unused_input="ignore",
        )
        assert np.sign(pull(model.initial_point()).sum()) == (1 if name == "fbar" else -1)


def test_a_trace_shows_a_potential_and_otherwise_counts_as_the_stocks(whales, plain, tmp_path):
    unedited = reopened(whales, sampled(whales.pymc_model()), tmp_path)
    assert not edits_of(unedited["mine"])
    assert len(bw.average({"mine": unedited, "plain": plain}, proposals=5_000, jobs=1).summary())
    with whales.pymc_model() as model:
        pm.Potential("faster", 100 * model["slope"])
    edited = bw.Results(whales, {"sir": plain["sir"], "mine": sampled(model)})
    assert edited.lead == "mine"
    with pytest.raises(bw.InputError, match="log density is not the stock's"):
        bw.average({"mine": edited, "plain": plain})


def test_a_trace_that_a_wall_has_cut_gets_no_bayes_factor(whales, plain):
    with whales.pymc_model() as model:
        pm.Potential("wall", pm.math.switch(model["p_ref"] < 7_900, 0, -np.inf))
    cut = bw.Results(whales, {"mine": sampled(model, 100, 30, 2, initvals={"p_ref": 7_500})})
    with pytest.raises(bw.InputError, match="as if from an edited"):
        bw.average({"mine": cut, "plain": plain}, proposals=5_000, jobs=1)


def test_a_missing_parameter_is_not_made_up(whales):
    with pytest.raises(bw.InputError, match="lacks msyr"):
        bw.Results(whales, {"mine": sampled(whales.pymc_model(), var_names=["K", "p_ref"])})


def test_an_edit_that_could_only_mislead_is_refused(whales):
    with pytest.raises(bw.InputError, match="K is computed from other variables"):
        bw.assess(whales, model=pm.do(whales.pymc_model(), {"K": 15_000.0}))
    bowhead = bw.load("bowhead")
    with pytest.raises(bw.InputError, match=r"s_adult is above 0.995"):
        bw.Results(bowhead, {"mine": sampled(pm.do(bowhead.pymc_model(), {"s_adult": 0.998}))})


def test_our_sampler_takes_an_edit_and_leads_with_it(whales, tmp_path):
    model = pm.observe(whales.pymc_model(), {"msyr": 0.02})
    results = bw.compare(whales, ["sir", "nuts"], model=model, draws=2_000, jobs=1)
    tree, stated = results["nuts"], bw.load("bowhead-schaefer", {"priors.msyr": 0.02})
    assert (results.lead, problems_of(tree)) == ("nuts", [])
    reference = bw.assess(stated, "sir", proposals=20_000, jobs=1)
    for name in ("msy", "p_report"):
        assert stats.ks_2samp(*(draws_of(each)[name] for each in (tree, reference))).statistic < 0.06
    draws = draws_of(tree)
    np.testing.assert_allclose(
        tree["log_likelihood"]["abundance"].values.reshape(2_000, -1),
        stated.pointwise_log_likelihood(draws)["abundance"],
    )
    errors = np.log(draws_of(tree, group="posterior_predictive")["abundance"] / draws["fitted"])
    np.testing.assert_allclose(
        errors.std(axis=0), np.linalg.norm(stated.observations.cholesky, axis=1), rtol=0.07
    )

    # The prior of p_ref is as stated, so it can be exchanged for another.
    higher = bw.sensitivity(bw.Results(whales, {"nuts": tree}), {"priors.p_ref.mu": 9.05})["nuts"]
    assert params_of(whales, higher)["p_ref"].mean() > draws["p_ref"].mean()
    assert edits_of(higher) == edits_of(tree)


def test_a_folder_records_the_settings_that_each_result_had(whales, tmp_path):
    trees = {
        method: bw.assess(whales, method, seed=5, draws=draws, jobs=1)
        for method, draws in (("prior", 50), ("delta", 60))
    }

    def record(name):
        folder = bw.Results(whales, trees).save(tmp_path / name, report=False)
        bw.open_results(folder)
        return json.loads((folder / "run.json").read_text())

    ours = record("ours")
    assert (ours["seed"], ours["settings"]["draws"], ours["methods"]["delta"]["settings"]["draws"]) == (
        5,
        None,
        60,
    )
    trees["mine"] = sampled(whales.pymc_model())
    assert record("mixed")["seed"] is None
