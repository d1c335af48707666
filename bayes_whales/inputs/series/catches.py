"""The catch of each year, from a table that may have a column or a row for each fleet."""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.files.tables import (
    Column,
    Table,
    is_a_code,
    no_header,
    try_table,
    unread_columns,
    words,
)
from bayes_whales.inputs.notes import Doubt, Objection, Used
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted, spans

_CATCH = {"catch": Column(("catches", "totalcatch", "kills", "removals"))}
_FLEET = Column(("gear", "country", "nation", "area", "sector", "fishery", "sex"), required=False, text=True)
# A heading is only a sign. The first kind is left out with a warning; the second only if its values agree.
_NO_CATCH = re.compile(
    r"\b(effort|c?[lc]pue|index|indices|abundance|ssb|price|temperature|percent|pct|proportion)\b"
    r"|\w per \w|^(number|no|n) (of )?(vessels|boats|hooks|days|hours|trips)$|%"
)
_SELDOM_A_CATCH = re.compile(
    r"\b(cv|se|sd|id|per|tac|quota|limit|advice|cum|cumulative|rate|ratio|month|days|hours|hooks|trips|sst|temp"
    r"|estimates?|biomass|mean|lower|upper)\b|^(vessels|boats)$"
)
RATE_OR_EFFORT = re.compile(r"\b(effort|c?[lc]pue|index)\b")
_A_LIMIT = re.compile(r"\b(tac|limit|advice)\b")
_OVERLAPPING = (  # headings that together are versions of one catch, and not fleets
    (r"\b(low|lower|min|minimum)\b", r"\b(high|upper|max|maximum)\b"),
    (r"\b(numbers?|n)\b", r"\b(weight|biomass|tonnes|kg|t)\b"),
    (r"\b(kg|lbs?|pounds)\b", r"\b(tonnes|tons|mt|t)\b"),
    (r"^(struck|strikes)$", r"land"),
    (r"\b(revised|alt|alternative|scenario|old)\b", r""),
)
BESIDE_THE_CATCH = re.compile(
    r"struck|strike|lost|loss|discard|by ?catch|entangl|incidental|unreported|illegal|iuu|recreational"
    r"|subsistence|aboriginal|foreign|other"
)
_A_CATCH = re.compile(r"catch|kill|take|remov|harvest|land|fleet|total|commercial|trawl|line|nets?\b|seine")
_ROUNDING = 0.005  # of a total


class Catches(NamedTuple):
    """The catch of each year, as one file gives it."""

    years: Integers  # without gaps
    totals: Array
    headings: tuple[str, ...]  # of the columns that hold catches
    notes: list[str]


def read_catches(source: SourceFile, spec: DataFile, chosen: tuple[str, ...], literal: bool) -> Catches:
    """Read the catches. `chosen` are the headings to sum, if the model file says."""
    if chosen:
        spec = spec.model_copy(update={"columns": spec.columns | {heading: heading for heading in chosen}})
    wanted = dict.fromkeys(chosen, Column()) or _CATCH
    table = try_table(source, spec, "catch", wanted)
    named = table is not None
    if not (named or spec.columns.keys() - {"year", "fleet"}):
        table = try_table(source, spec, "catch", {"fleet": _FLEET}, _as_fleet)
    if table is None or not table.numbers:
        raise no_header(source, spec, "catch", wanted)
    if named and len(set(table.years)) < len(table.years):
        table = try_table(source, spec, "catch", wanted | {"fleet": _FLEET}) or table

    columns, notes = table.numbers, table.notes
    if not named:
        columns = _without_subtotals(table, _fleets(table), notes)
        _check_they_are_fleets(table, list(columns))
    elif not chosen and "catch" not in spec.columns:
        columns = {"catch": _beside_others(table, spec, literal, notes)}
    headings = tuple(note.heading for note in notes if isinstance(note, Used))
    for name in unread_columns(table, spec):
        if RATE_OR_EFFORT.search(words(name)):
            table.pass_over(name, "to fit an index from it, name this file in data.indices")
        elif chosen or "catch" in spec.columns:  # the model file has chosen among the catches
            notes += table.used(name)
    years, totals = _by_year(table, _summed(table, columns, notes), notes)
    return Catches(years, totals, headings, notes)


def _as_fleet(heading: str) -> Column | None:
    return None if _NO_CATCH.search(words(heading)) else Column()


