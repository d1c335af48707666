"""The command line: what it prints, where, and how it exits."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.cli import main
from bayes_whales.models.protocol import Fits
from bayes_whales.reporting import terminal
from tests.herd import COUNT_SD, Herd

HEAVY = {"arviz", "matplotlib", "numba", "pandas", "pymc", "pytensor", "rich", "scipy", "xarray"}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and returns its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_compare_saves_and_prints_the_answer_apart_from_the_table(run, herd_file):
    status, out, err = run("compare", herd_file, "--draws", 2000, "--prob", 0.95, "--seed", 3)
    assert status == 0
    assert "The herd is about 1,000 head" in err
    assert "95% equal-tailed" in out
    assert "about" not in out
    size = pd.read_csv("herd-results/summary.csv").set_index(["method", "quantity"]).loc["bootstrap", "size"]
    assert size.upper - size.lower == pytest.approx(2 * 1.96 * COUNT_SD / 2, rel=0.08)
    assert json.loads(Path("herd-results/run.json").read_text())["seed"] == 3
    assert Path("herd-results/figures/intervals.png").exists()


def test_assess_runs_the_first_method_and_report_draws_it_later(run, herd_file):
    status, out, err = run(
        "assess", herd_file, "--out", "r", "--no-report", "--quiet", "--set", 'name="[red]X"'
    )
    assert (status, err) == (0, "")
    assert "bootstrap" in out
    assert not Path("r/ml.nc").exists()
    assert not Path("r/report.html").exists()
    assert run("report", "r")[0] == 0
    assert "<h1>[red]X</h1>" in Path("r/report.html").read_text(encoding="utf-8")


def test_an_untrusted_result_is_saved_and_exits_with_3(run, herd_file, monkeypatch):
    fit = Herd.fit

    def unconverged(*arguments, **keywords):
        fits = fit(*arguments, **keywords)
        return Fits(fits.params, fits.objective, ~fits.converged)

    monkeypatch.setattr(Herd, "fit", unconverged)
    status, _, err = run("assess", herd_file, "--method", "ml", "--out", "r", "--quiet")
    assert status == 3
    assert "did not converge" in err
    assert run("report", "r")[0] == 3
    with pytest.warns(bw.AssessmentWarning, match="did not converge"):
        bw.assess(herd_file, "ml")


def failing(error):
    def fail(*_):
        raise error

    return fail


def test_a_method_that_cannot_answer_does_not_take_the_others_with_it(run, herd_file, monkeypatch):
    monkeypatch.setattr(Herd, "simulate", failing(bw.InputError("nothing can be simulated")))
    status, _, err = run("compare", herd_file, "--out", "r", "--no-report")
    assert status == 3
    assert "bootstrap gave no answer: nothing can be simulated" in err
    saved = bw.open_results("r")
    assert (list(saved.trees), list(saved.failures)) == (["ml"], ["bootstrap"])
    assert run("assess", herd_file, "--out", "alone")[0] == 2


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (
            bw.InputError("no draw survives", "herd.toml", "[priors]"),
            2,
            "herd.toml, [priors]: no draw survives",
        ),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("slip"), 1, "unexpected KeyError"),
    ],
)
def test_a_run_that_stops_says_why_and_saves_nothing(run, herd_file, monkeypatch, error, status, message):
    monkeypatch.setattr(Herd, "simulate", failing(error))
    found, out, err = run("compare", herd_file, "--out", "r", "--quiet")
    assert (found, out) == (status, "")
    assert message in err
    assert not Path("r").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "--methods", "bootstrp"], "did you mean 'bootstrap'"),
        (["compare", "--methods", "ml,sir"], "Those that do: ml, bootstrap"),
        (["compare", "--methods", ","], "empty"),
        (["assess", "--method", "ml,bootstrap"], "one method"),
        (["compare", "--prob", "90"], "write 0.9"),
        (["compare", "--draws", "1"], "at least 2"),
        (["compare", "--seed", "-1"], "--seed"),
        (["compare", "--out", "herd"], "not overwritten"),
        (["report"], "name the result folder"),
    ],
)
def test_bad_usage_exits_with_2_before_any_fit(run, herd_file, monkeypatch, arguments, message):
    monkeypatch.setattr(Herd, "fit", failing(AssertionError("fitted")))
    status, out, err = run(*arguments, herd_file)
    assert (status, out) == (2, "")
    assert message in err


def test_init_lists_and_copies_what_check_then_reads(run):
    assert "bowhead-2003" in run("init")[1]
    assert run("init", "bowhead-pdm", "mine")[0] == 0
    status, out, _ = run("check", "mine/bowhead-pdm.toml")
    assert status == 0
    assert "1848" in out
    assert "bootstrap" in out


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["--help"], 0),
        (["compare", "bowhead", "--set", "report_yaer=1998"], 2),
        (["compare", "bowhead", "--methods", "sirr"], 2),
        (["assess", "simulated-fish", "--out", __file__], 2),
        (["check", "no-such-stock"], 2),
        (["report", "no-such-folder"], 2),
    ],
)
def test_help_and_refusals_import_nothing_heavy(arguments, status):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_whales", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status
    assert "typer" in imported
    assert not imported & HEAVY


def test_every_public_name_exists():
    assert all(getattr(bw, name) for name in bw.__all__)
    assert not hasattr(bw, "no_such_name")


def test_a_cluster_gives_the_same_numbers(run):
    distributed = pytest.importorskip("distributed")
    command = ("compare", "bowhead-pdm", "--draws", 100, "--proposals", 4000, "--no-report", "--quiet")
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert run(*command, "--out", "there", "--scheduler", cluster.scheduler_address)[0] == 0
        assert cluster.workers[0].state.executed_count == 3
    assert run(*command, "--out", "here")[0] == 0
    assert Path("there/summary.csv").read_text() == Path("here/summary.csv").read_text()


def test_a_log_is_told_the_time_left(capsys, monkeypatch):
    clock = iter([0, 10, 60, 60, 240])
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with terminal.ProgressBars().task("[refitting]", 100) as advance:
        for steps in (5, 20, 75):
            advance(steps)
    assert capsys.readouterr() == ("", "[refitting]: 25%, about 3 min left\n[refitting]: done in 4 min\n")


def test_routine_notes_fold_into_a_line_and_warnings_do_not(run, herd_file, monkeypatch):
    monkeypatch.setattr(Herd, "notes", ("Counts are by eye.", "Calves are left out."))
    monkeypatch.setattr(Herd, "warnings", ("The last count is doubtful.",))
    said = run("assess", herd_file, "--method", "ml", "--out", "out")[2]
    assert f"The inputs have 2 notes, which can be read with: bayes-whales check {herd_file}" in said
    assert "Warning: The last count is doubtful." in said
    assert "by eye" not in said
    for whole in (run("check", herd_file)[2], Path("out/report.html").read_text(encoding="utf-8")):
        assert all(note in whole for note in Herd.notes)
