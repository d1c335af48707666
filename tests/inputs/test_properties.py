"""Any input gives a value or an InputError, and any valid table survives any way of saving it."""

import math
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import readings
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile, read_model_file
from bayes_whales.inputs.settings.prior_spec import SIGNATURES
from bayes_whales.inputs.settings.schema import StockSettings
from bayes_whales.models.priors.prior import split_priors
from bayes_whales.models.registry import check_inputs
from tests.inputs.files import (
    CATCH_ROWS,
    FORMS,
    SURVEY,
    fish,
    lowestoft,
    model_file,
    rows_of,
    whale,
    workbook,
)

WHALE = {
    "catch": "year,catch\n2000,10\n2001,20.5\n2002,30\n",
    "abundance": "year,estimate,cv\n2000,4000,0.2\n2002,5000,0.3\n",
    "abundance_correlation": "year,2000,2002\n2000,1,0.2\n2002,0.2,1\n",
    "indices": "index,year,estimate,se\nA,2000,4,1\nB,2002,5,1\n",
}
SAMPLES = [
    *((whale, WHALE, role, text) for role, text in WHALE.items()),
    (whale, WHALE, "catch", workbook(Sheet=rows_of(WHALE["catch"]))),
    (fish, {}, "catch_numbers", lowestoft(CATCH_ROWS)),
    (fish, {}, "catch_numbers", "year,1,2\n2002,1,2.5\n2003,3,4\n2004,5,6\n"),
    (fish, {}, "maturity", lowestoft("0.1\n0.2\n0.3\n0.4", layout=5)),
    (fish, {}, "stock_weights", "year,age,value\n2001,1,5\n2001,2,6\n"),
    (fish, {}, "indices", SURVEY + "Eggs\n2003 2004\n1 1 0 1\n-1 -1\n1 5\n1 6\n"),
    (fish, {}, "indices", "index,year,age,kind,value,start,end\nA,2002,1-2,numbers,5,0,1\nB,2003,1,,6,0,1\n"),
    (fish, {}, "indices", "fleet,year,effort,1,2\nA,2002,1,5,6\nA,2003,2,7,8\n"),
    (fish, {}, "listing", "A stock\n1\n" + "catch_numbers\n" * 7 + "indices\n"),
]
TOKENS = [
    *",;\t\n\r \"'#!%*+-.=[]{}\\/0159e\0",
    "NA",
    "-1",
    "1e999",
    "1e-320",
    "9999",
    "year",
    "age",
    "\xa0",
    "\u0663",
]
PIECES = st.sampled_from(TOKENS).map(str.encode) | st.binary(max_size=3)


@st.composite
def damaged(draw, content):
    content = content.encode() if isinstance(content, str) else content
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        end = start + draw(st.sampled_from([0, 1, 1, 2, 5, 20, 1000]))
        content = content[:start] + b"".join(draw(st.lists(PIECES, max_size=2))) + content[end:]
    return content


@pytest.mark.parametrize(("read", "others", "role", "text"), SAMPLES, ids=[sample[2] for sample in SAMPLES])
@given(st.data())
def test_a_damaged_file_gives_usable_data_or_an_input_error(read, others, role, text, data):
    content = data.draw(damaged(text) | st.binary(max_size=40))
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            result = read(**others | {role: content})
    except InputError as error:
        assert error.file and "\n" not in str(error)
    else:
        catch = result.catch if read is whale else result.catch_numbers
        assert np.isfinite(catch).all() and (catch >= 0).all()


@pytest.mark.parametrize("name", ["bowhead", "simulated-swordfish", "normal"])
@given(st.data())
def test_a_damaged_model_file_gives_inputs_or_an_input_error(name, data):
    shipped = read_model_file(name)
    content = data.draw(damaged(shipped.source.content))
    try:
        inputs = check_inputs(ModelFile(SourceFile("stock.toml", content), shipped.folder))
    except InputError as error:
        assert error.file
    else:
        assert inputs is not None


@given(st.sampled_from(sorted(SIGNATURES)), st.data())
def test_any_arguments_give_a_prior_or_an_input_error(dist, data):
    names = [name.rstrip("?") for name in data.draw(st.sampled_from(SIGNATURES[dist].forms))]
    names += data.draw(st.lists(st.sampled_from(["lower", "upper"])))
    values = st.sampled_from([0.5, 2, 7, 0, -1, 800, 1e-3, math.inf, math.nan, "x", True, [0.25, 0.75]])
    spec = {"dist": dist} | {name: data.draw(values) for name in names}
    file = model_file('model = "any"').with_overrides({"priors.x": spec})
    with suppress(InputError):
        prior = split_priors(file, file.validate(StockSettings).priors, ["x"])[0]["x"]
        assert not prior.proper or prior.lower <= prior.median <= prior.upper


@given(
    st.sampled_from(sorted(FORMS)), st.lists(st.integers(0, 10**9), min_size=1, max_size=8), st.integers(0, 3)
)
def test_a_resaved_series_is_never_misread(form, digits, decimals):
    texts = [f"{number / 10**decimals:.{decimals}f}" for number in digits]
    rows = [["year", "catch"], *([str(1990 + row), text] for row, text in enumerate(texts))]
    try:
        catch = whale(catch=FORMS[form](rows)).catch
    except InputError as error:
        assert "ambiguous" in error.cause
    else:
        assert catch.tolist() == [float(text) for text in texts]


@given(st.floats(-1e20, 1e20))
def test_numbers_are_read_exactly(value):
    assert readings(repr(value))["."] == value
    assert readings(repr(value).replace(".", ","))[","] == value
