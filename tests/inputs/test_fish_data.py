import numpy as np
import pytest

from tests.inputs.files import CATCH, CATCH_ROWS, FORMS, SURVEY, fish, lowestoft, numbers_in, refusal, rows_of

WIDE = "year,1,2,3\n2001,1200,3400.5,560\n2002,1100,2900,610.25\n2003,0,3100,480\n2004,1500,2700,390\n"
LONG_INDEX = "index,year,age,value,start,end\n" + "".join(
    f"Trawl,{year},{age},{value},0.5,0.75\n"
    for year, values in {2002: (5, 2.5), 2003: (7.5, 1.625), 2004: (12, 7)}.items()
    for age, value in enumerate(values, 1)
)
WIDE_INDEX = """fleet,year,start,end,effort,1,2
Trawl,2002,0.5,0.75,2,10,5
Trawl,2003,0.5,0.75,4,30,6.5
Trawl,2004,0.5,0.75,1,12,7
"""


@pytest.mark.parametrize("index", [LONG_INDEX, WIDE_INDEX], ids=["long", "wide"])
@pytest.mark.parametrize("form", FORMS)
def test_plain_tables_equal_lowestoft_files_however_they_are_saved(form, index):
    data = fish(catch_numbers=FORMS[form](rows_of(WIDE)), indices=FORMS[form](rows_of(index)))
    assert numbers_in(data) == numbers_in(fish())


@pytest.mark.parametrize(
    "table",
    [
        WIDE.replace("year,1,2,3", "Year/Age,Age 1,Age 2,Age 3+"),
        WIDE.replace("year,1,2,3", '"",X1,X2,X3.'),
        WIDE.replace("year,1,2,3", "Catch at ages 1 to 3 by year\n,Age\nYear,1,2,3+"),
        WIDE.replace("year,", "").replace(",", " "),
        "Catch by year at ages 1 to 3\n" + WIDE.replace(",", " "),
        WIDE.replace("\n", ",7\n").replace("3,7", "3,Total", 1),
        "\n".join(map(",".join, zip(*rows_of(WIDE.replace("year", "age")), strict=True))),
        "\n".join(map(",".join, zip(*rows_of(WIDE.replace("year", "")), strict=True))),
        "age,year,data\n" + "".join(f"{a + 1},{y + 2001},{c}\n" for (y, a), c in np.ndenumerate(CATCH)),
    ],
    ids=["words", "R", "two headers", "no corner", "title", "total", "by age", "by age, no corner", "long"],
)
def test_other_shapes_of_table(table):
    data = fish(catch_numbers=table)
    assert (data.years.tolist(), data.ages.tolist()) == ([2001, 2002, 2003, 2004], [1, 2, 3])
    assert data.catch_numbers.tolist() == CATCH


def weights(first, last):
    return lowestoft("\n".join(f"{year - 1990} 20 30" for year in range(first, last + 1)), f"{first} {last}")


def test_years_are_matched_by_label():
    data = fish(catch_weights=weights(1998, 2006), stock_weights=weights(1995, 2007))
    assert data.catch_weights[:, 0].tolist() == [11, 12, 13, 14]
    assert data.stock_weights[:, 0].tolist() == [11, 12, 13, 14, 15]
    assert data.notes == ()


def test_the_last_biology_serves_for_the_next_year_with_a_note():
    data = fish(stock_weights=weights(2001, 2004))
    assert data.stock_weights[:, 0].tolist() == [11, 12, 13, 14, 14]
    assert data.notes == ("The values of 2004 also serve for 2005 in stock_weights.",)


def test_numbers_and_lists_in_the_model_file_serve_every_year():
    data = fish()
    assert data.maturity.tolist() == [[0, 0.5, 1]] * 5
    assert (data.natural_mortality == 0.2).all() and not data.f_before_spawning.any()


