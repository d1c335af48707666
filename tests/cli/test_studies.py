import json
import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.cli import main
from bayes_whales.reporting.blocks.page import Page
from bayes_whales.reporting.sections.priors import synthesis_section


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    results = bw.compare("bowhead-schaefer", ["sir", "ml"], draws=1000, proposals=20_000, prob=0.8)
    return results.save(tmp_path_factory.mktemp("advice") / "whales", report=False)


@pytest.fixture
def saved(assessment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(assessment, "whales"))


def test_project_writes_its_own_folder_which_can_be_drawn_again(saved, capsys):
    before = contents(saved)
    assert run("project", saved, "--catch", "0,100", "--years", 5, "--no-report") == 0
    assert "Collapse" in capsys.readouterr().out
    out = Path("whales-projection-results")
    frame = pd.read_csv(out / "projection.csv")
    assert len(frame) == 2 * 2 * 6
    pd.testing.assert_frame_equal(frame, bw.Projection.open(out).trajectory(), check_dtype=False)
    assert json.loads((out / "run.json").read_text())["prob"] == 0.8
    assert run("report", out) == 0
    assert "Fan charts" in (out / "report.html").read_text()
    assert contents(saved) == before


@pytest.mark.parametrize(
    "arguments", [("project", "--catch", 0), ("sensitivity", "--set", "priors.msyr.upper=0.05")]
)
def test_the_results_being_read_are_never_replaced(saved, arguments, capsys):
    before = contents(saved)
    assert run(arguments[0], saved, *arguments[1:], "--out", saved.resolve()) == 2
    assert "being read" in capsys.readouterr().err
    assert contents(saved) == before


def test_sensitivity_writes_results_that_report_the_change(saved):
    assert run("sensitivity", saved, "--set", "priors.msyr.upper=0.05", "--out", "new") == 0
    assert pd.read_csv("new/summary.csv").set_index("quantity").at["msyr", "upper"] < 0.05
    assert pd.read_csv("new/sensitivity.csv").set_index("quantity").at["msyr", "before_upper"] > 0.05
    assert bw.open_results("new").stock.priors["msyr"].upper == 0.05
    page = Path("new/report.html").read_text()
    assert all(
        title in page for title in ("Sensitivity to the priors", "Kobe plot", "What comes from the priors")
    )


def test_sensitivity_exits_with_3_when_the_new_prior_reaches_outside_the_old(saved, capsys):
    assert run("sensitivity", saved, "--set", "priors.msyr.upper=0.2", "--out", "wide", "--no-report") == 3
    assert capsys.readouterr().err.count("outside the old one") == 1
    assert Path("wide/summary.csv").exists()
    beyond = 'priors.msyr={dist="Uniform", lower=0.1, upper=0.2}'
    assert run("sensitivity", saved, "--set", beyond, "--out", "beyond") == 3
    assert not Path("beyond").exists()


def test_average_writes_bayes_factors_by_the_names_of_the_folders(saved):
    bw.compare(bw.load("bowhead-schaefer", {"priors.z": 2}), ["sir"], draws=500).save("pdm", report=False)
    assert run("average", saved, "pdm", "--out", "both") == 0
    factors = pd.read_csv("both/bayes_factors.csv")
    assert factors["model"].tolist() == ["whales", "pdm"]
    assert factors["bayes_factor"].prod() == pytest.approx(1)
    assert "Bayes factor against" in Path("both/report.html").read_text()


def test_retro_writes_mohns_rho_and_its_page(tmp_path):
    assert run("retro", "bowhead-schaefer", "--peels", 2, "--method", "ml", "--out", tmp_path) == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "mohns_rho.csv"), bw.Retrospective.open(tmp_path).mohns_rho()
    )
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {"peels.png", "predictions.png"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("project", "whales"), "name a catch"),
        (("project", "whales", "--catch", "many"), "not 'many'"),
        (("project", "nowhere", "--catch", 1), "no such folder"),
        (("sensitivity", "whales", "--set", "priors.msyrr=0.1"), "did you mean 'msyr'"),
        (("average", "whales"), "at least two"),
        (("retro", "bowhead-pdm"), "allow 0 of the 5"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(saved, arguments, message, capsys):
    assert run(*arguments) == 2
    assert message in capsys.readouterr().err


def test_the_report_of_synthesis_warns_of_a_conflict_and_of_the_scale():
    stock = bw.load("exponential", {"premodel.p_1988": {"dist": "Normal", "mu": 1500, "sigma": 300}})
    section = synthesis_section(stock, {"synthesis": bw.assess(stock, proposals=200_000)}, 0.9)
    html = Page("", [section]).html()
    assert all(text in html for text in ("The distributions conflict", "Synthesis depends on the scale"))


def test_the_borel_script_writes_a_row_for_each_published_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["borel_paradox.py", "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "analyses" / "borel_paradox.py"), run_name="__main__")
    table = pd.read_csv(tmp_path / "published.csv")
    assert len(table) == 18
    assert (table["ours"] / table["published"]).between(0.93, 1.07).all()
