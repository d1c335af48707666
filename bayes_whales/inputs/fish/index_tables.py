"""Fish indices in plain tables: a row per value, or a row per year with a column per age."""

import re
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import numpy as np

from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import find_frame, label_positions
from bayes_whales.inputs.files.numbers import Array, is_missing
from bayes_whales.inputs.files.sheets import find_table
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import age_label, check_unique
from bayes_whales.inputs.files.tables import Column, Table, try_table
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted

_SHARED = {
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
_SUMMED_KINDS = ("numbers", "biomass")


@dataclass(frozen=True)
class _Value:
    row: int
    ages: range | None  # None: all of them
    kind: str
    value: float


def try_index_table(source: SourceFile, spec: DataFile, notes: list[str]) -> list[StatedIndex] | None:
    """The indices in a file, or None if it has neither kind of header."""
    if found := _long(source, spec) or _wide(source, spec):
        table, values = found
    else:
        return None
    notes += table.notes
    stem = table.sheet.title if spec.sheet else PureWindowsPath(spec.file).stem
    names = table.texts.get("index", [stem or "index"] * len(table.rows))
    series: dict[str, list[_Value]] = {}
    for value in values:
        if not names[value.row]:
            raise table.error(value.row, "the index has no name; give it in every row")
        series.setdefault(names[value.row].casefold(), []).append(value)
    limits.check_size(len(series), limits.INDICES, "indices", source.name)
    return [_index(names[own[0].row], table, own, notes) for _, own in sorted(series.items())]


def _long(source: SourceFile, spec: DataFile) -> tuple[Table, list[_Value]] | None:
    table = try_table(source, spec, "indices", _LONG)
    if table is None:
        return None
    blank = [""] * len(table.rows)
    columns = zip(
        table.texts.get("age", blank), table.texts.get("kind", blank), table.numbers["value"], strict=True
    )
    values = []
    for row, (age, kind, value) in enumerate(columns):
        ages, kind = _ages(table, row, age), kind.casefold()
        if kind in ("", "by-age") and ages and len(ages) == 1:
            kind = "by-age"
        elif kind not in _SUMMED_KINDS:
            cause = "an index of several ages needs a column 'kind' that says numbers or biomass"
            raise table.error(row, f"{cause}, not {quoted(kind)}" if kind else cause)
        values.append(_Value(row, ages, kind, value))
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
    found = find_table(source, spec, "indices", lambda sheet: find_frame(sheet, "year", "age"))
    if found is None:
        return None
    sheet, frame = found
    headings = {frame.labels[at]: frame.header(at) for at in label_positions(sheet, frame, "age")}
    named = {f"age {age}": heading for age, heading in headings.items()}
    spec = spec.model_copy(update={"columns": named | spec.columns})
    table = try_table(source, spec, "indices", _SHARED | dict.fromkeys(named, Column()))
    if table is None:
        raise sheet.error(frame.header, "needs the heading 'year' over its years")
    values = [
        _Value(row, range(age, age + 1), "by-age", value)
        for age in headings
        for row, value in enumerate(table.numbers[f"age {age}"])
    ]
    return table, values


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
    check_unique(table.sheet, [(label, table.rows[row]) for label, row in zip(labels, rows, strict=True)])

    place = table.sheet.place(table.rows[first.row])
    limits.check_size(np.ptp(years) + 1, limits.YEARS, "years", table.sheet.file, place)
    limits.check_size(np.ptp(ages) + 1, limits.AGES, "ages", table.sheet.file, place)
    effort = table.numbers["effort"][rows] if "effort" in table.numbers else np.ones(len(rows))
    grid = np.full((np.ptp(years) + 1, np.ptp(ages) + 1), np.nan)
    observed = np.array([value.value for value in values])
    grid[years - years.min(), ages - ages.min()] = observed / np.where(effort > 0, effort, np.nan)
    span = range(ages.min(), ages.max() + 1) if by_age else first.ages
    start, end = _season(name, table, rows, notes)
    all_years = np.arange(years.min(), years.max() + 1)
    return StatedIndex(name, all_years, span, start, end, grid, first.kind, table.sheet.file, place)


def _season(name: str, table: Table, rows: np.ndarray, notes: list[str]) -> tuple[float, float]:
    def stated(column: str) -> Array:
        times = table.numbers[column][rows] if column in table.numbers else np.array([])
        return np.unique(times[~np.isnan(times)])

    starts, ends = stated("start"), stated("end")
    if not len(starts) and not len(ends):
        notes.append(
            f"{table.sheet.file}: {quoted(name)} has no start and end, so it is taken to span the year."
        )
        return 0.0, 1.0
    if len(starts) != 1 or len(ends) != 1 or not 0 <= starts[0] <= ends[0] <= 1:
        cause = (
            f"{quoted(name)} needs one start and one end, in that order, as fractions of the year from 0 to 1"
        )
        raise table.error(rows[0], cause)
    return float(starts[0]), float(ends[0])
