"""The same stock in any of its equivalent forms gives the same data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.files import FORMS, delimited, numbers_in, refusal
from tests.inputs.stocks import (
    AGES,
    AUTUMN,
    CATCH,
    MATURITY,
    SPRING,
    WEIGHTS,
    YEARS,
    M,
    by_year,
    gathered,
    grid,
    read,
    table,
    text,
)

TABLES = {
    "catch_numbers": ("catch", CATCH),
    "catch_weights": ("Catch weight (kg)", by_year(WEIGHTS * 1.125)),
    "stock_weights": ("stock_wt", by_year(WEIGHTS)),
    "natural_mortality": ("M", by_year(M)),
    "maturity": ("Maturity", by_year(MATURITY)),
}
SAVED = ["tabs", "semicolons", "CRLF", "UTF-16", "decimal commas", "a title", "empty rows", "all quoted"]
YEAR_FORMS = [YEARS, [f"{y}/{(y + 1) % 100:02}" for y in YEARS], [f"{y}-{y + 1}" for y in YEARS]]
AGE_FORMS = ["{}", "Age {}", "a{}"]


def turn(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def shuffled(draw, rows):
    """The columns, and the rows below the header, in any order."""
    columns, random = turn(rows), draw(st.randoms(use_true_random=True))
    head, *body = turn(random.sample(columns, len(columns)))
    return [head, *random.sample(body, len(body))]


def long(values, years, heading):
    cells = np.ndenumerate(values)
    return [["year", "age", heading], *([str(years[y]), str(a + 1), text(x)] for (y, a), x in cells)]


@st.composite
def rewritten(draw):
    years, files = draw(st.sampled_from(YEAR_FORMS)), {}

    def wide(values):
        form = draw(st.sampled_from(AGE_FORMS))
        return grid(values, [form.format(age) for age in AGES[: values.shape[1]]], years)

    ogives = [["age", *map(str, AGES)], *([name, *map(text, x[0])] for name, x in list(TABLES.values())[1:])]
    for role, (heading, values) in TABLES.items():
        shapes = {
            "wide": shuffled(draw, wide(values)),
            "turned": shuffled(draw, turn([["age", *wide(values)[0][1:]], *wide(values)[1:]])),
            "long": shuffled(draw, long(values, years, draw(st.sampled_from(["value", heading])))),
        }
        if role != "catch_numbers":
            shapes |= {"by age": shuffled(draw, turn(ogives)), "by age, turned": ogives}
        files[role] = shapes[draw(st.sampled_from(sorted(shapes)))]

    def named(rows):
        return [[*rows[0], "fleet", "start", "end"], *([*row, "Spring", "0.2", "0.3"] for row in rows[1:])]

    survey = SPRING[:, :5]
    shapes = {
        "wide": shuffled(draw, named(wide(survey))),
        "turned": shuffled(draw, turn(named(wide(survey)))),
        "long": shuffled(draw, named(long(survey, years, draw(st.sampled_from(["value", "index", "cpue"]))))),
    }
    files["indices"] = shapes[draw(st.sampled_from(sorted(shapes)))]
    return {role: FORMS[draw(st.sampled_from(SAVED))](rows) for role, rows in files.items()}


@settings(max_examples=max(40, settings().max_examples // 5))
@given(rewritten())
def test_a_stock_rewritten_in_any_equivalent_form_gives_the_same_data(files):
    decimals = {
        f"data.{role}": {"file": role, "decimal": ","}
        for role, content in files.items()
        if isinstance(content, str) and ";" in content and "," in content
    }
    assert numbers_in(read(decimals, **files)) == numbers_in(read())


@pytest.mark.parametrize(
    "series",
    [
        "age,anything\n" + "\n".join(f"{age},{m}" for age, m in zip(AGES, M, strict=True)),
        delimited([AGES, M]),
    ],
    ids=["one column", "one row"],
)
def test_a_lone_series_by_age_needs_no_heading(series):
    assert numbers_in(read(natural_mortality=series)) == numbers_in(read())


def test_m_may_be_by_year_alone_and_a_lowestoft_table_by_season():
    m = np.linspace(0.1, 0.29, 20)[:, None]
    data = read(
        natural_mortality=grid(m, ["M"]), catch_numbers=table(CATCH).replace("2001 2020", "2001/02 2020/21")
    )
    np.testing.assert_allclose(data.natural_mortality[:20], m.repeat(9, axis=1))
    assert np.array_equal(data.years, YEARS)


def test_discards_in_a_column_of_their_own_are_never_dropped():
    def catches(heading):
        head, *body = long(CATCH / 2, YEARS, heading)
        return [[*head, "discards"], *([*row, row[-1]] for row in body)]

    np.testing.assert_allclose(read(catch_numbers=catches("landings")).catch_numbers, CATCH)
    for heading in ("catch", "value"):
        assert "may or may not include 'discards'" in refusal(read, catch_numbers=catches(heading))
        keys = {"data.catch_numbers": {"file": "catch_numbers", "columns": {"value": heading}}}
        np.testing.assert_allclose(read(keys, catch_numbers=catches(heading)).catch_numbers, CATCH / 2)


@pytest.mark.parametrize("name", ["recruits", "spring_1", "IBTS age 1"])
def test_an_index_that_is_only_named_for_an_age_needs_its_keys(name):
    indices = grid(SPRING[:, :1], [name])
    assert "named as if it had one" in refusal(read, indices=indices)
    (index,) = read({"indices": {name: {"measures": "numbers", "ages": [1, 1]}}}, indices=indices).indices
    assert (index.kind, index.ages.tolist()) == ("numbers", [1])


def test_a_labelled_plus_group_may_change_within_a_survey():
    oldest = [3 if year < 2004 else 6 for year in YEARS]
    rows = [
        [str(year), f"{age}{'+' * (age == last)}", text(value)]
        for year, last, own in zip(YEARS, oldest, SPRING, strict=True)
        for age, value in enumerate(gathered(own[None], last)[0], 1)
    ]
    young, old = read(indices=[["year", "age", "value"], *rows]).indices
    np.testing.assert_allclose(np.hstack([young.values, old.values]), gathered(SPRING, 3))


def test_a_survey_may_have_two_estimates_in_a_year():
    rows = grid(SPRING[:, :3])
    (index,) = read(indices=[*rows, ["2005", *map(text, 4 * SPRING[4, :3])]]).indices
    np.testing.assert_allclose(index.values[3:6], SPRING[3:6, :3] * [[1], [2], [1]])
    timed = [[*row, t, t] for t, x in (("0.2", SPRING), ("0.8", AUTUMN)) for row in grid(x[:, :3])[1:]]
    data = read(indices=[[*rows[0], "start", "end"], *timed])
    assert [(x.name, x.values[0, 0]) for x in data.indices] == [
        ("indices at 0.2", SPRING[0, 0]),
        ("indices at 0.8", AUTUMN[0, 0]),
    ]


@pytest.mark.parametrize("arrange", [list, turn])
def test_indices_without_ages_may_have_a_column_each(arrange):
    values = np.column_stack([SPRING[:, 0], SPRING[:, 2], np.full((20, 2), [0.25, 0.5])])
    data = read(indices=arrange(grid(values, ["cpue", "Egg survey", "start", "end"])))
    assert [(x.name, x.kind, x.mature, x.start, x.end) for x in data.indices] == [
        ("cpue", "biomass", False, 0.25, 0.5),
        ("Egg survey", "biomass", True, 0.25, 0.5),
    ]
    assert np.array_equal(np.hstack([index.values for index in data.indices]), values[:, :2])
