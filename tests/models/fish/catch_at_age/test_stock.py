import numpy as np
import pytest
from scipy.optimize import approx_fprime

from bayes_whales.dynamics.solvers import laplace
from bayes_whales.dynamics.solvers.laplace_filter import recursive_residuals
from bayes_whales.methods.confidence.delta import normals
from bayes_whales.methods.options import Options
from bayes_whales.models.fish.catch_at_age import simulation
from tests import reference_catch_at_age as reference
from tests.fish_stocks import generators, load


def log_sd(stock, name):
    return normals(stock, stock.estimate, Options(detail=True))[name].sd[0]


def test_joint_draws_have_the_variances_of_the_surface_and_are_linked_across_years(plaice):
    draws = plaice.surface(plaice.estimate).draw(np.random.default_rng(0), 3000)
    logs = np.log(plaice.evaluate(draws, detail=True)["ssb_by_year"])
    np.testing.assert_allclose(logs.std(axis=0), log_sd(plaice, "ssb_by_year"), rtol=0.06)
    correlation = np.corrcoef(logs.T)[5]
    assert correlation[6] > 0.3 > 0.1 > abs(correlation[25])


def test_the_profiles_objective_has_the_fit_as_its_minimum_and_an_exact_gradient(plaice):
    surface = plaice.surface(plaice.estimate)
    value, gradient = surface.objective(surface.centre[None])
    assert value == pytest.approx(plaice.best.point.value)
    np.testing.assert_allclose(gradient, 0, atol=5e-3)
    axes = np.linalg.cholesky(surface.covariance)
    step = axes @ np.random.default_rng(0).normal(0, 0.1, len(axes))
    value, gradient = surface.objective((surface.centre + step)[None])
    assert value - plaice.best.point.value == pytest.approx(
        step @ np.linalg.solve(surface.covariance, step) / 2, 0.05
    )
    slopes = approx_fprime(surface.centre + step, lambda x: surface.objective(x[None])[0][0], 1e-5)
    np.testing.assert_allclose(gradient[0], slopes, atol=0.02)


def test_refits_to_simulated_data_recover_the_process_and_scatter_as_the_delta_method_says(plaice):
    rngs = generators(60)
    fits = plaice.fit(plaice.simulate(plaice.estimate, rngs), rngs, start=plaice.estimate)
    found = plaice.evaluate(fits.params)
    assert fits.converged.all()
    for name in ("sd_f", "sd_recruitment", "sd_survival", "sd_catch"):
        assert np.median(found[name]) == pytest.approx(plaice.estimate[name][0], rel=0.1)
    assert np.log(found["ssb"]).std() == pytest.approx(log_sd(plaice, "ssb"), rel=0.3)


def test_colouring_and_whitening_are_inverses_that_match_the_precision(small):
    check_colouring(small)


def test_simulated_data_follow_the_weights_and_correlations(general):
    check_colouring(general)
    likelihood, point = general._likelihood({}, {}), general.best.point
    predicted = likelihood.data - likelihood.errors(point.theta, point.states).error
    np.testing.assert_allclose(
        np.log(general.predict(general.estimate)[0]), predicted[general.equations.of_indices]
    )

    data = general.simulate(general.estimate, generators(2000))
    errors = np.log(data["index"] / general.predict(general.estimate))
    sd = general.estimate["sd_index"][0, general.observations.series]
    np.testing.assert_allclose(
        errors.std(axis=0), sd / np.sqrt(np.nan_to_num(general.observations.weights, nan=1)), 0.08
    )
    first_year = general.surveys().query("index == 'Trawl' and year == 2002").index
    expected = reference.correlation(general.layout.indices[1], point.theta)
    np.testing.assert_allclose(np.corrcoef(errors[:, first_year].T), expected, atol=0.08)
    if general.settings.catch_at_age.catch_weighting == "variance":
        variances = np.log(data["catch_numbers"][:, -1]).var(axis=0)
        np.testing.assert_allclose(variances, general.fishery.data.catch_observation_weights[-1], 0.15)


def test_a_new_years_errors_have_the_recent_weights(general):
    rng = np.random.default_rng(0)  # the first series is the egg survey
    index = np.array([general.draw_year_errors(general.estimate, rng)[1][1:] for _ in range(600)])
    recent = general.fishery.data.indices[1].weights[-6:-1, :2].mean(axis=0)
    expected = general.estimate["sd_index"][0, 1:3] / np.sqrt(recent)
    np.testing.assert_allclose(index.std(axis=0)[:2], expected, rtol=0.12)
    linked = reference.correlation(general.layout.indices[1], general.best.point.theta)
    np.testing.assert_allclose(np.corrcoef(index.T), linked, atol=0.15)


