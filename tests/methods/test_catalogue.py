import arviz as az
import numpy as np
import pytest
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import check_methods, method_info, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import diagnostics_of, draws_of, params_of
from tests.methods.level_stock import LevelStock, run

METHODS = ["prior", "sir", "ml", "profile", "delta", "delta-bc", "bootstrap", "npb", "npb-bc", "mca"]
SMALL = {"draws": 250, "proposals": 25_000}


def test_a_stock_gets_the_methods_that_its_abilities_allow():
    assert suitable_methods(LevelStock()) == METHODS


def test_an_unsuited_method_is_refused_with_the_reason_and_the_alternatives():
    stock = LevelStock()
    stock.unsuited = {"delta": "the surface is flat"}
    with pytest.raises(
        InputError, match=r"the surface is flat\. Those that do: prior, sir, ml, profile, delta-bc"
    ):
        check_methods(stock, ["sir", "delta-cal"])
    with pytest.raises(InputError, match="no likelihood"):
        run("nuts")


@pytest.mark.parametrize(
    ("name", "message"), [("boostrap", "did you mean 'bootstrap'"), ("ml-cal", "none to")]
)
def test_an_unknown_method_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        method_info(name)


def test_an_edited_model_is_never_ignored():
    with pytest.raises(InputError, match="only nuts and smc"):
        run("sir", model=object())


@pytest.mark.parametrize(
    "bad", [{"seed": -1}, {"draws": 0}, {"draws": 2.5}, {"jobs": True}, {"prob": 90}, {"prob": np.nan}]
)
def test_bad_options_are_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Options(**bad)


@pytest.mark.parametrize("option", ["draws", "proposals"])
def test_a_job_too_large_for_the_memory_is_refused_at_once(option):
    with pytest.raises(InputError, match=f"--{option}"):
        run("sir", **{option: 10**14})


@pytest.mark.parametrize("method", METHODS)
def test_the_numbers_do_not_depend_on_the_threads_or_on_the_detail(method):
    one, three = run(method, jobs=1, **SMALL), run(method, jobs=3, **SMALL)
    xr.testing.assert_identical(one, three)
    brief = run(method, detail=False, **SMALL)
    assert "path" not in brief["posterior"]
    np.testing.assert_array_equal(brief["posterior"]["square"], one["posterior"]["square"])


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"ml"}))
def test_another_seed_gives_other_draws_and_a_reused_one_the_same(method):
    seed = np.random.SeedSequence(5)
    first, again, other = (draws_of(run(method, seed=each, **SMALL))["level"] for each in (seed, seed, 6))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", METHODS)
def test_a_result_is_labelled_and_survives_netcdf(method, tmp_path):
    tree = run(method, **SMALL)
    tree.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    read = az.from_netcdf(tmp_path / "result.nc")
    assert read.attrs["kind"] == read["posterior"].attrs["kind"] == method_info(method).kind
    assert read["posterior"]["path"].dims == ("chain", "draw", "year")
    assert diagnostics_of(read) == diagnostics_of(tree)
    assert params_of(LevelStock(), read).keys() == ({"level", "offset"} if method == "mca" else {"level"})
