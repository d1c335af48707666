"""Each doubtful file is refused by its cause, and every key that the message offers settles it."""

import re
import tomllib

import numpy as np
import pytest

from tests.inputs.files import refusal
from tests.inputs.stocks import (
    ALL,
    AUTUMN,
    CATCH,
    EARLY,
    FILES,
    LATE,
    MATURITY,
    SPRING,
    TOTALS,
    WEIGHTS,
    YEARS,
    M,
    by_year,
    changed,
    fleet,
    fleets,
    grid,
    lumped,
    read,
    table,
    warned,
)


def remedies(message):
    """Each `key = value` that a message offers, as overrides."""
    offered = re.findall(r'((?:\w+|"[^"]+")(?:\.(?:\w+|"[^"]+"))*) = (\[[^]]*]|"[^"]*"|\w+)', message)
    return [{key: tomllib.loads(f"x = {value}")["x"]} for key, value in offered]


REFUSED = {
    "M of zero": ({"natural_mortality": by_year(0 * M)}, "natural mortality at age 1 is 0 in every year"),
    "M of zero at one age": (
        {"natural_mortality": changed(by_year(M), ALL, -1, 0)},
        "at age 9 is 0 in every",
    ),
    "no mature plus group": ({"maturity": changed(by_year(MATURITY), ALL, -1, 0)}, "at age 9 is 0 in every"),
    "a long gap": ({"stock_weights": changed(by_year(WEIGHTS), EARLY, ALL, 0)}, "too long to be filled"),
    "M for maturity": ({"maturity": by_year(M)}, "maturity falls with age.*same as natural_mortality"),
    "flat maturity": ({"maturity": by_year(0 * M + 0.67)}, "maturity does not rise"),
    "grams": (
        {"stock_weights": changed(by_year(WEIGHTS), LATE, ALL, WEIGHTS * 1000)},
        "factor of 1,?000 in 2015",
    ),
    "a slipped point": ({"catch_weights": changed(by_year(WEIGHTS), 7, 4, 14)}, "14 at age 5 in 2008"),
    "a slipped age": ({"catch_weights": changed(by_year(WEIGHTS), ALL, 4, 14)}, "jump by a factor"),
    "two units": ({"stock_weights": by_year(WEIGHTS * 1000)}, "in one unit"),
    "another table": ({"maturity": table(MATURITY, "Natural mortality", 5, 2)}, "its code 5 says the same"),
    "totals": (
        {"total_catch": grid(changed(TOTALS, 4, 0, TOTALS[4, 0] * 10), ["tonnes"])},
        "10% of this total in 2005",
    ),
    "surplus rows": ({"catch_numbers": FILES["catch_numbers"] + "1 2 3 4 5 6 7 8 9"}, "1 more row"),
    "surplus survey rows": ({"indices": FILES["indices"] + "1 2 3 4 5 6"}, "1 more row"),
    "surplus ages": (
        {"catch_numbers": np.column_stack([CATCH, CATCH[:, -1] / 3])},
        "correct the ages on line 4",
    ),
    "surplus survey ages": ({"indices": fleets(fleet("Spring", SPRING[:, :12], "1 9"))}, "more columns"),
    "an unread age": ({"catch_numbers": grid(CATCH, [*range(1, 9), "9 and older"])}, "as in 10\\+"),
    "an unread survey age": ({"indices": grid(SPRING[:, :4], [1, 2, 3, "older"])}, "as in 10\\+"),
    "logs": ({"indices": grid(np.log(SPRING[:, :5] / 200))}, "as logs do"),
    "no data": ({"catch_numbers": changed(CATCH, 3, ALL, -1)}, "no catch data for 2004"),
    "a last year of zeros": ({"catch_numbers": changed(CATCH, 19, ALL, 0)}, "no catch data for 2020"),
    "a missing cell": ({"catch_numbers": changed(CATCH, 3, 0, np.nan)}, "at age 1 is missing"),
    "empty old ages": (
        {"catch_numbers": changed(CATCH, slice(1, None, 1), [[7], [8]], 0)},
        "zero in most years",
    ),
    "an old survey": ({"indices": grid(SPRING[:9, :5], years=YEARS[:9])}, "last index value is for 2009"),
    "a late survey": ({"indices": grid(SPRING[:, :5], years=YEARS + 3)}, "2022-2023, outside"),
    "other ages": ({"indices": FILES["indices"] + fleet("Larvae", AUTUMN[:, :1], "0 0")}, "is for ages 0"),
    "a short list": ({"settings": {"data.maturity": [0, 0.1, 0.5, 0.9, 1, 1]}}, "has 6 values"),
    "too old a plus group": (
        {"settings": {"plus_group_age": 8}, "catch_numbers": lumped(CATCH, EARLY, 6)},
        "plus group at age 6",
    ),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_every_remedy_that_a_refusal_offers_works(fault):
    files, cause = dict(REFUSED[fault][0]), REFUSED[fault][1]
    settings = files.pop("settings", {})
    message = refusal(read, settings, **files)
    assert re.search(cause, message)
    offered = remedies(message.split("; or if the fishery was closed, write 0")[0])
    assert offered
    for remedy in offered:
        data = read(settings | remedy, **files)
        assert "data.accept" not in remedy or warned(data, cause)


def test_a_modest_gap_to_the_totals_is_a_warning():
    data = read(total_catch=table(changed(TOTALS, 4, 0, TOTALS[4, 0] * 1.25) / 1000, layout=5))
    assert warned(data, "80% of this total in 2005")
