import numpy as np
import pytest
from scipy import stats

from bayes_whales.errors import InputError
from bayes_whales.methods.confidence.bootstrap import bias_correct, median_bias
from bayes_whales.methods.tree import draws_of, notes_of, params_of, problems_of
from bayes_whales.models.protocol import Fits
from tests.methods.level_stock import ERROR, MEAN, SAMPLE, SIZE, LevelStock, run


@pytest.mark.parametrize(
    ("method", "sd"), [("bootstrap", ERROR), ("npb", SAMPLE.std() * ERROR), ("mca", np.hypot(ERROR, 0.4))]
)
def test_replicates_have_the_spread_that_theory_gives(method, sd):
    level = draws_of(run(method, draws=4_000))["level"]
    assert level.mean() == pytest.approx(MEAN, abs=0.025)
    assert level.std() == pytest.approx(sd, rel=0.04)


def test_more_replicates_extend_the_same_ones():
    few, many = (draws_of(run("bootstrap", draws=draws))["level"] for draws in (30, 250))
    np.testing.assert_array_equal(few, many[:30])


def test_residuals_stay_within_their_groups():
    stock, seen = LevelStock(), []
    groups = np.array([5, 2, 9] * 4)
    stock.residuals = lambda params: (groups + np.arange(SIZE) / 100, groups)
    stock.data_from_residuals = lambda params, residuals: seen.append(residuals) or {"y": residuals}
    assert "groups of at most 4" in notes_of(run("npb", stock, draws=100))[0]
    assert (np.floor(seen[0]) == groups).all()
    assert all(len(set(column)) == 4 for column in seen[0].T)


def test_the_bias_correction_is_exact_for_a_shifted_normal_on_any_scale():
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    draws = np.exp(scores + 0.3)
    corrected = bias_correct(draws, median_bias(draws, np.ones(1)))
    np.testing.assert_allclose(
        np.log(np.quantile(corrected, [0.05, 0.5, 0.95])), stats.norm.ppf([0.05, 0.5, 0.95]) - 0.3, atol=0.003
    )


def test_the_corrected_bootstrap_keeps_the_replicates_and_the_constants():
    plain, corrected = run("npb"), run("npb-bc")
    np.testing.assert_array_equal(params_of(LevelStock(), corrected)["level"], draws_of(plain)["level"])
    assert (draws_of(corrected)["constant"] == 7).all()
    np.testing.assert_array_equal(
        np.isnan(draws_of(corrected)["partial"]), np.isnan(draws_of(plain)["partial"])
    )


@pytest.mark.parametrize(("limit", "serious"), [(MEAN + 2.2 * ERROR, False), (MEAN + ERROR, True)])
def test_failed_refits_are_counted_and_kept(limit, serious):
    tree = run("bootstrap", LevelStock(fail_above=limit))
    failed = tree.attrs["failed"]
    assert failed == (draws_of(run("bootstrap"))["level"] > limit).sum() > 0
    assert tree.attrs["attempted"] == failed + tree["posterior"].sizes["draw"] == 1_000
    assert (tree["failed"]["y"].values.mean(axis=1) > limit).sum() == failed
    assert f"{failed} of 1,000 refits failed" in (problems_of(tree) if serious else notes_of(tree))[0]
    assert bool(problems_of(tree)) == serious


def test_a_fit_that_did_not_converge_is_a_problem():
    assert "did not converge" in problems_of(run("ml", LevelStock(fail_above=0)))[0]


def test_no_fit_at_all_is_refused_with_the_reason():
    with pytest.raises(InputError, match="none of the 1,000 mca replicates"):
        run("mca", LevelStock(fail_above=0))
    stock = LevelStock()
    stock.fit = lambda data, rngs: Fits({}, np.array([np.nan]), np.array([False]), ("No survey sees it.",))
    with pytest.raises(InputError, match="No survey sees it"):
        run("bootstrap", stock)
