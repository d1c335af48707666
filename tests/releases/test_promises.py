"""What was written against a release keeps working, and what it stored opens whole."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.cli import main
from bayes_whales.methods.tree import draws_of, params_of
from tests.releases.interface import interface
from tests.releases.record import COVERAGE, RECENT_PLAICE, WHALE

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
RELEASES_WITH_STATE_SPACE = [path for path in RELEASES if path.name != "a800a19"]
ASSESSMENTS = ["whale", "schaefer", "adapt", "xsa", "sensitivity"]
pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")


def unpack(release, folder):
    with tarfile.open(release / "folders.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    return unpack(release, tmp_path)


@pytest.fixture(scope="module")
def interfaces(release):
    return json.loads((release / "interface.json").read_text()), interface()


def assert_same_table(ours, path, rtol=1e-9):
    saved = pd.read_csv(path)
    ours = ours[saved.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, saved, check_dtype=False, rtol=rtol)


def accepts(old, new):
    """Whether every call that suited the old arguments suits the new."""
    bare = {each.strip("*="): each for each in new}
    by_position = [[each.strip("=") for each in side if each[0] != "*"] for side in (old, new)]
    return (
        by_position[1][: len(by_position[0])] == by_position[0]
        and all(each.strip("*=") in bare or any(other[:2] == "**" for other in new) for each in old)
        and all(each[-1] == "=" or {name, f"*{name}"} & set(old) for name, each in bare.items())
    )


def test_the_comparison_of_arguments_sees_each_kind_of_break():
    assert accepts(["a", "b=", "*c="], ["a=", "b=", "c=", "*d="])
    for broken in (["b=", "a", "*c="], ["a", "b", "*c="], ["a", "b="], ["a", "b=", "*c=", "*d"]):
        assert not accepts(["a", "b=", "*c="], broken)


def test_every_python_name_takes_the_arguments_that_it_took(interfaces):
    old, new = (each["python"] for each in interfaces)
    assert [name for name in old if name not in new or not accepts(old[name], new[name])] == []


def test_every_keyword_method_flag_and_key_remains(interfaces):
    old, new = interfaces
    for part in ("keywords", "methods"):
        assert set(old[part]) - set(new[part]) == set()
    for part in ("commands", "keys"):
        assert [
            (name, each) for name in old[part] for each in old[part][name] if each not in new[part][name]
        ] == []


@pytest.mark.parametrize("name", ASSESSMENTS)
def test_an_assessment_opens_with_its_numbers_and_their_meaning(stored, name):
    assert_opens_whole(stored / name)


def assert_opens_whole(folder, recomputed=("K", "depletion", "ssb", "tac")):
    results = bw.open_results(folder)
    assert_same_table(results.summary(), folder / "summary.csv")
    assert_same_table(results.trajectory(), folder / "trajectory.csv")
    assert results.problems == json.loads((folder / "run.json").read_text())["problems"]
    for method in results.trees.keys() - {"delta", "delta-hind"}:  # whose outputs are linearised
        tree = results[method]
        outputs = results.stock.evaluate(params_of(results.stock, tree))
        for quantity, saved in draws_of(tree, outputs.keys() & set(recomputed)).items():
            np.testing.assert_allclose(outputs[quantity], saved, rtol=1e-5)


@pytest.mark.parametrize("name", ASSESSMENTS)
def test_an_assessment_projects(stored, name):
    table = bw.project(stored / name, [0, 10], 2).decision_table()
    unfished, fished = (rows["estimate"].to_numpy() for _, rows in table.groupby("option", sort=False))
    assert np.all((fished > 0) & (fished < unfished))


def test_a_projection_is_made_again_from_its_assessment(stored):
    assert_same_table(
        bw.project(stored / "schaefer", [0, 100], 3).decision_table(), stored / "projection/decision.csv"
    )


def test_the_studies_open_with_their_numbers(stored):
    assert_same_table(
        bw.Projection.open(stored / "projection").decision_table(), stored / "projection/decision.csv"
    )
    assert_same_table(
        bw.Retrospective.open(stored / "retrospective").mohns_rho(), stored / "retrospective/mohns_rho.csv"
    )
    assert_same_table(bw.ModelAverage.open(stored / "average").models(), stored / "average/models.csv")
    assert_same_table(bw.open_coverage(stored / "coverage").summary(), stored / "coverage/coverage.csv")


@pytest.mark.parametrize(
    "name", ["whale", "adapt", "sensitivity", "projection", "retrospective", "average", "coverage"]
)
def test_the_report_is_drawn_again(stored, name):
    assert_redraws(stored / name)


def assert_redraws(folder):
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder), "--quiet"])
    problems = json.loads((folder / "run.json").read_text())["problems"]
    assert stop.value.code == (3 if problems else 0)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<img" in page
    assert "could not be drawn" not in page


def test_an_interrupted_experiment_resumes_to_the_numbers_of_a_whole_one(stored):
    journal = (stored / "interrupted/journal.jsonl").read_text().splitlines()
    assert 1 < len(journal) < 1 + COVERAGE["trials"] * len(COVERAGE["methods"])
    resumed = bw.coverage("simulated-fish", out=stored / "interrupted", **COVERAGE)
    whole = bw.open_coverage(stored / "coverage")
    pd.testing.assert_frame_equal(resumed.trials[whole.trials.columns], whole.trials, rtol=1e-5)


def test_a_stored_model_file_and_its_seed_give_the_same_numbers(stored):
    whale = bw.compare(stored / "schaefer/inputs/bowhead-schaefer.toml", ["sir"], **WHALE).summary()
    saved = pd.read_csv(stored / "schaefer/summary.csv").query("method == 'sir'")
    pd.testing.assert_frame_equal(whale, saved, rtol=1e-5)
    fish = bw.compare(stored / "adapt/inputs/simulated-fish.toml", ["bootstrap", "mca"], draws=12)
    assert_same_table(fish.summary(), stored / "adapt/summary.csv", rtol=1e-5)


@pytest.mark.parametrize("release", RELEASES_WITH_STATE_SPACE, ids=lambda path: path.name)
class TestStateSpaceFolders:
    """What the first release did not have."""

    @pytest.mark.parametrize("name", ["catch-at-age", "biomass"])
    def test_an_assessment_opens_projects_and_advises(self, stored, name):
        # bfe33b4 took next year's recruits from the random walk, so its `ssb` and `tac` are corrected now.
        assert_opens_whole(stored / name, ("K", "depletion", "fbar", "sd_f"))
        table = bw.project(stored / name, [0, 1000], 2).decision_table()
        unfished, fished = (rows["estimate"].to_numpy() for _, rows in table.groupby("option", sort=False))
        assert np.all((fished > 0) & (fished < unfished))
        advice = bw.advise(stored / name).summary()
        assert set(advice["method"]) == {"nuts", "delta", "delta-hind"}
        assert np.all(advice["catch"] > 0)

    @pytest.mark.parametrize("name", ["catch-at-age-advice", "biomass-advice", "whale-advice"])
    def test_advice_opens_with_its_numbers(self, stored, name):
        advice = bw.Advice.open(stored / name)
        assert_same_table(advice.summary(), stored / name / "advice.csv")
        assert_same_table(advice.risks(), stored / name / "risks.csv")
        assert_same_table(advice.options(), stored / name / "options.csv")
        assert_same_table(advice.reference_points(), stored / name / "reference_points.csv")

    def test_the_studies_open_with_their_numbers(self, stored):
        folder = stored / "catch-at-age-retrospective"
        retrospective = bw.Retrospective.open(folder)
        assert_same_table(retrospective.mohns_rho(), folder / "mohns_rho.csv")
        assert_same_table(retrospective.hindsight(), folder / "hindsight.csv")
        assert_same_table(retrospective.record(), folder / "record.csv")
        folder = stored / "catch-at-age-projection"
        assert_same_table(bw.Projection.open(folder).decision_table(), folder / "decision.csv")

    @pytest.mark.parametrize(
        "name",
        ["catch-at-age", "biomass", "catch-at-age-advice", "whale-advice", "catch-at-age-retrospective"],
    )
    def test_the_report_is_drawn_again(self, stored, name):
        assert_redraws(stored / name)

    def test_a_stored_model_file_gives_the_same_fit(self, stored):
        folder = stored / "catch-at-age"
        stock = bw.load(folder / "inputs/channel-plaice.toml", RECENT_PLAICE)
        ours = bw.compare(stock, ["ml"]).trajectory()
        saved = pd.read_csv(folder / "trajectory.csv").query("method == 'delta' and year <= 2023")
        both = saved.merge(ours, on=["quantity", "year"])
        assert len(both) == len(saved) > 48
        np.testing.assert_allclose(both["estimate_y"], both["estimate_x"], rtol=1e-4)
