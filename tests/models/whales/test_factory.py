"""The PyMC model and the NumPy methods must describe one distribution."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayes_whales as bw
from bayes_whales.models.values import take

SOLVE_C_MIN = {"solve_for": "c_min", "priors.s_juv_ratio": {"dist": "Uniform", "lower": 0.6, "upper": 1}}
WHOLE = {
    "priors.a_T": {"dist": "DiscreteUniform", "lower": 1, "upper": 9},
    "priors.c_min": 3,
    "whole_ages": True,
}


def plainly(inputs, outputs):
    return pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")


@pytest.mark.parametrize(
    ("name", "extra"), [("bowhead", False), ("bowhead-pdm", False), ("bowhead-schaefer", True)]
)
def test_the_log_density_is_the_priors_plus_the_likelihood(name, extra, with_indices):
    stock = bw.load(name, with_indices | {"extra_variance": extra})
    params = take(stock.complete(stock.draw_inputs(100, np.random.default_rng(0)))[0], slice(4))
    model = remove_value_transforms(stock.pymc_model())
    logp = plainly(model.value_vars, model.logp())
    theirs = [logp(*(params[rv.name][draw] for rv in model.free_RVs)) for draw in range(4)]

    seen = stock.observations
    best, _ = stock.complete({each: params[each] for each in stock.priors})
    catchability = stats.norm.logpdf(
        params["log_catchability"], best["log_catchability"], seen.catchability_sd(params.get("extra_sd"))
    ) - np.log(30)
    ours = stock.log_likelihood(params) + catchability.sum(axis=1)
    ours += sum(prior.logp(params[each]).reshape(4, -1).sum(axis=1) for each, prior in stock.priors.items())
    np.testing.assert_allclose(theirs, ours, rtol=1e-7)


@pytest.mark.parametrize("overrides", [{}, SOLVE_C_MIN], ids=str)
def test_the_gradient_matches_finite_differences(overrides):
    model = bw.load("bowhead", overrides).pymc_model()
    both = plainly(model.value_vars, [model.logp(), model.dlogp()])
    point = np.r_[np.random.default_rng(0).normal(0, 0.5, 6), 8.9]
    differences = [(both(*point + step)[0] - both(*point - step)[0]) / 2e-4 for step in 1e-4 * np.eye(7)]
    np.testing.assert_allclose(both(*point)[1], differences, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("overrides", [{}, SOLVE_C_MIN, WHOLE], ids=str)
def test_what_nuts_samples_is_what_rejection_leaves(overrides):
    """Normal points, weighted by the transformed density, against draws from the stated priors."""
    stock = bw.load("bowhead", overrides)
    model = stock.pymc_model()
    variables = [rv for rv in model.free_RVs if rv.name != "p_ref"]
    outputs = [*model.replace_rvs_by_values([model["biology"]]), model.logp(vars=variables)]
    batch = {model.rvs_to_values[rv]: pytensor.tensor.vector() for rv in variables}
    rng, free = np.random.default_rng(0), model.coords["biological_parameter"]
    points = rng.standard_normal((len(free), 40_000))
    biology, logp = plainly([*batch.values()], pytensor.graph.vectorize_graph(outputs, batch))(*points)
    weights = np.exp(logp - stats.norm.logpdf(points).sum(axis=0))

    params, kept = stock.complete(stock.draw_inputs(100_000, rng))
    assert weights.mean() == pytest.approx(kept.mean(), rel=0.05)
    drawn = pm.draw(model["biology"], 500, random_seed=0, mode="FAST_COMPILE")
    for i, name in enumerate(free):
        mean, sd = params[name].mean(), params[name].std()
        assert abs(np.average(biology[:, i], weights=weights) - mean) < 0.06 * sd, name
        assert abs(drawn[:, i].mean() - mean) < 4 * sd / np.sqrt(len(drawn)), name
