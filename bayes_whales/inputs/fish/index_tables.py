"""Fish indices in plain tables: a row per value, or a row per year with a column per age."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PureWindowsPath

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import find_frame, label_positions, question_unlabelled
from bayes_whales.inputs.files.numbers import is_missing
from bayes_whales.inputs.files.sheets import find_table, simplified
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import age_label, check_unique, is_plus_label, turned
from bayes_whales.inputs.files.tables import Column, Table, try_table
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.scrutiny.plus_groups import Lump
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.series.survey_tables import SeriesReader, question_effort
from bayes_whales.inputs.series.surveys import question_signs
from bayes_whales.inputs.series.times import TIMES, seasons_of
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted, spans

_SHARED = {
    **TIMES,
    "index": Column(("indexname", "fleet", "survey", "series", "name"), required=False, text=True),
    "start": Column(("startf",), required=False),
    "end": Column(("endf",), required=False),
    "effort": Column(required=False),
}
_LONG = {
    "value": Column(("estimate", "data", "cpue")),
    "age": Column(("ages",), required=False, text=True),
    "kind": Column(required=False, text=True),
    **_SHARED,
}
# With an age beside them, these can only head the values.
_LONG_BY_AGE = {
    "value": Column(("index", "number", "numbers", "n", "abundance", "catch")),
    "age": Column(("ages",), text=True),
    "name": _SHARED["index"],
    **{name: column for name, column in _LONG.items() if name not in ("value", "age", "index")},
}
_SUMMED_KINDS = ("numbers", "biomass", "ssb", "fishable")
_SAME_SEASON = 0.1  # of the year


@dataclass(frozen=True)
class _Value:
    row: int
    ages: range | None  # None: all of them
    kind: str
    value: float
    plus: bool = False
    name: str | None = None  # by default that in its row


def try_index_table(
    source: SourceFile, spec: DataFile, notes: list[str], by_age_only: bool = False
) -> list[StatedIndex] | None:
    """Read the indices in a file, or None if it has no known header."""
    found = _long(source, spec, _LONG) or _wide(source, spec) or _long(source, spec, _LONG_BY_AGE)
    if not (found := found or (None if by_age_only else _ageless(source, spec))):
        return None
    table, values = found
    if season := seasons_of(table):
        table.numbers.update(zip(("start", "end"), season, strict=True))
    notes += table.notes
    stem = table.sheet.title if spec.sheet else PureWindowsPath(spec.file).stem
    names = table.texts.get("index") or table.texts.get("name") or [stem or "index"] * len(table.rows)
    series: dict[str, list[_Value]] = {}
    for value in values:
        if not (name := value.name or names[value.row]):
            raise table.error(value.row, "the index has no name; give it in every row")
        series.setdefault(name.casefold(), []).append(value)
    limits.check_size(len(series), limits.INDICES, "indices", source.name)
    return [
        _index(name, table, part, notes)
        for _, own in sorted(series.items())
        for name, part in _by_season(own[0].name or names[own[0].row], table, own).items()
    ]


def _by_season(name: str, table: Table, values: list[_Value]) -> dict[str, list[_Value]]:
    """Make an index for each season of a survey that runs twice a year."""
    seasons: dict[float, list[_Value]] = {}
    for value in values:
        seasons.setdefault(table.numbers["start"][value.row] if "start" in table.numbers else 0, []).append(
            value
        )
    years = [set(table.years[[value.row for value in own]]) for own in seasons.values()]
    if len(seasons) == 1 or len(set.intersection(*years)) < 3:
        return {name: values}
    return {f"{name} at {start:g}": own for start, own in sorted(seasons.items())}


def _long(
    source: SourceFile, spec: DataFile, columns: dict[str, Column]
) -> tuple[Table, list[_Value]] | None:
    if columns is _LONG_BY_AGE and spec.columns:
        return None
    table = try_table(source, spec, "indices", columns, dated=True)
    if table is None or not (table.texts.keys() & {"age", "kind"} or "value" in spec.columns):
        return None
    a_rate = simplified(table.headings["value"]) == "cpue" and "effort" not in spec.columns
    if a_rate and table.numbers.pop("effort", None) is not None:
        table.pass_over(table.headings["effort"], "to divide by the effort, head the catches 'value'")
    blank = [""] * len(table.rows)
    cells = zip(
        table.texts.get("age", blank), table.texts.get("kind", blank), table.numbers["value"], strict=True
    )
    values = []
    for row, (age, kind, value) in enumerate(cells):
        ages, kind = _ages(table, row, age), kind.casefold()
        if kind in ("", "by-age") and ages and len(ages) == 1:
            kind = "by-age"
        elif kind not in _SUMMED_KINDS and (kind or ages):
            cause = "an index of several ages needs a column 'kind' that says numbers, biomass or ssb"
            raise table.error(row, f"{cause}, not {quoted(kind)}" if kind else cause)
        values.append(_Value(row, ages, kind, value, is_plus_label(age)))
    # In numbers, a single age is an index by age.
    return table, [
        replace(value, kind="by-age") if value.kind == "numbers" and len(value.ages or ()) == 1 else value
        for value in values
    ]


def _ages(table: Table, row: int, text: str) -> range | None:
    if is_missing(text) or text.casefold() in ("all", "-1"):
        return None
    ends = [age_label(end) for end in re.split(r" ?(?:-|\u2013|:|to) ?", text, maxsplit=1)]
    if ends[0] is None or ends[-1] is None or ends[0] > ends[-1]:
        raise table.error(row, f"{quoted(text)} is not an age, a range such as 2-5, or 'all'")
    return range(ends[0], ends[-1] + 1)


def _wide(source: SourceFile, spec: DataFile) -> tuple[Table, list[_Value]] | None:
    find = partial(find_table, source, spec, "indices", lambda sheet: find_frame(sheet, "year", "age"))
    if (found := find() or find(turned)) is None:
        return None
    sheet, frame = found
    headings = {frame.labels[at]: frame.header(at) for at in label_positions(sheet, frame, "age", spec)}
    named = {f"age {age}": heading for age, heading in headings.items()}
    corner = {"year": frame.header(frame.side)} if frame.header(frame.side) else {}
    spec = spec.model_copy(update={"columns": corner | named | spec.columns})
    table = try_table(source, spec, "indices", _SHARED | dict.fromkeys(named, Column(quiet=True)), dated=True)
    if table is None:
        raise sheet.error(frame.header, "needs the heading 'year' over its years")
    table.notes.extend(question_unlabelled(sheet, frame, table.rows, "age", spec, table.unread))
    values = [
        _Value(row, range(age, age + 1), "by-age", value, is_plus_label(heading))
        for age, heading in headings.items()
        for row, value in enumerate(table.numbers[f"age {age}"])
    ]
    return table, values


def _ageless(source: SourceFile, spec: DataFile) -> tuple[Table, list[_Value]] | None:
    """Read sums over all ages, in any form that the models without ages take."""
    if spec.columns.keys() - {"year", "index", "effort", *TIMES} or not try_table(
        source,
        spec.model_copy(update={"columns": {k: x for k, x in spec.columns.items() if k == "year"}}),
        "indices",
        {},
        lambda _: Column(),
        dated=True,
    ):
        return None
    series = SeriesReader(source, spec, divided=True).indices()
    table, season = series[0].table, series[0].season
    if any(one.errors for one in series):
        text = "its CVs are not used, as each index's scatter is estimated. To weigh the values of"
        table.notes.append(
            Doubt(f"{source.name}: {text} catch-at-age, give them in data.observation_weights.")
        )
    values = [
        _Value(row, None, "", one.estimate[row], name=None if one.name == "index" else one.name)
        for one in series
        for row in one.rows
    ]
    times = dict(zip(("start", "end"), season, strict=True)) if season else {}
    names = {"index": table.texts["index"]} if "index" in table.texts else {}
    return replace(table, numbers=times, texts=names, fractions=None), values


def _index(name: str, table: Table, values: list[_Value], notes: list[str]) -> StatedIndex:
    first, by_age = values[0], values[0].kind == "by-age"
    for value in values:
        if value.kind != first.kind or (not by_age and value.ages != first.ages):
            raise table.error(
                value.row, f"{quoted(name)} changes its kind or its ages; give each series a name"
            )
    rows = np.array([value.row for value in values])
    years = table.years[rows]
    ages = np.array([value.ages[0] if by_age and value.ages else 0 for value in values])
    labels = [f"{year}, age {age}," if by_age else year for year, age in zip(years, ages, strict=True)]
    _, cell, repeats = np.unique(labels, return_inverse=True, return_counts=True)
    twice = np.unique(years[repeats[cell] > 1])
    # A mistyped year leaves a gap, and a mistyped age repeats only part of a year.
    whole_years = (repeats[cell][np.isin(years, twice)] > 1).all() and np.ptp(years) < len(set(years))
    if (
        len(twice) > 2
        or not whole_years
        or len({*zip(labels, [v.value for v in values], strict=True)}) == len(repeats)
    ):
        check_unique(table.sheet, [(label, table.rows[row]) for label, row in zip(labels, rows, strict=True)])

    place = table.sheet.place(table.rows[first.row])
    limits.check_size(np.ptp(years) + 1, limits.YEARS, "years", table.sheet.file, place)
    limits.check_size(np.ptp(ages) + 1, limits.AGES, "ages", table.sheet.file, place)
    effort = table.numbers["effort"][rows] if "effort" in table.numbers else np.ones(len(rows))
    grid = np.full((np.ptp(years) + 1, np.ptp(ages) + 1), np.nan)
    observed = np.array([value.value for value in values])
    notes += question_signs(name, observed, table.sheet.file, place)
    notes += question_effort(name, years, observed, effort, table.sheet.file)
    observed = observed / np.where(effort > 0, effort, np.nan)
    for repeated in np.flatnonzero(repeats > 1):
        if len(known := observed[(cell == repeated) & (observed > 0)]):
            observed[cell == repeated] = np.exp(np.log(known).mean())
    if len(twice):
        text = f"{quoted(name)} has several values in {spans(twice)}, and takes their geometric mean."
        notes.append(Doubt(f"{table.sheet.file}: {text}"))
    grid[years - years.min(), ages - ages.min()] = observed
    span = range(ages.min(), ages.max() + 1) if by_age else first.ages
    start, end = _season(name, table, rows, notes)
    all_years = np.arange(years.min(), years.max() + 1)
    kind, mature = first.kind.replace("ssb", "biomass"), first.kind == "ssb"
    plus = np.array([value.plus for value in values])
    lumped = plus & (ages == ages[plus].min(initial=ages.max())) & (ages < ages.max())
    lump = Lump(int(ages[lumped][0] - ages.min()), years[lumped] - years.min()) if lumped.any() else None
    index = StatedIndex(name, all_years, span, start, end, grid, kind, table.sheet.file, place)
    return replace(index, plus=bool(plus.any()), mature=mature, labelled_lump=lump)


def _season(name: str, table: Table, rows: np.ndarray, notes: list[str]) -> tuple[float, float]:
    def stated(column: str) -> Array:
        times = table.numbers[column][rows] if column in table.numbers else np.array([])
        return np.unique(times[~np.isnan(times)])

    starts, ends = stated("start"), stated("end")
    if not len(starts) and not len(ends):
        notes.append(
            Doubt(
                f"{table.sheet.file}: {quoted(name)} has no start and end, so it is taken to span the year."
            )
        )
        return 0.0, 1.0
    if "start" not in table.headings and len(starts) * len(ends) > 1:  # months, or decimal years
        start, end = (float(np.nanmean(table.numbers[column][rows])) for column in ("start", "end"))
        kind = Doubt if np.ptp(starts) > _SAME_SEASON else str
        text = (
            f"the time of {quoted(name)} varies, and its mean, {(start + end) / 2:.2g}, serves for all years"
        )
        notes.append(kind(f"{table.sheet.file}: {text}."))
        return start, end
    if len(starts) != 1 or len(ends) != 1 or not 0 <= starts[0] <= ends[0] <= 1:
        cause = (
            f"{quoted(name)} needs one start and one end, in that order, as fractions of the year from 0 to 1"
        )
        raise table.error(rows[0], cause)
    return float(starts[0]), float(ends[0])
