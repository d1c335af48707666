"""The plain words say what the numbers say."""

import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.reporting.words import answer
from tests.herd import tree_of

EVEN = np.linspace(950, 1050, 101)


def beside_sir(herd, method, sizes, **keywords):
    return bw.Results(
        herd, {method: tree_of(herd, method, sizes, **keywords), "sir": tree_of(herd, "sir", EVEN)}
    )


def test_each_role_is_a_question_answered_by_the_posterior(herd):
    assert answer.plain_answer(beside_sir(herd, "mca", 2 * EVEN)) == [
        ("How large is the stock?", "The herd is about 1,000 head (955 to 1,040)."),
        ("How hard is it harvested?", "The harvest rate is about 10.0% (9.57% to 10.5%)."),
    ]


@pytest.mark.parametrize(("shift", "differs"), [(0, False), (99, False), (101, True)])
def test_estimates_disagree_past_a_tenth(herd, shift, differs):
    conclusion, differences = answer.disagreement(beside_sir(herd, "bootstrap", EVEN, fit=1000 + shift))
    assert ("disagree" in conclusion) == differs
    assert (
        differences == ["The herd is 1,000 by Bayes (SIR), but 1,100 by the parametric bootstrap."] * differs
    )


def test_only_the_cautious_limit_counts(herd):
    long_above, long_below = np.where(EVEN > 1030, 2000, EVEN), np.where(EVEN < 970, 500, EVEN)
    assert answer.disagreement(beside_sir(herd, "mca", long_above))[1] == []
    assert answer.disagreement(beside_sir(herd, "mca", long_below))[1] == [
        "The herd could be as low as 955 by Bayes (SIR), but 500 by MCA.",
        "The harvest rate could be as high as 10.5% by Bayes (SIR), but 20.0% by MCA.",
    ]


def test_many_rivals_are_summed_up_by_their_extremes(herd):
    fits = {"delta": 1300, "npb-bc": 1200, "bootstrap": 1400, "npb": 1000}
    trees = {method: tree_of(herd, method, EVEN, fit=fit) for method, fit in fits.items()}
    assert answer.disagreement(bw.Results(herd, trees | {"sir": tree_of(herd, "sir", EVEN)}))[1][0] == (
        "The herd is 1,000 by Bayes (SIR), but 3 other methods range from 1,200 by the bias-corrected "
        "residual bootstrap to 1,400 by the parametric bootstrap."
    )


def test_the_prior_is_no_rival(herd):
    assert answer.disagreement(beside_sir(herd, "prior", 3 * EVEN)) == ("", [])


def test_an_untrusted_method_does_not_lead_and_is_flagged_first(herd):
    trees = {
        "nuts": tree_of(herd, "nuts", 2 * EVEN, problems=["It diverged."]),
        "bootstrap": tree_of(herd, "bootstrap", EVEN, fit=1000, failed=3),
    }
    herd.simulated = True
    results = bw.Results(herd, trees, failures={"mca": "every fit failed"})
    assert results.lead == "bootstrap"
    before, after = results.page().html().split("<h2>The answer</h2>")
    for flag in ("nuts: It diverged.", "mca gave no answer: every fit failed.", "Simulated data"):
        assert flag in before
    assert "by Bayes (NUTS) (not to be trusted)" in after
    assert "3 of the 104 fits by bootstrap failed" in after


def test_a_point_estimate_claims_no_interval(herd):
    results = bw.compare(herd, "ml")
    assert answer.plain_answer(results)[0][1] == "The herd is about 1,000 head."
    html = results.page().html()
    assert "say nothing of how uncertain" in html
    assert "90%" not in html.split("<main>")[1]
