"""Every kind of result can be opened and saved again, in place or elsewhere, and lose nothing."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.api.result import Study
from bayes_whales.results.folder import read_folder
from bayes_whales.studies.record import study_tree, table_node, table_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")

KINDS = {
    "sensitivity": "Results",
    "projection": "Projection",
    "whale-advice": "Advice",
    "retrospective": "Retrospective",
    "average": "ModelAverage",
    "coverage": "CoverageResults",
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).parents[1] / "releases/bfe33b4/folders.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def inputs_of(record):
    """The checksums of the model files and their data."""
    copies = (name for name in record["files"] if "inputs/" in name and "as-fitted" not in name)
    return {name: record["files"][name] for name in copies}


@pytest.mark.parametrize(("name", "in_place"), [*((name, True) for name in KINDS), ("projection", False)])
def test_saving_again_loses_nothing(released, tmp_path, name, in_place):
    folder = shutil.copytree(released / name, tmp_path / "first")
    before = read_folder(folder).record
    opened = getattr(bw, KINDS[name]).open(folder)
    if not in_place:
        shutil.rmtree(folder)
    saved = read_folder(opened.save(folder if in_place else tmp_path / "second", report=False))

    drawn = {each for each in before["files"] if each.startswith(("report.html", "figures/"))}
    assert [each for each in before["files"].keys() - drawn if not saved.holds(each)] == []
    assert inputs_of(saved.record) == inputs_of(before) != {}
    same = before.keys() - {"files", "diagnostics"}  # whose words may be put better today
    assert {key: saved.record[key] for key in same} == {key: before[key] for key in same}


def test_an_input_that_was_changed_is_named_and_not_passed_on(released, tmp_path):
    folder = shutil.copytree(released / "projection", tmp_path / "first")
    changed = next((folder / "inputs").glob("*.toml"))
    changed.write_text("edited")
    with pytest.warns(bw.AssessmentWarning, match=f"inputs/{changed.name} was missing or changed"):
        second = bw.Projection.open(folder).save(tmp_path / "second", report=False)
    assert not (second / "inputs" / changed.name).exists()


class Census(Study):
    kind = "census"

    def _files(self):
        return {"census.csv": table_of(self.tree, "counts")}


def test_a_study_that_names_only_its_tables_has_a_folder_a_report_and_a_view(tmp_path):
    counts = pd.DataFrame({"year": [2001, 2002], "whales": [731, 802]})
    tree = study_tree({"counts": table_node(counts)}, ["Too few."], ["By eye."], stock="Herd", simulated=True)
    opened = Census.open(Census(tree).save(tmp_path / "out"))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/census.csv"), counts)
    assert json.loads((tmp_path / "out/run.json").read_text())["problems"] == ["Too few."]
    assert repr(opened) == "<Census of Herd, not to be trusted: see .problems>"
    for html in ((tmp_path / "out/report.html").read_text(encoding="utf-8"), opened._repr_html_()):
        assert all(text in html for text in ("731", "Too few.", "By eye.", "simulated"))
    with pytest.raises(bw.InputError, match="drawn only by what made them"):
        bw.redraw(tmp_path / "out")
