"""A folder in SAM's layout as a model file, and what advice needs: landings, and future biology."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import bayes_whales as bw
from bayes_whales.cli.app import app
from bayes_whales.inputs.fish.reading import read_fish
from bayes_whales.inputs.settings.model_file import ModelFile, read_model_file
from tests.inputs.files import numbers_in, refusal
from tests.inputs.stocks import (
    ALL,
    CATCH,
    FILES,
    MATURITY,
    SPRING,
    WEIGHTS,
    YEARS,
    by_year,
    changed,
    fleet,
    fleets,
    grid,
    read,
    table,
    warned,
)

NAMES = dict(zip(("cn", "cw", "sw", "nm", "mo", "survey"), FILES.values(), strict=True))
CONFIG = "$fbarRange\n3 5\n$corFlag\n0\n"
LANDED = by_year(np.linspace(0.2, 1, 9))


def sam_folder(folder, data="", conf="", config=CONFIG, **tables):
    for place in (data, conf):
        (folder / place).mkdir(parents=True, exist_ok=True)
    for name, text in (NAMES | tables).items():
        (folder / data / f"{name}.dat").write_text(text)
    if config:
        (folder / conf / "model.cfg").write_text(config)
    return folder


def inputs_of(folder, overrides=()):
    return read_fish(read_model_file(folder, overrides))


def init(*arguments):
    return CliRunner().invoke(app, ["init", *map(str, arguments)])


@pytest.mark.parametrize("places", [("", ""), ("data", "conf"), ("Data", "")])
def test_a_folder_stands_for_a_model_file(tmp_path, places):
    inputs = inputs_of(sam_folder(tmp_path / "cod", *places))
    settings = inputs.settings
    assert (settings.name, settings.model, settings.advice.rule) == ("cod", "catch-at-age", "ices")
    assert (settings.fbar_ages, settings.catch_at_age.f_correlation) == ((3, 5), "independent")
    assert numbers_in(inputs.data) == numbers_in(read()) and inputs.data.warnings == ()


def test_overrides_prevail_and_saved_results_keep_the_folder(tmp_path):
    folder = sam_folder(tmp_path / "cod", "data", "conf")
    inputs = inputs_of(folder, ["fbar_ages=[2, 4]", "catch_at_age.starts=2"])
    assert (inputs.settings.fbar_ages, inputs.settings.catch_at_age.f_correlation) == ((2, 4), "independent")
    inputs.file.save(tmp_path / "results")
    shutil.rmtree(folder)
    again = read_fish(ModelFile.restore(tmp_path / "results"))
    assert again.settings == inputs.settings and numbers_in(again.data) == numbers_in(inputs.data)
    assert again.data.warnings == () and again.variant({"data.years": [2001, 2015]}).data.years[-1] == 2015


def test_what_a_folder_lacks_or_has_besides_is_named(tmp_path):
    data = inputs_of(sam_folder(tmp_path, config="", survey_cv=FILES["indices"])).data
    assert warned(data, "no model.cfg") and warned(data, "not read.*survey_cv.dat")
    (tmp_path / "nm.dat").unlink()
    assert "lacks nm.dat (natural mortality)" in refusal(inputs_of, tmp_path)
    sam_folder(sam_folder(tmp_path), "data", cn=table(2 * CATCH))
    assert "both cn.dat and data/cn.dat" in refusal(inputs_of, tmp_path)


def test_a_fault_in_an_implied_key_points_to_the_configuration(tmp_path):
    message = refusal(inputs_of, sam_folder(tmp_path), {"plus_group_age": 4})
    assert "model.cfg, read as fbar_ages: age 5 cannot be used" in message


def test_with_a_configuration_the_files_are_taken_at_their_word(tmp_path):
    twins = fleets(fleet("A", SPRING[:, :5]), fleet("B", 2 * SPRING[:, :5]))
    sam_folder(tmp_path, mo=table(changed(by_year(MATURITY), 3, 5, 0)), survey=twins)
    data = inputs_of(tmp_path).data
    assert (data.maturity[3, 5], len(data.indices)) == (0, 2)
    assert warned(data, "is 0 in 1 cell") and warned(data, "one survey twice")
    data = inputs_of(tmp_path, ["data.as_given=false"]).data
    assert (data.maturity[3, 5], len(data.indices)) == (1, 1)


def test_the_model_starts_with_the_youngest_and_the_earliest_survey(tmp_path):
    def later(values):
        return table(values[2:, 1:], ages=range(2, 10)).replace("2001 2020", "2003 2020")

    data = inputs_of(sam_folder(tmp_path, cn=later(CATCH), cw=later(by_year(WEIGHTS)))).data
    assert (data.years[0], data.ages[0], data.indices[0].values.shape) == (2001, 1, (20, 5))
    assert data.catch_missing[:2].all() and data.catch_missing[:, 0].all()
    assert_allclose(data.catch_numbers[2:, 1:], CATCH[2:, 1:])


def test_init_says_the_same_in_our_own_keys_for_every_real_folder(shared_data, tmp_path):
    folders = sorted((shared_data / "sam").iterdir())
    assert len(folders) == 10
    for folder in folders:
        accept = ['data.accept=["sam-options"]'] * (folder.name == "north-sea-cod-2021")
        assert init(folder, tmp_path / folder.name, *(f"--set={key}" for key in accept)).exit_code == 0
        (tmp_path / folder.name / "model.cfg").unlink()
        theirs, ours = inputs_of(folder, accept), inputs_of(tmp_path / folder.name)
        assert numbers_in(ours.data) == numbers_in(theirs.data)
        differing = {"data", "notes"}
        assert ours.settings.model_dump(exclude=differing) == theirs.settings.model_dump(exclude=differing)
        assert ("matureModel" in str(ours.settings.notes)) == bool(accept)


def test_the_copy_gives_the_same_fit(shared_data, tmp_path):
    folder = shared_data / "sam/north-sea-saithe"
    assert init(folder, tmp_path / "new").exit_code == 0
    stocks = [bw.load(place) for place in (folder, tmp_path / "new")]
    theirs, ours = (stock.fit(stock.observed, [np.random.default_rng(1)]) for stock in stocks)
    assert ours.converged[0] and ours.objective[0] == theirs.objective[0] == pytest.approx(240.4017, abs=0.01)


def test_init_leaves_a_changed_copy_alone(tmp_path):
    folder = sam_folder(tmp_path / "cod")
    assert init(folder, tmp_path / "new").exit_code == 0
    (tmp_path / "new/new.toml").write_text("mine")
    assert init(folder, tmp_path / "new").exit_code != 0 and (tmp_path / "new/new.toml").read_text() == "mine"


def landings(settings=None, **tables):
    return read({f"data.{role}": role for role in tables} | (settings or {}), **tables)


@pytest.mark.parametrize("plus", [9, 6])
def test_landings_and_discards_add_up_to_the_catch_in_a_younger_plus_group_too(plus):
    heavy = by_year(WEIGHTS * 1.25)
    whole = LANDED * heavy + (1 - LANDED) * WEIGHTS
    data = landings(
        {"plus_group_age": plus}, landed_fraction=LANDED, landing_weights=heavy, catch_weights=whole
    )
    landed = data.catch_numbers * data.landed_fraction * data.landing_weights
    discarded = data.catch_numbers * (1 - data.landed_fraction) * data.discard_weights
    assert_allclose(landed.sum(axis=1), (CATCH * LANDED * heavy).sum(axis=1))
    assert_allclose(discarded.sum(axis=1), (CATCH * (1 - LANDED) * WEIGHTS).sum(axis=1))
    assert data.warnings == ()


def test_landings_that_cannot_be_used_are_named(tmp_path):
    assert warned(landings(landing_weights=by_year(WEIGHTS)), "no use for data.landing_weights")
    assert "landed fraction is 20, above 1" in refusal(landings, landed_fraction=100 * LANDED)
    data = inputs_of(sam_folder(tmp_path, lf=table(CATCH))).data
    assert data.landed_fraction is None and warned(data, "not told apart.*above 1")


@pytest.mark.parametrize("role", ["catch_weights", "stock_weights", "natural_mortality", "maturity"])
def test_future_biology_is_kept_cell_by_cell(role):
    past = getattr(read(), role)[: len(YEARS)]
    later = changed([0.9 * past[-1], np.nan * past[-1], 0.8 * past[-1]], 0, 4, np.nan)
    data = read(**{role: grid(np.vstack([past, later]), years=[*YEARS, 2021, 2022, 2023])})
    assert data.future.keys() == {role}
    assert_allclose(data.future[role], later)
    if role != "catch_weights":
        assert_allclose(getattr(data, role)[-1], changed(later, 0, 4, past[-1, 4])[0])


def test_a_year_is_closed_only_where_the_model_file_says_so():
    closed, model = changed(CATCH, 10, ALL, 0), {"model": "catch-at-age"}
    data = read(model, catch_numbers=closed)
    assert not data.closed_years.any() and warned(data, r"closed_years = \[2011\]")
    for keys in ({"data.closed_years": [2011]}, {"data.missing_catch": "zero"}):
        data = read(model | keys, catch_numbers=closed)
        assert data.years[data.closed_years].tolist() == [2011] and data.warnings == ()
    assert "has catches in 2012" in refusal(read, model | {"data.closed_years": [2012]})
