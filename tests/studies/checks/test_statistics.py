from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_whales.studies.checks import residual_tests


def table(residuals, stated=False, index="S"):
    """From a row per year, from 2001, and a column per age, from 1."""
    residuals = np.reshape(residuals, (len(residuals), -1))
    year, age = (each.ravel() for each in np.indices(residuals.shape))
    age = age + 1.0 if residuals.shape[1] > 1 else np.nan
    columns = {"year": 2001 + year, "age": age, "residual": residuals.ravel()}
    return pd.DataFrame({"index": index, **columns, "stated": stated})


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize(("size", "above"), [(9, 4), (10, 5), (8, 1), (8, 0)])
def test_the_chances_of_runs_are_those_of_every_arrangement(size, above):
    rows = np.array([np.isin(range(size), chosen) for chosen in combinations(range(size), above)])
    counts = np.bincount(1 + (rows[:, 1:] != rows[:, :-1]).sum(axis=1))
    chances = np.trim_zeros(residual_tests.run_chances(rows[0]), "b")
    np.testing.assert_allclose(chances, counts / len(rows), atol=1e-12)


@pytest.mark.parametrize(
    ("ratio", "size", "verdict"),
    [(1.0, 20, "pass"), (0.2, 20, "pass"), (2.0, 20, "fail"), (1.3, 500, "caution"), (1.6, 2, "pass")],
)
def test_scatter_fails_only_if_it_is_both_significant_and_large(ratio, size, verdict):
    [found] = residual_tests.scatter(table(ratio * (-1.0) ** np.arange(size), stated=True))
    assert (found.value, found.verdict) == (pytest.approx(ratio), verdict)


@pytest.mark.parametrize(("size", "verdict"), [(10, "fail"), (100, "caution"), (1_000, "pass")])
def test_an_outlier_is_judged_by_how_many_values_there_are(size, verdict):
    residuals = np.r_[0, 0, -3.6, np.zeros(size - 3)]
    found = residual_tests.outliers(table(residuals, stated=True))["S"]
    assert (found.subject, found.value, found.verdict) == ("S 2003", -3.6, verdict)


@pytest.mark.parametrize(("year", "verdict"), [(2005, "caution"), (2019, "fail")])
def test_an_outlier_cannot_hide_in_an_estimated_sd_and_fails_if_it_is_recent(year, verdict):
    residuals = noise(20, 4)
    residuals[year - 2001, 2] = 15
    found = residual_tests.outliers(table(residuals / residuals.std(axis=0)))["S"]
    assert (found.subject, found.verdict) == (f"S {year} at age 3", verdict)


def test_a_whole_year_can_be_the_outlier():
    residuals = noise(25, 10)
    residuals[-1] += 3
    found = residual_tests.outliers(table(residuals / residuals.std(axis=0)))["S"]
    assert (found.subject, found.verdict) == ("S 2025", "fail")


def test_a_trend_shows_as_too_few_runs():
    [found] = residual_tests.runs(table(np.linspace(-1, 1.3, 20)))
    assert found.verdict == "caution"
    assert "above the fit from 2010 to 2020" in found.seen


@pytest.mark.parametrize(("kind", "other"), [("year", "cohort"), ("cohort", "year")])
def test_shared_effects_are_measured_and_told_apart(kind, other):
    rows = table(noise(200, 6))
    groups = (rows["year"] - 2001 + (6 - rows["age"]) * (kind == "cohort")).astype(int)
    rows["residual"] += noise(206, seed=1)[groups]
    [found], [absent] = (residual_tests.shared_effects(rows, each) for each in (kind, other))
    assert (found.value, found.verdict) == (pytest.approx(0.5, abs=0.07), "caution")
    assert absent.verdict == "pass"


def test_false_alarms_stay_rare_however_many_surveys_there_are():
    trials, fails, cautions = 60, 0, 0
    for seed in range(trials):
        surveys = [table(noise(12, seed=[seed, n]), stated=n % 2 == 0, index=f"S{n}") for n in range(12)]
        rows = pd.concat(surveys, ignore_index=True)
        verdicts = {
            each.verdict for each in [*residual_tests.scatter(rows), *residual_tests.outliers(rows).values()]
        }
        fails, cautions = fails + ("fail" in verdicts), cautions + ("caution" in verdicts)
    assert fails <= stats.binom.ppf(0.99, trials, 2 * residual_tests.FAIL)
    assert cautions <= stats.binom.ppf(0.99, trials, 2 * residual_tests.CAUTION)
