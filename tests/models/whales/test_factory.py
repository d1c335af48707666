"""The PyMC model and the NumPy methods must describe one distribution."""

import numpy as np
import pytensor
import pytest
from scipy import stats
from scipy.special import logit

import bayes_whales as bw
from bayes_whales.models.values import take
from bayes_whales.models.whales.biology import Biology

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
    model = stock.pymc_model()
    transforms = [model.rvs_to_transforms[rv] for rv in model.free_RVs]
    values = [rv.type() for rv in model.free_RVs]
    forward = plainly(
        values,
        [t.forward(v, *rv.owner.inputs) for t, v, rv in zip(transforms, values, model.free_RVs, strict=True)],
    )
    logp = plainly(model.value_vars, model.logp(jacobian=False))

    if name == "bowhead":
        params["biology"] = np.column_stack([params[each] for each in model.coords["biological_parameter"]])
    theirs = [logp(*forward(*(params[rv.name][draw] for rv in model.free_RVs))) for draw in range(4)]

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
    differences = [
        (both((point + step)[:6], (point + step)[6])[0] - both((point - step)[:6], (point - step)[6])[0])
        / 2e-4
        for step in 1e-4 * np.eye(7)
    ]
    np.testing.assert_allclose(both(point[:6], point[6])[1], differences, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("overrides", [{}, SOLVE_C_MIN, WHOLE], ids=str)
def test_what_nuts_samples_is_what_rejection_leaves(overrides):
    """Points of the cube, weighted by the transformed density, against draws from the stated priors."""
    stock = bw.load("bowhead", overrides)
    model = stock.pymc_model()
    value = model.rvs_to_values[model["biology"]]
    outputs = [*model.replace_rvs_by_values([model["biology"]]), model.logp(vars=[model["biology"]])]
    batch = pytensor.tensor.matrix()
    rng, free = np.random.default_rng(0), model.coords["biological_parameter"]
    cube = rng.random((40_000, len(free)))
    biology, logp = plainly([batch], pytensor.graph.vectorize_graph(outputs, {value: batch}))(logit(cube))
    weights = np.exp(logp) / (cube * (1 - cube)).prod(axis=1)

    params, kept = stock.complete(stock.draw_inputs(100_000, rng))
    assert weights.mean() == pytest.approx(kept.mean(), rel=0.05)
    drawn = Biology(stock.stated, stock.population)._random(np.zeros(len(free)), rng, (2_000,))
    for i, name in enumerate(free):
        mean, sd = params[name].mean(), params[name].std()
        assert abs(np.average(biology[:, i], weights=weights) - mean) < 0.06 * sd, name
        assert abs(drawn[:, i].mean() - mean) < 0.1 * sd, name
