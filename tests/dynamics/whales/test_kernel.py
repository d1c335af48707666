import numpy as np
import pytest
from pytensor.gradient import verify_grad

import bayes_whales as bw
from bayes_whales.dynamics.op import KernelOp
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.batch import solve_draws, whale_outputs
from bayes_whales.dynamics.whales.derivatives import whale_jacobian
from bayes_whales.models.values import take
from tests import reference_whales as reference

VARYING = {
    "carrying_capacity": {"cv": 0.05, "autocorrelation": 0.6},
    "priors.catch_bias": {"dist": "Uniform", "lower": 0.9, "upper": 1.3},
    "last_biased_catch_year": 1914,
    "calf_mortality_share": 0.4,
}
# Keeps the stock below K, where strong compensation makes it chaotic and no two programs agree.
CALM = {"priors.msyr.upper": 0.03}


def admitted(stock, size, seed=0):
    params, _ = stock.complete(stock.draw_inputs(20 * size, np.random.default_rng(seed)))
    return take(params, slice(size))


def each_draw(params):
    return [{name: values[i] for name, values in params.items()} for i in range(len(params["K"]))]


def plain_baleen2(stock, draw, catch):
    settings = stock.population.settings
    ages = (draw["a_m"], draw["a_T"], draw["s_juv"], draw["s_adult"], int(settings.plus_group))
    maturity, survival = reference.schedules(*ages, knife_edge=settings.knife_edge)
    z, msyl = reference.compensation(maturity, survival, 1 / draw["c_min"], draw["msyr"])
    capacity = None
    if "capacity_noise" in draw:
        capacity = draw["K"] * np.exp(stock.population.log_capacity(draw["capacity_noise"]))
    numbers = reference.baleen2(maturity, survival, 1 / draw["c_min"], z, draw["K"], catch, capacity)
    return numbers, numbers @ maturity, msyl


