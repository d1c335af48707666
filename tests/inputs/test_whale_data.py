import numpy as np
import pytest

from bayes_whales.inputs import limits
from tests.inputs.files import FORMS, bowhead_rows, delimited, numbers_in, refusal, rows_of, whale, workbook

CATCH = "year,catch\n2000,10\n2001,20\n2002,30\n"
ABUNDANCE = "year,estimate,cv\n2000,4000,0.2\n2002,5000,0.3\n"
TABLES = {
    "catch": bowhead_rows("catch.csv"),
    "abundance": bowhead_rows("abundance.csv"),
    "abundance_correlation": bowhead_rows("abundance_correlation.csv"),
    "indices": rows_of("index,year,estimate,cv\nship,1980,1200.5,0.2\nship,1990,1500,0.25\nair,1980,3.5,0.4"),
}
CLEAN = {role: delimited(rows) for role, rows in TABLES.items()}


def test_bowhead_tables_are_read_as_written():
    data = whale(**CLEAN)
    assert data.catch_years.tolist() == list(range(1848, 2003))
    assert data.catch.tolist() == [float(catch) for _, catch in TABLES["catch"][1:]]
    assert (data.abundance.years[-1], data.abundance.estimate[-1], data.abundance.cv[-1]) == (
        2001,
        10545,
        0.128,
    )
    assert data.correlation[0, 1] == 0.114
    assert [(index.name, index.estimate.tolist()) for index in data.indices] == [
        ("air", [3.5]),
        ("ship", [1200.5, 1500]),
    ]
    assert data.notes == ()
    assert not data.catch.flags.writeable


@pytest.mark.parametrize("form", FORMS)
def test_every_table_is_the_same_however_it_is_saved(form):
    resaved = {role: FORMS[form](rows) for role, rows in TABLES.items()}
    assert numbers_in(whale(**resaved)) == numbers_in(whale(**CLEAN))


@pytest.mark.parametrize(
    "abundance",
    [
        "year,estimate,se\n2000,4000,800\n2002,5000,1500",
        "Year,Abundance,Standard error\n2000,4000,800\n2002,5000,1500",
        "year,estimate,cv,se\n2000,4000,0.2,\n2002,5000,,1500",
        "year,estimate,cv\n2000,4000,20%\n2002,5000,30 %",
        "year,estimate,CV (%)\n2000,4000,20\n2002,5000,30",
        "year,estimate (whales),C.V.\n,whales,-\n2000.0,4e3,.2\n2002.0,5.0E+03,0.30",
        '"year" "estimate" "cv"\n"1" 2000 4000 0.2\n"2" 2002 5000 0.3',
        "# year estimate cv\n2000 4000 0.2\n2002 5000 0.3",
        workbook({"C": "0%"}, Sheet=rows_of(ABUNDANCE.replace("cv", "CV (%)"))),
        workbook({"C": '0"%"'}, Sheet=rows_of("year,estimate,cv %\n2000,4000,20\n2002,5000,30")),
    ],
    ids=range(10),
)
def test_other_ways_to_state_the_estimates(abundance):
    survey = whale(catch=CATCH, abundance=abundance).abundance
    assert (survey.estimate.tolist(), survey.cv.tolist()) == ([4000, 5000], [0.2, 0.3])


