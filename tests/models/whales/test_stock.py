import numpy as np
import pytest
from scipy import integrate, stats

import bayes_whales as bw
from bayes_whales.models.protocol import Policy
from bayes_whales.models.values import take


def prior_draws(stock, size=300, seed=0):
    return stock.complete(stock.draw_inputs(size, np.random.default_rng(seed)))[0]


def generators(count, seed=0):
    return np.random.default_rng(seed).spawn(count)


def test_the_likelihood_is_that_of_the_paper():
    stock = bw.load("bowhead", {"bias.median": 0.9})
    params, data = take(prior_draws(stock), slice(1)), stock.inputs.data
    run = stock.population.run(params, ["calves", "mature"], data.abundance.years[:10])
    sd = np.sqrt(np.log1p(data.abundance.cv[:10] ** 2))
    covariance = data.correlation[:10, :10] * np.outer(sd, sd) + 0.026**2
    logs = np.log(data.abundance.estimate[:10])
    expected = (
        stats.multivariate_normal.logpdf(logs, np.log(0.9 * run["population"][0]), covariance) - logs.sum()
    )
    expected += stats.t.logpdf(0.052, 5, run["calves"], 0.0164) + stats.t.logpdf(
        0.411, 5, run["mature"], 0.0286
    )
    np.testing.assert_allclose(stock.log_likelihood(params), expected)


def test_each_catchability_is_integrated_out(with_indices):
    without, stock = bw.load("bowhead-pdm"), bw.load("bowhead-pdm", with_indices)
    params = take(prior_draws(stock), slice(1))
    expected = without.log_likelihood(params)[0]
    for index in stock.inputs.data.indices:
        population = stock.population.run(params, years=index.years)["population"][0]
        sd, centre = np.sqrt(np.log1p(index.cv**2)), np.log(index.estimate / population).mean()
        log_q = centre + np.linspace(-2, 2, 2_001)
        density = stats.lognorm.pdf(index.estimate, sd, scale=np.exp(log_q)[:, None] * population).prod(
            axis=1
        )
        expected += np.log(integrate.trapezoid(density, log_q))
    assert stock.log_likelihood(params)[0] == pytest.approx(expected)


@pytest.mark.parametrize("errors", ["lognormal", "normal"])
def test_simulated_data_have_the_stated_errors(errors, with_indices):
    stock = bw.load("bowhead", with_indices | {"abundance_error": errors, "cv_multiplier": 0.5})
    params, seen = take(prior_draws(stock), slice(1)), stock.observations
    data, scale = stock.simulate(params, generators(4_000)), np.log if errors == "lognormal" else np.asarray
    expected, cv = stock.expected(params)[0], 0.5 * stock.inputs.data.abundance.cv[:10]
    size = 1 if errors == "lognormal" else stock.observed["abundance"][0]
    sd = np.sqrt(np.log1p(cv**2)) if errors == "lognormal" else cv * size
    misses = scale(data["abundance"]) - scale(expected[:10])
    np.testing.assert_allclose(misses.std(axis=0), np.hypot(sd, 0.026 * size), rtol=0.05)
    assert np.abs(misses.mean(axis=0) / sd).max() < 0.07
    np.testing.assert_allclose(np.median(data["indices"], axis=0), expected[10:17], rtol=0.02)

    residuals, _ = stock.residuals(params)
    again = stock.data_from_residuals(params, residuals[None])
    np.testing.assert_allclose(seen.as_rows(again), seen.as_rows(stock.observed))


@pytest.mark.parametrize(("name", "errors"), [("bowhead", "lognormal"), ("bowhead-schaefer", "normal")])
def test_the_fit_has_an_exact_gradient(name, errors, with_indices):
    stock = bw.load(name, with_indices | {"abundance_error": errors})
    surface = stock.surface(take(prior_draws(stock), slice(1)))
    steps = 1e-6 * np.eye(len(surface.centre))
    differences = (
        surface.objective(surface.centre + steps)[0] - surface.objective(surface.centre - steps)[0]
    ) / 2e-6
    np.testing.assert_allclose(
        surface.objective(surface.centre[None])[1][0], differences, rtol=1e-4, atol=1e-4
    )


def test_noise_free_data_give_back_the_truth(with_indices):
    stock = bw.load("bowhead-schaefer", with_indices | {"priors.z": 2.39})
    truth, _ = stock.complete({"msyr": np.array([0.031]), "p_ref": np.array([6_500.0])})
    fit = stock.fit(stock.observations.as_data(stock.expected(truth)), generators(1))
    for name in ("msyr", "K", "log_catchability"):
        np.testing.assert_allclose(fit.params[name], truth[name], rtol=1e-3)


