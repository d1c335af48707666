"""A result folder opens with the data that it was fitted to, whatever the readers have learnt since.

`misread.tar.xz` holds `compare("stock.toml", ["ml"], seed=1).save(NAME, report=False)` by the release
a800a19, on simulated stocks whose files it misread. It is never made again to mend a test.
"""

import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.inputs.fish import reading
from bayes_whales.inputs.fish.biology import LANDINGS
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.methods.tree import params_of
from bayes_whales.results.folder import read_folder
from bayes_whales.results.provenance import as_begun
from tests.inputs.files import numbers_in, refusal
from tests.inputs.stocks import ALL, CATCH, changed, stock_file

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")

# The keys that the files now need, and the answer of the same data in a form that was never misread.
RIGHT = {
    "listing-with-discards": ({}, "fbar", 0.311259),
    "listing-without-m": ({}, "ssb", 49783.4),
    "plus-group-changes": ({}, "ssb", 171258),
    "survey-own-plus-group": ({}, "ssb", 44583.8),
    "ssb-index-as-total-biomass": ({}, "ssb", 36483.5),
    "zero-weight-at-uncaught-age": ({}, "tac", 113.284),
    "xsa-defaults": ({}, "ssb", 72897.4),
    "zero-natural-mortality": ({"data.natural_mortality": 0.2}, "ssb", 87594),
    "catch-in-two-columns": ({"data.catch_columns": ["catch", "struck_and_lost"]}, "K", 12442.4),
    "log-se-read-as-natural": (
        {"data.indices": {"file": "indices.csv", "columns": {"log_se": "se"}}},
        "p_report",
        3558.71,
    ),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misread")
    with tarfile.open(Path(__file__).with_name("misread.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def asks_for_a_new_assessment(stock):
    return any("again" in warning for warning in stock.warnings)


@pytest.mark.parametrize("name", [*RIGHT, "unchanged"])
def test_the_releases_folder_keeps_its_numbers_and_warns(stored, name):
    results = bw.open_results(stored / name)
    outputs = results.stock.evaluate(params_of(results.stock, results["ml"]))
    saved = pd.read_csv(stored / name / "summary.csv")
    np.testing.assert_allclose([outputs[x][0] for x in saved["quantity"]], saved["estimate"], rtol=1e-6)
    assert asks_for_a_new_assessment(results.stock) == (name != "unchanged")


@pytest.mark.parametrize("name", RIGHT)
def test_its_files_now_give_the_right_answer(stored, name):
    keys, quantity, right = RIGHT[name]
    stock = bw.load(stored / name / "inputs/stock.toml", keys)
    fit = stock.fit(stock.observed, [np.random.default_rng(1)])
    assert stock.evaluate(fit.params)[quantity][0] == pytest.approx(right, rel=0.005)


def test_saving_it_again_or_leaving_data_out_keeps_the_old_reading(stored, tmp_path):
    old = bw.open_results(stored / "listing-with-discards")
    old.save(tmp_path, report=False)
    again = bw.open_results(tmp_path).stock
    assert numbers_in(again.fishery.data) == numbers_in(old.stock.fishery.data)
    assert asks_for_a_new_assessment(again)
    assert np.array_equal(
        again.peel(2).stock.fishery.data.catch_numbers, old.stock.fishery.data.catch_numbers[:-2]
    )


def test_a_run_that_the_release_began_resumes_with_its_reading(stored):
    for name in ("listing-with-discards", "unchanged"):
        stock, begun = bw.load(stored / name / "inputs/stock.toml"), read_folder(stored / name)
        assert as_begun(stock, begun).source.literal == (name != "unchanged")
        assert as_begun(stock, replace(begun, record={"literal": False})) is stock


def test_a_new_folder_outlives_any_change_to_the_readers(tmp_path, monkeypatch):
    file, today = stock_file(), reading.read_fish_data
    fitted = reading.read_fish(file).data
    file.save(tmp_path)
    assert reading.read_fish(ModelFile.restore(tmp_path)).data.warnings == ()

    def differently(file, settings, remarks):
        return replace(today(file, settings), catch_numbers=2 * fitted.catch_numbers)

    def refusing(file, settings, remarks):
        raise bw.InputError("a new rule")

    for reader, warning in (
        (differently, "differently (in catch_numbers)"),
        (refusing, "refused (a new rule)"),
    ):
        monkeypatch.setattr(reading, "read_fish_data", reader)
        data = reading.read_fish(ModelFile.restore(tmp_path).with_overrides({"fbar_ages": [2, 4]})).data
        assert numbers_in(data) == numbers_in(fitted) and warning in data.warnings[0]
    # Other data are another matter, and are read afresh.
    other = ModelFile.restore(tmp_path).with_overrides({"data.years": [2005, 2020]})
    assert refusal(reading.read_fish, other) == "a new rule"


def test_a_folder_from_before_a_field_takes_it_from_its_files_only_if_no_fit_depends_on_it(tmp_path):
    def reopened(file, *newer):
        reading.read_fish(file)
        for saved in file.data_read.values():
            saved["fields"] = {name: x for name, x in saved["fields"].items() if name not in newer}
        file.save(tmp_path)
        return reading.read_fish(ModelFile.restore(tmp_path)).data

    data = reopened(stock_file({"data.landed_fraction": 1}), *LANDINGS, "future", "closed")
    assert data.landed_fraction.all() and data.warnings == ()
    keys = {"model": "catch-at-age", "data.missing_catch": "zero"}
    data = reopened(stock_file(keys, catch_numbers=changed(CATCH, 10, ALL, 0)), "closed")
    assert not data.closed_years.any() and asks_for_a_new_assessment(data)
