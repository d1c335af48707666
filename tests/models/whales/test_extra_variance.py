import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayes_whales as bw
from bayes_whales.errors import InputError
from bayes_whales.methods.tree import problems_of
from bayes_whales.models.values import take

ON = {"extra_variance": True}


def one_draw(stock):
    params, _ = stock.complete(stock.draw_inputs(50, np.random.default_rng(1)))
    return take(params, slice(1))


@pytest.fixture
def scattered(tmp_path):
    """Simulated: an index that states a CV of 0.04, and scatters by 0.3 about the fitted bowheads."""
    truth = bw.assess("bowhead-schaefer", "ml")["point_estimate"]["population"].sel(year=range(1954, 1994))
    errors = np.random.default_rng(3).permutation(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    rows = [f"{year},{value},0.04" for year, value in enumerate(truth.values * np.exp(0.3 * errors), 1954)]
    (tmp_path / "index.csv").write_text("\n".join(["year,estimate,cv", *rows]))
    return bw.load("bowhead-schaefer", {"data.indices": str(tmp_path / "index.csv")} | ON)


@pytest.mark.parametrize("error", ["lognormal", "normal"])
def test_the_likelihood_is_that_of_the_widened_covariance(with_indices, error):
    chosen = {"extra_variance": ["abundance", "aerial"], "abundance_error": error}
    stock = bw.load("bowhead-schaefer", with_indices | chosen)
    params, seen = one_draw(stock), stock.observations
    extra = dict(zip(stock.coords["survey_series"], params["extra_sd"][0], strict=True))
    table = stock.surveys().assign(size=stock.population.run(params, years=seen.years)["population"][0])
    counts, stated = table[table["absolute"]], seen.cholesky @ seen.cholesky.T
    if error == "lognormal":
        covariance = stated + extra["Abundance"] ** 2 * np.eye(len(counts))
        right = stats.multivariate_normal.logpdf(np.log(counts.observed), np.log(counts["size"]), covariance)
        right -= np.log(counts.observed).sum()
    else:
        covariance = stated + np.diag((extra["Abundance"] * counts.observed) ** 2)
        right = stats.multivariate_normal.logpdf(counts.observed, counts["size"], covariance)
    for name, rows in table[~table["absolute"]].groupby("index"):
        sd = np.sqrt(np.log1p(rows.cv**2) + extra.get(name, 0) ** 2).to_numpy()
        log_q = np.log(rows.observed / rows["size"]).mean() + np.linspace(-3, 3, 601)
        density = stats.lognorm.pdf(rows.observed, sd, scale=np.outer(np.exp(log_q), rows["size"]))
        right += np.log(integrate.trapezoid(density.prod(axis=1), log_q))
    assert stock.log_likelihood(params)[0] == pytest.approx(right, abs=1e-8)


def test_the_fit_maximises_the_likelihood_over_the_extra_sds_too(scattered):
    fit = scattered.fit(scattered.observed, [np.random.default_rng(0)])

    def cost(x):
        inputs = {"msyr": x[:1] / 100, "p_ref": x[1:2] * 1000, "extra_sd": np.abs(x[None, 2:])}
        return -scattered.log_likelihood(scattered.complete(inputs)[0])[0]

    start = np.r_[100 * fit.params["msyr"], fit.params["p_ref"] / 1000, fit.params["extra_sd"][0]]
    assert cost(start) == pytest.approx(fit.objective[0], abs=1e-8)
    assert optimize.minimize(cost, start * 1.02, method="Nelder-Mead").fun > fit.objective[0] - 1e-4


@pytest.mark.parametrize("method", ["sir", "delta", "bootstrap", "npb", "mca"])
def test_every_method_finds_the_scatter(scattered, method):
    tree = bw.assess(scattered, method, draws=200, jobs=1)
    assert float(tree["posterior"]["extra_sd"].sel(survey_series="index").median()) == pytest.approx(
        0.3, abs=0.03
    )
    assert not problems_of(tree)


def test_simulated_data_have_the_total_sd(scattered):
    params = one_draw(scattered) | {"extra_sd": np.tile([0.0, 0.5], (400, 1))}
    data = scattered.simulate(params, np.random.default_rng(0).spawn(400))
    assert np.log(data["indices"]).std(axis=0).mean() == pytest.approx(np.hypot(0.5, 0.04), rel=0.02)


def test_a_fixed_extra_sd_is_a_larger_cv():
    fixed = bw.load("bowhead-pdm", {"priors.extra_sd": 0.1})
    cv = fixed.observations.cv[0]
    total = np.sqrt(np.expm1(np.log1p(cv**2) + 0.01)) if fixed.observations.lognormal else np.hypot(cv, 0.1)
    larger = bw.load("bowhead-pdm", {"cv_multiplier": float(total / cv)})
    assert fixed.log_likelihood(one_draw(fixed)) == pytest.approx(larger.log_likelihood(one_draw(larger)))


def test_a_series_too_short_to_show_its_scatter_is_named():
    assert "Abundance has too few estimates" in bw.load("bowhead-pdm", ON).warnings[0]
    assert not bw.load("bowhead-schaefer", ON).warnings


@pytest.mark.parametrize(("value", "cause"), [("aerial", "no series 'aerial'"), (0.2, "priors.extra_sd")])
def test_a_wrong_choice_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        bw.load("bowhead-schaefer", {"extra_variance": value})
