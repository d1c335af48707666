"""A Lowestoft index file: for each fleet its name, years, season and ages, then rows of effort and catch."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import Cell, read_numbers
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.lowestoft.lines import Line, take_records
from bayes_whales.inputs.lowestoft.table_file import ends_with_plus, read_records, surplus_rows
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.series.survey_tables import question_effort
from bayes_whales.inputs.series.surveys import question_signs
from bayes_whales.inputs.wording import counted, plain, quoted, spans


def find_first_fleet(lines: Sequence[Line]) -> int | None:
    """Find the position of the first fleet's years. The count of fleets is often wrong, and is not used."""
    return next((position for position in range(min(len(lines), 30)) if _starts_fleet(lines, position)), None)


def read_index_file(
    lines: Sequence[Line], first: int, decimal: str | None, notes: list[str]
) -> list[StatedIndex]:
    """Read every fleet, to the end of the file."""
    _check_nothing_is_skipped(lines[2:first])
    fleets: list[StatedIndex] = []
    position, named = first, first > 0
    while position < len(lines):
        name = _name(lines[position - 1]) if named else f"fleet {len(fleets) + 1}"
        later = range(position + 3, len(lines))
        following = next((start for start in later if _starts_fleet(lines, start)), len(lines))
        fleet, end, last = _read_fleet(name, lines[position:following], decimal, notes)
        fleets.append(fleet)
        limits.check_size(len(fleets), limits.INDICES, "indices", fleet.file)
        between = lines[position + end : following]
        named = bool(between)
        between = between if following == len(lines) else between[:-1]
        _check_nothing_is_skipped(between)
        stated = f"its years on {lines[position].place}"
        notes += surplus_rows(between, last, f"the last year of {quoted(name)}", stated, start=1)
        position = following
    return fleets


def _starts_fleet(lines: Sequence[Line], position: int) -> bool:
    """Tell whether lines of two, four and two numbers start here, which rows of data never are."""
    if position + 2 >= len(lines) or len(lines[position].fields) != 2:
        return False
    years, season, ages = lines[position : position + 3]
    if not (years.integers(2) and ages.integers(1) and len(ages.fields) <= 2):
        return False
    oldest_format = len(season.fields) == 2 and position > 0 and not lines[position - 1].fields
    return oldest_format or (len(season.fields) >= 4 and season.integers(2) is not None)


def _check_nothing_is_skipped(lines: Sequence[Line]) -> None:
    """Refuse numbers below a name, which are a fleet with a faulty header and not surplus rows."""
    for name, line in pairwise(lines[:-1]):
        if not name.fields and len(line.fields) > 1:
            raise line.error(
                f"the fleet {quoted(_name(name))} should start with three lines: its first and last year; "
                "two codes and the start and end of its season; and its first and last age"
            )


def _name(line: Line) -> str:
    return plain(re.split(r"\s[#!]\s|\t[#!]", line.text)[0].strip(' \t,;"'))


def _read_fleet(
    name: str, lines: Sequence[Line], decimal: str | None, notes: list[str]
) -> tuple[StatedIndex, int, list[str]]:
    """Read one fleet, and give also the position after its rows and the last of them."""
    year_line, season_line, age_line = lines[:3]
    years = year_line.span("year", limits.YEARS)
    ages = None if age_line.integers(1) == [-1] else age_line.span("age", limits.AGES)
    labels = ["effort", *([f"age {age}" for age in ages] if ages else ["biomass"])]
    records, end = take_records(lines, 3, len(years), len(labels))
    if len(records) < len(years):
        stop = (
            f", and then {quoted(lines[end].text.strip())} at {lines[end].place}" if end < len(lines) else ""
        )
        rows = counted(len(years), "row")
        raise year_line.error(f"{quoted(name)} needs {rows} for {spans(years)}, but has {len(records)}{stop}")
    if decimal is None and not any("," in value for record in records for value in record.values):
        decimal = "."  # an effort of 100 beside a catch of 1.234 is no sign of thousands
    table, _, longer = read_records(records, years, labels, decimal, notes)
    effort, catch = table[:, :1], table[:, 1:]
    notes += question_signs(name, catch, year_line.file, year_line.place)
    largest = np.fmax.reduce(catch, axis=1)
    notes += question_effort(name, np.array(years), largest, effort[:, 0], year_line.file)
    values = catch / np.where(effort > 0, effort, np.nan)
    start, stop_at = _season(name, season_line, notes)
    kind = "by-age" if ages else "biomass"
    index = StatedIndex(
        name, np.array(years), ages, start, stop_at, values, kind, year_line.file, year_line.place
    )
    surplus = longer.place if longer else ""
    index = replace(index, plus=ends_with_plus(age_line), marked=ages is None, surplus=surplus)
    return index, end, records[-1].values[: len(labels)]


def _season(name: str, line: Line, notes: list[str]) -> tuple[float, float]:
    if len(line.fields) < 4:
        notes.append(Doubt(f"{line.file}: {quoted(name)} states no season, so it is taken to span the year."))
        return 0.0, 1.0
    cells = [Cell(text, line.place) for text in line.values(4)[2:4]]
    times = read_numbers(cells, line.file, None, ".", notes)
    if len(times) < 2 or not 0 <= times[0] <= times[1] <= 1:
        cause = f"the season of {quoted(name)} must be a start and an end, as fractions of the year"
        raise line.error(cause)
    return float(times[0]), float(times[1])
