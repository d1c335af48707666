"""The checks as a user meets them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.methods.catalogue import run_method
from bayes_whales.models.fish.plausibility import plausibility
from bayes_whales.models.registry import load_stock
from bayes_whales.reporting.sections.checklist import checklist_section
from bayes_whales.studies.checks.checklist import check_fit, check_peels, findings_of

QUICK = {"draws": 100, "proposals": 20_000, "jobs": 1}


@pytest.fixture(scope="module")
def fish():
    return bw.load("simulated-fish")


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """Settings that give the bowhead a simulated index, which scatters five times as widely as its CVs."""
    path, years = tmp_path_factory.mktemp("noisy") / "cpue.csv", np.arange(1978, 1994)
    errors = np.tile([0.2, -0.2, -0.2, 0.2], 4) + 0.3 * (years == 1985)
    pd.DataFrame({"year": years, "estimate": np.exp(0.03 * (years - 1978) + errors), "cv": 0.05}).to_csv(
        path, index=False
    )
    return {"data.indices": str(path)}


@pytest.fixture(scope="module")
def failing(noisy):
    with pytest.warns(bw.AssessmentWarning, match="fails its checks"):
        return bw.compare(bw.load("bowhead-schaefer", noisy), "delta,sir", **QUICK)


def not_passed(findings):
    return {(each.check, each.subject): each.verdict for each in findings if each.verdict != "pass"}


def test_a_fail_is_one_problem_that_names_the_year_and_a_remedy(failing):
    [problem] = [each for each in failing.problems if "fails its checks" in each]
    assert problem.startswith("delta, sir: ")
    assert "in 1985 lies" in problem
    assert "--set extra_variance=true" in problem


@pytest.mark.filterwarnings("ignore:delta. The normal approximation")
def test_the_remedy_works(noisy):
    results = bw.compare(bw.load("bowhead-schaefer", noisy | {"extra_variance": True}), "delta,sir", **QUICK)
    assert set(results.checks()["verdict"]) <= {"pass", "caution"}
    assert set(results.checks()["method"]) == {"delta", "sir"}


def test_assess_warns_too(noisy):
    with pytest.warns(bw.AssessmentWarning, match="fails its checks"):
        bw.assess(bw.load("bowhead-schaefer", noisy), "ml")


def test_checks_are_saved_shown_and_read_back(failing, tmp_path):
    failing.save(tmp_path, report=False)
    table = pd.read_csv(tmp_path / "checks.csv")
    assert list(table) == ["method", "check", "subject", "value", "verdict"]
    assert set(table.query("verdict == 'fail'")["check"]) == {"scatter", "outlier"}
    opened = bw.open_results(tmp_path)
    assert opened.problems == failing.problems
    pd.testing.assert_frame_equal(opened.checks(), failing.checks())
    [alarm] = [each for each in checklist_section(opened).blocks if getattr(each, "tone", "") == "alarm"]
    assert "in 1985 lies" in " ".join(alarm.items)


def test_results_saved_without_checks_open_with_the_problems_that_they_had(failing, tmp_path):
    unchecked = run_method(failing.stock, "ml")
    bw.Results(failing.stock, {"ml": unchecked}, _as_saved=True).save(tmp_path, report=False)
    assert bw.open_results(tmp_path).problems == []
    assert bw.Results(failing.stock, {"ml": unchecked}).problems


def test_reweighted_draws_are_checked_afresh(failing):
    with pytest.warns(bw.AssessmentWarning):
        other = bw.sensitivity(failing, {"priors.msyr": {"dist": "Uniform", "lower": 0.01, "upper": 0.05}})
    assert findings_of(other["sir"])[0].value != findings_of(failing["sir"])[0].value
    assert sum("fails its checks" in each for each in other.problems) == 1


def test_the_prior_is_not_checked(noisy):
    assert bw.compare(bw.load("bowhead-schaefer", noisy), "prior", **QUICK).checks().empty


@pytest.mark.parametrize("model", ["adapt", "xsa"])
def test_a_survey_in_the_wrong_unit_for_a_year_fails_until_that_year_is_left_out(model):
    stock = bw.load("simulated-fish", {"model": model})
    assert not_passed(check_fit(stock, stock.estimate)) == {}
    wrong = stock.with_data(
        {"index": stock.observed["index"] * np.where(stock.surveys()["year"] == 25, 10, 1)}
    )
    with pytest.warns(
        bw.AssessmentWarning, match=r"Survey in 25 lies .* above the fit.*\.years=\[FIRST,LAST\]"
    ):
        bw.assess(wrong, "ml")
    shorter = bw.load(
        "simulated-fish", {"model": model, 'indices."Survey".years': [1, 24], "data.years": [1, 24]}
    )
    assert "fail" not in not_passed(check_fit(shorter, shorter.estimate)).values()


def test_xsa_is_not_judged_on_years_that_its_taper_ignores():
    stock = bw.load("simulated-fish", {"model": "xsa", "xsa.taper_years": 15})
    wrong = stock.with_data({"index": stock.observed["index"] * np.where(stock.surveys()["year"] < 8, 50, 1)})
    assert not any(check == "scatter" for check, _ in not_passed(findings_of(bw.assess(wrong, "ml"))))


@pytest.mark.parametrize(
    ("field", "cells", "factor", "subject", "verdict"),
    [
        ("f", np.s_[:, -2], 0.1, "last mean F", "caution"),
        ("f", np.s_[:, -2, 7], 10, "last F by age", "caution"),
        ("f", np.s_[:, -2], 50, "highest F", "fail"),
        ("numbers", np.s_[:, -2], 100, "SSB against its past", "fail"),
        ("numbers", np.s_[:], 1_000, "SSB against the catches", "caution"),
    ],
)
def test_an_absurd_history_is_implausible(fish, field, cells, factor, subject, verdict):
    history = fish.history(fish.estimate)
    values = getattr(history, field).copy()
    values[cells] *= factor
    found = not_passed(plausibility(fish.fishery, replace(history, **{field: values})))
    assert found["plausibility", subject] == verdict


def test_a_vpa_whose_old_fish_are_hardly_caught_calls_for_caution(fish):
    history = fish.history(fish.estimate)
    f = history.f * np.where(fish.fishery.ages > 6, 0.1, 1)
    found = not_passed(plausibility(fish.fishery, replace(history, f=f)))
    assert found["plausibility", "cryptic biomass"] == "caution"


def cryptic(stock):
    [found] = [each for each in stock.plausibility(stock.estimate) if each.subject == "cryptic biomass"]
    return found


@pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")
def test_cryptic_biomass_fails_the_default_model_of_arctic_haddock_and_the_remedy_works(shared_data):
    folder = shared_data / "sam" / "arctic-haddock"
    defaults = bw.load(folder, {"data.sam_config": None})
    found = cryptic(defaults)
    assert found.verdict == "fail"
    mended = load_stock(defaults.source.with_overrides(found.remedy.split("'")[1]))
    assert cryptic(mended).verdict == cryptic(bw.load(folder)).verdict == "pass"
    before, after = (each.evaluate(each.estimate)["ssb"][0] for each in (defaults, mended))
    assert after < before / 2


def test_peels_give_mohns_rho_and_mase(fish):
    years = fish.surveys()["year"].to_numpy()
    fading = fish.with_data({"index": fish.observed["index"] * 0.8 ** np.maximum(years - 17, 0)})
    for stock, verdict in ((fish, "pass"), (fading, "caution")):
        retro = bw.retro(stock, peels=4, method="ml")
        rho, mase = check_peels(stock, retro.tree)
        assert (rho.check, rho.subject, rho.verdict) == ("retrospective", "ssb", verdict)
        assert (mase.check, mase.verdict == "pass") == ("prediction", mase.value < 1)
