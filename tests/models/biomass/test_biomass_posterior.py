"""The biomass model's PyMC graph, and its posterior against JABBA's."""

import math

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.tree import diagnostics_of
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.studies.power_scaling import power_scaling
from bayes_whales.studies.surplus import updates
from tests.models.biomass.conftest import EVERYTHING


def function_of(model, outputs):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")


def test_the_graph_has_the_stocks_outputs_and_the_density_of_the_equations(full, best):
    params, model = best(full), remove_value_transforms(full.pymc_model())
    expected = full.evaluate(params, detail=True)
    point = {variable.name: params[variable.name][0] for variable in model.free_RVs}
    *found, logp = function_of(model, [*(model[name] for name in expected), model.logp()])(point)
    for name, value in zip(expected, found, strict=True):
        np.testing.assert_allclose(value, expected[name][0], atol=1e-12, err_msg=name)
    plain = sum(full.priors[name].logp(point[name]).sum() for name in full.inputs_named)
    plain += stats.norm.logpdf(expected["process_error"], 0, expected["process_sd"]).sum()
    plain += stats.norm.logpdf(point["catch_error"]).sum() + stats.norm.logpdf(point[STATES][9], -0.5, 0.2)
    assert logp == pytest.approx(plain + full.log_likelihood(params)[0])


def test_the_transforms_state_their_jacobian(full):
    model = full.pymc_model()
    start = model.initial_point()
    ends = np.cumsum([value.size for value in start.values()])
    stated = model.logp(jacobian=True) - model.logp(jacobian=False)
    function = function_of(model, [stated, *model.free_RVs])

    def at(x):
        parts = zip(start.items(), np.split(x, ends[:-1]), strict=True)
        return np.hstack(function({name: part.reshape(value.shape) for (name, value), part in parts}))

    x = np.hstack([*start.values()]) + np.random.default_rng(0).normal(0, 0.3, ends[-1])
    jacobian = np.array([at(x + h)[1:] - at(x - h)[1:] for h in 1e-6 * np.eye(len(x))]) / 2e-6
    assert at(x)[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)


@pytest.mark.parametrize(
    "changes", [EVERYTHING | {"indices.A.time": 0.7}, {"priors.q": 0.02, "priors.K": 110}]
)
def test_the_kernels_have_the_graphs_density_and_an_exact_gradient(small, changes):
    stock = small(changes)
    density, model = stock.density(), remove_value_transforms(stock.pymc_model())
    function, constants = function_of(model, [model.logp()]), []

    def free(x):
        return {each.name: density.variables(x[None])[each.name][0] for each in model.free_RVs}

    for x in map(density.initial_point, range(3)):
        value, gradient = density.log_density(x)
        steps = 1e-5 * np.eye(density.size)
        jacobian = [np.hstack([*free(x + h).values()]) - np.hstack([*free(x - h).values()]) for h in steps]
        constants.append(value - function(free(x))[0] - np.linalg.slogdet(np.array(jacobian) / 2e-5)[1])
        slopes = [(density.log_density(x + h)[0] - density.log_density(x - h)[0]) / 2e-5 for h in steps]
        np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)
    assert np.ptp(constants) < 1e-5


def test_do_and_set_data_reach_the_path(small):
    model = pm.do(
        small().pymc_model(), {"K": 100.0, "r": 0.5, "initial_depletion": 0.5, "process_variance": 1e-20}
    )
    pm.set_data({"catch_data": np.full(12, 12.5)}, model)
    path, status = pm.draw([model["biomass_by_year"], model["relative_harvest"]], mode="FAST_COMPILE")
    np.testing.assert_allclose([*path, status], [*[50] * 13, 1], rtol=1e-6)


def test_bigeye_matches_jabba(shared_data):
    folder = shared_data / "bigeye-tuna"
    files = {"catch": "catch.csv", "indices": "cpue.csv", "index_se": "se.csv"}
    changes = {f"data.{key}": folder / name for key, name in files.items()} | {"priors.shape": 1}
    for name, median, sd in [("K", 1.5e6, 0.8326), ("r", 0.2, 0.5), ("initial_depletion", 0.9, 0.0998)]:
        changes[f"priors.{name}"] = {"dist": "LogNormal", "mu": math.log(median), "sigma": sd}
    stock = bw.load("deep7", changes)
    tree = bw.assess(stock, draws=3000, tune=200, jobs=1)
    assert diagnostics_of(tree)["divergences"] == 0 and diagnostics_of(tree)["r_hat"] < 1.01
    reference = pd.read_csv(folder / "reference.csv").set_index(["source", "quantity"])
    for name, jabba in reference.loc["jabba"].iterrows():
        median, *limits = np.quantile(tree["posterior"][name], [0.5, 0.05, 0.95])
        assert median == pytest.approx(jabba["estimate"], rel=0.04), name
        np.testing.assert_allclose(limits, reference.loc[("trial", name), ["lower", "upper"]], rtol=0.06)

    widths = {update.name: update.width_ratio for update in updates(stock, tree)}
    assert widths["K"] < 0.3 and widths["initial_depletion"] > 0.9  # the data start nine years in
    assert "process_variance" in power_scaling(stock, tree).loc["process_sd", "deciding_priors"]
