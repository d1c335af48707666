"""Telling which form a fish stock's file is in, and reading it: Lowestoft's, a grid, or one column."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix, try_matrix
from bayes_whales.inputs.files.sheets import is_workbook, simplified
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.files.table_body import age_label, check_unique, is_plus_label
from bayes_whales.inputs.files.tables import Column, Table, try_table, unread_columns, words
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.index_tables import try_index_table
from bayes_whales.inputs.lowestoft.contents import ROLES, Contents
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet, read_index_file
from bayes_whales.inputs.lowestoft.lines import Line, read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header, read_table_file
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.catches import BESIDE_THE_CATCH, read_catches
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted

_LONGEST_SURVEY = 100  # years
_ALIKE = ({"catch_weights", "stock_weights"}, {"f_before_spawning", "m_before_spawning"})
_ANY_WEIGHT = "weight weights meanweight wt w waa weightatage weightkg"
_HEADINGS = {  # simplified, of a role's column among others: its own, and then those that it may share
    "catch_numbers": ("catchnumbers catchn canum caa cn", "catch number numbers n"),
    "catch_weights": (
        "catchweights catchweight catchwt weightincatch weightcatch wcatch weca cw",
        _ANY_WEIGHT,
    ),
    "stock_weights": (
        "stockweights stockweight stockwt weightinstock weightstock wstock west sw",
        _ANY_WEIGHT,
    ),
    "natural_mortality": ("naturalmortality natmor natmort nm m", "mortality"),
    "maturity": ("maturity mature proportionmature propmature propmat pmat matprop mat maa mo", "ogive"),
    "f_before_spawning": ("fbeforespawning fprop propf pf harvestspwn fspwn", ""),
    "m_before_spawning": ("mbeforespawning mprop propm pm mspwn", ""),
    "landed_fraction": ("landedfraction landingfraction landfrac fractionlanded lf", "fraction"),
    "landing_weights": ("landingweights landingweight landingsweight landingswt lw", _ANY_WEIGHT),
    "discard_weights": ("discardweights discardweight discardsweight discardswt dw", _ANY_WEIGHT),
}
_MAY_LACK_AGES = ("natural_mortality", "f_before_spawning", "m_before_spawning", "landed_fraction")


@remembered
def read_year_by_age(source: SourceFile, spec: DataFile, role: str, percent: bool, literal: bool) -> Matrix:
    """Read a Lowestoft table, or a plain one with a row per year, per age, or per value."""
    try:
        return _read_grid(source, spec, role, percent, literal)
    except InputError:
        # Rows of small numbers can pass for the head of another form, and a title for headings.
        with suppress(*[InputError] * bool(find_header(read_lines(source, spec), strict=False))):
            if matrix := try_headed_column(source, spec, role, percent):
                return matrix
        raise


@remembered
def read_totals(source: SourceFile, spec: DataFile) -> dict[int, float]:
    """Read the catch in weight, by year."""
    lines = read_lines(source, spec)
    if header := find_header(lines):
        matrix = read_table_file(lines, header, spec.decimal, literal=True)
        return dict(zip(matrix.rows.tolist(), matrix.values[:, 0].tolist(), strict=False))
    catches = read_catches(source, spec, (), False)
    return dict(zip(catches.years.tolist(), catches.totals.tolist(), strict=True))


@remembered
def read_indices(source: SourceFile, spec: DataFile) -> tuple[list[StatedIndex], list[str]]:
    """Read a Lowestoft index file or a plain table, and the notes on it."""
    notes: list[str] = []
    lines = read_lines(source, spec)
    cause = (
        "is neither a table with the columns index, year, age and value, nor a Lowestoft index file, in "
        "which each fleet's name is followed by lines of its years, its two codes and season, and its ages"
    )
    refusal = InputError(cause if lines else "is empty", source.name, "line 1")
    if (first := find_first_fleet(lines)) is not None:
        try:
            fleets = read_index_file(lines, first, spec.decimal, notes)
        except InputError as error:
            if not any("year" in simplified(line.text) for line in lines[: first + 1] if not line.fields):
                raise
            refusal, notes = error, []  # the rows of a plain table can pass for the head of a fleet
        else:
            if not is_workbook(source):
                notes += source.guess_notes(spec.encoding, (fleet.name for fleet in fleets))
            return fleets, notes + _unheaded(source, spec)
    start, end = (first is not None and lines[first].integers(2)) or (0, -1)
    is_fleet = 0 <= end - start < _LONGEST_SURVEY  # and not a year with its value
    if (indices := try_index_table(source, spec, notes, by_age_only=is_fleet)) is None:
        raise refusal
    return indices, notes


def _read_grid(source: SourceFile, spec: DataFile, role: str, percent: bool, literal: bool) -> Matrix:
    lines = read_lines(source, spec)
    if not (header := find_header(lines)):
        value = Column(("data", role.replace("_", "")), percent=percent)
        if table := try_table(source, spec, role, {"age": Column(("ages",), text=True), "value": value}):
            question_other_catches(table, "value", unread_columns(table, spec), spec, role)
            return from_long(table, "value")
        if matrix := try_matrix(source, spec, role, "year", "age", percent):
            return matrix
        if matrix := try_matrix(source, spec, role, "age", "year", percent):
            return matrix.transposed()
    if header := header or find_header(lines, strict=False):
        matrix = read_table_file(lines, header, spec.decimal, literal, every_column=role == "catch_numbers")
        return replace(matrix, notes=matrix.notes + _question_role(lines, role) + _unheaded(source, spec))
    cause = f"is neither a Lowestoft table, nor one of years by ages, nor one with the columns age and {role}"
    raise InputError(cause if lines else "is empty", source.name, "line 1")


def _unheaded(source: SourceFile, spec: DataFile) -> list[str]:
    keys = " and ".join(key for key in ("columns", "ignore") if getattr(spec, key))
    return [Doubt(f"{source.name} is a Lowestoft file, with no headings for {keys} to name.")] if keys else []


def _question_role(lines: Sequence[Line], role: str) -> list[str]:
    """Question a table whose title and code name another role. One alone is often just copied."""
    contents = Contents.of("", lines)
    if role == "catch_numbers" and contents.part() == "discards":
        return [Doubt(f"{lines[0].file} says that it holds discards.")]
    if role not in ROLES or contents.titled in (None, "other", role) or {contents.titled, role} in _ALIKE:
        return []
    cause = f"is read as {role}, but its title is {quoted(lines[0].text)}"
    if contents.coded == contents.titled and contents.code != 2:
        return [Objection(lines[0].error(f"{cause}, and its code {contents.code} says the same"), "biology")]
    return [] if contents.coded == role else [Doubt(f"{lines[0].error(cause)}.")]


def try_headed_column(source: SourceFile, spec: DataFile, role: str, percent: bool) -> Matrix | None:
    """Read the role's own column, in a table with a row per year and age, or per age alone."""
    named = "value" in spec.columns
    own, shared = (set(text.split()) for text in _HEADINGS.get(role, ("", "")))
    others = {name for texts in _HEADINGS.values() for text in texts for name in text.split()} - own - shared

    def rest(heading: str) -> Column | None:
        return None if named or simplified(heading) in others else Column(percent=percent or "%" in heading)

    value = {"value": Column(percent=percent)} if named else {}
    forms = [("year", {"age": Column(("ages",), text=True), **value}), ("age", value), ("year", value)]
    for key, columns in forms[: 1 if role == "catch_numbers" else 3 if role in _MAY_LACK_AGES else 2]:
        if spec.columns.keys() - {key, *columns}:
            continue
        table = try_table(source, spec, role, columns, rest, key, wanted=lambda cells: not _has_labels(cells))
        if table is None or not table.numbers:
            continue
        if role == "catch_numbers" and sorted(map(simplified, table.numbers)) == ["discards", "landings"]:
            landed, discarded = (
                table.numbers[x] for x in sorted(table.numbers, key=simplified, reverse=True)
            )
            table.notes.append(
                Doubt(f"{source.name}: the catch is the sum of the landings and the discards.")
            )
            return from_long(replace(table, numbers={"sum": landed + np.fmax(discarded, 0)}), "sum")
        for tier in (own, {"value", "data"}, shared, set(map(simplified, table.numbers))):
            if len(found := [name for name in table.numbers if simplified(name) in tier]) == 1:
                for name in table.numbers.keys() - found:
                    table.pass_over(table.headings[name])
                table.notes.append(f"{source.name}: {role} is the column {quoted(table.headings[found[0]])}.")
                question_other_catches(table, found[0], table.numbers, spec, role)
                return (
                    from_long(table, found[0]) if "age" in columns else _from_one_side(table, found[0], key)
                )
            if found:
                cause = (
                    f"the columns {listed(map(quoted, found))} could each hold {role}; choose with "
                    f'{role} = {{ file = "...", columns = {{ value = "..." }} }}'
                )
                raise table.sheet.error(table.header, cause)
    return None


