import numpy as np
import pytest

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import suitable_methods
from tests import reference_fish as plain
from tests.fish_stocks import Survey, generators, load, made_up, shipped

YEARS = range(2000, 2016)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    surveys = [
        Survey("a", YEARS, range(1, 8), start=0.2, end=0.5),
        Survey("b", YEARS, range(1, 9), "biomass"),
    ]
    return made_up(tmp_path_factory.mktemp("xsa"), YEARS, range(1, 9), surveys, index_cv=0.4)


def plain_estimates(stock, age, power=False, plateau=99):
    """The estimates of log survivors, and their weights, for one age of the last year."""
    history, table = stock.history(stock.estimate), stock.surveys()
    numbers, f, z = history.numbers[0, :-1], history.f[0, :-1], (history.f + history.m)[0, :-1]
    index = table[table["index"] == "a"].pivot(index="year", columns="age", values="observed").to_numpy()
    log_index, log_numbers = np.log(index / plain.timing(z[:, :7], 0.2, 0.5)), np.log(numbers[:, :7])
    taper = (1 - (np.arange(16)[::-1] / 20) ** 3) ** 3
    estimates, weights, total = [], [], taper.sum()
    for a in range(age):
        y, x, source = 16 - age + a, log_numbers[:, a], min(a, plateau - 1)
        slope, log_q = 1, np.average((log_index - log_numbers)[:, source], weights=taper)
        if power:
            slope, log_q = np.polyfit(x, log_index[:, a], 1, w=np.sqrt(taper))
        estimate, centre = (log_index[y, a] - log_q) / slope, np.average(x, weights=taper)
        variance = taper @ (log_index[:, a] - log_q - slope * x) ** 2 / (total - 1 - power) / slope**2
        variance *= 1 + 1 / total + power * (estimate - centre) ** 2 / (taper @ (x - centre) ** 2)
        estimates.append(estimate - np.trace(z[y:, a:]))
        weights.append(taper[y] / max(variance, 0.09) / np.exp(np.trace(f[y:, a:])))
    mean_f = f[-6:-1, age - 1].mean()
    estimates.append(np.log(plain.survivors_of(stock.fishery.catch[-1, age - 1], mean_f, 0.2)))
    return estimates, [*weights, 4]


def check_cohort(stock, age, estimates, weights):
    mean = np.average(estimates, weights=weights)
    external = np.sqrt(np.average((estimates - mean) ** 2, weights=weights) / (len(weights) - 1))
    found = [stock.estimate[name][0, -age] for name in ("log_survivors", "internal_se", "external_se")]
    np.testing.assert_allclose(found, [mean, sum(weights) ** -0.5, external], atol=1e-5)


def test_survivors_and_their_errors_come_from_the_weighted_estimates(path):
    stock = load(path, model="xsa", xsa__q_plateau_age=4)
    check_cohort(stock, 6, *plain_estimates(stock, 6, plateau=4))
    assert any("leaves out b" in note for note in stock.warnings)


def test_the_power_model_and_shrinkage_to_the_mean_population(path):
    stock = load(path, model="xsa", xsa__power_to_age=2, xsa__shrink_population_to_age=2)
    estimates, weights = plain_estimates(stock, 2, power=True)
    older, taper = np.log(stock.history(stock.estimate).numbers[0, :-1, 2]), stock.tuning.taper
    mean = np.average(older, weights=taper)
    check_cohort(stock, 2, [*estimates, mean], [*weights, (taper.sum() - 1) / (taper @ (older - mean) ** 2)])
    assert (stock.estimate["power"][0] != 1).tolist() == [True, True] + [False] * 6


def test_the_coverage_papers_settings_mimic_adapt():
    xsa, adapt = shipped("simulated-fish", model="xsa"), shipped("simulated-fish")
    f = xsa.history(xsa.estimate).f[0]
    np.testing.assert_allclose(f[:-2, -1], f[:-2, 5:-1].mean(axis=1), rtol=0.02)
    assert f[-2, -1] != pytest.approx(f[-2, 5:-1].mean(), rel=0.05)
    assert xsa.evaluate(xsa.estimate)["ssb"] == pytest.approx(adapt.evaluate(adapt.estimate)["ssb"], rel=0.05)


def test_noise_free_indices_give_back_the_truth():
    stock = shipped("simulated-fish", model="xsa")
    fit = stock.fit({"index": stock.predict(stock.true_params())}, generators(1))
    assert stock.evaluate(fit.params)["ssb"] == pytest.approx(
        stock.evaluate(stock.true_params())["ssb"], rel=0.02
    )


def test_the_delta_method_takes_the_larger_standard_error():
    stock = shipped("simulated-fish", model="xsa")
    larger = np.maximum(stock.estimate["internal_se"], stock.estimate["external_se"])[0, -15:]
    np.testing.assert_allclose(stock.surface(stock.estimate).covariance, np.diag(larger**2))


def test_residuals_are_resampled_within_series_and_within_the_taper():
    stock = load("simulated-fish", model="xsa", xsa={})
    table = stock.surveys().assign(group=stock.residuals(stock.estimate)[1])
    assert (table.groupby([table["age"], table["year"] > 5])["group"].nunique() == 1).all()
    assert table["group"].nunique() == 30


def test_methods_that_need_a_likelihood_are_not_offered():
    methods = suitable_methods(shipped("simulated-fish", model="xsa"))
    assert methods == ["ml", "delta", "bootstrap", "npb", "npb-bc", "mca"]


def test_a_stock_with_no_index_by_age_is_refused(path):
    with pytest.raises(InputError, match="XSA needs an index of numbers at a true age"):
        load(path, model="xsa", indices={"a": {"use": False}})


def test_a_cohort_with_no_estimate_is_refused(path):
    with pytest.raises(InputError, match="A cohort has no estimate"):
        load(path, model="xsa", xsa__shrink_years=0, indices={"a": {"ages": [3, 7]}})
