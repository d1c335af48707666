import json

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.methods.edits import Edits
from bayes_whales.reporting.words.belief import belief
from bayes_whales.studies.hindsight.track_record import with_hindsight
from bayes_whales.studies.hindsight.verdict import TrackRecord, record_in
from tests.fish_stocks import real_model_file, shipped

METHODS, SIZES = ["bootstrap", "delta", "delta-hind"], {"draws": 100, "jobs": 1}


@pytest.fixture(scope="module")
def right():
    """A simulated stock for which the model is right."""
    return bw.compare(shipped("simulated-fish"), METHODS, **SIZES)


@pytest.fixture(scope="module")
def plaice(shared_data, tmp_path_factory):
    return bw.compare(
        real_model_file("north-sea-plaice", tmp_path_factory.mktemp("plaice")), METHODS, **SIZES
    )


def changed(results, name, **attrs):
    tree = results[name].copy()
    tree.attrs = tree.attrs | attrs
    return tree


def test_where_the_model_is_right_its_own_interval_leads(right):
    assert right.lead == "delta"
    assert belief(right).title == "Believe the interval of the delta method."
    assert "catch-at-age" not in str(belief(right))


def test_on_real_plaice_hindsight_leads_and_the_vpa_points_to_a_steadier_model(plaice, tmp_path):
    record = record_in(plaice.trees)
    own, wide = (record.held(method)["held"].tolist() for method in ("delta", "delta-hind"))
    assert sum(own) <= 14 and sum(wide) >= 22
    reopened = bw.open_results(plaice.save(tmp_path / "out", report=False))
    assert reopened.lead == "delta-hind"
    said = str(belief(reopened))
    assert said.startswith("Believe the hindsight interval. In 12 past assessments")
    assert f"held it {own[0]} times and {own[1]} times" in said and "model=catch-at-age" in said


def test_a_hindsight_interval_with_a_problem_does_not_lead_and_the_verdict_warns(plaice):
    doubted = changed(plaice, "delta-hind", problems=json.dumps(["Stuck."]))
    results = bw.Results(plaice.stock, plaice.trees | {"delta-hind": doubted})
    assert results.lead != "delta-hind" and "too narrow" in belief(results).title


def test_a_method_that_saw_an_edit_leads_whatever_its_record_or_problems(right):
    edited = changed(right, "bootstrap", problems=json.dumps(["Slow."]))
    Edits(("a term on ssb",)).record_in(edited)
    results = bw.Results(right.stock, right.trees | {"bootstrap": edited})
    assert results.lead == "bootstrap"
    assert "a term on ssb" in str(belief(results)) and "without them" in str(belief(results))


def made_up_record(own, widened):
    """Each argument is how often in 12 years SSB and mean F held. The wider interval scores worse."""
    rows = [
        (method, quantity, peel, peel < held, score)
        for method, counts, score in (("delta", own, 0.5), ("delta-hind", widened, 0.8))
        for quantity, held in zip(("ssb", "fbar"), counts, strict=True)
        for peel in range(12)
    ]
    return TrackRecord(
        pd.DataFrame(rows, columns=["method", "quantity", "peel", "held", "interval_score"]), 0.9
    )


@pytest.mark.parametrize(
    ("own", "widened", "best"),
    [((9, 9), (12, 12), "delta"), ((8, 12), (12, 12), "delta-hind"), ((5, 12), (7, 12), "delta-hind")],
)
def test_a_low_score_does_not_excuse_an_interval_that_seldom_held(own, widened, best):
    assert made_up_record(own, widened).best == best


@pytest.mark.parametrize(
    ("widened", "title"),
    [
        ((9, 12), "Believe the hindsight interval."),
        ((7, 12), "Believe the hindsight interval for mean F, but not for spawning biomass."),
        ((7, 8), "Expect even the hindsight interval to be too narrow."),
    ],
)
def test_size_and_harvest_are_judged_apart(right, monkeypatch, widened, title):
    for module in ("reporting.words.belief", "studies.hindsight.verdict"):
        monkeypatch.setattr(f"bayes_whales.{module}.record_in", lambda _: made_up_record((4, 6), widened))
    found = belief(bw.Results(right.stock, right.trees))
    assert (found.title, found.tone) == (title, "note" if min(widened) > 8 else "caution")


def test_the_record_holds_the_intervals_that_the_draws_would_have_given(right):
    rows = record_in(right.trees).rows.query("peel == 3").set_index(["method", "quantity"])
    then = bw.compare(right.stock.peel(3).stock, ["delta", "delta-hind"], draws=1000, jobs=1).trajectory()
    drawn = then[then["year"] == rows["year"].iloc[0]].set_index(["method", "quantity"]).loc[rows.index]
    widths = [np.log(each["upper"] / each["lower"]) for each in (rows, drawn)]
    np.testing.assert_allclose(*widths, rtol=0.1)


def test_only_a_stock_with_a_long_record_gains_hindsight_by_default(right):
    options = bw.Options()
    assert with_hindsight(right.stock, ["npb", "delta"], options) == ["npb", "delta", "delta-hind"]
    assert with_hindsight(right.stock.peel(13).stock, ["npb"], options) == ["npb"]
    assert with_hindsight(bw.load("bowhead-schaefer"), ["sir"], options) == ["sir"]
    assert "delta-hind" in str(belief(bw.Results(right.stock, {"bootstrap": right["bootstrap"]})))


def test_in_a_model_with_priors_the_posterior_is_quoted_on_the_record_of_its_mode():
    stock = bw.load("deep7")
    assert with_hindsight(stock, ["nuts", "mca"], bw.Options()) == ["nuts", "mca", "nuts-hind"]
    quick = bw.compare(stock, ["delta", "delta-hind"], **SIZES)
    posterior = changed(quick, "delta", method="nuts", kind="posterior", label="Bayes (NUTS)")
    results = bw.Results(stock, quick.trees | {"nuts": posterior})
    assert (quick.lead, results.lead) == ("delta", "nuts")
    assert "stands in for that of Bayes (NUTS)" in str(belief(results))