def test_mca_holds_the_biology_and_fits_k_and_msyr():
    stock = bw.load("bowhead")
    rngs = generators(200)
    data, fixed = stock.mca_inputs(rngs)
    assert set(fixed) == {"a_T", "a_m", "c_min", "msyl", "s_adult"}
    np.testing.assert_allclose(data["abundance"].mean(axis=0), stock.observed["abundance"][0], rtol=0.08)
    fits = stock.fit(take(data, slice(20)), rngs[:20], take(fixed, slice(20)))
    assert fits.converged.all()
    assert (fits.params["s_juv"] <= fits.params["s_adult"]).all()
    for name, values in fixed.items():
        np.testing.assert_array_equal(fits.params[name], values[:20])

    first = stock.with_data(take(data, slice(1)))
    msyr, p_ref = (
        axis.ravel() for axis in np.meshgrid(np.linspace(1e-3, 0.07, 70), np.linspace(5e3, 11e3, 61))
    )
    grid, _ = first.complete(take(fixed, slice(1)) | {"msyr": msyr, "p_ref": p_ref})
    assert 0 <= -fits.objective[0] - first.log_likelihood(grid).max() < 0.5


@pytest.mark.parametrize(
    "neutral",
    [
        {"priors.catch_bias": 1},
        {"carrying_capacity": {"cv": 0, "autocorrelation": 0.5}},
        {"calf_mortality_share": 0},
    ],
    ids=str,
)
def test_a_variant_at_its_neutral_setting_is_the_base_model(neutral):
    base, variant = (
        bw.assess(bw.load("bowhead", o), "sir", proposals=30_000, draws=200) for o in ({}, neutral)
    )
    for name in ("K", "Q0", "population"):
        np.testing.assert_array_equal(variant["posterior"][name], base["posterior"][name])


def test_variants_approach_the_base_model_and_differ_away_from_it():
    base = bw.load("bowhead", {"priors.msyr.upper": 0.03})
    inputs = take(prior_draws(base), slice(20))
    inputs = {name: inputs[name] for name in base.priors}
    noise = {"capacity_noise": np.random.default_rng(0).normal(size=(20, 156))}

    def distance(overrides, extra):
        stock = bw.load("bowhead", overrides)
        ours, theirs = (
            s.log_likelihood(s.complete(given)[0]) for s, given in ((stock, inputs | extra), (base, inputs))
        )
        return np.abs(ours - theirs).max()

    for small in (1e-8, 0.1):
        distances = np.array(
            [
                distance({"priors.catch_bias": 1 + small}, {}),
                distance({"carrying_capacity.cv": small + 1e-7}, noise),
                distance({"calf_mortality_share": small}, {}),
            ]
        )
        assert (distances < 1e-5).all() if small < 0.1 else (distances > 1e-3).all()


def test_the_carrying_capacity_varies_as_stated():
    population = bw.load("bowhead", {"carrying_capacity": {"cv": 0.3, "autocorrelation": 0.7}}).population
    logs = population.log_capacity(np.random.default_rng(0).normal(size=(20_000, 156)))[:, [0, 99, 100]]
    np.testing.assert_allclose(np.exp(logs).mean(axis=0), 1, atol=0.01)
    np.testing.assert_allclose(np.exp(logs).std(axis=0), 0.3, rtol=0.03)
    assert np.corrcoef(logs[:, 1:].T)[0, 1] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("name", ["bowhead", "bowhead-2003", "bowhead-schaefer"])
def test_a_year_at_the_replacement_yield_leaves_the_population_unchanged(name):
    stock = bw.load(name, {"priors.catch_bias": 1.2})
    for draw in range(3):
        params = take(prior_draws(stock), [draw])
        outputs = stock.evaluate(params)
        size = stock.project(params, [Policy(catch=outputs["RY"][0])], generators(1)).size
        np.testing.assert_allclose(size, outputs["p_report"][0], rtol=1e-10)


@pytest.mark.parametrize("name", ["bowhead", "bowhead-schaefer"])
def test_a_stock_at_k_stays_there_and_an_impossible_catch_collapses_it(name):
    stock = bw.load(name, {"report_year": 1848})
    params = take(prior_draws(stock), slice(5))
    untouched = stock.project(params, [Policy(catch=0)] * 50, generators(5))
    np.testing.assert_allclose(untouched.size / params["K"][:, None], 1, rtol=1e-10)
    hunted = stock.project(params, [Policy(catch=9_000)] * 6, generators(5))
    assert hunted.collapsed.all()
    assert not untouched.collapsed.any()
    assert (hunted.size[:, -1] == 0).all()


