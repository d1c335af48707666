import numpy as np
import pytest

from bayes_whales.models.protocol import Policy
from bayes_whales.models.registry import load_stock
from tests.fish_stocks import generators
from tests.inputs.stocks import MATURITY, WEIGHTS, fleet, fleets, gathered, stock_file


@pytest.mark.parametrize("model", ["adapt", "xsa"])
@pytest.mark.parametrize("closed", [[0], [10, 11], [18], [18, 19]])
def test_a_vpa_finds_the_true_stock_across_closed_years(model, closed):
    rng, effort = np.random.default_rng(1), np.full(51, 0.4)
    effort[30 + np.array(closed)] = 0
    f = np.outer(effort, np.minimum(np.arange(1, 31) / 3, 1))
    numbers, z = rng.lognormal(10, 0.5, (51, 1)).repeat(30, axis=1), f + 0.2
    for year in range(1, 51):
        numbers[year, 1:] = (numbers[year - 1] * np.exp(-z[year - 1]))[:-1]
    catch = gathered(numbers * f / z * -np.expm1(-z), 9)[30:50]
    survey = fleets(fleet("Spring", (numbers * np.exp(-z / 4))[30:50, :7]))
    keys = {"model": model, "data.missing_catch": "zero", "data.natural_mortality": 0.2}
    stock = load_stock(stock_file(keys, catch_numbers=catch, indices=survey))

    ssb = gathered(numbers, 9)[-1] @ (WEIGHTS * MATURITY)
    assert stock.evaluate(stock.estimate)["ssb"][0] == pytest.approx(ssb, rel=0.05)
    fished = np.flatnonzero(effort[30:50])[-1]
    found = stock.evaluate(stock.estimate, detail=True)
    last_fished = found["fishing_mortality"][0, fished]
    np.testing.assert_allclose(found["selectivity"][0], last_fished / found["fbar_by_year"][0, fished])
    np.testing.assert_allclose(found["selectivity"][0, :3], [1 / 3, 2 / 3, 1], rtol=0.1)
    assert stock.evaluate(stock.estimate)["tac"] == pytest.approx(found["tac"])
    status_quo = stock.project(stock.estimate, [Policy(rule="status-quo")], ()).catch
    assert (status_quo == 0) == (19 in closed)
    data, fixed = stock.mca_inputs(rngs := generators(5))
    assert stock.fit(data, rngs, fixed, stock.estimate).converged.all()
