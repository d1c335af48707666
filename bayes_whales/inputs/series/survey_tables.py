"""Estimates by year, as tables state them: a row per value, or a column per series."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import readings
from bayes_whales.inputs.files.sheets import simplified
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.files.tables import (
    Column,
    Table,
    is_a_code,
    no_header,
    read_table,
    try_table,
    unread_columns,
    words,
)
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.series.catches import RATE_OR_EFFORT, Catches
from bayes_whales.inputs.series.times import TIMES, seasons_of
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted, spans

_ESTIMATES = {
    "estimate": Column(("estimates", "est", "abundance", "abundanceestimate", "value")),
    "cv": Column(("coefficientofvariation", "cvpercent", "cvpct"), required=False, percent=True),
    "se": Column(("standarderror", "stderr", "stderror", "sd"), required=False),
}
_LOG_SE = Column(("selog", "logsd", "sdlog", "lnse", "seln", "logstandarderror"), required=False)
_NAME = Column(("indexname", "series", "survey", "name"), required=False, text=True)
_ERROR = re.compile(r"\b(cv|c v|se|s e|sd|stdev|std ?err(or)?|standard error|logse|selog|logsd|sdlog)\b")
_LOG = re.compile(r"\bln\b|\b(se|sd)?log(se|sd|arithm\w*)?\b")
# A heading is only a sign. The first kind is left out with a warning; the second only if its values agree.
_NO_INDEX = re.compile(
    r"\b(lcl|ucl|lci|uci|variance|precision|sigma|month|samples?|stations|tows|hauls)\b"
    r"|\b(lower|upper)( (cl|ci|bound|limit|%|\d+))+$|(?<!unit )(?<!per )\beffort\b"
    r"|^(catch|landings|startf?|endf?|time|timing|season|quarter|age)$"
)
_SELDOM_AN_INDEX = re.compile(r"\b(ci|var|id)\b|\b(lower|upper)$|^n$")
_RESTATES_ERRORS = re.compile(r"\b(lcl|ucl|lci|uci|ci|var|variance|lower|upper)\b")
_A_CATCH = ("catch", "catches", "landings")
_ROUNDING = 0.02  # of a catch rate


@dataclass(frozen=True)
class StatedSeries:
    """Some rows of a table, yet to be checked. The arrays have an entry for every row of the table."""

    name: str
    table: Table
    rows: Integers
    estimate: Array
    errors: dict[str, Array]  # any of cv, se and log_se
    season: tuple[Array, Array] | None = None  # its start and its end, as fractions of the year


@dataclass(frozen=True)
class SeriesReader:
    """A reader of the estimates in one file. The notes on them are those of their table."""

    source: SourceFile
    spec: DataFile
    literal: bool = False  # see `ModelFile.literal`
    timed: bool = True  # the model can use a time of year
    catches: Catches | None = None  # those that were read from this same file
    named: Collection[str] = ()  # headings that a table of SEs shows to be indices
    divided: bool = False  # any column `effort` divides every series that is not headed as a rate

    def abundance(self) -> StatedSeries:
        """Read absolute estimates, with a row for each."""
        table = read_table(self.source, self.spec, "abundance", self._columns(_ESTIMATES), dated=True)
        series = _by_name(table, ["abundance"] * len(table.rows), "estimate", self._errors(table))
        return self._finished(table, series)[0]

    def indices(self) -> list[StatedSeries]:
        """Read indices with a row per value, or else a column each, or else as catch over effort."""
        if (
            series := self._with_a_row_per_value()
            or self._with_a_column_each(_as_series)
            or self._from_effort()
        ):
            return series
        raise no_header(self.source, self.spec, "indices", self._columns({"index": _NAME, **_ESTIMATES}))

    def indices_beside_catches(self) -> list[StatedSeries]:
        """Read whatever catch rates or effort a table of catches has."""

        def as_rate(heading: str) -> Column | None:
            wanted = RATE_OR_EFFORT.search(words(heading)) or _error_kind(heading)
            return _as_series(heading) if wanted else None

        return self._with_a_column_each(as_rate) or self._from_effort()

    def _columns(self, columns: dict[str, Column]) -> dict[str, Column]:
        extra = TIMES if self.timed else {}
        if not self.literal and "estimate" in columns:
            extra = extra | {"log_se": _LOG_SE}
        if not self.literal and "index" in columns:
            extra = extra | {"index": replace(_NAME, others=(*_NAME.others, "fleet"))}
        return columns | extra

    def _try(
        self, columns: dict[str, Column], rest: Callable[[str], Column | None] | None = None
    ) -> Table | None:
        columns = self._columns(columns)
        if rest and self.spec.columns.keys() - {"year", *columns}:
            return None
        return try_table(self.source, self.spec, "indices", columns, rest, dated=True)

    def _with_a_row_per_value(self) -> list[StatedSeries]:
        stated = "effort" in self.spec.columns
        table = self._try({"index": _NAME, **_ESTIMATES} | ({"effort": Column()} if stated else {}))
        if table is None:
            return []
        others = unread_columns(table, self.spec)
        alone = [words(table.headings[name]) for name in table.headings.keys() - TIMES.keys()] == [
            "abundance"
        ]
        if alone and any(map(self._may_be_an_index, others)) and "estimate" not in self.spec.columns:
            return []  # 'abundance' heads one index of several
        names = table.texts.get("index", ["index"] * len(table.rows))
        series = _by_name(table, names, "estimate", self._errors(table))
        effort = next((name for name in others if simplified(name) == "effort"), None)
        if stated:
            series = [_over_effort(one, table.numbers["effort"]) for one in series]
        elif effort and not self.literal and self._is_a_catch(table.headings["estimate"], []):
            table.notes.extend(table.used(effort))
            series = [_over_effort(one, others[effort]) for one in series]
        elif effort:
            table.pass_over(effort, "to divide by the effort, head the estimates 'value'")
        return self._finished(table, series)

    def _is_a_catch(self, heading: str, fleet: list[str]) -> bool:
        """Tell whether a column is to be divided by the effort that is headed with these other words."""
        if self.divided and not fleet:
            return not re.search(r"[cl]pue", words(heading))
        return sorted(words(re.split(r"[(\[]", heading)[0]).split()) in (
            sorted([*fleet, word]) for word in (*_A_CATCH, "value")
        )

    def _may_be_an_index(self, heading: str) -> bool:
        return bool(_as_series(heading)) and not _SELDOM_AN_INDEX.search(words(heading))

    def _with_a_column_each(self, as_series: Callable[[str], Column | None]) -> list[StatedSeries]:
        def rest(heading: str) -> Column | None:
            if self.catches and heading in self.catches.headings:
                return None
            return Column() if heading in self.named else as_series(heading)

        table = self._try({"index": _NAME}, rest)
        if (
            table
            and len(set(table.years)) == len(table.years)
            and any(map(readings, table.texts.get("index", ())))
        ):
            table = self._try({}, rest)  # 'index' heads values, and not names
        if table is None or not (series := _by_column(table, self.named)):
            return []
        efforts = {name: x for name, x in unread_columns(table, self.spec).items() if "effort" in words(name)}
        for effort, values in efforts.items():
            fleet = words(re.split(r"[(\[]", effort)[0]).replace("effort", "").split()
            for position, one in enumerate(series):
                if self._is_a_catch(one.name, fleet):
                    table.notes.extend(table.used(effort))
                    series[position] = _over_effort(one, values)
        if "index" in table.texts:
            if len(series) > 1:
                return []
            (one,) = series
            series = [
                replace(x, estimate=one.estimate)
                for x in _by_name(table, table.texts["index"], one.name, one.errors)
            ]
        return self._finished(table, series)

    def _from_effort(self) -> list[StatedSeries]:
        if self.spec.columns.keys() & {"estimate", "cv", "se", "log_se"}:
            return []
        effort = {"effort": Column(quiet=True)}
        catch = {"estimate": Column(_A_CATCH, quiet=True)}
        if table := self._try({"index": _NAME, **_ESTIMATES, **catch, **effort}):
            names = table.texts.get("index", ["CPUE"] * len(table.rows))
            series = _by_name(table, names, "estimate", self._errors(table))
        elif self.catches and (table := self._try(effort)):
            totals = self.catches.totals[table.years - self.catches.years[0]]
            series = [StatedSeries("CPUE", table, np.arange(len(table.rows)), totals, {})]
        else:
            return []
        known = ~np.isnan(table.numbers["effort"])
        series = [replace(one, rows=_between(table.years, one.rows, known)) for one in series]
        return self._finished(table, [_over_effort(one, table.numbers["effort"]) for one in series])

    def _errors(self, table: Table) -> dict[str, Array]:
        errors: dict[str, Array] = {
            name: table.numbers[name] for name in ("cv", "se", "log_se") if name in table.numbers
        }
        if not self.literal and "se" in errors and _LOG.search(words(table.headings["se"])):
            errors["log_se"] = errors.pop("se")
        return errors

    def _finished(self, table: Table, series: list[StatedSeries]) -> list[StatedSeries]:
        """Give the series their seasons, and account for the columns that only restate them."""
        others = unread_columns(table, self.spec)
        if all(one.errors for one in series):
            table.notes.extend(table.used(*(name for name in others if _RESTATES_ERRORS.search(words(name)))))
        catch, effort = ([name for name in others if simplified(name) in x] for x in (_A_CATCH, ["effort"]))
        if (
            catch
            and effort
            and any(_is_ratio(x.estimate, others[catch[0]], others[effort[0]]) for x in series)
        ):
            table.notes.extend(table.used(catch[0], effort[0]))
        if not self.timed and table.fractions is not None:
            text = "this model counts a survey in its year, so the fractions of the years are not used"
            table.notes.append(Doubt(f"{table.sheet.file}: {text}."))
        season = seasons_of(table) if self.timed else None
        return [replace(one, season=season) for one in series]


def _over_effort(series: StatedSeries, effort: Array) -> StatedSeries:
    table, rows = series.table, series.rows
    table.notes.append(f"{table.sheet.file}: {quoted(series.name)} is its values divided by the effort.")
    table.notes.extend(
        question_effort(series.name, table.years[rows], series.estimate[rows], effort[rows], table.sheet.file)
    )
    effort = np.where(effort > 0, effort, np.nan)
    errors = {kind: values / effort if kind == "se" else values for kind, values in series.errors.items()}
    return replace(series, estimate=series.estimate / effort, errors=errors)


def question_effort(name: str, years: Integers, values: Array, effort: Array, file: str) -> list[str]:
    """Warn of the values that are lost for want of an effort to divide them by."""
    if not (lost := (values > 0) & ~(effort > 0)).any():
        return []
    text = f"{file}: {quoted(name)} has values but no effort in {spans(years[lost])}, so they are not used"
    return [Doubt(f"{text}. Give the effort, or 1 if they are rates already, or mark them as missing.")]


def _is_ratio(rate: Array, catch: Array, effort: Array) -> bool:
    known = (rate > 0) & (catch > 0) & (effort > 0)
    return bool(known.sum() > 2 and np.std(np.log(rate[known] * effort[known] / catch[known])) < _ROUNDING)


def read_log_ses(source: SourceFile, spec: DataFile) -> Table:
    """Read a table that has a column of log-scale standard errors for each index."""
    table = try_table(source, spec, "index_se", {}, lambda _: Column(), dated=True)
    if table is None or not table.numbers:
        raise InputError("needs a column 'year', and a column for each index", source.name, "line 1")
    check_unique(table.sheet, list(zip(map("{:g}".format, _dates(table, True)), table.rows, strict=True)))
    return table


def _dates(table: Table, exact: bool) -> Array:
    years = table.years.astype(float)
    return years + table.fractions if exact and table.fractions is not None else years


def with_log_ses(series: list[StatedSeries], table: Table) -> list[StatedSeries]:
    """Give each index the standard errors of its column in a table from `read_log_ses`."""
    notes, exact = table.notes, len(set(table.years)) < len(table.years)

    def aligned(heading: str, one: StatedSeries) -> Array:
        by_date = dict(zip(_dates(table, exact), table.numbers[heading], strict=True))
        return np.array([by_date.get(date, np.nan) for date in _dates(one.table, exact)])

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
        notes.append((str if certain else Doubt)(f"{table.sheet.file}: matched by their order: {pairs}."))
    for one, heading in zip(series, matched, strict=True):
        if heading and any(np.isfinite(errors[one.rows]).any() for errors in one.errors.values()):
            cause = f"{quoted(one.name)} has errors in {one.table.sheet.file} too; give them in one place"
            raise table.sheet.error(table.header, cause)
    for heading in table.numbers:
        if heading not in matched and np.nansum(table.numbers[heading]):
            table.pass_over(heading, "a column of SEs needs the name of its index")
    return [
        replace(one, errors={"log_se": aligned(heading, one)}) if heading else one
        for one, heading in zip(series, matched, strict=True)
    ]


def _as_series(heading: str) -> Column | None:
    text = words(heading)
    return None if _NO_INDEX.search(text) else Column(percent=_error_kind(heading) == "cv")


def _error_kind(heading: str) -> str | None:
    if not (found := _ERROR.search(words(heading))):
        return None
    return "cv" if found[0].startswith("c") else "log_se" if _LOG.search(words(heading)) else "se"


def _stem(heading: str) -> str:
    """Give a heading without the words that make it one of errors."""
    return re.sub(r"\W", "", _LOG.sub("", _ERROR.sub("", words(heading))))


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


def _by_column(table: Table, named: Collection[str]) -> list[StatedSeries]:
    """Read a series from each column. Errors go with the index that they name, or the one before."""
    headings = [heading for heading in table.numbers if heading in named or _is_kept(table, heading)]
    # 'SE' is also a point of the compass, so beside other words it needs an index of that name.
    stems = {_stem(heading): heading for heading in headings if not _error_kind(heading)}
    names = [h for h in headings if not _error_kind(h) or h in named or _is_a_place(h, stems, headings)]
    limits.check_size(len(names), limits.INDICES, "indices", table.sheet.file)
    rows = np.arange(len(table.rows))
    series = {
        name: StatedSeries(name, table, _between(table.years, rows, ~np.isnan(values)), values, {})
        for name, values in table.numbers.items()
        if name in names
    }
    for position, heading in enumerate(headings):
        if heading in series or not (kind := _error_kind(heading)) or not series:
            continue
        owner = stems.get(_stem(heading)) or (names[0] if len(names) == 1 else headings[position - 1])
        lone = len(names) > 1 and len(headings) == len(names) + 1 and _stem(heading) not in stems
        if owner not in series or kind in series[owner].errors or lone:
            cause = f"head {quoted(heading)} with the name of its index, as in '{names[0]} {kind}'"
            raise table.sheet.error(table.header, cause)
        series[owner].errors[kind] = table.numbers[heading]
        table.notes.append(f"{table.sheet.file}: {quoted(heading)} is read as the {kind} of {quoted(owner)}.")
    return list(series.values())


def _between(years: Integers, rows: Integers, known: Mask) -> Integers:
    """Keep the rows from the first known year to the last: the blanks around them are not missing values."""
    inside = years[rows[known[rows]]]
    return rows[(years[rows] >= inside.min()) & (years[rows] <= inside.max())] if len(inside) else rows


def _is_kept(table: Table, heading: str) -> bool:
    """Tell whether a column of a JABBA-like table is data. ID may be Indonesia, and 'Upper' part of a bay."""
    text, values = words(heading), table.numbers[heading]
    if not _SELDOM_AN_INDEX.search(text):
        return True
    known = ~np.isnan(values)
    if re.search(r"\bid\b|^n$", text):
        borne_out = not (values[known] % 1).any() and not is_a_code(heading, table.numbers)
    else:  # a limit or a variance has a value just where its index has, and always on one side of it
        peers = [x for name, x in table.numbers.items() if not _SELDOM_AN_INDEX.search(words(name))]
        sign = -1 if "upper" in text else 1
        borne_out = not is_a_code(heading, table.numbers) and any(
            (np.isnan(x) != known).all() and ("var" in text or (sign * (x - values)[known] >= 0).all())
            for x in peers
        )
    if borne_out:
        table.pass_over(heading, "to fit a column as an index, give it another heading")
    else:
        remedy = f'If it is none, give the file as {{ file = "...", ignore = ["{heading}"] }}.'
        table.notes.append(Doubt(f"{table.sheet.file}: {quoted(heading)} is read as an index. {remedy}"))
    return not borne_out


def _is_a_place(heading: str, stems: dict[str, str], headings: list[str]) -> bool:
    """Tell the south-east, or the sea area SD 24, from a column of errors."""
    stem, text = _stem(heading), words(heading)
    if _error_kind(heading) != "se" or stem in stems:
        return False
    if re.fullmatch(r"sd \d\d( \d\d)?", text):
        return not any(re.fullmatch(r"sd \d", words(other)) for other in headings)
    return bool(re.search(r"\bse\b", text) and re.search(r"[^\W\d]", stem))