def test_a_peel_drops_the_latest_surveys_and_predicts_them(with_indices):
    stock = bw.load("bowhead", with_indices)
    peel = stock.peel(4)
    assert peel.last_year == 1988
    assert set(peel.stock.observed) == {"abundance", "indices"}
    assert peel.held_out[["index", "year"]].to_numpy().tolist() == [["Abundance", 1993], ["aerial", 1992]]
    assert [note.split()[0] for note in peel.notes] == ["acoustic", "The"]
    params = prior_draws(peel.stock)
    np.testing.assert_allclose(peel.predict(params)[:, 0], params["p_ref"], rtol=0.05)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"report_year": 2010}, r"report_year.*2010 is outside the modelled years, 1848 to 2003"),
        ({"priors.msyr": 2.5}, r"priors.msyr.*a fraction, not a percentage"),
        ({"priors.msyl": {"dist": "Uniform", "lower": 40, "upper": 95}}, r"priors.msyl.*not a percentage"),
        ({"priors.s_adult": {"dist": "Flat"}}, r"priors.s_adult.*must be proper"),
        ({"priors.s_adult": None}, r"priors.*s_adult"),
        ({"bounds.msry": [0, 1]}, r"bounds.msry.*did you mean 'msyr'"),
        ({"bounds.msyr": [1, 0]}, r"bounds.msyr.*smaller number first"),
        ({"last_survey_year": 1970}, r"leaves no surveys"),
        ({"slope_years": [1990, 1990]}, r"at least two years"),
        ({"solve_for": "c_min"}, r"s_juv_ratio"),
    ],
    ids=str,
)
def test_impossible_settings_are_refused_by_name(overrides, message):
    with pytest.raises(bw.InputError, match=message):
        bw.load("bowhead", overrides)


@pytest.mark.parametrize("method", ["sir", "ml", "mca", "nuts"])
def test_priors_that_no_draw_survives_are_refused(method):
    with pytest.raises(bw.InputError, match=r"surviv|admits none"):
        bw.assess(bw.load("bowhead", {"priors.s_adult": 0.8}), method, draws=100, proposals=10_000)


def test_a_prior_that_reaches_past_what_is_possible_is_cut_with_a_note():
    stock = bw.load("bowhead-schaefer", {"priors.msyr": {"dist": "Normal", "mu": 0.02, "sigma": 0.02}})
    assert stock.priors["msyr"].lower == 0
    assert any("15.87%" in note for note in stock.notes)


@pytest.mark.parametrize(
    ("overrides", "suits"),
    [
        ({"whole_ages": True}, False),
        ({"schedules": "knife-edge"}, False),
        ({"priors.a_T": {"dist": "DiscreteUniform", "lower": 1, "upper": 9}}, False),
        ({"schedules": "knife-edge", "priors.a_T": 4, "priors.a_m": 20}, True),
    ],
    ids=str,
)
def test_nuts_is_refused_where_whole_ages_put_steps_in_the_density(overrides, suits):
    methods = bw.suitable_methods(bw.load("bowhead", overrides))
    assert ("nuts" in methods) == suits
    assert {"sir", "smc"} <= set(methods)


def test_the_series_of_a_stock_can_be_left_out_one_by_one(with_indices):
    plain, stock = bw.load("bowhead-pdm"), bw.load("bowhead-pdm", with_indices)
    fewer, params = stock.without_index("aerial").without_index("acoustic"), prior_draws(plain)
    np.testing.assert_array_equal(fewer.log_likelihood(params), plain.log_likelihood(params))
    assert not stock.without_index("Abundance").surveys()["absolute"].any()
    with pytest.raises(bw.InputError, match="leaves no surveys"):
        fewer.without_index("Abundance")


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
@pytest.mark.parametrize("extra", [False, True])
def test_each_surveys_term_is_its_density_given_the_others(extra, with_indices):
    tree = bw.assess(
        stock := bw.load("bowhead", with_indices | {"extra_variance": extra}),
        "sir",
        proposals=20_000,
        draws=4,
    )
    draw, terms = tree["posterior"].isel(chain=0, draw=0), tree["log_likelihood"].isel(chain=0, draw=0)
    seen, logs = stock.observations, np.log(stock.observed["abundance"][0])
    errors = logs - np.log(draw["fitted"].values[:10])
    covariance = seen.cholesky @ seen.cholesky.T + (
        draw["extra_sd"].values[0] ** 2 * np.eye(10) if extra else 0
    )
    whole = stats.multivariate_normal.logpdf(errors, cov=covariance)
    others = [
        stats.multivariate_normal.logpdf(errors[rest], cov=covariance[rest][:, rest])
        for rest in ~np.eye(10, dtype=bool)
    ]
    np.testing.assert_allclose(terms["abundance"], whole - np.array(others) - logs)
    sd = (draw["fitted_sd"].values if extra else seen.sd)[10:]
    np.testing.assert_allclose(
        terms["indices"], stats.lognorm.logpdf(stock.observed["indices"][0], sd, scale=draw["fitted"][10:])
    )
    assert terms["proportions"].shape == (2,)
