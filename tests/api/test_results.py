"""Results in memory, in a folder, and back."""

import json
import os
import shutil

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_whales as bw
from bayes_whales.results.folder import read_folder
from tests.herd import tree_of

EVEN = np.linspace(900, 1100, 201)


@pytest.fixture
def results(herd):
    trees = {
        "sir": tree_of(herd, "sir", EVEN),
        "bootstrap": tree_of(herd, "bootstrap", EVEN, fit=950),
        "mca": tree_of(herd, "mca", EVEN, fit=950),
        "ml": tree_of(herd, "ml", [950], fit=950),
    }
    return bw.Results(herd, trees, bw.Options(seed=7, prob=0.8))


def test_the_estimate_is_the_median_or_the_fit_as_the_method_requires(results):
    summary = results.summary()
    assert list(summary.columns) == ["method", "quantity", "estimate", "mean", "lower", "upper"]
    size = summary[summary.quantity == "size"].set_index("method")
    assert size.estimate.to_dict() == {"sir": 1000, "bootstrap": 950, "mca": 1000, "ml": 950}
    np.testing.assert_allclose(size.loc["bootstrap", ["mean", "lower", "upper"]].tolist(), [1000, 920, 1080])
    assert size.loc["ml", ["lower", "upper"]].isna().all()


def test_the_trajectory_has_the_years_that_have_a_value(results):
    rows = results.trajectory().query("method == 'sir'")
    assert rows[["quantity", "year"]].to_numpy().tolist() == [["size", 2001], ["size", 2002]]
    np.testing.assert_allclose(rows[["estimate", "lower", "upper"]], [[2000, 1840, 2160], [1000, 920, 1080]])


@pytest.mark.parametrize(
    ("odd_draws", "expected"),
    [
        ([np.nan] * 50, [1000, 910, 1090]),
        ([np.nan] * 202, [np.nan] * 3),
        ([np.inf] * 20, [1010, 911, np.inf]),
    ],
)
def test_undefined_and_unbounded_draws(herd, odd_draws, expected):
    summary = bw.Results(herd, {"sir": tree_of(herd, "sir", [*EVEN, *odd_draws])}).summary()
    np.testing.assert_allclose(summary.loc[0, ["estimate", "lower", "upper"]].tolist(), expected)


def test_saved_results_outlive_their_inputs_and_their_place(results, herd_file, tmp_path):
    results.save(tmp_path / "here", report=False)
    shutil.rmtree(herd_file.parent)
    moved = (tmp_path / "here").rename(tmp_path / "there")

    reopened = bw.open_results(moved)
    pd.testing.assert_frame_equal(reopened.summary(), results.summary())
    pd.testing.assert_frame_equal(pd.read_csv(moved / "summary.csv"), results.summary())
    assert (reopened.options.seed, reopened.prob) == (7, 0.8)
    assert az.from_netcdf(moved / "bootstrap.nc")["posterior"].attrs["kind"] == "confidence"
    assert not (moved / "report.html").exists()
    assert bw.redraw(moved).read_text(encoding="utf-8") == results.page().html()
    assert {path.suffix for path in moved.rglob("*.*")} == {
        ".csv",
        ".nc",
        ".json",
        ".toml",
        ".txt",
        ".html",
        ".png",
    }


def test_data_swapped_in_python_are_the_data_that_are_saved(herd, tmp_path):
    other = herd.with_data({"counts": np.array([[1.0, 2.0, 3.0, 6.0]])})
    folder = bw.compare(other, ["ml"]).save(tmp_path / "results", report=False)
    np.testing.assert_array_equal(bw.open_results(folder).stock.observed["counts"], [[1, 2, 3, 6]])


def test_names_of_trees_stay_text(herd, tmp_path):
    names = ["=cmd|/c ../$x_", "Mine", "mine"]
    results = bw.Results(herd, dict.fromkeys(names, tree_of(herd, "sir", EVEN)))
    folder = results.save(tmp_path / "results")
    assert list(bw.open_results(folder).trees) == names
    assert len({path.name.lower() for path in folder.glob("*.nc")}) == len(list(folder.glob("*.nc"))) == 3
    assert pd.read_csv(folder / "summary.csv").method[0] == f"'{names[0]}"


@pytest.mark.parametrize("name", ["sir.nc", "inputs/counts.txt"])
def test_a_damaged_folder_is_refused(results, tmp_path, name):
    folder = results.save(tmp_path / "results", report=False)
    (folder / name).write_bytes((folder / name).read_bytes()[:-3])
    with pytest.raises(bw.InputError, match=f"damaged: {name} has changed"):
        bw.open_results(folder)


@pytest.mark.parametrize("key", ["methods", "failures", "seed", "settings"])
def test_a_record_that_lacks_a_key_is_refused(results, tmp_path, key):
    folder = results.save(tmp_path / "results", report=False)
    record = json.loads((folder / "run.json").read_text())
    del record[key]
    (folder / "run.json").write_text(json.dumps(record))
    with pytest.raises(bw.InputError, match="damaged"):
        bw.open_results(folder)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_running_out_of_room_leaves_the_earlier_results(results, tmp_path):
    import resource

    folder = results.save(tmp_path / "results", report=False)
    before = read_folder(folder).record
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((folder / "sir.nc").stat().st_size // 2, hard))
    try:
        with pytest.raises(bw.InputError, match="could not be saved"):
            results.save(folder, report=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert read_folder(folder).record == before
    assert list(bw.open_results(folder).trees) == list(results.trees)
    assert not list(folder.glob(".*"))


def sampled(**draws):
    posterior = xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()})
    return xr.DataTree.from_dict({"posterior": posterior.assign_attrs(settings={"tuned": True}, seed=None)})


def test_a_users_own_posterior_gains_outputs_and_is_judged(herd, tmp_path):
    sizes = np.random.default_rng(1).normal(1000, 5, (4, 500))
    apart = sizes + 20 * np.arange(4)[:, None]
    own = sampled(size=sizes, extra=sizes)
    results = bw.Results(herd, {"stuck": sampled(size=apart), "mine": own})

    assert results.lead == "mine"
    assert results.problems[0].startswith("stuck: The chains disagree")
    assert list(own["posterior"].data_vars) == ["size", "extra"]
    posterior = bw.open_results(results.save(tmp_path / "results"))["mine"]["posterior"]
    np.testing.assert_allclose(posterior["rate"], 100 / sizes)
    np.testing.assert_array_equal(posterior["extra"], sizes)


@pytest.mark.parametrize(
    ("trees", "message"),
    [
        ({}, "at least one"),
        ({"a": 3}, "must be a DataTree"),
        ({"a": sampled(other=np.ones((2, 9)))}, "lacks size"),
    ],
)
def test_what_is_not_a_result_is_refused(herd, trees, message):
    with pytest.raises(bw.InputError, match=message):
        bw.Results(herd, trees)


def test_a_section_that_cannot_be_drawn_says_so_and_loses_nothing(results, tmp_path, monkeypatch):
    monkeypatch.setattr(type(results.stock), "describe", lambda _: 1 / 0)
    with pytest.warns(bw.AssessmentWarning, match="lacks its section 'Inputs'"):
        folder = results.save(tmp_path / "results")
    assert "could not be drawn" in (folder / "report.html").read_text(encoding="utf-8")
    assert (folder / "figures" / "intervals.png").exists()
    assert list(bw.open_results(folder).trees) == list(results.trees)
