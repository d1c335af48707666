"""When in the year a survey was taken, from whichever column of its table says so."""

import calendar

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.inputs.files.numbers import is_missing, readings
from bayes_whales.inputs.files.tables import Column, Table

# They are read as text, since a column of such a name may hold anything: 'spring', or the hour of a haul.
TIMES = {
    "start": Column(("startf",), required=False, text=True),
    "end": Column(("endf",), required=False, text=True),
    "time": Column(("timing", "timeofyear"), required=False, text=True),
    "month": Column(required=False, text=True),
    "quarter": Column(required=False, text=True),
    "season": Column(required=False, text=True),
}
_PARTS = {"month": 12, "quarter": 4}
_MONTHS = {
    name.casefold(): i for names in (calendar.month_abbr, calendar.month_name) for i, name in enumerate(names)
}
_REMEDY = "a time of year is a fraction from 0 to 1, or a month or a quarter, stated once"


def seasons_of(table: Table) -> tuple[Array, Array] | None:
    """Give each row's start and end as fractions of the year, NaN if blank, or None if the table has none.

    The first of `TIMES` that can be understood serves. The others are recorded as unused.
    """
    spans = {name: _span(table, name) for name in TIMES if name in table.texts}
    known = {name: span for name, span in spans.items() if span is not None}
    season, used = None, list(known)[:1]
    if "start" in table.numbers or "end" in table.numbers:
        used = []
    elif table.fractions is not None:
        season, used = (table.fractions, table.fractions), []
    elif {"start", "end"} <= known.keys():
        season, used = (known["start"][0], known["end"][1]), ["start", "end"]
    elif used:
        season = known[used[0]]
    for name in spans:
        if name not in used and not all(map(is_missing, table.texts[name])):
            table.pass_over(table.headings[name], _REMEDY)
    return season


def _span(table: Table, name: str) -> tuple[Array, Array] | None:
    values = np.array([_number(text, name) for text in table.texts[name]])
    given = ~np.isnan(values)
    if parts := _PARTS.get(name):
        valid, span = np.isin(values, np.arange(1, parts + 1)), ((values - 1) / parts, values / parts)
    else:
        dated = np.floor(values) == table.years
        values = np.where(dated, values - table.years, values).round(9)
        # A whole number of seasons may count quarters or halves, or mark years.
        valid = (values >= 0) & (values <= 1) & (name != "season" or bool((values[given] % 1).any()))
        span = (values, values)
    return span if given.any() and valid[given].all() else None


def _number(text: str, name: str) -> float:
    """Read a cell as NaN if it is blank, and as -1 if it makes no sense."""
    if is_missing(text):
        return np.nan
    if name == "month" and text.casefold() in _MONTHS:
        return _MONTHS[text.casefold()]
    return min(readings(text.lstrip("Qq") if name == "quarter" else text).values(), default=-1.0)
