"""The command `mse`: its files, its report, and its independence of the workers."""

import runpy
import sys

import pandas as pd
import pytest

from tests.cli.test_coverage import ROOT, run

COMMAND = ["mse", "bowhead-schaefer", "--procedure", "delta:pbr", "--procedure", "truth:pbr", "--quiet"]
COMMAND += ["--years", 8, "--replicates", 3, "--stress", "creep", "--set", "advice.recovery_factor=[0.5,1]"]
COMMAND += ["--set", "mse.conditioning=delta", "--draws", 50]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("mse")
    assert run(*COMMAND, "--jobs", 1, "--out", out) == 0
    return out


def test_the_files_and_the_report(folder):
    performance, trajectory = (pd.read_csv(folder / f"{name}.csv") for name in ("performance", "trajectory"))
    assert list(performance) == ["procedure", "period", "statistic", "value", "se"]
    assert list(trajectory) == ["procedure", "quantity", "year", "estimate", "lower", "upper"]
    assert len(performance) == 4 * 4 * 10
    assert performance.query("statistic != 'coverage'")[["value", "se"]].notna().all().all()
    page = (folder / "report.html").read_text()
    assert "than perfect knowledge (truth:pbr recovery_factor=1)" in page
    figures = {path.stem for path in (folder / "figures").iterdir()}
    assert figures == {"catch-and-risk", "size", "catch", "coverage"}


def test_processes_give_the_same_numbers(folder, tmp_path):
    assert run(*COMMAND, "--jobs", 2, "--no-report", "--out", tmp_path) == 0
    for name in ("performance.csv", "replicates.csv"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()


def test_a_folder_with_other_settings_is_refused(folder, capsys):
    assert run(*COMMAND, "--set", "mse.implementation_cv=0.1", "--out", folder) == 2
    assert "other settings" in capsys.readouterr().err


def test_the_analysis_of_what_an_interval_costs(tmp_path, monkeypatch):
    arguments = [
        "--quick",
        "--cases",
        "plaice-creep",
        "--replicates",
        "1",
        "--jobs",
        "1",
        "--out",
        str(tmp_path),
    ]
    monkeypatch.setattr(sys, "argv", ["script", *arguments])
    runpy.run_path(str(ROOT / "analyses" / "cost_of_an_interval.py"), run_name="__main__")
    catch = pd.read_csv(tmp_path / "costs.csv").query("statistic == 'catch'").set_index("procedure")
    assert catch["difference"][1:].tolist() == pytest.approx(catch["value"][1:] - catch["value"].iloc[0])
    assert catch["value"]["delta-hind:p-star"] < catch["value"]["delta:p-star"]  # a wider interval is warier
