"""Estimates by year, as tables state them: a row per value, or a column per series."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import readings
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.files.tables import (
    Column,
    Table,
    no_header,
    read_table,
    try_table,
    unread_columns,
    words,
)
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted

_ESTIMATES = {
    "estimate": Column(("estimates", "est", "abundance", "abundanceestimate", "value")),
    "cv": Column(("coefficientofvariation", "cvpercent", "cvpct"), required=False, percent=True),
    "se": Column(("standarderror", "stderr", "stderror", "sd"), required=False),
}
_LOG_SE = Column(("selog", "logsd", "sdlog", "lnse", "seln", "logstandarderror"), required=False)
_NAME = Column(("indexname", "series", "survey", "name"), required=False, text=True)
_ERROR = re.compile(r"\b(cv|c v|se|s e|sd|stdev|std ?err(or)?|standard error|logse|selog|logsd|sdlog)\b")
_LOG = re.compile(r"\bln\b|\b(se|sd)?log(se|sd|arithm\w*)?\b")
_NO_INDEX = re.compile(
    r"\b(lcl|ucl|lci|uci|ci|var|variance|precision|sigma|month|id|samples?|stations|tows|hauls)\b"
    r"|\b(lower|upper)( (cl|bound|limit|%|\d+))*$|^(n|effort|catch|landings|startf?|endf?|time|timing|season"
    r"|quarter|age)$"
)


@dataclass(frozen=True)
class StatedSeries:
    """Some rows of a table, yet to be checked. The arrays have an entry for every row of the table."""

    name: str
    table: Table
    rows: Integers
    estimate: Array
    errors: dict[str, Array]  # any of cv, se and log_se


def read_abundance(source: SourceFile, spec: DataFile, literal: bool, notes: list[str]) -> StatedSeries:
    table = read_table(source, spec, "abundance", _ESTIMATES | ({} if literal else {"log_se": _LOG_SE}))
    notes += table.notes
    return _by_name(table, ["abundance"] * len(table.rows), "estimate", _errors(table, literal))[0]


def read_indices(source: SourceFile, spec: DataFile, literal: bool, notes: list[str]) -> list[StatedSeries]:
    """A table with a row per value gives them by name, and one with a column each in its own order."""
    columns = {"index": _NAME, **_ESTIMATES}
    if not literal:
        columns |= {"index": replace(_NAME, others=(*_NAME.others, "fleet")), "log_se": _LOG_SE}
    table = try_table(source, spec, "indices", columns)
    one_of_several = (
        table and list(map(words, table.headings.values())) == ["abundance"] and _others(table, spec)
    )
    if table and (not one_of_several or "estimate" in spec.columns):
        notes += table.notes
        if others := _others(table, spec):
            notes.append(Doubt(f"{table.sheet.file}: columns not read as indices: {listed(others)}."))
        names = table.texts.get("index", ["index"] * len(table.rows))
        return _by_name(table, names, "estimate", _errors(table, literal))

    table = None
    if not spec.columns.keys() - {"year", "index"}:
        table = try_table(source, spec, "indices", {"index": columns["index"]}, _as_series)
    if (
        table
        and len(set(table.years)) == len(table.years)
        and any(map(readings, table.texts.get("index", ())))
    ):
        table = try_table(source, spec, "indices", {}, _as_series)  # 'index' heads values, and not names
    if table is None or not (series := _by_column(table)):
        raise no_header(source, spec, "indices", columns)
    notes += table.notes
    if "index" not in table.texts:
        return series
    if len(series) > 1:
        raise no_header(source, spec, "indices", columns)
    return _by_name(table, table.texts["index"], series[0].name, series[0].errors)


def with_log_ses(
    series: list[StatedSeries], source: SourceFile, spec: DataFile, notes: list[str]
) -> list[StatedSeries]:
    """The indices, with the standard errors of their logs from a table that has a column for each."""
    table = try_table(source, spec, "index_se", {}, lambda _: Column())
    if table is None or not table.numbers:
        raise InputError("needs a column 'year', and a column for each index", source.name, "line 1")
    notes += table.notes
    check_unique(table.sheet, list(zip(table.years, table.rows, strict=True)))

    def aligned(heading: str, one: StatedSeries) -> Array:
        by_year = dict(zip(table.years, table.numbers[heading], strict=True))
        return np.array([by_year.get(year, np.nan) for year in one.table.years])

    def gaps(heading: str, one: StatedSeries) -> int:
        return int(np.sum((np.isnan(aligned(heading, one)) == (one.estimate > 0))[one.rows]))

    known = {_stem(heading) or words(heading): heading for heading in table.numbers}
    matched = [known.get(_stem(one.name) or words(one.name)) for one in series]
    if len(table.numbers) > len(set(matched) - {None}) and None in matched:
        in_order = list(zip(table.numbers, series, matched, strict=False))
        swapped = any(
            gaps(first, other) + gaps(second, one) < gaps(first, one) + gaps(second, other)
            for (first, one, _), (second, other, _) in combinations(in_order, 2)
        )
        if len(table.numbers) != len(series) or swapped or any(f not in (None, h) for h, _, f in in_order):
            cause = f"head its columns as the indices are named: {listed(quoted(s.name) for s in series)}"
            raise table.sheet.error(table.header, cause)
        matched = list(table.numbers)
        certain = all(sum(not gaps(h, one) for h in table.numbers) == 1 for one in series)
        pairs = listed(f"{quoted(heading)} with {quoted(one.name)}" for heading, one, _ in in_order)
        notes.append((str if certain else Doubt)(f"{source.name}: matched by their order: {pairs}."))
    for one, heading in zip(series, matched, strict=True):
        if heading and any(np.isfinite(errors[one.rows]).any() for errors in one.errors.values()):
            cause = f"{quoted(one.name)} has errors in {one.table.sheet.file} too; give them in one place"
            raise table.sheet.error(table.header, cause)
    return [
        replace(one, errors={"log_se": aligned(heading, one)}) if heading else one
        for one, heading in zip(series, matched, strict=True)
    ]


def _as_series(heading: str) -> Column | None:
    text = words(heading)
    return None if _NO_INDEX.search(text) else Column(percent=_error_kind(heading) == "cv")


def _others(table: Table, spec: DataFile) -> list[str]:
    return [quoted(heading) for heading in unread_columns(table, spec) if _as_series(heading)]


def _error_kind(heading: str) -> str | None:
    if not (found := _ERROR.search(words(heading))):
        return None
    return "cv" if found[0].startswith("c") else "log_se" if _LOG.search(words(heading)) else "se"


def _stem(heading: str) -> str:
    """A heading without the words that make it one of errors."""
    return re.sub(r"\W", "", _LOG.sub("", _ERROR.sub("", words(heading))))


def _errors(table: Table, literal: bool) -> dict[str, Array]:
    errors = {name: values for name, values in table.numbers.items() if name != "estimate"}
    if not literal and "se" in errors and _LOG.search(words(table.headings["se"])):
        errors["log_se"] = errors.pop("se")
    return errors


def _by_name(table: Table, names: list[str], column: str, errors: dict[str, Array]) -> list[StatedSeries]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, "the index has no name; give it in every row")
        rows.setdefault(name.casefold(), []).append(row)
    limits.check_size(len(rows), limits.INDICES, "indices", table.sheet.file)
    return [
        StatedSeries(names[own[0]], table, np.array(own), table.numbers[column], errors)
        for _, own in sorted(rows.items())
    ]


def _by_column(table: Table) -> list[StatedSeries]:
    """A column of errors goes with the index that it names, or else with the one before it."""
    headings = list(table.numbers)
    # 'SE' is also a point of the compass, so beside other words it needs an index of that name.
    stems = {_stem(heading): heading for heading in headings if not _error_kind(heading)}
    names = [h for h in headings if not _error_kind(h) or (_error_kind(h) == "se" and _is_compass(h, stems))]
    limits.check_size(len(names), limits.INDICES, "indices", table.sheet.file)
    series = {name: StatedSeries(name, table, _span(table, name), table.numbers[name], {}) for name in names}
    for position, heading in enumerate(headings):
        if heading in series or not (kind := _error_kind(heading)) or not series:
            continue
        owner = stems.get(_stem(heading)) or (names[0] if len(names) == 1 else headings[position - 1])
        lone = len(names) > 1 and len(headings) == len(names) + 1 and _stem(heading) not in stems
        if owner not in series or kind in series[owner].errors or lone:
            cause = f"head {quoted(heading)} with the name of its index, as in '{names[0]} {kind}'"
            raise table.sheet.error(table.header, cause)
        series[owner].errors[kind] = table.numbers[heading]
    return list(series.values())


def _span(table: Table, heading: str) -> Integers:
    """The rows from a column's first value to its last: the blanks around them are not missing values."""
    years = table.years[~np.isnan(table.numbers[heading])]
    first, last = (years.min(), years.max()) if len(years) else (-np.inf, np.inf)
    return np.flatnonzero((table.years >= first) & (table.years <= last))


def _is_compass(heading: str, stems: dict[str, str]) -> bool:
    stem = _stem(heading)
    return bool(re.search(r"\bse\b", words(heading)) and re.search(r"[^\W\d]", stem)) and stem not in stems