def _has_labels(headings: Sequence[str]) -> bool:
    """Tell whether a header is that of a grid, with years or ages along it."""
    return any(heading.lstrip("Xx").strip("+").isdecimal() for heading in headings)


def question_other_catches(
    table: Table, own: str, headings: Iterable[str], spec: DataFile, role: str
) -> None:
    others = [name for name in headings if name != own and BESIDE_THE_CATCH.search(words(name))]
    if role == "catch_numbers" and others and "value" not in spec.columns:
        cause = (
            f"the column {quoted(table.headings[own])} may or may not include {listed(map(quoted, others))}; "
            f'name the whole catch with {role} = {{ file = "...", columns = {{ value = "..." }} }}'
        )
        table.notes.append(Objection(table.sheet.error(table.header, cause)))


def _from_one_side(table: Table, column: str, what: str) -> Matrix:
    """Spread values by age over every year, or values by year over every age."""
    check_unique(table.sheet, list(zip(table.years, table.rows, strict=True)), what)
    order = np.argsort(table.years)
    places = np.array([table.sheet.place(table.rows[row]) for row in order], dtype=object)
    labels, values = table.years[order], table.numbers[column][order]
    if what == "age":
        return Matrix(table.sheet.file, labels[:0], labels, values[None], places[None], table.notes)
    values, places = (each[:, None].repeat(limits.AGES, axis=1) for each in (values, places))
    return Matrix(table.sheet.file, labels, np.arange(limits.AGES), values, places, table.notes)


def from_long(table: Table, column: str) -> Matrix:
    ages = [age_label(text) for text in table.texts["age"]]
    if None in ages:
        raise table.error(ages.index(None), f"{quoted(table.texts['age'][ages.index(None)])} is not an age")
    labels = [f"{year}, age {age}," for year, age in zip(table.years, ages, strict=True)]
    check_unique(table.sheet, list(zip(labels, table.rows, strict=True)))
    years, rows = np.unique(table.years, return_inverse=True)
    all_ages, positions = np.unique(np.array(ages), return_inverse=True)
    limits.check_size(len(all_ages), limits.AGES, "ages", table.sheet.file)
    values = np.full((len(years), len(all_ages)), np.nan)
    places = np.full(values.shape, "", dtype=object)
    values[rows, positions] = table.numbers[column]
    places[rows, positions] = [table.sheet.place(row) for row in table.rows]
    plus = any(map(is_plus_label, table.texts["age"]))
    return Matrix(table.sheet.file, years, all_ages, values, places, table.notes, plus)
