import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_whales.models.fish.catch_at_age.bayes.process import FIRST_SD
from bayes_whales.models.fish.catch_at_age.fitting import cold_start
from tests.fish_stocks import load


def plainly(model, outputs):
    return pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE", on_unused_input="ignore")


def some_point(model):
    rng = np.random.default_rng(0)
    return {name: rng.normal(value, 0.3) for name, value in model.initial_point().items()}


def test_the_graph_has_the_kernels_density_and_an_exact_gradient(small):
    model = small.pymc_model()
    names, point = [name for name in small.parameters if name in model.named_vars], some_point(model)
    density = model.logp([model["states"], *model.observed_RVs], jacobian=False)
    *values, found = plainly(model, [*model.replace_rvs_by_values([model[n] for n in names]), density])(
        **point
    )
    params, likelihood = {n: x[None] for n, x in zip(names, values, strict=True)}, small.best.likelihood
    theta, states, width = (
        small.layout.theta_of(params),
        small.layout.states_of(params),
        small.layout.shape[1],
    )
    first = (states - cold_start(likelihood)[1])[:width] / FIRST_SD
    prior = (first @ first + width * np.log(2 * np.pi * FIRST_SD**2)) / 2
    assert -found == pytest.approx(likelihood.joint(theta, states, True)[0] + prior + likelihood.data.sum())

    whole = model.logp()
    function, rng = plainly(model, [whole, *pt.grad(whole, model.value_vars)]), np.random.default_rng(1)
    for variable, slope in zip(model.value_vars, function(**point)[1:], strict=True):
        step = 1e-6 * rng.normal(size=slope.shape)
        ahead, behind = (
            function(**point | {variable.name: point[variable.name] + s})[0] for s in (step, -step)
        )
        assert (ahead - behind) / 2 == pytest.approx((slope * step).sum(), rel=1e-4, abs=1e-10), variable.name


def test_the_change_of_variables_has_its_inverse_and_its_jacobian(small_file):
    model = load(small_file).pymc_model()
    transform, scores = model.rvs_to_transforms[model["states"]], model.rvs_to_values[model["states"]]
    inputs = model.replace_rvs_by_values(model["states"].owner.inputs[2:])
    states, point = transform.backward(scores, *inputs), some_point(model)
    function = plainly(
        model, [states, transform.forward(states, *inputs), transform.log_jac_det(scores, *inputs)]
    )
    (centre, again, log_det), given = function(**point), point[scores.name]
    np.testing.assert_allclose(again, given, atol=1e-9)
    moves = np.eye(given.size).reshape(-1, *given.shape)
    jacobian = [(function(**point | {scores.name: given + move})[0] - centre).ravel() for move in moves]
    assert log_det == pytest.approx(np.linalg.slogdet(jacobian)[1])


def test_prior_draws_of_the_states_follow_the_process(plaice):
    model = pm.do(plaice.pymc_model(), {"sd_survival": 0.05, "sd_f": 0.1})
    n, log_f = pm.draw([model["log_numbers"], model["log_f"]], random_seed=1, mode="FAST_COMPILE")
    errors = n[1:, 1:-1] - (n - np.exp(log_f) - plaice.fishery.m)[:-1, :-2]
    assert errors.std() == pytest.approx(0.05, rel=0.15)
