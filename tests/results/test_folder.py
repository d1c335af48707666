"""A result folder is written whole or not at all, and nothing that is not ours is lost."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.results.folder import check_destination, read_folder, update_folder, write_folder

OLD = {"summary.csv": "old", "sir.nc": "old", "figures/old.png": "old", "report.html": "old"}
NEW = {"summary.csv": "new", "mca.nc": "new", "figures/new.png": "new", "report.html": "new"}


def writer(files, then=None):
    def write(folder):
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        if then:
            raise then
        return {"seed": files.get("summary.csv")}

    return write


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "run.json")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def edit_record(folder, **changes):
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | changes))


@pytest.fixture
def saved(tmp_path):
    return write_folder(tmp_path / "results", "assessment", writer(OLD))


def test_new_results_replace_all_of_the_old(saved):
    write_folder(saved, "assessment", writer(NEW))
    assert contents(saved) == NEW
    assert sorted(read_folder(saved).record["files"]) == sorted(NEW)
    assert [path.name for path in saved.parent.iterdir()] == ["results"]


def test_the_record_is_strict_json(tmp_path):
    added = {"k": np.float64("nan"), "upper": float("inf"), "counts": np.arange(2)}
    folder = write_folder(tmp_path / "a" / "b", "assessment", lambda _: added)
    record = json.loads((folder / "run.json").read_text(), parse_constant=pytest.fail)
    assert (record["format_version"], record["k"], record["upper"], record["counts"]) == (
        1,
        None,
        "inf",
        [0, 1],
    )
    assert "pymc" in record["versions"]


@pytest.mark.parametrize("accident", [KeyboardInterrupt(), RuntimeError("a crash")])
def test_an_accident_while_writing_changes_nothing(saved, accident):
    for folder in (saved, saved.with_name("other")):
        with pytest.raises(type(accident)):
            write_folder(folder, "assessment", writer(NEW, then=accident))
    assert contents(saved.parent) == {f"results/{name}": text for name, text in OLD.items()}
    assert not saved.with_name("other").exists()


def test_a_disk_that_is_full_only_at_the_flush_changes_nothing(saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="could not be saved: No space left"):
        write_folder(saved, "assessment", writer(NEW))
    assert contents(saved) == OLD


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("moves", range(6))
def test_a_kill_at_any_step_leaves_the_old_results_or_the_new(saved, moves):
    script = f"""
import itertools, os, signal
from bayes_whales.results.folder import write_folder

calls = itertools.count()
def dying(move):
    return lambda *paths: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == {moves} else move(*paths)
os.rename, os.replace = dying(os.rename), dying(os.replace)

def write(folder):
    (folder / "figures").mkdir()
    for name, text in {NEW}.items():
        (folder / name).write_text(text)
write_folder({str(saved)!r}, "assessment", write)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGKILL
    expected = NEW if moves else OLD
    opened = read_folder(saved)
    assert {name: opened.verified(name).read_text() for name in opened.record["files"]} == expected
    assert {name: text for name, text in contents(saved).items() if not name.startswith(".")} == expected


def test_ctrl_c_during_the_last_moves_lets_them_finish(saved, monkeypatch):
    interruptions = [KeyboardInterrupt()]

    def replace(self, target):
        if interruptions and self.name == "report.html":
            raise interruptions.pop()
        shutil.move(self, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        write_folder(saved, "assessment", writer(NEW))
    assert contents(saved) == NEW


def test_the_working_directory_can_hold_the_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for files in (OLD, NEW):
        write_folder(".", "assessment", writer(files))
    assert contents(Path.cwd()) == NEW


@pytest.mark.parametrize(
    "files", [{"thesis.tex": "mine"}, {"run.json": '{"format_version": 1}'}, {"run.json": "{", "a": "b"}]
)
def test_a_folder_that_is_not_ours_is_never_overwritten(tmp_path, files):
    writer(files)(tmp_path)
    with pytest.raises(InputError, match="not overwritten"):
        write_folder(tmp_path, "assessment", writer(NEW))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_results_of_another_kind_are_not_overwritten(saved):
    with pytest.raises(InputError, match="holds assessment results, not coverage"):
        check_destination(saved, "coverage")


@pytest.mark.parametrize("name", ["file", "file/results"])
def test_a_file_in_the_way_is_named(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is not a folder"):
        check_destination(tmp_path / name, "assessment")


def test_what_a_user_added_or_edited_is_kept(saved):
    writer({"notes.txt": "a", "figures/mine.png": "b", "mca.nc": "c", "summary.csv": "d", "sir.nc": "e"})(
        saved
    )
    with pytest.warns(AssessmentWarning, match="kept as") as warned:
        write_folder(saved, "assessment", writer(NEW))
    kept = {
        "notes.txt": "a",
        "figures/mine.png": "b",
        "mca.kept-1.nc": "c",
        "summary.kept-1.csv": "d",
        "sir.nc": "e",
    }
    assert contents(saved) == NEW | kept
    assert len(warned) == 2


def test_an_update_replaces_only_the_report(saved):
    update_folder(read_folder(saved), writer({"report.html": "new", "figures/new.png": "new"}))
    assert contents(saved) == {
        "summary.csv": "old",
        "sir.nc": "old",
        "figures/new.png": "new",
        "report.html": "new",
    }
    assert read_folder(saved).verified("sir.nc").read_text() == "old"


def test_a_newer_format_is_neither_read_nor_overwritten(saved):
    edit_record(saved, format_version=2, files="stored otherwise")
    with pytest.raises(InputError, match=r"format 2, which is newer.*Upgrade"):
        read_folder(saved)
    with pytest.raises(InputError, match=r"not overwritten.*format 2"):
        write_folder(saved, "assessment", writer(NEW))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "sir.nc").unlink(), "sir.nc is missing"),
        (lambda folder: (folder / "sir.nc").write_text("ol"), "sir.nc has changed"),
        (lambda folder: (folder / "run.json").write_text('{"program": "bay'), "not valid JSON"),
        (lambda folder: (folder / "run.json").write_bytes(b"\xff\xfe\xfa"), "not valid JSON"),
        (lambda folder: (folder / "run.json").unlink(), "has no run.json"),
        (lambda folder: edit_record(folder, files=None), "lacks"),
        (lambda folder: edit_record(folder, files={"../elsewhere": ""}), "outside the folder"),
    ],
)
def test_damage_is_named(saved, damage, message):
    damage(saved)
    with pytest.raises(InputError, match=message):
        read_folder(saved).verified("sir.nc")
