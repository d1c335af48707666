import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.tree import diagnostics_of, draws_of
from bayes_whales.studies.power_scaling import THRESHOLD, power_scaling
from bayes_whales.studies.sensitivity import BeyondTheDraws, smoothed_weights

# Punt and Butterworth's Table 2, "Max(MSYL) = 0.8": the median, and what are the 2.5th and 95th percentiles.
PUBLISHED = {
    "K": (12335, 9868, 16062),
    "Q0": (192, 105, 260),
    "RY": (185, 107, 239),
    "depletion": (0.708, 0.474, 0.902),
    "depletion_mature": (0.421, 0.336, 0.528),
    "relative_to_msyl": (1.004, 0.679, 1.222),
    "msyr": (0.0245, 0.0118, 0.0373),
    "slope": (0.0230, 0.0103, 0.0348),
    "msyl": (0.718, 0.573, 0.792),
    "s_juv": (0.923, 0.782, 0.976),
    "s_adult": (0.985, 0.967, 0.994),
    "f_max": (0.308, 0.253, 0.387),
}
LOWER_MSYL = {"priors.msyl.upper": 0.8}


def assessed(stock, method="sir", overrides=(), **options):
    stock = bw.load(stock, overrides)
    options = bw.Options(**{"draws": 20_000, "proposals": 400_000, "detail": False} | options)
    return bw.Results(stock, {method: run_method(stock, method, options)})


def normal(mu, sigma):
    return {"dist": "Normal", "mu": mu, "sigma": sigma}


@pytest.fixture(scope="module")
def bowhead():
    return assessed("bowhead")


@pytest.fixture(scope="module")
def known_variance():
    return assessed("normal", overrides={"priors.variance": 100, "priors.mu": normal(50, 1)})


def test_reweighting_the_bowhead_agrees_with_a_refit_and_with_the_paper(bowhead):
    reweighted = bw.sensitivity(bowhead, LOWER_MSYL)
    ours, refit = (
        draws_of(reweighted["sir"]),
        draws_of(assessed("bowhead", overrides=LOWER_MSYL, seed=2)["sir"]),
    )
    for name, published in PUBLISHED.items():
        np.testing.assert_allclose(*(np.percentile(x[name], [5, 50, 95]) for x in (ours, refit)), rtol=0.03)
        assert np.median(ours[name]) == pytest.approx(published[0], rel=0.04)
        assert np.percentile(ours[name], 95) == pytest.approx(published[2], rel=0.08)
        if name != "s_juv":  # a refit misses this limit too, by 9%: see docs/published.md
            assert np.percentile(ours[name], 2.5) == pytest.approx(published[1], rel=0.08)
    np.testing.assert_allclose(np.percentile(ours["a_m"], [50, 2.5, 95]), (20, 15, 24), atol=1)
    assert reweighted.stock.priors["msyl"].upper == 0.8
    assert not {"log_evidence", "admitted_share"} & diagnostics_of(reweighted["sir"]).keys()


def test_a_normal_mean_moves_to_its_conjugate_posterior(known_variance):
    x = known_variance.stock.observed["x"]
    precision = x.size / 100 + 1 / 0.4**2
    reweighted = bw.sensitivity(known_variance, {"priors.mu": normal(49.8, 0.4)})
    mu = draws_of(reweighted["sir"])["mu"]
    assert mu.mean() == pytest.approx((x.sum() / 100 + 49.8 / 0.4**2) / precision, abs=0.01)
    assert mu.std() == pytest.approx(precision**-0.5, rel=0.03)
    table = reweighted.before_and_after().set_index("quantity")
    assert table.at["mu", "before"] == np.median(draws_of(known_variance["sir"])["mu"])


def test_synthesis_is_reweighted_to_another_premodel_distribution():
    change = {"premodel.p_1988": normal(8200, 400)}
    reweighted = bw.sensitivity(assessed("exponential", "synthesis", {"scale": "log"}), change)
    refit = assessed("exponential", "synthesis", {"scale": "log"} | change, seed=2)
    means = [draws_of(results["synthesis"])["p_1988"].mean() for results in (reweighted, refit)]
    assert means[0] == pytest.approx(means[1], abs=15)


