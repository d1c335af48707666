"""The PyMC model, its rewriting for NUTS and the kernels' density are one posterior."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayes_whales as bw
from bayes_whales.models.fish.catch_at_age.fitting import Likelihood
from tests.fish_stocks import load

CORRELATED = {"Trawl": {"correlation": "ar1", "shared_q": [[3, 4]], "sd_groups": [[2, 3]]}}
LAYOUTS = {
    "default": {},
    "beverton-holt, with priors": {
        "catch_at_age": {
            "recruitment": "beverton-holt",
            "f_correlation": "equal",
            "shared_f": [[4, 6]],
            "sd_catch_groups": [[2], [6]],
            "catch_correlation": "equal",
            "indices": CORRELATED | {"Eggs": {"power": True}},
        },
        "priors": {
            "natural_mortality": {"dist": "LogNormal", "mu": -1.6, "sigma": 0.2},
            "sd_f": {"dist": "HalfNormal", "sigma": 0.3},
            "sd_index_Eggs": {"dist": "Gamma", "mu": 0.3, "sigma": 0.1, "upper": 1},
            "sd_survival": 0.1,
        },
    },
}


@pytest.fixture(scope="module", params=LAYOUTS)
def stock(request, small_file):
    return load(small_file, **LAYOUTS[request.param])


def plainly(model, outputs):
    return pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE", on_unused_input="ignore")


def slopes(function, x, step=1e-5):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)


def test_the_graph_has_the_kernels_density_and_outputs(stock):
    density, model = stock.density(), remove_value_transforms(stock.pymc_model())
    points = np.random.default_rng(0).normal(size=(3, density.size))
    draws, free = density.variables(points), [variable.name for variable in model.free_RVs]
    groups = density.data_groups(draws, np.random.default_rng(0))
    outputs = stock.evaluate({name: draws[name] for name in stock.parameters if name in draws}, detail=True)
    expected = draws | outputs
    function = plainly(
        model, [model.logp(), model.observedlogp, *model.replace_rvs_by_values([model[n] for n in expected])]
    )
    likelihood = sum(x.sum(axis=1) for x in groups["log_likelihood"].values())
    likelihood, constants = groups.get("joint_log_likelihood", {}).get("total", likelihood), []
    for row, point in enumerate(points):
        logp, of_data, *values = function(*(draws[name][row] for name in free))
        for name, value in zip(expected, values, strict=True):
            np.testing.assert_allclose(value, expected[name][row], rtol=1e-6, atol=1e-8, err_msg=name)
        assert of_data == pytest.approx(likelihood[row])
        jacobian = slopes(
            lambda x: np.hstack([*map(np.ravel, map(density.variables(x[None]).get, free))]), point
        )
        constants.append(density.log_density(point)[0] - logp - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(constants) < 1e-5
    gradient = slopes(lambda x: density.log_density(x)[0], points[0])
    np.testing.assert_allclose(density.log_density(points[0])[1], gradient, atol=1e-5)


def test_the_rewritten_graph_has_the_kernels_density_and_an_exact_gradient(small_file):
    stock = load(small_file, **LAYOUTS["beverton-holt, with priors"])
    density, model = stock.density(), remove_value_transforms(stock.reparametrise(stock.pymc_model()))
    points, count = (
        np.random.default_rng(0).normal(size=(3, density.size)),
        density.size - stock.equations.size,
    )
    logp = model.logp()
    function = plainly(model, [logp, *pt.grad(logp, model.value_vars)])

    def values(point):
        named = density.variables(point[None]) | {
            "state_scores": point[count:].reshape(1, *stock.layout.shape)
        }
        return [named[variable.name][0] for variable in model.free_RVs]

    def flat(arrays):
        return np.hstack([*map(np.ravel, arrays)])

    constants = []
    for point in points:
        jacobian = slopes(lambda x: flat(values(x)), point)
        constants.append(
            density.log_density(point)[0] - function(*values(point))[0] - np.linalg.slogdet(jacobian)[1]
        )
    assert np.ptp(constants) < 1e-5
    step = 1e-6 * np.random.default_rng(1).normal(size=density.size)
    ahead, behind = values(points[0] + step), values(points[0] - step)
    change = flat(function(*values(points[0]))[1:]) @ (flat(ahead) - flat(behind))
    assert function(*ahead)[0] - function(*behind)[0] == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("folder", ["north-sea-saithe", "baltic-herring", "spring-herring", "greenland-cod"])
def test_graph_and_kernels_agree_on_official_configurations(shared_data, folder):
    """They have weights, fishable biomass, a hockey stick, constant recruits and unfished ages."""
    stock = bw.load(shared_data / "sam" / folder)
    density, model = stock.density(), remove_value_transforms(stock.pymc_model())
    point, step = density.initial_point(0), 1e-6 * density.initial_point(1)
    draw = density.variables(point[None])
    process = model.logp([model[name] for name in ("recruitment_error", "survival_error", "f_step")])
    function = plainly(model, [process + model.observedlogp, *model.replace_rvs_by_values([model["states"]])])
    logp, states = function(*(draw[each.name][0] for each in model.free_RVs))
    np.testing.assert_allclose(states, draw["states"][0], atol=1e-7)
    likelihood = Likelihood(stock.equations, stock.observed, stock.fishery.m)
    misfit = likelihood.joint(stock.layout.theta_of(draw), states.ravel(), False)[0]
    assert -logp == pytest.approx(misfit + likelihood.data.sum(), abs=1e-4)
    change = density.log_density(point + step)[0] - density.log_density(point - step)[0]
    assert change / 2 == pytest.approx(density.log_density(point)[1] @ step, rel=1e-4)


def test_each_datum_has_its_density_given_the_others_and_is_predicted_with_its_correlation(small_file):
    stock = load(small_file, catch_at_age={"indices": CORRELATED})
    density = stock.density()
    draw = density.variables(np.zeros((1, density.size))) | {"index_correlation": np.array([[0.7]])}
    groups = density.data_groups(
        {name: x.repeat(2_000, axis=0) for name, x in draw.items()}, np.random.default_rng(0)
    )
    rows = stock.surveys().query("index == 'Trawl' and year == 2005")  # which lacks the age 4
    at, ages = rows.index.to_numpy(), rows["age"].to_numpy()
    sd, mean = draw["sd_index"][0, stock.observations.series[at]], np.log(stock.predict(draw)[0, at])
    covariance, logs = (
        np.outer(sd, sd) * 0.7 ** np.abs(ages[:, None] - ages),
        np.log(rows["observed"].to_numpy()),
    )
    given = stats.multivariate_normal.logpdf(logs, mean, covariance) - logs[0]
    given -= stats.multivariate_normal.logpdf(logs[1:], mean[1:], covariance[1:, 1:])
    assert groups["log_likelihood"]["index"][0, at[0]] == pytest.approx(given)

    model = stock.pymc_model()
    held = pm.do(model, {each.name: draw[each.name][0] for each in model.free_RVs})
    by_pymc = pm.draw(held["index"], 300, random_seed=0, mode="FAST_COMPILE")
    for predicted in (groups["posterior_predictive"]["index"], by_pymc):
        scores = (np.log(predicted[:, at]) - mean) / sd
        np.testing.assert_allclose(scores.T @ scores / len(scores), covariance / np.outer(sd, sd), atol=0.2)


def test_the_model_names_its_equations_and_holds_no_guide(plaice):
    model = plaice.pymc_model()
    equations = ["recruitment_error", "survival_error", "f_step", "expected_log_recruitment", "log_survivors"]
    released = [
        "states",
        "log_numbers",
        "log_f",
        "log_q_by_group",
        "sd_index_by_group",
        "catch_at_age",
        "index",
    ]
    for name in (*equations, *released, "fitted_catch", "fitted_FSP_7e"):
        assert all(dim in model.coords for dim in model.named_vars_to_dims[name])
    assert {each.name for each in model.data_vars} == {
        *("usual_log_q", "usual_first_states", "assumed_natural_mortality", "natural_mortality"),
        *("drift", "observed_catch", "observed_index"),
    }
    held = pm.do(model, {"sd_survival": 0.05, "sd_f": 0.1})
    n, log_f = pm.draw([held["log_numbers"], held["log_f"]], random_seed=1, mode="FAST_COMPILE")
    errors = n[1:, 1:-1] - (n - np.exp(log_f) - plaice.fishery.m)[:-1, :-2]
    assert errors.std() == pytest.approx(0.05, rel=0.15)


def test_a_model_whose_equations_were_changed_is_not_rewritten(small_file):
    stock = load(small_file)
    model = stock.pymc_model()
    for name in ("survival_error", "log_f"):
        edited = pm.do(
            model, {name: np.zeros([len(model.coords[dim]) for dim in model.named_vars_to_dims[name]])}
        )
        assert stock.reparametrise(edited) is edited


def test_nuts_needs_no_pymc_and_gives_every_group(small_file):
    script = f"""
import sys, bayes_whales as bw
from bayes_whales.methods.catalogue import Options, run_method
tree = run_method(bw.load({str(small_file)!r}), "nuts", Options(draws=80, tune=30, jobs=1))
assert not {{"pymc", "pytensor"}} & sys.modules.keys()
assert tree["posterior"]["states"].dims == ("chain", "draw", "year", "state")
assert tree["posterior"]["log_q_by_group"].dims[2:] == ("q_group",)
for group in ("log_likelihood", "posterior_predictive", "observed_data"):
    assert tree[group]["catch_at_age"].dims[-1] == "catch_observation"
    assert tree[group]["index"].dims[-1] == "observation"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
