import numpy as np
import pytest

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.fish.catch_at_age import CatchAtAgeSettings
from bayes_whales.inputs.sam.weights import read_observation_weights
from bayes_whales.inputs.settings.schema import DataFile

YEARS = np.array([2001, 2002])
CELLS = {"catch": (YEARS, np.array([1, 2])), "Eggs": (YEARS, None), "Trawl": (YEARS, np.array([2]))}


def read(rows, notes=None, heading="fleet,year,age,weight,cv", **settings):
    source, spec = SourceFile("weights.csv", f"{heading}\n{rows}\n".encode()), DataFile(file="weights.csv")
    return read_observation_weights(
        source, spec, CELLS, CatchAtAgeSettings(**settings), [] if notes is None else notes
    )


def test_weights_are_placed_by_fleet_year_and_age():
    found = read("Catch,2002,1,4,\nEggs,2001,-1,2,\nEggs,2002,,3,\nTrawl,2001,2,NA,")
    assert found.keys() == {"catch", "Eggs"}
    np.testing.assert_array_equal(found["catch"], [[np.nan, np.nan], [4, np.nan]])
    np.testing.assert_array_equal(found["Eggs"], [[2], [3]])


def test_a_cv_is_the_same_variance_however_weights_are_read():
    relative, known = (
        read("catch,2001,1,,0.5", catch_weighting=way)["catch"][0, 0] for way in ("relative", "variance")
    )
    assert 1 / relative == pytest.approx(known) == pytest.approx(np.log(1.25))


def test_a_weight_for_no_observation_is_named():
    read("Trawl,2001,1,2,\nEggs,1999,,2,", notes := [])
    assert "Trawl in 2001 at age 1, Eggs in 1999" in notes[-1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Trowl,2001,2,1,", "line 2.*did you mean 'Trawl'"),
        ("Trawl,2001,,1,", "needs a whole number for its age"),
        ("Trawl,2001,2,0,", "must be above 0"),
        ("Trawl,2001,2,1,0.2", "both a weight and a CV"),
        ("Trawl,2001,2,1,\nTrawl,2001,2,2,", "line 3.*a second weight"),
    ],
)
def test_bad_rows_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read(rows)


def test_a_table_needs_weights_or_cvs():
    with pytest.raises(InputError, match="needs a column 'weight' or 'cv'"):
        read("Trawl,2001,2,1", heading="fleet,year,age,value")