@pytest.mark.parametrize("overrides", [{}, {"schedules": "knife-edge"}, VARYING], ids=str)
def test_baleen2_matches_the_plain_version(overrides):
    stock = bw.load("bowhead", CALM | overrides)
    params = admitted(stock, 20)
    run = stock.population.run(params, ["calves", "mature"])
    outputs = stock.evaluate(params, detail=True) | {name: run[name] for name in ("calves", "mature")}
    for draw, ours in zip(each_draw(params), each_draw(outputs), strict=True):
        catch = stock.population.catch * np.where(np.arange(1848, 2003) <= 1914, draw["catch_bias"], 1)
        numbers, mature, msyl = plain_baleen2(stock, draw, catch)
        population = numbers[:, 1:].sum(axis=1)
        share = overrides.get("calf_mortality_share", 0)
        calves = (1 - share) * numbers[:, 0] + share * 0.5 * mature / draw["c_min"]
        counted = slice(1985 - 1848, 1993 - 1848)
        slope = np.polyfit(np.arange(16), np.log(population[1978 - 1848 : 1994 - 1848]), 1)[0]
        expected = {
            "population": population[:151],
            "msyl": msyl,
            "depletion": population[150] / draw["K"],
            "depletion_mature": mature[150] / mature[0],
            "relative_to_msyl": population[150] / (msyl * draw["K"]),
            "p_min": population[:151].min(),
            "slope": np.expm1(slope),
            "calves": (calves / (calves + population))[counted].mean(),
            "mature": (mature / (calves + population))[counted].mean(),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(ours[name], value, rtol=1e-8, err_msg=name)
        assert population[1993 - 1848] == pytest.approx(draw["p_ref"], rel=1e-8)

        catch[150] = ours["RY"]
        replaced = plain_baleen2(stock, draw, catch)[0][:, 1:].sum(axis=1)
        assert replaced[151] == pytest.approx(replaced[150], rel=1e-9)
        most = 0.9 * draw["msyr"] * msyl * draw["K"]
        assert ours["Q0"] == pytest.approx(most if ours["depletion"] > msyl else min(most, ours["RY"] - 1))


def test_the_same_draws_are_excluded_as_by_the_plain_version():
    stock = bw.load("bowhead")
    inputs = stock.draw_inputs(150, np.random.default_rng(1))
    params, kept = stock.complete(inputs)
    biology = zip(*(inputs[name] for name in ("a_m", "a_T", "s_adult", "c_min", "msyr", "msyl")), strict=True)
    roots = [reference.solve_s_juv(a_m, a_t, s, 1 / c, r, level, 30) for a_m, a_t, s, c, r, level in biology]
    assert kept.tolist() == [root is not None for root in roots]
    np.testing.assert_allclose(params["s_juv"], [root for root in roots if root is not None], rtol=1e-10)


def test_msyr_is_where_the_equilibrium_yield_peaks():
    stock = bw.load("bowhead")
    for draw in each_draw(admitted(stock, 5)):
        maturity, survival = reference.schedules(draw["a_m"], draw["a_T"], draw["s_juv"], draw["s_adult"], 30)
        rates = draw["msyr"] * np.array([0, 0.999, 1, 1.001])
        f_zero, *needed = (2 / (maturity @ reference.per_calf(survival, rate)) for rate in rates)
        levels = ((1 / draw["c_min"] - np.array(needed)) / (1 / draw["c_min"] - f_zero)) ** (1 / draw["z"])
        assert (rates[1:] * levels).argmax() == 1
        assert levels[1] == pytest.approx(draw["msyl"])


@pytest.mark.parametrize("z", [0.5, 1, 2.39])
def test_production_matches_the_plain_version(z):
    stock = bw.load("bowhead-schaefer", {"priors.z": z})
    params = admitted(stock, 20)
    for draw, ours in zip(each_draw(params), each_draw(stock.evaluate(params, detail=True)), strict=True):
        population = reference.production(draw["msyr"], z, draw["K"], stock.population.catch)
        np.testing.assert_allclose(ours["population"], population[:151], rtol=1e-8)
        assert population[145] == pytest.approx(draw["p_ref"], rel=1e-8)
        assert ours["RY"] == pytest.approx(population[151] - population[150] + stock.population.catch[150])
        assert ours["msyl"] == pytest.approx((z + 1) ** (-1 / z))


def test_a_draw_does_not_depend_on_its_neighbours():
    stock = bw.load("bowhead", CALM)
    inputs = stock.draw_inputs(200, np.random.default_rng(2))
    together, kept = stock.complete(inputs)
    backwards, _ = stock.complete(take(inputs, slice(None, None, -1)))
    np.testing.assert_array_equal(backwards["K"][::-1], together["K"])
    alone, _ = stock.complete(take(inputs, np.flatnonzero(kept)[:1]))
    assert alone["K"][0] == pytest.approx(together["K"][0], rel=1e-11)


def test_a_forwards_run_from_too_small_a_k_is_excluded():
    stock = bw.load("bowhead-pdm")
    params, kept = stock.complete({"K": np.array([5_000.0, 14_700.0]), "msyr": np.full(2, 0.02)})
    assert kept.tolist() == [False, True]
    assert params["p_ref"] == pytest.approx(
        reference.production(0.02, 2, 14_700, stock.population.catch)[145]
    )


@pytest.mark.parametrize(
    ("name", "overrides", "solve_c_min"),
    [
        ("bowhead", {}, False),
        ("bowhead", {}, True),
        ("bowhead", VARYING, False),
        ("bowhead-schaefer", {}, False),
    ],
)
def test_the_jacobian_matches_finite_differences(name, overrides, solve_c_min):
    stock = bw.load(name, CALM | overrides)
    model = stock.population.backwards(solve_c_min=solve_c_min)
    names = [quantity.name for quantity in stock.quantities] + list(stock.observations.classes)
    constants = model.constants(model.picks(names, [1860, 1915, 1978, 1998]))
    draws = model.draws(admitted(stock, 4))
    values, jacobian = whale_outputs(draws, True, *constants)
    for column in [*range(row.INPUTS), *range(row.INPUTS, draws.shape[1], 37)]:
        size = np.maximum(np.abs(draws[:, [column]]), 0.02)
        step = 1e-5 * size * np.eye(draws.shape[1])[column]
        above, below = (whale_outputs(draws + sign * step, False, *constants)[0] for sign in (1, -1))
        np.testing.assert_allclose(
            jacobian[:, :, column] * size / values, (above - below) / 2e-5 / values, rtol=1e-4, atol=1e-5
        )


@pytest.mark.parametrize("overrides", [CALM, CALM | VARYING], ids=str)
def test_draws_side_by_side_get_what_each_gets_alone(overrides):
    stock = bw.load("bowhead", overrides)
    model = stock.population.backwards()
    settings, catch, limits, picks = model.constants(model.picks(["survived", "K", "RY"], [1915, 1988]))
    draws = model.draws(stock.draw_inputs(151, np.random.default_rng(3)))
    values, jacobian = whale_outputs(draws, True, settings, catch, limits, picks)
    np.testing.assert_allclose(solve_draws(draws, settings, catch, limits, picks), values, rtol=1e-8)
    np.testing.assert_allclose(whale_jacobian(draws, settings, catch, picks), jacobian, rtol=1e-6, atol=1e-6)
    excluded = values[:, 0] == 0
    assert 0 < excluded.sum() < len(draws) - 32
    assert not jacobian[excluded].any()


def test_the_op_passes_verify_grad():
    stock = bw.load("bowhead", CALM)
    model = stock.population.backwards()
    picks = model.picks(["K", "RY"], [1915, 1988])
    draws = model.draws(admitted(stock, 2))
    verify_grad(
        lambda factor: KernelOp(whale_outputs, len(picks))(draws * factor, *model.constants(picks)),
        [np.ones_like(draws)],
        rng=np.random.default_rng(0),
        eps=1e-6,
        abs_tol=1e-2,
        mode="FAST_COMPILE",
    )


def test_a_chaotic_stock_is_kept_and_puts_no_force_on_a_sampler():
    stock = bw.load("bowhead")
    inputs = {
        "a_T": 2,
        "a_m": 14,
        "c_min": 2.5,
        "msyl": 0.94,
        "msyr": 0.055,
        "s_adult": 0.994,
        "p_ref": 11_000,
    }
    params, kept = stock.complete({name: np.array([float(value)]) for name, value in inputs.items()})
    population = stock.evaluate(params, detail=True)["population"][0]
    assert kept.all()
    assert np.abs(np.diff(population[-30:])).max() > 0.01 * population[-1]
    model = stock.population.backwards()
    assert not whale_outputs(model.draws(params), True, *model.constants(model.picks(["K"])))[1].any()
