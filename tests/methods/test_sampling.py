import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import signal, stats

import bayes_whales as bw
from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.posterior import flat_model
from bayes_whales.methods.posterior.sampling import convergence
from bayes_whales.methods.tree import diagnostics_of, draws_of, problems_of
from tests.methods.level_stock import quantiles, run

LEVELS = [0.05, 0.5, 0.95]
SAMPLE = np.array([[48.0, 61, 39, 55, 52, 44, 66, 47]])


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """With its mean known, the variance has an inverse gamma posterior."""
    table = tmp_path_factory.mktemp("normal") / "sample.csv"
    np.savetxt(table, SAMPLE[0], header="x", comments="")
    return bw.load("normal", {"priors.mu": 50, "data.table": table})


def exact(sample):
    return stats.invgamma(1 + sample.size / 2, scale=100 + ((sample - 50) ** 2).sum() / 2)


@pytest.mark.parametrize("method", ["nuts", "smc"])
def test_a_sampler_finds_the_posterior_and_fills_every_group(stock, method, tmp_path):
    tree = run(method, stock)
    np.testing.assert_allclose(exact(SAMPLE).cdf(quantiles(tree, "variance")), LEVELS, atol=0.025)
    assert not problems_of(tree)
    assert tree["posterior_predictive"]["x"].dims == ("chain", "draw", "observation")
    sd = np.sqrt(tree["posterior"]["variance"].values[..., None])
    np.testing.assert_allclose(tree["log_likelihood"]["x"], stats.norm.logpdf(SAMPLE, 50, sd))
    tree.to_netcdf(tmp_path / "tree.nc", engine="h5netcdf")
    assert {"sample_stats", "observed_data"} <= set(xr.open_datatree(tmp_path / "tree.nc").children)