def test_a_rounded_parameter_is_weighed_by_the_mass_that_rounds_to_it():
    results = assessed("bowhead", "prior", {"whole_ages": True}, draws=4000)
    cut = bw.sensitivity(results, {"priors.a_T.upper": 1.75})  # all of age 1, and a quarter of age 2
    before, after = (draws_of(side["prior"])["a_T"] for side in (results, cut))
    assert (after == 2).sum() / (after == 1).sum() == pytest.approx(
        0.25 * (before == 2).sum() / (before == 1).sum(), rel=0.05
    )


def test_a_prior_that_reaches_outside_the_old_one_is_not_trusted(bowhead):
    with pytest.warns(bw.AssessmentWarning, match="puts 25% of its mass outside"):
        assert bw.sensitivity(bowhead, {"priors.msyr.upper": 0.09}).problems
    with pytest.raises(BeyondTheDraws):
        bw.sensitivity(bowhead, {"priors.msyr.lower": 0.08, "priors.msyr.upper": 0.09})


def test_a_prior_in_the_tail_of_the_draws_is_not_trusted(known_variance):
    with pytest.warns(bw.AssessmentWarning) as told:
        bw.sensitivity(known_variance, {"priors.mu": normal(55, 0.3)})
    assert "Pareto k" in str(told[0].message)
    assert "independent" in str(told[1].message)


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_copies_of_a_draw_do_not_count_as_more_draws():
    few = assessed("normal", overrides={"priors.variance": 100}, proposals=500)
    found = diagnostics_of(bw.sensitivity(few, {"priors.mu.sigma": 4})["sir"])
    assert found["ess"] == pytest.approx(diagnostics_of(few["sir"])["ess"], rel=0.05)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({}, "no prior has been changed"),
        ({"report_year": 1995}, "only priors"),
        ({"priors.msyl": 0.6}, "fixed value"),
        ({"priors.a_T": {"dist": "DiscreteUniform", "lower": 1, "upper": 9}}, "discrete"),
        ({"premodel.K": normal(12000, 1000)}, "only synthesis"),
    ],
)
def test_changes_that_need_a_refit_are_refused(bowhead, overrides, message):
    with pytest.raises(bw.InputError, match=message):
        bw.sensitivity(bowhead, overrides)


@pytest.mark.parametrize(("method", "message"), [("ml", "not Bayesian"), ("melding", "pooled prior")])
def test_results_that_cannot_be_reweighted_are_refused(method, message):
    with pytest.raises(bw.InputError, match=message):
        bw.sensitivity(assessed("exponential", method, proposals=20_000), {"priors.rho.sigma": 0.01})


def test_smoothing_finds_the_shape_of_a_known_tail_and_leaves_steps_alone():
    ratios = stats.genpareto(0.5).ppf((np.arange(10_000) + 0.5) / 10_000)
    weights, shape = smoothed_weights(np.log(ratios))
    assert shape == pytest.approx(0.5, abs=0.05)
    assert weights.argmax() == ratios.argmax()
    weights, shape = smoothed_weights(np.where(np.arange(1000) < 250, 0.3, -np.inf))
    assert np.isnan(shape)
    np.testing.assert_allclose(weights, np.r_[np.full(250, 1 / 250), np.zeros(750)])


def test_power_scaling_tells_a_strong_prior_from_a_weak_one():
    def sensitivity(sigma):
        results = assessed(
            "normal", overrides={"priors.variance": 100, "priors.mu": normal(50, sigma)}, draws=4000
        )
        return power_scaling(results.stock, results["sir"]).loc["mu"]

    strong, weak = sensitivity(0.03), sensitivity(10)
    assert strong["prior"] > THRESHOLD > strong["likelihood"]
    assert weak["likelihood"] > THRESHOLD > weak["prior"]
    assert strong["strongest_prior"] == "mu"
