"""The code of the tutorial and of the page on adding a model, run as printed."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from scipy import stats


def blocks(page, language):
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def run(page):
    names = {"__name__": "example"}
    exec(compile(blocks(page, "python"), page, "exec"), names)
    return names


CHECKS = """
from IPython.display import display
assert not results.problems
assert "trend" in with_trend["log_likelihood"]
capacity = summary.query("quantity == 'K'").set_index("method")
assert capacity["estimate"]["with-trend"] < 0.95 * capacity["estimate"]["mca"]
widths = capacity["upper"] - capacity["lower"]
assert widths["with-trend"] < 0.6 * widths["mca"]
assert not both.problems and "egg_survey" in edited["log_likelihood"]
assert edited["sample_stats"]["n_steps"].mean() < 32 and edited["posterior"]["natural_mortality"].std() > 0.01
catches = advice.summary().set_index("method")["catch"]
assert catches["edited"] > 1.1 * catches["nuts"]
display(stock, results, results.plot("trajectory"))
"""


def test_the_tutorial_in_jupyter(tmp_path):
    (tmp_path / "coverage").mkdir()  # as `--out coverage` leaves it
    cells = [nbformat.v4.new_code_cell(code) for code in (blocks("tutorial.md", "python"), CHECKS)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    stock, results, figure = (each["data"] for each in cells[-1].outputs if "data" in each)
    assert "<table" in stock["text/html"]
    assert "with-trend" in results["text/html"]
    assert "image/png" in figure
    assert (tmp_path / "tutorial-results" / "report.html").is_file()


def test_a_model_added_by_one_factory_matches_linear_regression(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("counts.csv").write_text(blocks("adding-a-model.md", "csv"))
    Path("colony.toml").write_text(blocks("adding-a-model.md", "toml"))
    names = run("adding-a-model.md")
    assert not names["results"].problems

    columns = names["stock"].columns
    line = stats.linregress(columns["year"], np.log(columns["count"]))
    rate = names["results"].summary().query("quantity == 'rate'").set_index("method")
    error = line.stderr * np.sqrt(8 / 10)  # maximum likelihood divides by n, not n - 2
    assert rate["estimate"]["delta"] == pytest.approx(line.slope, rel=1e-5)
    assert rate["upper"]["delta"] - line.slope == pytest.approx(1.645 * error, rel=0.01)
    assert rate["upper"]["profile"] - line.slope == pytest.approx(
        error * np.sqrt(10 * np.expm1(0.2706)), rel=0.01
    )
    np.testing.assert_allclose(rate["estimate"], line.slope, atol=error / 2)