@pytest.mark.parametrize(
    ("catch", "with_point", "with_comma"),
    [
        ('year,catch\n2000,"1,234"\n2001,2067', 1234, 1.234),
        ("year;catch\n2000;1,234\n2001;20", 1234, 1.234),
        ("year\tcatch\n2000\t1.234\n2001\t20", 1.234, 1234),
        ("year,catch\n2000,1.234\n2001,573", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_names_the_setting_that_settles_it(catch, with_point, with_comma):
    message = refusal(whale, catch=catch)
    assert message.startswith("catch, line 2") and "ambiguous" in message and "format.decimal" in message
    assert whale({"decimal": "."}, catch=catch).catch[0] == with_point
    assert (
        whale({"decimal": "."}, {"catch": {"file": "catch", "decimal": ","}}, catch=catch).catch[0]
        == with_comma
    )


def test_thousands_inferred_from_whole_numbers_are_noted():
    (note,) = whale(catch=FORMS["1,234.5"](TABLES["catch"])).warnings
    assert "'2,067' (line 4, catch) is read as 2067" in note


@pytest.mark.parametrize(
    ("catch", "expected"),
    [
        ("year,catch\n2000,1\n2003,2", "line 3: the catches skip 2001-2002"),
        ("year,catch\n2000,1\n2001,2\n2000,3", "line 4: year 2000 is given twice, here and at line 2"),
        ("year,catch\n2000,1\n2001,-2", "line 3: the catch of 2001 is negative"),
        ("year,catch\n2000,1\n2001,", "line 3: the catch of 2001 is missing"),
        ("year,catch\n2000,1\n2001,1O", "line 3, catch: '1O' is not a number"),
        ("year,catch\n2000,1\n2001,12\u00b2", "is not a number"),
        ("year,catch\n2000,1\n2001,inf", "is not a number"),
        ("year,catch\n2000,1\n2001,5%", "is not a number"),
        ("year,catch\n2000,1\n2OO1,5", "line 3: '2OO1' is not a year"),
        ("year,catch\n2000,1\n2001/03,5", "'2001/03' is not a year"),
        ("year,catch\n2000,1\n2001.5,5", "'2001.5' is not a year"),
        ("year,catch\n2000,1\n#REF!,5", "'#REF!' is not a year"),
        ("year,catch\n2000,1\n,5", "line 3: has numbers but no year"),
        ("year,catch\n2000,1\n2001;5", "line 3"),
        ("year,catch\n2000,1\n2001,2,067", "line 3: has more values than the header"),
        ("year,catch,note\n2000,1,a\n2001,2,067,b", "line 3: has more values than the header"),
        ("year catch\n2000 1\n2001 2 067", "line 3: has 3 values under 2 headings"),
        ('year,catch,note\n2000,1,"open\n2001,2,\n2002,3,', "line 2: a quotation mark is left open"),
        ("year;catch\n2000;1,5\n2001;2.5", "different decimal marks"),
        ("year,catch,Catch\n2000,1,2", "could each be the catch"),
        ("year,effort\n2000,1", "line 1: there is no column 'catch' among 'year', 'effort'"),
        ("2000,1\n2001,2", "has no header row with the columns year, catch"),
        ("year,catch\n", "no rows of data"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR and the rest of a picture", "is not a text file"),
    ],
)
def test_faulty_catches_are_refused_by_name(catch, expected):
    message = refusal(whale, catch=catch)
    assert message.startswith("catch") and expected in message


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2001,4000,0", "line 4: the CV of 2001 is 0"),
        ("2001,4000,", "line 4: the estimate of 2001 has no CV"),
        ("2001,-4000,0.2", "line 4: the estimate of 2001 is negative"),
        ("2002,5000,0.3", "line 4: year 2002 is given twice"),
        ("1999,4000,0.2", "line 4: the survey of 1999 is outside the modelled years, 2000-2003"),
        ("2004,4000,0.2", "line 4: the survey of 2004 is outside"),
        ("2001,4,000,0.2", "line 4: has more values"),
    ],
)
def test_faulty_estimates_are_refused_by_name(row, expected):
    assert refusal(whale, catch=CATCH, abundance=ABUNDANCE + row).startswith(f"abundance, {expected}")


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ("year,2000,2002\n2000,1,1\n2002,1,1", "not positive definite"),
        ("year,2000,2002\n2000,1,1.2\n2002,1.2,1", "not positive definite"),
        ("year,2000,2001\n2000,1,0\n2001,0,1", "have none for 2001"),
        ("year,2000,2001\n2000,1,0\n2002,0,1", "rows and of its columns differ in 2001-2002"),
        ("year,2000,2001,2002\n2000,1,0,0\n2001,0,1,0\n2002,0,0,1", "have none for 2001"),
        ("year,2000,2002\n2000,1,0.2\n2002,0.3,1", "must be symmetric"),
        ("year,2000,2002\n2000,0.04,0.01\n2002,0.01,0.09", "covariance"),
        ("1,0.2\n0.2,1", "needs the years along its top"),
    ],
)
def test_faulty_correlations_are_refused_by_name(matrix, expected):
    message = refusal(whale, catch=CATCH, abundance=ABUNDANCE, abundance_correlation=matrix)
    assert message.startswith("abundance_correlation") and expected in message


