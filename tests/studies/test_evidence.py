import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.tree import draws_of

PRIORS = {"near": (50, 0.5), "wide": (48, 3)}


def assessed(stock, overrides, method="sir", seed=1):
    return bw.compare(bw.load(stock, overrides), [method], seed=seed, draws=2000, proposals=50_000)


def normal_mean(mu, sigma, **keywords):
    prior = {"dist": "Normal", "mu": mu, "sigma": sigma}
    return assessed("normal", {"priors.variance": 100, "priors.mu": prior}, **keywords)


def exact_log_evidence(x, mu, sigma):
    """The density of the sample mean, times that of the sample given its mean."""
    error = np.sqrt(100 / x.size)
    given_mean = stats.norm(x.mean(), 10).logpdf(x).sum() - stats.norm(0, error).logpdf(0)
    return given_mean + stats.norm(mu, np.hypot(sigma, error)).logpdf(x.mean())


@pytest.fixture(scope="module")
def models():
    return {name: normal_mean(*prior, seed=seed) for seed, (name, prior) in enumerate(PRIORS.items())}


def test_the_bayes_factor_matches_its_closed_form(models):
    near, wide = (exact_log_evidence(models["near"].stock.observed["x"], *prior) for prior in PRIORS.values())
    averaged = bw.average(models)
    np.testing.assert_allclose(averaged.models()["log_evidence"], [near, wide], atol=0.04)
    factor = averaged.bayes_factors().set_index("model").loc["near"]
    assert factor["bayes_factor"] == pytest.approx(np.exp(near - wide), abs=4 * factor["se"])
    assert factor["log_se"] < 0.02


def test_the_stated_error_is_the_scatter_between_seeds(models):
    pairs = (
        {"near": normal_mean(50, 0.5, seed=100 + n), "wide": normal_mean(48, 3, seed=n)} for n in range(16)
    )
    factors = np.array(
        [bw.average(pair).bayes_factors().loc[0, ["log_bayes_factor", "log_se"]] for pair in pairs]
    )
    assert factors[:, 0].std() == pytest.approx(factors[:, 1].mean(), rel=0.5)


def test_the_average_mixes_the_posteriors_by_their_probabilities(models):
    averaged = bw.average(models, weights=[1, 4], draws=20_000)
    odds = averaged.bayes_factors().at[0, "bayes_factor"] / 4
    probability = averaged.models()["probability"]
    assert probability[0] == pytest.approx(odds / (1 + odds))
    means = [draws_of(results["sir"])["mu"].mean() for results in models.values()]
    summary = averaged.summary().set_index(["method", "quantity"])
    assert summary.at[("average", "mu"), "mean"] == pytest.approx(probability @ means, abs=0.002)


def test_reweighted_results_have_their_evidence_measured_again(models):
    reweighted = bw.sensitivity(models["wide"], {"priors.mu.mu": 50, "priors.mu.sigma": 0.5})
    factor = bw.average([models["near"], reweighted]).bayes_factors().loc[0]
    assert factor["log_bayes_factor"] == pytest.approx(0, abs=4 * factor["log_se"])


def test_excluded_draws_count_only_if_asked():
    def within(lower):
        prior = {"dist": "Uniform", "lower": lower, "upper": 12_000}
        return assessed("exponential", {"priors.p_1915": prior}, "synthesis")

    # Half of the second prior is on negative populations, and the rest of it is the first prior.
    pair = {"positive": within(0), "half": within(-12_000)}
    for count_excluded, expected in ((False, 1), (True, 2)):
        factor = bw.average(pair, count_excluded=count_excluded).bayes_factors().loc[0]
        assert factor["bayes_factor"] == pytest.approx(expected, abs=4 * factor["se"])


def test_improper_priors_are_refused(models):
    flat = bw.Results(
        bw.load("normal", {"priors.variance": 100, "priors.mu": {"dist": "Flat"}}), models["near"].trees
    )
    with pytest.raises(bw.InputError, match="prior of mu is improper"):
        bw.average([models["near"], flat])
    with pytest.raises(bw.InputError, match="stand for improper ones"):
        bw.average([bw.compare("simulated-fish", ["ml"])] * 2)


def test_other_data_or_other_premodel_outputs_are_refused(models):
    stock = models["near"].stock
    shifted = bw.compare(stock.with_data({"x": stock.observed["x"] + 0.1}), ["sir"], draws=500)
    with pytest.raises(bw.InputError, match=r"different data \(x\)"):
        bw.average([models["near"], shifted])
    scales = [assessed("exponential", {"scale": scale}, "synthesis") for scale in ("natural", "log")]
    with pytest.raises(bw.InputError, match="same evidence"):
        bw.average(scales)


def test_a_flat_catchability_cancels_only_between_models_that_share_it(tmp_path):
    rows = "".join(f"count,{year},{value},0.2\n" for year, value in ((1980, 10), (1985, 12), (1990, 13)))
    for name, index in (("one", "count"), ("other", "tally")):
        (tmp_path / f"{name}.csv").write_text("index,year,estimate,cv\n" + rows.replace("count", index))

    def indexed(name, z):
        return assessed("bowhead-pdm", {"data.indices": str(tmp_path / f"{name}.csv"), "priors.z": z})

    first = indexed("one", 2)
    assert "cancels" in bw.average([first, indexed("one", 1)]).notes[0]
    with pytest.raises(bw.InputError, match="does not cancel"):
        bw.average([first, indexed("other", 1)])


@pytest.mark.parametrize("weights", [[1], [1, 0], [1, np.nan]])
def test_weights_must_be_one_positive_number_a_model(models, weights):
    with pytest.raises(bw.InputError, match="2 numbers above 0"):
        bw.average(models, weights)
