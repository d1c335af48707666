import numpy as np
import pytest
from scipy.optimize import minimize

from bayes_whales.models.values import take
from tests.fish_stocks import generators, load, shipped


@pytest.mark.parametrize("errors", ["lognormal", "normal"])
def test_noise_free_indices_give_back_the_true_numbers(errors):
    stock = shipped("simulated-fish", adapt__errors=errors)
    truth = stock.true_params()
    fit = stock.fit({"index": stock.predict(truth)}, generators(1))
    assert fit.converged.all()
    found, true = (stock.history(params).numbers[0] for params in (fit.params, truth))
    np.testing.assert_allclose(found[:-1], true[:-1], rtol=1e-6)
    np.testing.assert_allclose(found[-1, 1:], true[-1, 1:], rtol=1e-6)


@pytest.mark.parametrize(
    "settings", [{}, {"adapt__errors": "normal"}, {"adapt__variances": "common"}, {"adapt__min_sd": 0.55}]
)
def test_the_fit_is_the_maximum_of_the_likelihood(settings):
    stock = shipped("simulated-fish", **settings)
    surface = stock.surface(stock.estimate)

    def objective(point):
        value, gradient = surface.objective(point[None])
        return value[0], gradient[0]

    best = minimize(objective, surface.centre + 0.1, jac=True, tol=1e-7)
    np.testing.assert_allclose(surface.centre, best.x, atol=1e-3)
    assert stock.fit(stock.observed, generators(1)).objective[0] == pytest.approx(best.fun, abs=1e-6)


def test_the_surface_has_the_gradient_of_its_objective_and_returns_to_the_fit():
    stock = shipped("simulated-fish")
    surface = stock.surface(stock.estimate)
    point, steps = surface.centre + 0.05, 1e-5 * np.eye(len(surface.centre))
    slopes = (surface.objective(point + steps)[0] - surface.objective(point - steps)[0]) / 2e-5
    np.testing.assert_allclose(surface.objective(point[None])[1][0], slopes, atol=1e-5)
    for name, values in surface.to_params(surface.centre[None]).items():
        np.testing.assert_allclose(values, stock.estimate[name], rtol=1e-10)


def test_the_covariance_predicts_the_scatter_of_refits():
    stock = shipped("simulated-fish")
    rngs, surface = generators(400), stock.surface(stock.estimate)
    fits = stock.fit(stock.simulate(stock.estimate, rngs), rngs, start=stock.estimate)
    survivors = [stock.formulation.log_survivors(take(fits.params, [row])) for row in range(400)]
    np.testing.assert_allclose(
        np.std(survivors, axis=0), np.sqrt(np.diag(surface.covariance))[:14], rtol=0.15
    )


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_a_refit_depends_on_neither_its_batch_nor_its_start(model):
    stock = shipped("simulated-fish", model=model)
    data = stock.simulate(stock.estimate, generators(5))
    together = stock.evaluate(stock.fit(data, generators(5), start=stock.estimate).params)
    alone = stock.evaluate(stock.fit(take(data, [3]), generators(1), start=stock.estimate).params)
    afar = stock.evaluate(stock.fit(take(data, [3]), generators(1), start=stock.true_params()).params)
    assert alone["ssb"][0] == pytest.approx(together["ssb"][3], rel=1e-13)
    assert afar["ssb"][0] == pytest.approx(together["ssb"][3], rel=1e-4)


@pytest.mark.parametrize("settings", [{}, {"adapt__errors": "normal"}, {"model": "xsa"}])
def test_a_fits_own_residuals_give_back_the_data(settings):
    stock = shipped("simulated-fish", **settings)
    residuals, _ = stock.residuals(stock.estimate)
    data = stock.data_from_residuals(stock.estimate, residuals[None])
    np.testing.assert_allclose(data["index"], stock.observed["index"], rtol=1e-9)
    assert residuals.std() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_a_bad_data_set_is_flagged_and_spoils_no_other(model):
    stock = shipped("simulated-fish", model=model)
    index = np.repeat(stock.observed["index"], 3, axis=0)
    index[1, 7] = np.nan
    assert stock.fit({"index": index}, generators(3)).converged.tolist() == [True, False, True]


@pytest.mark.parametrize("name", ["simulated-fish", "simulated-swordfish"])
@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_the_quantities_are_the_same_with_and_without_detail(name, model):
    stock = load(name, model=model, selectivity_years=3)
    brief, full = stock.evaluate(stock.estimate), stock.evaluate(stock.estimate, detail=True)
    assert list(brief) == [quantity.name for quantity in stock.quantities]
    for key, values in brief.items():
        np.testing.assert_allclose(values, full[key], rtol=1e-12)
    for key in full.keys() - brief.keys():
        assert full[key].shape[1:] == tuple(len(stock.coords[dim]) for dim in stock.dims[key])


def test_spawning_biomass_is_discounted_to_the_time_of_spawning():
    early = shipped("simulated-fish")
    late = load("simulated-fish", data__f_before_spawning=0.5, data__m_before_spawning=0.25)
    before, after = early.evaluate(early.estimate, True), late.evaluate(late.estimate, True)
    data = early.fishery.data
    alive = (before["numbers"] * np.exp(-0.5 * before["fishing_mortality"] - 0.05))[0]
    np.testing.assert_allclose(
        after["ssb_by_year"][0, :-1], (alive * data.maturity * data.stock_weights).sum(1)[:-1]
    )
    assert after["ssb"] == pytest.approx(before["ssb_by_year"][0, -1])
