import numpy as np
import pytest

from bayes_whales.errors import InputError
from bayes_whales.models.protocol import Policy
from tests.fish_stocks import Survey, generators, load, made_up, shipped


@pytest.fixture(scope="module")
def stock():
    return shipped("simulated-swordfish")


@pytest.fixture(scope="module")
def draws(stock):
    data, fixed = stock.mca_inputs(generators(20))
    return stock.fit(data, generators(20), fixed).params


def test_a_constant_catch_is_taken_exactly(stock, draws):
    future = stock.project(draws, [Policy(catch=9_000), Policy(catch=0)], generators(20))
    np.testing.assert_allclose(future.catch, np.tile([9_000, 0], (20, 1)), atol=1e-6)
    np.testing.assert_allclose(future.size[:, 0], stock.evaluate(draws)["ssb"])
    assert future.years.tolist() == [1989, 1990, 1991]
    assert not future.collapsed.any()


def test_with_no_catch_each_draw_decays_at_its_own_natural_mortality(stock, draws):
    future = stock.project(draws, [Policy(catch=0)], generators(20))
    left = stock.history(draws).numbers[:, -1] * np.exp(-draws["natural_mortality"][:, None])
    weights = stock.fishery.data.stock_weights[-1]
    np.testing.assert_allclose(future.size[:, 1], left[:, 3:] @ np.append(weights[4:], weights[-1]))


@pytest.mark.parametrize(("rule", "quantity"), [("status-quo", "fbar"), ("f01", "f01"), ("fmax", "fmax")])
def test_a_rule_sets_each_draws_f(stock, draws, rule, quantity):
    future = stock.project(draws, [Policy(rule=rule, multiplier=0.8)], generators(20))
    np.testing.assert_allclose(future.extra["fbar"][:, 0], 0.8 * stock.evaluate(draws)[quantity])


def test_recruits_are_resampled_from_the_draws_own_past(stock, draws):
    future = stock.project(draws, [Policy(rule="f01")] * 30, generators(20))
    for drawn, past in zip(future.extra["recruitment"], stock.history(draws).numbers[:, :10, 0], strict=True):
        assert np.isin(drawn, past).all()
        assert len(set(drawn)) > 5


def test_a_catch_that_cannot_be_supplied_is_a_collapse(stock, draws):
    future = stock.project(draws, [Policy(catch=1e6), Policy(catch=1), Policy(rule="f01")], generators(20))
    assert future.collapsed.all()
    assert (future.size[:, 1:] == 0).all()
    assert (future.catch[:, 1:] == 0).all()


def test_an_undefined_fmax_is_refused():
    stock = load("simulated-swordfish", data__catch_weights=1.0)
    with pytest.raises(InputError, match="fmax is undefined in 1 of 1 draws"):
        stock.project(stock.estimate, [Policy(rule="fmax")], generators(1))


def test_a_stock_fished_at_f01_settles_at_the_reference_size():
    stock = load("simulated-swordfish", recruitment_years=1)
    future = stock.project(stock.estimate, [Policy(rule="f01")] * 80, generators(1))
    status = stock.status(stock.estimate)
    assert future.size[0, -1] == pytest.approx(status.reference_size[0])
    assert status.harvest == pytest.approx(1 / stock.evaluate(stock.estimate)["f01_multiplier"])


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_a_peel_drops_the_last_years_and_predicts_them(tmp_path, model):
    surveys = [
        Survey("autumn", range(1990, 2015), range(1, 8), start=0.8, end=0.9),
        Survey("winter", range(1990, 2016), range(2, 6)),
        Survey("new", range(2011, 2015), range(2, 4)),
    ]
    stock = load(
        made_up(tmp_path, range(1990, 2015), range(1, 9), surveys, index_cv=0.05),
        model=model,
        xsa={"shrink_se": 3, "q_plateau_age": 4},
    )
    peel = stock.peel(3)
    assert peel.stock.surveys().groupby("index")["year"].max().to_dict() == {"autumn": 2011, "winter": 2012}
    assert peel.held_out.groupby("index")["year"].min().to_dict() == {"autumn": 2012, "winter": 2013}
    assert "new" in peel.notes[0]
    errors = np.log(peel.predict(peel.stock.estimate)[0] / peel.held_out["observed"])
    assert np.sqrt(np.mean(errors**2)) < 0.15