def test_a_start_from_more_years_or_fewer_finds_the_same_fit(plaice):
    past = plaice.peel(2).stock
    for stock, start in ((past, plaice), (plaice, past)):
        again = type(stock)(stock.fishery.inputs, start.estimate)
        assert again.best.point.value == pytest.approx(stock.best.point.value, abs=1e-6)


def check_colouring(small):
    equations, theta = small.equations, np.random.default_rng(2).normal(0.3, 0.2, len(small.layout.entries))
    scores = np.random.default_rng(3).standard_normal((1, len(equations.year)))
    errors, pairs, noise = (
        simulation.colour(equations, theta, scores),
        equations.pairs,
        equations.noise(theta)[0],
    )
    np.testing.assert_allclose(simulation.whiten(equations, theta, errors), scores, atol=1e-12)
    z = errors[0] * noise.per_sd
    assert z[pairs.row] * noise.inverse[pairs.cell] @ z[pairs.column] == pytest.approx((scores**2).sum())


def test_resampling_in_order_gives_data_near_the_real_ones(plaice):
    residuals, _ = plaice.residuals(plaice.estimate)
    data = plaice.data_from_residuals(plaice.estimate, residuals[None])
    fitted = plaice.predict(plaice.estimate)
    again, real = (np.log(each["index"] / fitted)[0] for each in (data, plaice.observed))
    assert np.corrcoef(again, real)[0, 1] > 0.98


def test_mca_holds_its_sds_and_natural_mortality(small_file):
    stock = load(small_file, priors__natural_mortality={"dist": "Uniform", "lower": 0.1, "upper": 0.4})
    rngs = generators(12)
    data, fixed = stock.mca_inputs(rngs)
    fits = stock.fit(data, rngs, fixed, stock.estimate)
    assert fits.converged.all() and np.isnan(data["catch_numbers"][:, 4]).all()
    np.testing.assert_array_equal(fits.params["sd_catch"], fixed["sd_catch"])
    assert np.corrcoef(fixed["natural_mortality"], fits.params["log_numbers"][:, 0, 0])[0, 1] > 0.5


def test_recursive_residuals_are_those_of_refitting_row_by_row():
    rng = np.random.default_rng(0)
    starts = np.repeat(np.arange(5), 4)
    state, slope, errors = (starts[:, None] + np.arange(3)), rng.normal(size=(20, 3)), rng.normal(size=20)
    found = recursive_residuals(errors, 3 * np.arange(21), state.ravel(), slope.ravel(), 7, 3)
    jacobian = np.zeros((20, 7))
    np.put_along_axis(jacobian, state, slope, axis=1)
    assert np.isnan(found).sum() == 7
    for i in np.flatnonzero(np.isfinite(found)):
        weights = jacobian[i] @ np.linalg.pinv(jacobian[:i])
        assert found[i] == pytest.approx((errors[i] - weights @ errors[:i]) / np.sqrt(1 + weights @ weights))


def test_residuals_are_independent_and_standard_normal_when_the_model_holds():
    stock = load("channel-plaice", catch_at_age={"indices": {"FSP-7e": {"correlation": "ar1"}}})
    worlds = [stock.with_data(stock.simulate(stock.estimate, [rng])) for rng in generators(6)]
    for frames in ([w.innovations({}) for w in worlds], [w.process_residuals() for w in worlds[:1]]):
        tables = np.array(
            [f.pivot(index="year", columns=["index", "age"], values="residual") for f in frames]
        )
        error = 3 / np.sqrt(np.isfinite(tables).sum())
        assert np.nanmean(tables) == pytest.approx(0, abs=error)
        assert np.nanstd(tables) == pytest.approx(1, abs=error)
        assert np.nanmean(tables[:, 1:] * tables[:, :-1]) == pytest.approx(0, abs=error)
        assert np.nanmean(tables[..., 1:] * tables[..., :-1]) == pytest.approx(0, abs=error)


def test_jittered_starts_find_the_same_fit(plaice):
    fits = plaice.jitter()
    assert len(fits) == 10 and fits["converged"].all()
    assert fits["gain"].abs().max() < 1e-5 and 0 < fits["shift"].max() < 1e-3


def test_a_peel_of_simulated_data_keeps_those_data(plaice):
    data = plaice.simulate(plaice.estimate, generators(1))
    past = plaice.with_data(data).peel(3).stock
    np.testing.assert_array_equal(past.observed["catch_numbers"], data["catch_numbers"][:, :-3])
    np.testing.assert_array_equal(past.observed["drift"], data["drift"][:, :-3])
    assert np.isin(past.observed["index"], data["index"]).all()


def test_a_fit_that_stops_early_says_so(small_file, monkeypatch):
    monkeypatch.setattr(laplace, "MAX_STEPS", 1)
    stock = load(small_file)
    assert not stock.fit(stock.observed, generators(1)).converged[0]
    assert any("did not converge" in text and "share" in text for text in stock.warnings)
