"""Every input is used or named, and what a message offers settles it."""

import re
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_whales.inputs.biomass.reading import read_biomass
from bayes_whales.inputs.fish.reading import read_fish
from tests.inputs.files import FORMS, delimited, model_file, refusal, rows_of, whale
from tests.inputs.stocks import (
    CATCH,
    EARLY,
    MATURITY,
    SPRING,
    WEIGHTS,
    YEARS,
    M,
    by_year,
    changed,
    fleet,
    fleets,
    grid,
    read,
    stock_file,
    warned,
)

YEAR = np.arange(2001, 2007)
TAKEN, EFFORT = np.array([310.5, 422, 538, 467, 351, 284]), np.array([11.5, 17, 26, 29, 23, 16])
RATE, OTHER = TAKEN / EFFORT, np.array([70.3, 45.1, 88.8, 51.2, 93.7, 64.4])
BY_AGE = {"model": "catch-at-age"}


def csv(*pairs, **columns):
    """A table of six years. Headings that are no names in Python come as pairs."""
    columns = {"year": YEAR} | dict(pairs) | columns
    cells = [np.broadcast_to(x, len(YEAR)).astype(str) for x in columns.values() if x is not None]
    return delimited(
        [[name for name, x in columns.items() if x is not None], *map(list, zip(*cells, strict=True))]
    )


def biomass(settings=None, **contents):
    contents = {"catch": csv(catch=TAKEN)} | contents
    keys = {f"data.{name}": name for name in contents} | (settings or {})
    return read_biomass(model_file('model = "biomass"', **contents).with_overrides(keys))


def offered(message, key):
    """The value that a message gives to a key."""
    return tomllib.loads("x = " + re.search(rf"{key} = (\[.*?\]|\d+)", message)[1])["x"]


def with_column(rows, heading="mystery"):
    return [[*rows[0], heading], *([*row, str(3.5 + 7 * count % 5)] for count, row in enumerate(rows[1:]))]


LONG_INDEX = [["year", "age", "value", "start", "end"]]
LONG_INDEX += [
    [str(year), "1", str(value), "0", "0"] for year, value in zip(YEARS, SPRING[:, 0], strict=True)
]
FISH_FORMS = {
    "grid": ("catch_numbers", grid(CATCH)),
    "long": (
        "maturity",
        [
            ["year", "age", "value"],
            *([str(y), str(a), str(x)] for y in YEARS for a, x in enumerate(MATURITY, 1)),
        ],
    ),
    "by age": ("natural_mortality", [["age", "M"], *([str(age), str(x)] for age, x in enumerate(M, 1))]),
    "long index": ("indices", LONG_INDEX),
    "wide index": (
        "indices",
        [[*row, *(["0", "0"] if i else ["start", "end"])] for i, row in enumerate(grid(SPRING[:, :5]))],
    ),
}


@pytest.mark.parametrize("form", FISH_FORMS)
def test_a_column_of_a_fish_table_is_used_or_named(form):
    role, rows = FISH_FORMS[form]
    (warning,) = read(**{role: with_column(rows)}).warnings
    assert "'mystery' is not used" in warning
    settled = {f"data.{role}": {"file": role, "ignore": offered(warning, "ignore")}}
    assert read(settled, **{role: with_column(rows)}).warnings == ()


@pytest.mark.parametrize(
    ("role", "columns", "name"),
    [
        ("catch", {"catch": TAKEN, "Norway": OTHER}, "Norway"),
        ("catch", {"trawl": TAKEN, "line": OTHER, "effort": EFFORT}, "effort"),
        ("catch", {"trawl": TAKEN, "line": OTHER, "TAC": 600}, "TAC"),
        ("catch", {"trawl": TAKEN, "line": OTHER, "cv": 0.1}, "cv"),
        ("abundance", {"estimate": OTHER, "cv": 0.2, "g0": 0.8}, "g0"),
        ("indices", {"estimate": RATE, "effort": EFFORT}, "effort"),
        ("indices", {"estimate": RATE, "season": "3"}, "season"),
        ("indices", {"estimate": RATE, "season": "spring"}, "season"),
        ("indices", {"trawl": RATE, "trawl_effort": EFFORT}, "trawl_effort"),
        ("indices", {"trawl": RATE, "n": [9, 8, 12, 7, 7, 8]}, "n"),
        ("indices", {"trawl": RATE, "upper": 1.3 * RATE}, "upper"),
        ("index_se", {"trawl": 0.2, "line": 0.3}, "line"),
    ],
)
def test_a_column_of_a_series_is_used_or_named(role, columns, name):
    files = {"indices": csv(trawl=RATE), role: csv(**columns)}
    inputs = biomass(**files)
    (warning,) = inputs.warnings
    assert f"'{name}' is not used" in warning and len(inputs.indices) == 1
    assert_allclose(inputs.indices[0].estimate, RATE)
    settled = biomass({f"data.{role}": {"file": role, "ignore": offered(warning, "ignore")}}, **files)
    assert settled.warnings == () and np.array_equal(settled.catch, inputs.catch)


