"""The swordfish paper's pseudo-data and its fitting procedure."""

import numpy as np
import pytest

from bayes_whales.models.fish.adapt.swordfish import separable_selectivity
from bayes_whales.models.values import take
from tests.fish_stocks import generators, load, shipped

MIXTURE = [
    {"name": "flat", "weight": 7},
    {"name": "domed", "weight": 3, "selectivity": {"6": 0.9, "7": 0.8}, "oldest_f_ratio": 0.5},
]


def replicates(stock, count):
    rngs = generators(count)
    data, fixed = stock.mca_inputs(rngs)
    return data, fixed, stock.fit(data, rngs, fixed, stock.estimate)


def test_pseudo_data_follow_the_papers_distributions():
    stock = shipped("simulated-swordfish")
    data, fixed = stock.mca_inputs(generators(2000))
    np.testing.assert_allclose(
        np.quantile(fixed["natural_mortality"], [0, 0.5, 1]), [0.1, 0.2, 0.3], atol=0.007
    )

    catch, totals = stock.fishery.catch, fixed["catch_numbers"].sum(axis=2)
    for ratios in (data["index"] / stock.observed["index"], totals / catch.sum(axis=1)):
        assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.1), abs=0.002)
    shares, aged = catch / catch.sum(axis=1, keepdims=True), 0.01 * catch.sum(axis=1, keepdims=True)
    scatter = (fixed["catch_numbers"] / totals[..., None]).std(axis=0)
    np.testing.assert_allclose(scatter, np.sqrt(shares * (1 - shares) / aged), rtol=0.08)


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_each_replicate_is_evaluated_with_its_own_inputs(model):
    stock = shipped("simulated-swordfish", model=model)
    _, fixed, fits = replicates(stock, 5)
    numbers, f = (stock.evaluate(fits.params, True)[name] for name in ("numbers", "fishing_mortality"))
    lost = np.log(numbers[:, :-1, 0] / numbers[:, 1:, 1]) - f[:, :-1, 0]
    np.testing.assert_allclose(lost.T, np.tile(fixed["natural_mortality"], (11, 1)))
    landed = fixed["catch_numbers"] @ stock.fishery.data.catch_weights[0]
    np.testing.assert_allclose(stock.evaluate(fits.params, True)["catch"][:, :-1], landed)


def test_the_separable_vpa_recovers_a_separable_fishery():
    true = np.array(shipped("simulated-swordfish").settings.operating_model.selectivity[:-1])
    given = {"reference_age": 2, "terminal_f": 0.6 * true[1], "oldest_selectivity": 1 / true[1]}
    fishery = load("simulated-swordfish", adapt__separable=given).fishery
    np.testing.assert_allclose(
        separable_selectivity(fishery, *fishery.catch_and_m({}))[0], true / true[1], rtol=1e-6
    )


def test_weights_are_the_mean_squared_errors_of_each_index_alone():
    stock = shipped("simulated-swordfish")
    selectivity = separable_selectivity(stock.fishery, *stock.fishery.catch_and_m({}))[0]
    alone = load(
        "simulated-swordfish",
        adapt={"errors": "normal", "min_sd": 0.01, "estimated_ages": [5, 5], "oldest_f_ages": [5, 7]},
        adapt__selectivity={
            str(a + 1): selectivity[a] / selectivity[4] if a < 4 else 1 for a in (0, 1, 2, 3, 5, 6)
        },
        indices={name: {"use": name == "Fleet C5+"} for name in stock.coords["survey"]},
    )
    assert stock.estimate["sigma"][0, -1] == pytest.approx(alone.estimate["sigma"][0, 0], rel=1e-5)
    f = stock.estimate["terminal_f"][0]
    np.testing.assert_allclose(f[[0, 5, 6, 7, 8]] / f[4], [selectivity[0] / selectivity[4], 1, 1, 1, 1])


def test_formulations_are_mixed_by_their_weights():
    stock = load("simulated-swordfish", mca__formulations=MIXTURE)
    _, fixed, fits = replicates(stock, 300)
    domed, f = fixed["formulation"] == 1, stock.history(fits.params).f
    assert domed.mean() == pytest.approx(0.3, abs=0.08)
    np.testing.assert_allclose(f[:, -1, 6] / f[:, -1, 4], np.where(domed, 0.8, 1))
    np.testing.assert_allclose(f[:, 0, 7] / f[:, 0, 4:7].mean(axis=1), np.where(domed, 0.5, 1))


@pytest.mark.parametrize("procedure", ["swordfish", "standard"])
def test_screening_is_repeated_in_each_replicate(procedure):
    settings = {"adapt__procedure": procedure, "adapt__errors": "normal"}
    stock = load("simulated-swordfish", adapt__min_correlation=0.4, **settings)
    data, fixed, fits = replicates(stock, 40)
    used = fits.params["index_used"] > 0
    assert len(np.unique(used, axis=0)) > 5

    row = np.flatnonzero(fits.converged & ~used.all(axis=1))[0]
    choice = {name: {"use": bool(kept)} for name, kept in zip(stock.coords["survey"], used[row], strict=True)}
    fewer = load("simulated-swordfish", indices=choice, **settings)
    kept = used[row][stock.observations.series_index[stock.observations.series]]
    fit = fewer.fit({"index": data["index"][[row]][:, kept]}, generators(1), take(fixed, [row]))
    np.testing.assert_allclose(fit.params["terminal_f"][0], fits.params["terminal_f"][row], rtol=1e-3)