def test_a_weight_may_be_missing_where_nothing_was_caught():
    assert fish(catch_weights=lowestoft("1 2 3\n1 2 3\nNA 2 3\n1 2 3")).catch_weights[2].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"catch_numbers": WIDE.replace("2004", "2005")}, "catch_numbers: there is no catch data for 2004"),
        ({"catch_numbers": WIDE.replace("2004", "2003")}, "catch_numbers, line 5: year 2003 is given twice"),
        ({"catch_numbers": WIDE.replace(",3\n", ",4\n")}, "catch_numbers: there is no column for age 3"),
        ({"catch_numbers": WIDE.replace(",3\n", ",2\n")}, "catch_numbers, line 1: age 2 heads two columns"),
        ({"catch_numbers": WIDE.replace(",3\n", ",+gp\n")}, "catch_numbers, line 1: head the plus group"),
        ({"catch_numbers": WIDE.replace("r,1", "r,")}, "catch_numbers, line 1: column 2 holds numbers"),
        ({"catch_numbers": WIDE.replace("1200", "1,200")}, "catch_numbers, line 2: has more values"),
        ({"catch_numbers": "A letter\nabout fish"}, "catch_numbers, line 1: is neither"),
        ({"stock_weights": weights(2002, 2004)}, "stock_weights: there is no row for 2001"),
        ({"stock_weights": weights(2001, 2003)}, "stock_weights: there is no row for 2004"),
        ({"maturity": lowestoft("0 1 1", ages="0 2", layout=2)}, "maturity: its ages are 0-2, but those of"),
        (
            {"maturity": lowestoft("0 50 100", layout=2)},
            "maturity, line 6, age 2: the proportion mature at age 2 is 50",
        ),
        (
            {"catch_weights": lowestoft("1 NA 3", layout=2)},
            "catch_weights, line 6, age 2: the catch weight at age 2 is missing",
        ),
        ({"keys": {"maturity": [0, 1]}}, "stock.toml, data.maturity: has 2 values, but the ages are 1-3"),
        ({"keys": {"natural_mortality": -0.2}}, "stock.toml, data.natural_mortality: the natural mortality"),
        ({"keys": {"maturity": None}}, "stock.toml, data.maturity: is required"),
        ({"keys": {"years": [1990, 2004]}}, "stock.toml, data.years: must be"),
        (
            {"indices": SURVEY.replace("2002 2004", "2004 2006")},
            "indices, line 4: 'Trawl' has values for 2006, outside",
        ),
        ({"indices": SURVEY.replace("\n1 2\n", "\n4 5\n")}, "indices, line 4: 'Trawl' is for ages 4-5"),
        (
            {"indices": LONG_INDEX + "Trawl,2004,2,1,0.5,0.75"},
            "indices, line 8: year 2004, age 2, is given twice",
        ),
        (
            {"indices": LONG_INDEX + "Trawl,2005,2,1,0.4,0.75"},
            "indices, line 2: 'Trawl' needs one start and one end",
        ),
        (
            {"indices": "year,age,value\n2002,1-2,5"},
            "indices, line 2: an index of several ages needs a column 'kind'",
        ),
        (
            {"indices": "year,age,value\n2002,1,0"},
            "stock.toml, data.indices: no index has 3 values above zero",
        ),
    ],
)
def test_files_that_do_not_agree_are_refused_by_name(files, expected):
    assert refusal(fish, **files).startswith(expected)


def test_chosen_years_trim_every_file():
    early = SURVEY.replace("2002 2004", "2001 2004") + "1 8 9\n"
    data = fish(keys={"years": [2002, 2004]}, stock_weights=weights(2002, 2004), indices=early)
    assert data.catch_numbers.tolist() == CATCH[1:]
    assert data.indices[0].years.tolist() == [2002, 2003, 2004]
    assert "'Trawl' is not used in 2001" in data.notes[-1]


def test_an_index_may_be_older_than_the_catches_but_a_stray_year_is_refused():
    data = fish(indices=SURVEY.replace("2002 2004", "2000 2003") + "1 8 9\n")
    assert data.indices[0].values.tolist() == [[7.5, 1.625], [12, 7], [8, 9]]
    assert "'Trawl' is not used in 2000" in data.warnings[0]
    assert "has values for 1902, outside" in refusal(fish, indices=LONG_INDEX.replace("2002", "1902"))
    assert "has values for 1998-2000" in refusal(fish, indices=SURVEY.replace("2002 2004", "1998 2000"))


def test_index_ages_that_the_catches_lack_are_left_out_with_a_warning():
    data = fish(indices=SURVEY.replace("\n1 2\n", "\n0 1\n"))
    assert (data.indices[0].ages.tolist(), data.indices[0].values.tolist()) == ([1], [[2.5], [1.625], [7]])
    assert "not used at ages 0" in data.warnings[0]


def test_missing_catches_are_zero_only_if_the_model_file_says_so():
    gappy = lowestoft(CATCH_ROWS.replace("560", "NA").replace("3100 480", "0 0"))
    assert 'data.missing_catch = "zero"' in refusal(fish, catch_numbers=gappy)
    data = fish(keys={"missing_catch": "zero"}, catch_numbers=gappy)
    assert data.catch_numbers[0, 2] == 0 and "1 missing catch value taken as zero, in 2001" in data.notes[0]
    no_data = gappy.replace("0 0 0", "NA NA NA")
    assert "no catch data for 2003" in refusal(fish, keys={"missing_catch": "zero"}, catch_numbers=no_data)


def test_summed_indices_and_several_files():
    summed = "index,year,age,kind,value\n" + "".join(
        f"A,{year},2-3,numbers,{value}\nB,{year + 1},all,Biomass,7\n"
        for year, value in {2001: 5, 2003: 6, 2004: 8}.items()
    )
    trawl, a, b = fish(keys={"indices": ["indices", "more"]}, more=summed).indices
    assert trawl.name == "Trawl"
    assert (a.kind, a.ages.tolist(), numbers_in(a.values), a.missing) == (
        "numbers",
        [2, 3],
        [[5], [None], [6], [8]],
        1,
    )
    assert (b.kind, b.ages.tolist(), b.start, b.end) == ("biomass", [1, 2, 3], 0, 1)
