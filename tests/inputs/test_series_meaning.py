"""Fleets, wide tables, and errors that are not what they seem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_whales.inputs.series.data import SeriesFiles, read_series
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile
from bayes_whales.inputs.settings.schema import Format
from tests.inputs.files import FORMS, numbers_in, refusal, rows_of, whale

CATCH = "year,catch\n2000,10\n2001,20\n2002,30\n"
LONG = "index,year,estimate,cv\na,2000,4,0.2\na,2002,5,0.3\nb,2001,60,0.1\nb,2002,70,0.4"
WIDE = "year,a,b\n2000,4,NA\n2001,,60\n2002,5,70"


def table(text):
    return text.replace(" ", "\n")


@pytest.mark.parametrize(
    "catch",
    [
        "Yr,Landed 2000,10 2001,20 2002,30",
        "year,trawl,line 2000,4,6 2001,20,NA 2002,30,",
        "year,trawl,Total,line 2000,4,10,6 2001,15,20,5 2002,30,30,0",
        "year,CHL,PER,ECU,Total 2000,1,3,6,10 2001,5,5,10,20 2002,30,0,0,30",
        "X,year,north,south 1,2000,4,6 2,2001,15,5 3,2002,30,0",
        "year,catch,effort 2000,10,7 2001,20,8 2002,30,9",
        "year,catch,males,females 2000,10,4,6 2001,20,15,5 2002,30,30,0",
        "year,catch,landings 2000,10,4 2001,20,15 2002,30,30",
        "year,catch,lost,total 2000,4,6,10 2001,15,5,20 2002,30,0,30",
        "year,gear,catch 2000,a,4 2000,b,6 2001,a,20 2002,b,30",
        "year,gear,catch 2000,a,4 2000,b,6 2000,Total,10 2001,a,20 2002,b,30",
        "year,2000,2001,2002 catch,10,20,30",
        "fleet,2000,2001,2002 trawl,4,15,30 line,6,5,0",
        "2000,2001,2002 10,20,30",
    ],
)
def test_the_catch_is_the_sum_of_its_fleets_and_nothing_else(catch):
    data = whale(catch=table(catch))
    assert (data.catch.tolist(), data.warnings) == ([10, 20, 30], ())


def test_seasons_count_as_their_first_year():
    data = whale(catch=table("season,catch 1998/99,1 1999/00,2 2000-2001,3"))
    assert data.catch_years.tolist() == [1998, 1999, 2000] and "first year" in data.warnings[0]


@pytest.mark.parametrize("heading", ["struck_and_lost", "Bycatch", "discards", "catch_japan"])
def test_a_second_catch_column_needs_the_key(heading):
    catch = table(f"year,catch,{heading} 2000,4,6 2001,15,5")
    assert f'data.catch_columns = ["catch", "{heading}"]' in refusal(whale, catch=catch)
    assert whale(keys={"catch_columns": ["catch", heading]}, catch=catch).catch.tolist() == [10, 20]
    assert whale(keys={"catch_columns": ["catch"]}, catch=catch).catch.tolist() == [4, 15]


def test_a_total_that_is_not_the_sum_needs_the_key():
    catch = table("year,a,b,total 2000,4,6,50 2001,15,5,60")
    assert 'data.catch_columns = ["total"]' in refusal(whale, catch=catch)
    assert whale(keys={"catch_columns": ["total"]}, catch=catch).catch.tolist() == [50, 60]


@pytest.mark.parametrize("headings", ["low,high", "strikes,landed", "catch_kg,catch_t"])
def test_columns_that_may_not_be_fleets_need_the_key(headings):
    first, *others = headings.split(",")
    catch = table(f"year,{headings} 2000,4{',6' * len(others)} 2001,15{',5' * len(others)}")
    assert f'data.catch_columns = ["{first}"]' in refusal(whale, catch=catch)
    assert whale(keys={"catch_columns": [first]}, catch=catch).catch.tolist() == [4, 15]


def test_what_may_be_a_catch_but_is_left_out_is_a_warning():
    assert "'Norway' is not used" in whale(catch=table("year,catch,Norway 2000,4,6 2001,15,5")).warnings[0]
    assert "blank in 2001" in whale(catch=table("year,a,b 2000,4,6 2001,15, 2002,1,1")).warnings[0]


def stated(data):
    return [(x.name, x.years.tolist(), x.estimate.tolist(), x.cv.round(12).tolist()) for x in data.indices]


@pytest.mark.parametrize(
    "indices",
    [
        "year,a,a_cv,b,b_cv 2000,4,0.2,, 2001,,,60,0.1 2002,5,0.3,70,0.4",
        "year,a,b,CV.b,CV.a 2000,4,,,0.2 2001,,60,0.1, 2002,5,70,0.4,0.3",
        "year,a,cv1,b,cv2 2000,4,20%,, 2001,,,60,10% 2002,5,30%,70,40%",
        "year,a,a_se,b,b_se 2000,4,0.8,, 2001,,,60,6 2002,5,1.5,70,28",
        "year,2000,2001,2002 a,4,,5 a_cv,0.2,,0.3 b,,60,70 b_cv,,0.1,0.4",
        "cv,fleet,cpue,year 0.2,a,4,2000 0.3,a,5,2002 0.1,b,60,2001 0.4,b,70,2002",
    ],
)
def test_other_shapes_of_indices(indices):
    assert stated(whale(catch=CATCH, indices=table(indices))) == stated(whale(catch=CATCH, indices=LONG))


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"aligned with blanks"}))
def test_wide_tables_are_the_same_however_they_are_saved(form):
    tables = {"catch": table("year,a,b 2000,4.5,6 2001,1500,5 2002,30,0"), "indices": WIDE}
    data = whale(**{role: FORMS[form](rows_of(text)) for role, text in tables.items()})
    assert data.catch.tolist() == [10.5, 1505, 30]
    assert sorted(index.estimate.tolist() for index in data.indices) == [[4, 5], [60, 70]]


@pytest.mark.parametrize("indices", [WIDE, "year,index\n2000,4\n2002,5", "year,estimate\n2000,4\n2002,5"])
def test_an_index_may_have_no_cvs(indices):
    index = whale(catch=CATCH, indices=indices).indices[0]
    assert index.estimate.tolist() == [4, 5] and np.isnan(index.cv).all()


@pytest.mark.parametrize(
    "se", ["year,B,A 2002,0.4,0.3 2001,0.1,9 2000,,0.2", "year,x,y 2000,0.2, 2001,,0.1 2002,0.3,0.4"]
)
def test_a_table_of_log_ses_is_matched_by_name_or_else_by_order(se):
    data = whale(catch=CATCH, indices=WIDE, index_se=table(se))
    assert_allclose([index.log_sd for index in data.indices], [[0.2, 0.3], [0.1, 0.4]])
    assert data.warnings == ()


def test_log_ses_whose_gaps_contradict_their_order_are_refused():
    se = table("year,x,y 2000,,0.2 2001,0.1, 2002,0.4,0.3")
    assert "as the indices are named" in refusal(whale, catch=CATCH, indices=WIDE, index_se=se)


@pytest.mark.parametrize("size", [3000, 0.001])
@pytest.mark.parametrize("role", ["abundance", "indices"])
def test_standard_errors_that_suit_only_the_log_scale_are_questioned(role, size):
    text = table(f"year,estimate,se 2000,{size},0.2 2001,{2 * size},0.25")
    assert 'columns = { log_se = "se" }' in refusal(whale, catch=CATCH, **{role: text})
    by_key = whale(keys={role: {"file": role, "columns": {"log_se": "se"}}}, catch=CATCH, **{role: text})
    assert_allclose((by_key.abundance or by_key.indices[0]).log_sd, [0.2, 0.25])
    for heading in ("log_se", "SE (log scale)"):
        assert numbers_in(whale(catch=CATCH, **{role: text.replace("se", heading)})) == numbers_in(by_key)
    assert "natural scale" in whale(keys={"accept": ["errors"]}, catch=CATCH, **{role: text}).warnings[0]


def test_logs_and_percentages_are_refused():
    logs = table("year,estimate 2000,-0.1 2001,-0.2 2002,-0.3 2003,0.5")
    assert "natural scale" in refusal(whale, catch=CATCH, indices=logs)
    assert "percentage" in refusal(whale, catch=CATCH, indices=table("year,estimate,cv 2000,5,20 2001,6,30"))


def test_two_estimates_in_a_year_and_correlations_for_some():
    abundance = table("year,estimate,cv 2002,500,0.3 2000,400,0.2 2002,700,0.1 2001,450,0.2")
    matrix = table("year,2000,2001 2000,1,0.5 2001,0.5,1")
    data = whale(catch=CATCH, abundance=abundance, abundance_correlation=matrix)
    assert data.abundance.estimate.tolist() == [400, 450, 500, 700]
    assert data.correlation.tolist() == [[1, 0.5, 0, 0], [0.5, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert len(data.warnings) == 2


def test_one_survey_given_twice_is_a_warning():
    years = list(enumerate([5, 9, 4, 7, 12, 6], 2000))
    catch = "year,catch\n" + "".join(f"{year},1\n" for year, _ in years)
    indices = "year,a,b\n" + "".join(f"{year},{x},{x * 1000}\n" for year, x in years)
    assert "one survey twice" in whale(catch=catch, indices=indices).warnings[0]


@pytest.mark.parametrize(
    ("stock", "names"),
    [("deep7", ["Total_catch", "CPUE", "SE"]), ("bigeye-tuna", ["catch", "cpue", "se"])],
)
def test_real_stocks_match_a_plain_reading(shared_data, stock, names):
    files = {key: f"{name}.csv" for key, name in zip(("catch", "indices", "index_se"), names, strict=True)}
    file = ModelFile(SourceFile("stock.toml", b""), shared_data / stock)
    data = read_series(file, SeriesFiles(**files), Format())
    catch, cpue, se = (np.genfromtxt(file.folder / x, delimiter=",", skip_header=1).T for x in files.values())
    assert np.array_equal(data.catch, catch[1]) and data.warnings == ()
    for index, values, errors in zip(data.indices, cpue[1:], se[1:], strict=True):
        assert_allclose([index.estimate, index.log_sd], [values[values > 0], errors[values > 0]])