def test_valid_pairs_can_still_make_an_impossible_correlation_matrix():
    matrix = ",2000,2001,2002\n2000,1\n2001,0.9,1\n2002,-0.9,0.9,1"
    message = refusal(whale, catch=CATCH, abundance=ABUNDANCE + "2001,1,0.1", abundance_correlation=matrix)
    assert "not positive definite" in message


@pytest.mark.parametrize(
    "matrix",
    [
        ",2000,2002\n2000,1,\n2002,0.25,1",
        '"","X2002","X2000"\n"2000",0.25,1\n"2002",1,0.25',
        "2000 2002\n2000 1 0.25\n2002 0.25 1",
        "year,2000,2001,2002\n2000,1,0.5,0.25\n2001,0.5,1,0.5\n2002,0.25,0.5,1",
    ],
)
def test_correlations_are_matched_by_year(matrix):
    data = whale(catch=CATCH, abundance=ABUNDANCE + "2001,NA,NA", abundance_correlation=matrix)
    assert data.correlation.tolist() == [[1, 0.25], [0.25, 1]]


def test_estimates_are_independent_by_default():
    assert np.array_equal(whale(catch=CATCH, abundance=ABUNDANCE).correlation, np.eye(2))


def test_a_zero_in_an_index_is_missing_and_counted():
    data = whale(
        catch=CATCH, indices="index,year,estimate,cv\nA,2000,0,0\nA,2001,5,0.2\nA,2002,,\na,2003,6,0.2"
    )
    (index,) = data.indices
    assert (index.years.tolist(), index.missing) == ([2001, 2003], 2)
    assert "2 missing or zero estimates, left out: 2000, 2002" in data.warnings[0]


def test_a_cv_that_looks_like_a_percentage_draws_a_warning():
    data = whale(catch=CATCH, abundance=ABUNDANCE + "2001,4000,25")
    assert data.abundance.cv[1] == 25 and "percentage" in data.warnings[0]


def test_a_column_can_be_named_in_the_model_file():
    keys = {"catch": {"file": "catch", "columns": {"year": "År", "catch": "Fangst"}}}
    assert whale(keys=keys, catch="År;Catch;Fangst\n2000;1;2").catch.tolist() == [2]


def test_a_guessed_code_page_is_noted_and_can_be_stated():
    indices = "index,year,estimate,cv\nЧижи,2000,5,0.2".encode("cp1251")
    assert "set format.encoding" in whale(catch=CATCH, indices=indices).notes[0]
    assert whale({"encoding": "cp1251"}, catch=CATCH, indices=indices).indices[0].name == "Чижи"


def test_one_workbook_can_hold_every_table():
    book = workbook(**{role.replace("_", " ").title(): rows for role, rows in TABLES.items()})
    assert numbers_in(whale(**dict.fromkeys(TABLES, book))) == numbers_in(whale(**CLEAN))


def test_a_choice_of_sheets_is_left_to_the_user():
    book = workbook(Old=rows_of(CATCH), New=rows_of(CATCH.replace("30", "-1")))
    assert "'Old', 'New' could each hold catch; choose one with format.sheet" in refusal(whale, catch=book)
    assert whale({"sheet": "old"}, catch=book).catch[-1] == 30
    assert refusal(whale, {"sheet": "New"}, catch=book).startswith("catch, sheet 'New', row 4:")
    assert "did you mean 'New'" in refusal(whale, {"sheet": "Neww"}, catch=book)


def test_limits_of_years_and_rows(monkeypatch):
    def series(count):
        return "year,catch\n" + "".join(f"{year},1\n" for year in range(count))

    assert len(whale(catch=series(limits.YEARS)).catch) == limits.YEARS
    assert "limit of 2,000" in refusal(whale, catch=series(limits.YEARS + 1))
    monkeypatch.setattr(limits, "ROWS", 500)
    assert "limit of 500 rows" in refusal(whale, catch=series(600))