def test_smc_finds_the_evidence(stock):
    evidence = stats.multivariate_t(np.full(8, 50), 100 * np.eye(8), df=2).logpdf(SAMPLE[0])
    found = diagnostics_of(run("smc", stock, detail=False))
    assert found["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.06)


def test_nuts_gives_the_same_draws_on_any_number_of_threads(stock):
    one, two = (run("nuts", stock, jobs=jobs, draws=200, tune=100, detail=False) for jobs in (1, 2))
    xr.testing.assert_equal(one["posterior"].to_dataset(), two["posterior"].to_dataset())
    assert "independent draws" in problems_of(one)[-1]


def test_other_data_are_sampled_without_compiling_again(stock, monkeypatch):
    run("nuts", stock, draws=40, tune=20, detail=False)
    monkeypatch.delattr(flat_model.FlatModel, "_compile")
    tree = run("nuts", stock.with_data({"x": 2 * SAMPLE}), detail=False)
    np.testing.assert_allclose(exact(2 * SAMPLE).cdf(quantiles(tree, "variance")), LEVELS, atol=0.025)


def test_a_compiled_function_serves_only_the_same_computation():
    def density(build):
        with pm.Model() as model:
            build(pm.Flat("a"), pm.Flat("b"))
        return flat_model.FlatModel(model).log_density(np.array([1.0, 3.0]))[0]

    def closing_over(sd):
        def logp(value, a):
            return -(((value - a) / sd) ** 2).sum()

        return lambda a, b: pm.CustomDist("x", a, logp=logp, observed=5.0)

    assert [density(closing_over(sd)) for sd in (1.0, 2.0)] == [-16, -4]
    sd = np.array([4.0, 4.0])
    assert density(closing_over(sd)) == -2
    sd /= 2
    assert density(closing_over(sd)) == -8
    # The same operations, wired otherwise.
    assert density(lambda a, b: pm.Potential("p", (a - b) * a)) == -2
    assert density(lambda a, b: pm.Potential("p", (a - b) * b)) == -6


def test_an_edited_model_is_the_one_sampled(stock):
    with stock.pymc_model() as model:
        sd = pm.Deterministic("sd", pm.math.sqrt(model["variance"]))
        pm.Normal("more", 50, sd, observed=[90.0, 5.0])
    tree = run("nuts", stock, model=model, detail=False)
    np.testing.assert_allclose(
        exact(np.append(SAMPLE, [90, 5])).cdf(quantiles(tree, "sd") ** 2), LEVELS, atol=0.025
    )


def test_divergences_are_a_problem(stock):
    with stock.pymc_model() as model:
        pm.Potential("wall", pm.math.switch(model["variance"] < 100, 0, -np.inf))
    assert any(
        "diverged" in problem for problem in problems_of(run("nuts", stock, model=model, detail=False))
    )


def test_a_model_that_cannot_be_sampled_is_refused(stock):
    with pm.Model() as stranger:
        pm.Normal("other")
    with pytest.raises(bw.InputError, match="lacks variance"):
        run("nuts", stock, model=stranger)
    with stock.pymc_model() as model:
        pm.Potential("wall", pm.math.switch(model["variance"] < 0, 0, -np.inf))
    for method in ("nuts", "smc"):
        with pytest.raises(bw.InputError, match="possible under"):
            run(method, stock, model=model)


def test_convergence_overlooks_constants_but_not_a_stray_chain():
    good = np.random.default_rng(0).normal(size=4_000)
    gaps = {"fixed": np.ones(4_000), "none": np.full(4_000, np.nan), "some": np.where(good > 2, np.nan, good)}
    assert convergence({"good": good} | gaps, 4)[1] == []
    assert "for stray" in convergence({"good": good, "stray": good + (np.arange(4_000) < 1_000)}, 4)[1][0]
    assert convergence({"fixed": gaps["fixed"]}, 4)[1] == ["The chains never moved."]


def test_the_worst_of_many_r_hats_is_set_against_chance():
    noise = np.random.default_rng(0).normal(size=(1_600, 300))
    sound = signal.lfilter([1], [1, 0.6], noise, axis=0)  # each draw overshoots, as those of NUTS do
    measures, faults = convergence({"states": sound}, 4)
    assert measures["r_hat"] > 1.01 and not faults
    few = sound[:, :5].T.reshape(5, 4, -1)
    expected = {"r_hat": array_stats.rhat(few).max(), "ess_bulk": array_stats.ess(few, method="bulk").min()}
    assert convergence({"few": sound[:, :5]}, 4)[0] == pytest.approx(expected)
    first = np.arange(1_600) < 400
    for stray in (noise[:, 0] + 0.45 * first, noise[:, 0] * (1 + 0.65 * first)):
        measures, faults = convergence({"states": sound[:, 1:50], "stray": stray}, 4)
        assert measures["r_hat"] < 1.05 and "disagree" in faults[0] and "for stray" in faults[0]


def test_nuts_agrees_with_sir_on_the_bowhead():
    bowhead = bw.load("bowhead")
    reference = run("sir", bowhead, detail=False)
    tree = run("nuts", bowhead, detail=False)
    assert not problems_of(tree)
    for name in ("K", "Q0", "RY", "depletion", "msyr", "msyl", "slope", "s_juv"):
        error = np.abs(quantiles(tree, name) / quantiles(reference, name) - 1)
        assert (error < [0.06, 0.03, 0.06]).all(), name


def test_one_chain_has_no_r_hat():
    measures, faults = convergence({"x": np.random.default_rng(0).normal(size=1_000)}, 1)
    assert np.isnan(measures["r_hat"])
    assert "R-hat is undefined" in faults[0]


@pytest.mark.filterwarnings("ignore")
def test_pymcs_own_sampler_finds_the_posterior_of_sir():
    stock = bw.load("bowhead-schaefer")
    quiet = {"progressbar": False, "random_seed": 0}
    with stock.pymc_model():
        trace = pm.sample(
            600, tune=300, chains=2, cores=1, nuts_sampler="pymc", var_names=["msyr", "p_ref", "K"], **quiet
        )
        pm.compute_log_likelihood(trace, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"})
    ours, reference = bw.Results(stock, {"mine": trace})["mine"], run("sir", stock, proposals=50_000)
    assert not edits_of(ours)
    for name in ("K", "msyr", "p_report"):
        assert stats.ks_2samp(draws_of(ours)[name], draws_of(reference)[name]).statistic < 0.09, name
    scores = [az.loo(tree, pointwise=True).elpd_i for tree in (ours, reference)]
    assert scores[0].sizes == {"survey_year": 10}
    np.testing.assert_allclose(*scores, atol=0.25)
