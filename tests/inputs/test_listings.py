"""The roles of the files in a listing, and real stocks as they stand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_whales.inputs.fish.biology import LANDINGS
from bayes_whales.inputs.fish.reading import read_fish
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile, shipped_stocks
from tests.inputs.files import numbers_in, refusal
from tests.inputs.stocks import (
    CATCH,
    FILES,
    MATURITY,
    WEIGHTS,
    M,
    by_year,
    gathered,
    read,
    table,
    warned,
)

LANDED = (CATCH * np.linspace(0.2, 1, 9)).round(1)
TABLES = {  # by the usual name: title, code and values
    "la": ("Landings in tonnes", 1, (LANDED * WEIGHTS * 1.25).sum(axis=1, keepdims=True)),
    "ln": ("Landings numbers at age", 2, LANDED),
    "lw": ("Landings weights at age", 3, by_year(WEIGHTS * 1.25)),
    "sw": ("Mean weight in the stock", 4, by_year(WEIGHTS)),
    "nm": ("Natural mortality", 5, by_year(M)),
    "mo": ("Maturity ogive", 6, by_year(MATURITY)),
    "pf": ("Proportion of F before spawning", 7, by_year(0 * M + 0.67)),
    "pm": ("Proportion of M before spawning", 8, by_year(0 * M + 0.5)),
    "dn": ("Discards numbers at age", 22, CATCH - LANDED),
    "dw": ("Discards weights at age", 23, by_year(WEIGHTS)),
    "cn": ("Catch numbers at age", 25, CATCH),
    "cw": ("Catch weights at age", 26, by_year(WEIGHTS * 1.125)),
}


def listed(names, sign, settings=None):
    """Only one `sign` tells the files apart: their titles, their codes or their names."""
    files = {"tuning": FILES["indices"]}
    for count, name in enumerate(names.split()):
        title, code, values = TABLES[name]
        title, code = title if sign == "title" else "A stock", code if sign == "code" else 2
        stem = f"PLE7E{name.upper()}" if sign == "name" else f"file{count}"
        files[f"{stem}.dat"] = table(values, title, code, 5 if name == "la" else 1)
    return read(settings, listing="\n".join(["A stock", "1", *files]), **files)


@pytest.mark.parametrize("sign", ["title", "code", "name"])
@pytest.mark.parametrize(
    "names", [" ".join(TABLES), " ".join(reversed(TABLES)), "cn cw sw nm mo pf pm", "la cn cw sw mo pf pm"]
)
def test_any_one_sign_gives_a_listed_file_its_role(names, sign):
    data = listed(names, sign, {} if "nm" in names else {"data.natural_mortality": M})
    right = read({"data.f_before_spawning": 0.67, "data.m_before_spawning": 0.5})
    assert numbers_in(replace(data, **dict.fromkeys(LANDINGS))) == numbers_in(right)
    if "ln" in names:
        assert_allclose(data.landed_fraction, LANDED / CATCH)
        assert_allclose([data.landing_weights, data.discard_weights], [TABLES["lw"][2], TABLES["dw"][2]])
    else:
        assert data.landed_fraction is None


@pytest.mark.parametrize("sign", ["title", "code", "name"])
def test_listed_landings_and_discards_are_summed(sign):
    data = listed("la ln lw sw nm mo pf pm dn dw", sign)
    assert_allclose(data.catch_numbers, CATCH)
    assert_allclose(data.catch_numbers * data.catch_weights, WEIGHTS * (CATCH + 0.25 * LANDED))
    assert warned(data, "sum of .* and the discards")


def test_order_alone_serves_with_a_warning_and_a_slip_in_it_is_refused():
    assert warned(listed("cn cw sw nm mo pf pm", None), "nothing but their order")
    assert "maturity does not rise" in refusal(
        listed, "cn cw sw mo pf pm", None, {"data.natural_mortality": M}
    )
    assert "data.natural_mortality: is required" in refusal(listed, "la cn cw sw mo pf pm", "title")


def test_the_weights_go_with_the_listed_numbers_that_the_model_file_names():
    data = listed(" ".join(TABLES), "name", {"data.catch_numbers": "PLE7ELN.dat"})
    assert_allclose(data.catch_weights[0], WEIGHTS * 1.25)


def test_channel_plaice_is_read_from_its_listing_as_it_stands():
    folder = shipped_stocks()["channel-plaice"].parent
    keys = {"data.listing": "PLE7EIND_C.DAT", "data.indices": "PLE7ETU_full.dat"}
    data = read_fish(
        ModelFile(SourceFile("stock.toml", b'model = "adapt"'), folder).with_overrides(keys)
    ).data
    assert_allclose(data.catch_numbers, np.loadtxt(folder / "PLE7ECN.DAT", skiprows=5, max_rows=44))
    assert data.copies == ("FSP-7e-biomass", "Q1SWBeam-biomass")
    assert [" at ages 1," in warning for warning in data.warnings] == [False, False, True, True]
    survey = np.loadtxt(folder / "PLE7ETU_full.dat", skiprows=6, max_rows=21)[:, 1:]
    assert_allclose(np.nan_to_num(data.indices[0].values), gathered(survey, 10)[:, 1:])


@pytest.mark.parametrize("stock", ["mackerel", "white-hake", "north-sea-herring", "north-sea-cod"])
def test_real_stocks_keep_every_value_and_only_mackerel_has_an_index_of_ssb(shared_data, stock):
    stems = dict(zip(FILES, ("cn", "cw", "sw", "nm", "mo", "survey"), strict=True))
    file = ModelFile(SourceFile("stock.toml", b'model = "catch-at-age"'), shared_data / stock)
    data = read_fish(file.with_overrides({f"data.{role}": f"{x}.dat" for role, x in stems.items()})).data
    for role, stem in list(stems.items())[:-1]:
        plain = np.loadtxt(shared_data / stock / f"{stem}.dat", skiprows=5)
        assert np.array_equal(getattr(data, role)[: len(plain)], np.maximum(plain, 0))
    summed = [(index.kind, index.mature) for index in data.indices if index.kind != "by-age"]
    assert summed == [("biomass", True)] * (stock == "mackerel") and len(data.warnings) == len(summed)
