"""Small trees are stored exactly, and large ones to a stated precision."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.results import netcdf
from bayes_whales.results.folder import read_folder, write_folder

DRAWS = ("chain", "draw")


def stored(tree, folder):
    write_folder(folder, "test", lambda staged: netcdf.save_tree(tree, staged / "tree.nc"))
    return netcdf.load_tree(read_folder(folder), "tree.nc")


def test_every_kind_of_variable_reads_back_as_from_xarray_s_own_file(tmp_path):
    rng = np.random.default_rng(1)
    posterior = xr.Dataset(
        {
            "size": ((*DRAWS, "year"), rng.normal(size=(2, 900, 3)), {"unit": "t"}),
            "diverging": (DRAWS, rng.random((2, 900)) < 0.1),
            "covariance": (("unlabelled", "other"), np.array([[1, np.nan], [np.inf, 2]])),
            "count": 3,
            "word": "ørred",
            "flag": True,
        },
        {
            "year": [2001, 2002, 2003],
            "fleet": ("year", np.array(["a", "bc", "ø"], dtype=object)),
            "day": pd.to_datetime(["2001-03-04", "2002-01-01"]),
        },
        {"label": "Bayes", "failed": 0, "share": 0.25},
    )
    table = xr.Dataset({"name": ("row", np.array([], dtype=str)), "value": ("row", np.array([]))})
    tree = xr.DataTree.from_dict({"posterior": posterior, "posterior/inner": None, "empty": table})
    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    ours = stored(tree, tmp_path / "ours")
    with xr.open_datatree(tmp_path / "theirs.nc", engine="h5netcdf") as theirs:
        xr.testing.assert_identical(ours, theirs)
        for group in ("posterior", "empty"):
            assert list(ours[group].dataset.dtypes.items()) == list(theirs[group].dataset.dtypes.items())
    xr.testing.assert_equal(ours, tree)


def test_a_name_that_netcdf_cannot_hold_is_refused(tmp_path):
    tree = xr.DataTree(xr.Dataset({"x": ("a/b", [1.0])}))
    with pytest.raises(InputError, match="a/b cannot be saved"):
        stored(tree, tmp_path / "out")


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(netcdf, "_EXACT_UP_TO", 1_000_000)
    rng = np.random.default_rng(2)
    logs = rng.normal(np.linspace(-3, 14, 200).reshape(40, 5), np.geomspace(0.01, 1, 5), (2, 200, 40, 5))
    odd = np.exp(logs)
    odd[..., 0, :], odd[..., 1, :], odd[:, ::7, 2, :], odd[0, 0, 3, 0] = np.nan, 0, np.inf, 1e30
    table = (*DRAWS, "year", "age")
    variables = {
        "log_numbers": (table, logs),
        "numbers": (table, np.exp(logs)),
        "odd": (table, odd),
        "beyond_single_precision": (table[:3], np.exp(logs[..., 0]) * 1e60),
        "series": (table[:3], logs[..., 0]),
        "ssb": (DRAWS, logs[..., 0, 0]),
    }
    root = xr.Dataset(attrs={"parameters": '["log_numbers"]'})
    return xr.DataTree.from_dict({"/": root, "posterior": xr.Dataset(variables)})


def test_a_large_tree_is_rounded_within_the_stated_bounds(large, tmp_path):
    given = large.copy(deep=True)
    before, after = large["posterior"], stored(large, tmp_path / "out")["posterior"]
    xr.testing.assert_identical(large, given)
    assert (tmp_path / "out/tree.nc").stat().st_size < 0.4 * large.nbytes
    assert set(after.dataset.dtypes.values()) == {np.dtype(float)}
    for name, rtol in {"ssb": 0, "beyond_single_precision": 0, "series": 1e-7, "odd": 1e-3}.items():
        np.testing.assert_allclose(after[name], before[name], rtol=rtol)
    for name, share in {"log_numbers": 1 / 3000, "numbers": 1 / 100}.items():
        moved = abs(after[name] - before[name]).mean(DRAWS) / before[name].std(DRAWS)
        assert 0 < moved.max() < share


def test_draws_that_were_read_from_a_file_lose_nothing_more(large, tmp_path, monkeypatch):
    rounded = stored(large, tmp_path / "rounded")
    xr.testing.assert_identical(stored(rounded, tmp_path / "again"), rounded)
    assert (tmp_path / "again/tree.nc").stat().st_size == (tmp_path / "rounded/tree.nc").stat().st_size
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "_EXACT_UP_TO", np.inf)
        exact = stored(large, tmp_path / "exact")
    xr.testing.assert_identical(stored(exact, tmp_path / "exact again"), large)
