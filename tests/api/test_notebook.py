"""Figures one at a time, views in HTML, and the things that must not pass in silence."""

import errno
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_whales as bw
from bayes_whales.results.folder import read_folder, write_folder
from tests.herd import tree_of, write_herd
from tests.results.test_folder import NEW, OLD, contents, writer


@pytest.fixture
def results(herd):
    return bw.Results(herd, {"mca": tree_of(herd, "mca", np.linspace(900, 1100, 41))})


def test_a_figure_comes_as_live_axes_that_hold_the_estimates(results):
    figure = results.plot("trajectory")
    assert isinstance(figure, Figure)
    (ax,) = figure.axes
    np.testing.assert_allclose(ax.lines[0].get_xydata()[-2:], [[2001, 2000], [2002, 1000]])
    before = figure._repr_png_()
    ax.set_title("Edited", loc="left")
    assert figure._repr_png_() != before


def test_the_panels_of_a_figure_share_one_or_come_alone(results):
    titles = [ax.get_title(loc="left") for ax in results.plot("intervals").axes]
    assert len(titles) == 2
    assert [ax.get_title(loc="left") for ax in results.plot("intervals", panel=1).axes] == titles[1:]
    with pytest.raises(bw.InputError, match="panels 0 to 1"):
        results.plot("intervals", panel=2)


def test_every_figure_that_is_saved_can_be_had_and_a_wrong_name_lists_them(results, tmp_path):
    names = [path.stem for path in (results.save(tmp_path / "out") / "figures").iterdir()]
    assert len(names) >= 3
    with pytest.raises(bw.InputError) as error:
        results.plot("pie")
    for name in names:
        assert name in str(error.value)
        assert results.plot(name).axes


def test_views_show_the_answer_and_escape_what_files_say(herd_file, tmp_path):
    stock = bw.load(write_herd(tmp_path / "odd", "<b>Herd"))
    doubted = tree_of(stock, "mca", np.linspace(900, 1100, 41), problems=["Too few."])
    results = bw.Results(stock, {"mca": doubted})
    assert repr(stock) == "<Herd '<b>Herd': size, rate>"
    for view, expected in ((stock, ["Counts"]), (results, ["Too few.", "910 to 1,090"])):
        html = view._repr_html_()
        assert "<b>Herd" not in html
        assert all(text in html for text in ["&lt;b&gt;Herd", *expected])


def test_a_folder_named_coverage_does_not_break_numba(tmp_path):
    (tmp_path / "coverage").mkdir()
    code = "import sys; sys.path.insert(0, ''); import bayes_whales, numba"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_a_setting_that_no_method_reads_is_pointed_out(herd):
    with pytest.warns(bw.AssessmentWarning, match="tune has no effect on bootstrap, ml: it is for nuts"):
        bw.compare(herd, ["bootstrap", "ml"], tune=100, draws=50)
    with pytest.warns(bw.AssessmentWarning, match="draws has no effect on ml"):
        bw.assess(herd, "ml", draws=50)
    with warnings.catch_warnings(action="error"):
        bw.compare(herd, ["bootstrap", "ml"], draws=50)


def lock(monkeypatch, operation, name):
    original = getattr(Path, operation)

    def refuse(path, *arguments, **keywords):
        if path.name == name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return original(path, *arguments, **keywords)

    monkeypatch.setattr(Path, operation, refuse)


def test_a_locked_file_that_is_no_longer_needed_is_only_a_warning(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "out", "assessment", writer(OLD))
    lock(monkeypatch, "unlink", "sir.nc")
    with pytest.warns(bw.AssessmentWarning, match="sir.nc is from earlier results"):
        write_folder(folder, "assessment", writer(NEW))
    assert contents(folder) == NEW | {"sir.nc": "old"}


def test_a_locked_file_in_the_way_is_named_and_nothing_is_lost(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "out", "assessment", writer(OLD))
    with (
        monkeypatch.context() as patch,
        pytest.raises(bw.InputError, match=r"are safe.*summary\.csv is locked"),
    ):
        lock(patch, "replace", "summary.csv")
        write_folder(folder, "assessment", writer(NEW))
    read_folder(folder)
    assert contents(folder) == NEW
