"""The Catch Limit Algorithm against the IWC's program and a plain grid, and PBR against its definition."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import bayes_whales as bw
from bayes_whales.studies.advice.rules.cla import catch_limit, phase_out
from bayes_whales.studies.advice.rules.pbr import survey_pbr


def plain_limit(catches, years, estimates, covariance, quantile):
    """Sum over an even grid of the three priors, finding each K by bisection."""
    mu, depletion = np.meshgrid((np.arange(30) + 0.5) / 600, (np.arange(400) + 0.5) / 400)
    low, high = np.full(mu.shape, 1.0), np.full(mu.shape, 1e9)
    for _ in range(45):
        path = [capacity := np.sqrt(low * high)]
        for catch in catches:
            path.append(
                np.maximum(path[-1] * (1 + 1.4184 * mu * (1 - (path[-1] / capacity) ** 2)) - catch, 0)
            )
        above = path[-1] / capacity > depletion
        low, high = np.where(above, low, capacity), np.where(above, capacity, high)
    bias = (np.arange(60) + 0.5) / 36
    errors = np.log(estimates / np.stack([path[year] for year in years], axis=-1))[..., None, :]
    errors = errors - np.log(bias)[:, None]
    weights = np.exp(logsumexp(-((errors @ np.linalg.inv(covariance)) * errors).sum(axis=-1) / 32, axis=-1))
    limits = 3 * mu * np.maximum(depletion - 0.54, 0) * path[-1]
    return np.quantile(limits, quantile, weights=weights, method="inverted_cdf")


@pytest.fixture(scope="module")
def bowhead():
    return bw.compare("bowhead-schaefer", ["sir"], proposals=20_000, draws=200, seed=1, jobs=1)


def test_every_limit_of_the_iwcs_program_is_matched(shared_data):
    catches, surveys, limits = (
        pd.read_csv(shared_data / "management" / f"cla_{name}.csv")
        for name in ("catches", "surveys", "limits")
    )
    for row in limits.itertuples():
        seen, caught = surveys[surveys["case"] == row.case], catches[catches["case"] == row.case]
        correlation = np.where(np.eye(len(seen)), 1, seen["correlation"].iloc[0])
        covariance = correlation * np.outer(seen["sd_log"], seen["sd_log"])
        ours = catch_limit(caught["catch"], seen["year"] - 1, seen["estimate"], covariance, row.alpha)
        assert ours == pytest.approx(row.catch_limit, rel=0.015)


@pytest.mark.parametrize(
    ("catches", "years", "estimates"),
    [
        (np.r_[np.full(15, 900.0), np.full(110, 5.0)], [105, 115, 125], [7000, 8000, 11000]),  # nearly lost
        (np.r_[0, 0, np.linspace(10, 200, 30)], [0, 20, 31], [9000, 12000, 6000]),
    ],
)
def test_the_limit_is_that_of_a_plain_grid(catches, years, estimates):
    covariance = 0.02 * np.eye(3) + 0.01
    right = plain_limit(catches, years, np.array(estimates), covariance, 0.6)
    assert catch_limit(catches, years, estimates, covariance, 0.6) == pytest.approx(right, rel=0.015)


def test_the_limit_is_in_the_unit_of_the_data():
    whales, millions = (
        catch_limit(np.full(30, 50 * unit), [29], [8000 * unit], [0.04]) for unit in (1, 1e-6)
    )
    assert millions == pytest.approx(1e-6 * whales, rel=1e-6)


def test_a_stock_that_was_never_hunted_has_the_limit_of_one_that_hardly_was():
    hardly = catch_limit([0, 0, 0.1], [2], [10_000], [0.04])
    assert catch_limit([0, 0, 0], [2], [10_000], [0.04]) == pytest.approx(hardly, rel=0.01)
    assert catch_limit([], [0], [10_000], [0.04]) == pytest.approx(hardly, rel=0.01)


def test_an_estimate_of_zero_closes_the_hunt_until_the_next():
    catches = np.full(30, 10.0)
    assert catch_limit(catches, [20, 29], [9000, 0], [0.04, 0.04]) == 0
    assert catch_limit(catches, [20, 29], [0, 9000], [0.04, 0.04]) == catch_limit(
        catches, [29], [9000], [0.04]
    )


def test_the_limit_is_phased_out_over_five_years():
    assert [*map(phase_out, (0, 8, 9, 12, 13, 30))] == pytest.approx([1, 1, 0.8, 0.2, 0, 0])


def test_the_rule_reads_the_stocks_own_data_and_says_what_it_is_for(bowhead):
    data, seen = bowhead.stock.inputs.data, bowhead.stock.surveys()
    sd = np.sqrt(np.log1p(seen["cv"].to_numpy() ** 2))
    covariance = data.correlation[: len(sd), : len(sd)] * np.outer(sd, sd)
    years = seen["year"] - data.catch_years[0]
    right = catch_limit(np.r_[data.catch, 60], years, seen["observed"], covariance, 0.8)
    right *= phase_out(data.catch_years[-1] + 2 - 1993)
    advice = bw.advise(bowhead, "cla", {"cla_quantile": 0.8}, first_catch=60)
    assert 0 < advice.catch == pytest.approx(right)
    assert any("subsistence" in text for text in advice.warnings)
    assert advice.risks()["pbr"].iloc[0] == bw.advise(bowhead, "pbr").catch


def test_pbr_shows_nmin_from_the_survey_and_from_the_method(bowhead):
    assert survey_pbr(1000, 0.8, 0.04, 0.5) == pytest.approx(5.531, abs=1e-3)
    surveyed, assessed = (bw.advise(bowhead, "pbr", {"nmin": source}) for source in ("survey", "method"))
    assert surveyed.catch == pytest.approx(survey_pbr(8167, 0.071, 0.04, 0.5))  # the survey of 1993
    assert surveyed.catch != assessed.catch
    for one, other in ((surveyed, assessed), (assessed, surveyed)):
        assert np.isclose(one.options()["catch"], other.catch).any()