def test_a_column_that_another_key_reads_is_used():
    both = csv(catch=TAKEN, abundance=OTHER, cv=0.2)
    assert biomass({"data.abundance": "catch"}, catch=both).warnings == ()
    rows = [["age", "M", "maturity"], *([str(age + 1), str(M[age]), str(MATURITY[age])] for age in range(9))]
    assert read({"data.maturity": "natural_mortality"}, natural_mortality=rows).warnings == ()
    assert warned(read(natural_mortality=rows), "'maturity' is not used")


def test_numbers_in_a_row_that_is_no_year_are_named():
    catch = csv(catch=TAKEN)
    assert (
        "line 8 'Preliminary'" in biomass(catch=catch + "Preliminary,250\n", indices=csv(a=RATE)).warnings[0]
    )
    assert biomass(catch=catch + "Total,2372.5\n# 2007,250\n", indices=csv(a=RATE)).warnings == ()


@pytest.mark.parametrize("heading", ["PER", "ID", "CV", "SE", "Hooks", "SD 24", "Quota", "Upper", "Biomass"])
@pytest.mark.parametrize("peers", [("CHL", "ECU"), ("DK", "NO"), ("SD 22", "SD 25"), ("Trawl",)])
def test_a_heading_alone_never_removes_a_fleet(heading, peers):
    fleets = [(heading, TAKEN), *((name, OTHER + count) for count, name in enumerate(peers))]
    files = {"catch": csv(*fleets), "indices": csv(a=RATE)}
    try:
        inputs = biomass(**files)
    except ValueError as error:
        assert f"'{heading}'" in str(error)
        inputs = biomass({"data.catch_columns": offered(str(error), "catch_columns")}, **files)
    assert_allclose(inputs.catch, sum(values for _, values in fleets))


@pytest.mark.parametrize("heading", ["ID", "CI", "N", "Upper", "SD 24", "Trawl SE"])
def test_a_heading_alone_never_removes_an_index(heading):
    indices = biomass(indices=csv(("Line", RATE), (heading, OTHER / 3))).indices
    assert [index.name for index in indices] == ["Line", heading]


def test_a_table_of_ses_shows_which_columns_are_indices():
    inputs = biomass(indices=csv(SN=RATE, CV=OTHER), index_se=csv(SN=0.2, CV=0.3))
    assert_allclose([index.log_sd[0] for index in inputs.indices], [0.2, 0.3])


@pytest.mark.parametrize(
    ("settings", "files"),
    [
        ({}, {"indices": csv(index="Trawl", value=TAKEN, effort=EFFORT)}),
        ({}, {"indices": csv(fleet="Trawl", catch=TAKEN, effort=EFFORT)}),
        ({}, {"indices": csv(trawl_catch=TAKEN, trawl_effort=EFFORT)}),
        ({}, {"indices": csv(catch=TAKEN, effort=EFFORT, cpue=RATE)}),
        ({}, {"catch": csv(("Catch (t)", TAKEN), ("Effort (days)", EFFORT))}),
        ({}, {"catch": csv(catch=TAKEN, cpue=RATE)}),
        ({}, {"catch": csv(trawl=TAKEN - OTHER, line=OTHER, effort=EFFORT)}),
        ({"data.indices": "catch"}, {"catch": csv(catch=TAKEN, effort=EFFORT)}),
        ({"data.indices": "catch"}, {"catch": csv(catch=TAKEN, Survey=RATE)}),
        (
            {"data.indices": {"file": "indices", "columns": {"estimate": "kg", "effort": "days"}}},
            {"indices": csv(kg=TAKEN, days=EFFORT)},
        ),
    ],
)
def test_an_index_is_catch_over_effort(settings, files):
    inputs = biomass(settings, **files)
    (index,) = inputs.indices
    assert_allclose([inputs.catch, index.estimate], [TAKEN, RATE])
    assert inputs.warnings == ()


def test_a_value_with_no_effort_is_named_and_a_rate_is_not_divided_again():
    effort = changed([EFFORT], 0, 2, np.nan)[0]
    assert "no effort in 2003" in biomass(indices=csv(value=TAKEN, effort=effort)).warnings[0]
    lowestoft = fleets(fleet("Spring", SPRING[:, :5])).replace(
        f"\n1 {SPRING[2, 0]:.10g}", f"\n-1 {SPRING[2, 0]:.10g}"
    )
    assert warned(read(indices=lowestoft), "no effort in 2003")
    rows = with_column([["year", "age", "cpue", "start", "end"], *LONG_INDEX[1:]], "effort")
    data = read(indices=rows)
    assert np.array_equal(data.indices[0].values[:, 0], SPRING[:, 0]) and warned(data, "'effort' is not used")


WHEN = [
    {"year": YEAR + 0.625},
    {"year": None, "time": YEAR + 0.625},
    {"time": YEAR + 0.625},
    {"timing": 0.625},
    {"season": 0.625},
    {"start": 0.5, "end": 0.75},
    {"quarter": "Q3"},
    {"month": 8},
    {"month": "Aug"},
]


