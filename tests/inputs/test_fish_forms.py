"""The same stock in any of its equivalent forms gives the same data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.files import FORMS, delimited, numbers_in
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
    grid,
    read,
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
    "table",
    [
        "age,anything\n" + "\n".join(f"{age},{m}" for age, m in zip(AGES, M, strict=True)),
        delimited([AGES, M]),
    ],
    ids=["one column", "one row"],
)
def test_a_lone_series_by_age_needs_no_heading(table):
    assert numbers_in(read(natural_mortality=table)) == numbers_in(read())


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