def _seldom_a_catch(heading: str) -> bool:
    return bool(_SELDOM_A_CATCH.search(words(heading)) and not BESIDE_THE_CATCH.search(words(heading)))


def _fleets(table: Table) -> dict[str, Array]:
    """Tell the fleets among columns that JABBA would all sum. PER may be Peru, and 'SD 24' a sea area."""
    columns = table.numbers
    doubtful = [name for name in columns if _seldom_a_catch(name) and not is_a_code(name, columns)]
    fleets = {name: values for name, values in columns.items() if name not in doubtful}
    if len(columns) == 1 or any(
        _sums(x, [y for y in columns.values() if y is not x]) for x in columns.values()
    ):
        return columns
    total = np.nansum([np.zeros(len(table.years)), *fleets.values()], axis=0)
    for name in doubtful:
        if fleets and _is_no_fleet(name, columns[name], total):
            table.pass_over(name, "to add a catch, list it in data.catch_columns")
        else:
            without = f", or [{_headings(list(fleets))}] if it is not" if fleets else ""
            cause = f"{quoted(name)} may or may not be a catch; {_choices([*fleets, *doubtful])}{without}"
            raise table.sheet.error(table.header, cause)
    if codes := list(filter(_seldom_a_catch, fleets)):
        text = f"{table.sheet.file}: the catch includes {listed(map(quoted, codes))}, headed like the others"
        table.notes.append(Doubt(f"{text}. To settle it, {_choices(list(fleets))}."))
    return fleets


def _is_no_fleet(heading: str, values: Array, total: Array) -> bool:
    """Tell whether a column's values bear out its heading: negligible, a count of rows, a sum, or a limit."""
    known = values[~np.isnan(values)]
    # A fleet may be named for its quota, but a quota itself is set in round figures.
    limit = _A_LIMIT.search(words(heading)) or ("quota" in words(heading) and np.mean(known % 10 == 0) >= 0.7)
    return bool(
        abs(known).sum() < _ROUNDING * total.sum()
        or np.array_equal(values, np.arange(len(values)) + 1)
        or np.allclose(values, np.cumsum(total), rtol=_ROUNDING)
        or (limit and known.mean() > total.mean() * 0.8)
    )


def _check_they_are_fleets(table: Table, summed: list[str]) -> None:
    """Refuse to sum what may be one catch twice."""
    if any(
        re.search(first, words(one)) and re.search(second, words(other))
        for one, other in permutations(summed[: limits.INDICES], 2)
        for first, second in _OVERLAPPING
    ):
        cause = f"{listed(map(quoted, summed))} may not all be separate catches; {_choices(summed[:1])}"
        raise table.sheet.error(table.header, cause)


def _sums(total: Array, parts: Sequence[Array]) -> bool:
    """Tell whether the parts add up to the total, to within the rounding of each."""
    if len(parts) < 2:
        return False
    whole = np.nanmax(np.append(total, 0)) > 20 * len(parts) and not np.nansum(np.mod([total, *parts], 1))
    slack = np.maximum(_ROUNDING * total, whole * len(parts) / 2)
    return bool(np.all(abs(np.nansum(parts, axis=0) - total) <= slack))


