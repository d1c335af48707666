"""Every shipped model's PyMC graph must name its outputs, and agree with the stock on them."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.fgraph import clone_model

import bayes_whales as bw

PLAINLY = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
MODELS = [
    ("bowhead", {"extra_variance": True, "priors.catch_bias": 1.1, "last_biased_catch_year": 1914}),
    ("bowhead-pdm", {}),
    ("simulated-fish", {}),
    ("simulated-swordfish", {}),
    ("channel-plaice", {}),
    ("deep7", {}),
    ("normal", {}),
    ("uniform", {}),
    ("exponential", {}),
]


@pytest.mark.parametrize(("name", "overrides"), MODELS)
def test_the_graph_holds_every_output_of_the_stock(name, overrides):
    stock = bw.load(name, overrides)
    model = stock.pymc_model()
    named = [*model.unobserved_RVs, *model.data_vars]
    function = pytensor.function(model.value_vars, model.replace_rvs_by_values(named), **PLAINLY)
    graph = {each.name: x[None] for each, x in zip(named, function(**model.initial_point()), strict=True)}
    outputs = stock.evaluate({key: graph[key] for key in stock.parameters if key in graph}, detail=True)
    for key, values in outputs.items():
        np.testing.assert_allclose(graph[key], values, rtol=1e-8, atol=1e-12, err_msg=key)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name, _ in MODELS])
def test_pymc_can_copy_the_model_and_draw_from_it(name):
    model = clone_model(bw.load(name).pymc_model())
    free = [each.name for each in model.free_RVs]
    point = dict(zip(free, pm.draw(model.free_RVs, random_seed=0, mode="FAST_COMPILE"), strict=True))
    assert all(np.isfinite(values).all() for values in point.values())


@pytest.mark.parametrize("name", ["simulated-fish", "simulated-swordfish"])
def test_the_fish_quantities_have_exact_gradients(name):
    stock = bw.load(name)
    model = stock.pymc_model()
    names = [each.name for each in stock.quantities]
    total = sum(
        np.log(x) * (i + 1) for i, x in enumerate(model.replace_rvs_by_values([model[n] for n in names]))
    )
    moving = [
        model.rvs_to_values[model[n]] for n in ("log_survivors", "natural_mortality") if n in model.named_vars
    ]
    value = pytensor.function(model.value_vars, total, **PLAINLY)
    slopes = pytensor.function(model.value_vars, pytensor.grad(total, moving), **PLAINLY)
    point, rng = model.initial_point(), np.random.default_rng(0)
    for variable, slope in zip(moving, slopes(**point), strict=True):
        step = 1e-5 * rng.normal(size=slope.shape)
        ahead, behind = (value(**point | {variable.name: point[variable.name] + s}) for s in (step, -step))
        assert (ahead - behind) / 2 == pytest.approx((slope * step).sum(), rel=1e-5)