@pytest.mark.parametrize("when", WHEN, ids=str)
@pytest.mark.parametrize("heading", ["estimate", "Trawl"])
def test_a_survey_has_its_time_of_year(when, heading):
    text = csv(**{heading: RATE} | when)
    inputs = biomass(indices=text)
    assert_allclose([inputs.indices[0].years, inputs.indices[0].times], [YEAR, [0.625] * 6])
    (index,) = read(BY_AGE, indices=text).indices
    assert (index.start + index.end) / 2 == pytest.approx(0.625) and inputs.warnings == ()
    counted = whale(catch=csv(catch=TAKEN), indices=text)
    in_words = str(when).endswith(("'Q3'}", "'Aug'}"))
    assert counted.indices[0].times is None and (in_words or "not used" in counted.warnings[0])


@pytest.mark.parametrize("form", sorted(FORMS))
def test_effort_and_times_are_the_same_however_they_are_saved(form):
    for when in ({"year": YEAR + 0.25}, {"time": 0.25}):
        (index,) = biomass(indices=FORMS[form](rows_of(csv(value=TAKEN, effort=EFFORT, **when)))).indices
        assert_allclose([index.years, index.times, index.estimate], [YEAR, [0.25] * 6, RATE])


def test_an_index_may_be_taken_twice_a_year():
    text = "year,Trawl\n" + "".join(
        f"{year + t},{x + t}\n" for year, x in zip(YEAR, RATE, strict=True) for t in (0.2, 0.8)
    )
    inputs = biomass(indices=text)
    assert inputs.indices[0].times.tolist() == [0.2, 0.8] * 6 and inputs.warnings == ()
    assert [index.start for index in read(BY_AGE, indices=text).indices] == [0.2, 0.8]


def test_a_series_that_never_varies_is_no_index():
    inputs = biomass({"indices.flag.use": False}, indices=csv(flag=1, trawl=RATE))
    assert [index.name for index in inputs.indices] == ["trawl"] and "never varies" in inputs.warnings[0]
    assert "'flag' never varies" in refusal(biomass, indices=csv(flag=1))
    ica = "A survey\n1 6 2\n'YEAR' 'VPA' 'SSB'\n" + "".join(
        f"{y} 1 {x}\n" for y, x in zip(YEAR, RATE, strict=True)
    )
    data = read(BY_AGE, indices=ica)
    assert [index.name for index in data.indices] == ["SSB"] and warned(data, "'VPA' is the same in every")
    padded = fleets(fleet("Spring", changed(SPRING[:, :5], slice(None), 0, 1)))
    assert read(indices=padded).indices[0].ages.tolist() == [2, 3, 4, 5]
    assert read({"indices.Spring.use": True}, indices=padded).indices[0].ages[0] == 1


@pytest.mark.parametrize(
    ("name", "model", "kind"),
    [
        ("Exploitable biomass", "catch-at-age", "fishable"),
        ("Exploitable biomass", "adapt", "biomass"),
        ("LPUE", "catch-at-age", "biomass"),
    ],
)
def test_what_a_fleet_sees_is_not_taken_for_the_whole_stock_in_silence(name, model, kind):
    indices = fleets(fleet(name, SPRING[:, 3:4], "-1 -1"))
    data = read({"model": model}, indices=indices)
    assert data.indices[0].kind == kind and warned(data, name)
    assert read({"model": model, "indices": {name: {"measures": kind}}}, indices=indices).warnings == ()


def test_a_gap_in_part_of_the_plus_group_is_named():
    data = read({"model": "catch-at-age", "plus_group_age": 7}, catch_numbers=changed(CATCH, 4, 8, np.nan))
    assert warned(data, "plus group of 2005 counts as missing")


@pytest.mark.parametrize("model", ["adapt", "catch-at-age"])
def test_the_remedies_for_sparse_old_ages_work(model):
    files = {
        "catch_numbers": changed(CATCH, EARLY, [7, 8], 0),
        "stock_weights": changed(by_year(WEIGHTS), EARLY, [7, 8], 0),
    }
    keys = {"model": model, "data.accept": ["plus-group"]}
    message = refusal(read, keys, **files)
    assert read(keys | {"plus_group_age": offered(message, "plus_group_age")}, **files).ages[-1] == 7
    assert read(keys | {"data.years": offered(message, "data.years")}, **files).years[0] <= 2009


def test_a_key_that_the_model_does_not_read_is_named():
    file = stock_file({"xsa.min_se": 0.4, "adapt.min_sd": 0.3})
    assert read_fish(file).data.warnings == (
        'model = "adapt" has no use for xsa, so that setting changes nothing; leave it out.',
    )
    assert warned(read({"data.maturity": {"file": "maturity", "columns": {"value": "x"}}}), "no headings")
    assert "no column 'x' to ignore" in refusal(biomass, {"data.catch": {"file": "catch", "ignore": "x"}})
