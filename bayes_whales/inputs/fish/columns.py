"""Catches or biology in one column of a table, with a row per year and age, per age, or per year."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.sheets import simplified
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import age_label, check_unique, is_plus_label
from bayes_whales.inputs.files.tables import Column, Table, try_table, words
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.catches import BESIDE_THE_CATCH
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted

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


def try_headed_column(source: SourceFile, spec: DataFile, role: str, percent: bool) -> Matrix | None:
    """The role's own column, in a table with a row per year and age, or per age alone."""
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
    """Whether a header is that of a grid, with years or ages along it."""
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
    """Values by age for every year, or by year for every age."""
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
