"""The weights that assessors attach to single observations: a table of fleet, year, age, and weight or CV."""

from collections.abc import Mapping

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.tables import Column, Table, read_table
from bayes_whales.inputs.fish.catch_at_age import CatchAtAgeSettings, SurveyErrors
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import counted, listed, quoted, suggest

CATCH = "catch"
_COLUMNS = {
    "fleet": Column(("index", "survey"), text=True),
    "age": Column(required=False),
    "weight": Column(("weights",), required=False),
    "cv": Column(required=False, percent=True),
}


def read_observation_weights(
    source: SourceFile,
    spec: DataFile,
    cells: Mapping[str, tuple[Integers, Integers | None]],
    settings: CatchAtAgeSettings,
    notes: list[str],
) -> dict[str, Array]:
    """Read the weights of each fleet that has any, by year and age, with NaN where there is none.

    `cells` has each fleet's years and ages, the catch first; an index that sums over ages has no ages, and
    one column. A CV stands for the variance log(1 + CV^2), and a relative weight is one over that.
    """
    table = read_table(source, spec, "observation_weights", _COLUMNS)
    notes += table.notes
    if not table.numbers.keys() & {"weight", "cv"}:
        raise table.sheet.error(table.header, "needs a column 'weight' or 'cv'")
    blank = np.full(len(table.years), np.nan)
    weights, cvs, ages = (table.numbers.get(name, blank) for name in ("weight", "cv", "age"))
    places = {
        fleet: (_positions(years), own if own is None else _positions(own))
        for fleet, (years, own) in cells.items()
    }
    found: dict[str, Array] = {}
    outside = []
    for row, written in enumerate(table.texts["fleet"]):
        if np.isnan(weights[row]) and np.isnan(cvs[row]):
            continue
        fleet, year = _fleet(table, row, written, cells), int(table.years[row])
        years, columns = places[fleet]
        if columns is not None and not float(ages[row]).is_integer():
            raise table.error(row, f"{quoted(fleet)} is by age, so the row needs a whole number for its age")
        if year not in years or (columns is not None and ages[row] not in columns):
            outside.append(f"{fleet} in {year}" + (f" at age {ages[row]:g}" if columns else ""))
            continue
        if fleet not in found:
            found[fleet] = np.full((len(years), len(columns) if columns else 1), np.nan)
        cell = years[year], columns[int(ages[row])] if columns else 0
        if not np.isnan(found[fleet][cell]):
            raise table.error(row, f"gives this observation of {quoted(fleet)} a second weight")
        weighting = (
            settings.catch_weighting
            if fleet == CATCH
            else settings.indices.get(fleet, SurveyErrors()).weighting
        )
        found[fleet][cell] = _weight(table, row, weights[row], cvs[row], weighting == "variance")
    if outside:
        count = counted(len(outside), "weight")
        notes.append(Doubt(f"{source.name} has {count} for no observation, and unused: {listed(outside)}."))
    return found


def _positions(labels: Integers) -> dict[int, int]:
    return {int(label): position for position, label in enumerate(labels)}


def _fleet(table: Table, row: int, written: str, fleets: Mapping[str, object]) -> str:
    if written in fleets:
        return written
    if written.casefold() == CATCH:
        return CATCH
    raise table.error(row, f"there is no fleet {quoted(written)}; {suggest(written, fleets)}")


def _weight(table: Table, row: int, weight: float, cv: float, as_variance: bool) -> float:
    if not (np.isnan(weight) or np.isnan(cv)):
        raise table.error(row, "has both a weight and a CV; keep one of them")
    name, value = ("weight", weight) if np.isnan(cv) else ("CV", cv)
    if not 1e-12 < value < 1e12:
        raise table.error(
            row,
            f"the {name} is {value:g}, but must be above 0; to leave a value out, make it -1 in its own file",
        )
    if np.isnan(cv):
        return weight
    return float(np.log1p(cv**2) ** (1 if as_variance else -1))