def _without_subtotals(table: Table, columns: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """Give the fleets, or their total where the table has one: no catch is to count twice."""
    totals = [name for name in columns if re.search(r"total|\b(sum|all)\b", words(name))]
    for name, values in columns.items():
        if _sums(values, [columns[other] for other in columns if other not in (name, *totals)]):
            notes.append(f"{table.sheet.file}: {quoted(name)} is the sum of the others, and is the catch.")
            return {name: values}
    if totals and 1 < len(columns) > len(totals):
        cause = f"{quoted(totals[0])} is not the sum of the other columns; {_choices(totals[:1])}"
        raise table.sheet.error(table.header, cause)
    if len(columns) == 1 and not totals:
        (name,) = columns
        kind = Doubt if _seldom_a_catch(name) else str
        notes.append(kind(f"{table.sheet.file}: the column {quoted(name)} is read as the catch."))
    return columns


def _beside_others(table: Table, spec: DataFile, literal: bool, notes: list[str]) -> Array:
    """Give the column headed as the catch, unless another holds catches that it may lack."""
    catch, own, file = table.numbers["catch"], table.headings["catch"], table.sheet.file
    others = {name: values for name, values in unread_columns(table, spec).items() if np.nansum(values)}
    if _sums(catch, list(others.values())):  # whatever their headings
        notes += table.used(*others)
        return catch
    others = {
        name: values for name, values in others.items() if _as_fleet(name) and not _seldom_a_catch(name)
    }
    if not others or _sums(catch, list(others.values())):
        notes += table.used(*others)
        return catch
    for name, values in others.items():
        if not literal and _sums(values, [catch, *(others[other] for other in others if other != name)]):
            notes.append(f"{file}: {quoted(name)} is the sum of the others, and is the catch.")
            notes += table.used(*others)
            return values

    def adds(name: str) -> bool:
        within = not (others[name] > catch * (1 + _ROUNDING)).any()
        if within and re.search("total|removals", words(own)):
            return False
        part = within and re.search("land", words(name))
        return bool(BESIDE_THE_CATCH.search(words(name)) or (_A_CATCH.search(words(name)) and not part))

    if added := list(filter(adds, others)):
        cause = (
            f"the column {quoted(own)} may or may not include {listed(map(quoted, added))}; "
            f'{_choices([own, *added])}, or ["{own}"] if it does'
        )
        notes.append(Objection(table.sheet.error(table.header, cause)))
    elif parts := [name for name in others if _A_CATCH.search(words(name))]:
        text = f"{file}: the catch is {quoted(own)} alone, without {listed(map(quoted, parts))}"
        notes += [*table.used(*parts), f"{text} (data.catch_columns)."]
    for name in others:
        if not _A_CATCH.search(words(name)):
            table.pass_over(name, "to add a catch, list it in data.catch_columns")
    return catch


def _choices(headings: Sequence[str]) -> str:
    return f"list the columns to be summed, as in data.catch_columns = [{_headings(headings)}]"


def _headings(headings: Sequence[str]) -> str:
    return ", ".join(f'"{heading}"' for heading in headings)


def _summed(table: Table, columns: dict[str, Array], notes: list[str]) -> Array:
    """Sum each row. A blank is no catch by that fleet, as long as some fleet has a number in the year."""
    values, years, file = np.array(list(columns.values())), table.years, table.sheet.file
    for column, row in np.argwhere(values < 0):
        raise table.error(row, f"the catch of {years[row]} is negative ({values[column, row]:g})")
    blank = np.isnan(values)
    for row in np.flatnonzero(~np.isin(years, years[~blank.all(axis=0)])):
        raise table.error(row, f"the catch of {years[row]} is missing; write 0 for a year with no catch")
    if len(columns) > 1:
        notes.append(f"{file}: the catch is the sum of {listed(map(quoted, columns))}.")
    for name, absent, fished in zip(columns, blank, values > 0, strict=True):
        if absent.any():
            amid = fished.any() and (absent & (years > years[fished].min()) & (years < years[fished].max()))
            kind = Doubt if np.any(amid) else str
            notes.append(kind(f"{file}: {quoted(name)} is blank in {spans(years[absent])}, taken as 0."))
    return np.nansum(values, axis=0)


def _by_year(table: Table, catch: Array, notes: list[str]) -> tuple[Integers, Array]:
    fleets = table.texts.get("fleet", [""] * len(table.rows))
    labels = [
        f"{year} of {quoted(name)}" if name else year for year, name in zip(table.years, fleets, strict=True)
    ]
    check_unique(table.sheet, list(zip(labels, table.rows, strict=True)))
    years, first, position = np.unique(table.years, return_index=True, return_inverse=True)
    if len(years) < len(position):
        total = np.array([bool(re.search(r"total|^(sum|all)\b", words(name))) for name in fleets])
        counted = total | ~np.isin(table.years, table.years[total])
        catch, names = catch * counted, dict.fromkeys(np.array(fleets)[counted])
        notes.append(f"{table.sheet.file}: the catch is the sum of the rows {listed(map(quoted, names))}.")
    if len(gaps := np.setdiff1d(np.arange(years[0], years[-1]), years)):
        following = first[np.searchsorted(years, gaps[0])]
        raise table.error(following, f"the catches skip {spans(gaps)}; write 0 for a year with no catch")
    limits.check_size(len(years), limits.YEARS, "years of catches", table.sheet.file)
    return years, np.bincount(position, catch)
