"""Weights, natural mortality and maturity, matched to the catches, with their placeholders filled."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.notes import Doubt, Gap
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.wording import counted, spans

_FARTHEST = 5  # years from a gap to the nearest value, beyond which filling it is not safe
_RECENT = 5  # years whose weights may serve for forecasts, even at ages with no catch


class Kind(NamedTuple):
    label: str
    most: float = math.inf
    default: float | None = None


BIOLOGY = {
    "maturity": Kind("proportion mature", most=1),
    "stock_weights": Kind("stock weight"),
    "catch_weights": Kind("catch weight"),
    "natural_mortality": Kind("natural mortality", most=10),
    "f_before_spawning": Kind("proportion of F before spawning", most=1, default=0.0),
    "m_before_spawning": Kind("proportion of M before spawning", most=1, default=0.0),
}
LANDINGS = {
    "landed_fraction": Kind("landed fraction", most=1),
    "landing_weights": Kind("weight of the landings"),
    "discard_weights": Kind("weight of the discards"),
}


def from_model_file(
    file: ModelFile, role: str, given: float | tuple[float, ...], ages: Integers, plus_age: int | None
) -> Matrix:
    """Make a table of a number, or of a list by age that runs to the last age or to the plus group."""
    if isinstance(given, tuple) and len(given) != len(ages):
        if plus_age is None or plus_age - ages[0] + 1 != len(given):
            cause = f"has {counted(len(given), 'value')}, but the ages are {spans(ages)}"
            end = ages[0] + len(given) - 1
            remedy = f"; if the last is a plus group, set plus_group_age = {end}" * bool(end in ages[3:])
            raise file.error(f"data.{role}", cause + remedy)
        ages = ages[: len(given)]
    shape = (1, len(ages))
    places = np.full(shape, file.error(f"data.{role}", "").place, dtype=object)
    return Matrix(file.label, np.array([], dtype=np.int64), ages, np.broadcast_to(given, shape), places)


def matched(matrix: Matrix, catches: Matrix, years: Integers) -> Matrix:
    """Give a row for each year and a column for each age of the catch. The last age serves for any older."""
    ages, own = catches.columns, matrix.columns
    shifted = own[0] < ages[0] and own[-1] < ages[-1]
    if shifted or not np.isin(np.minimum(ages, own[-1]), own).all() or own[-1] < ages[min(2, len(ages) - 1)]:
        cause = f"its ages are {spans(own)}, but those of {catches.file} are {spans(ages)}"
        raise InputError(cause, matrix.file)
    if len(matrix.rows) and len(gaps := np.setdiff1d(years, matrix.rows)):
        cause = f"there is no row for {spans(gaps)}, though {catches.file} has catches then"
        raise InputError(f"{cause}; add it, or choose other years with data.years", matrix.file)
    # The rows are all zero for a table that has one for every year.
    cells = np.ix_(np.searchsorted(matrix.rows, years), np.searchsorted(own, np.minimum(ages, own[-1])))
    return replace(matrix, rows=years, columns=ages, values=matrix.values[cells], places=matrix.places[cells])


def cells_of(matrix: Matrix, years: Integers, ages: Integers, carried: bool = False) -> Array:
    """Give a table's values for these years and ages, with NaN where it has none.

    If `carried`, its last age serves for any older.
    """
    ages = np.minimum(ages, matrix.columns[-1]) if carried else ages
    rows = np.isin(years, matrix.rows) | (len(matrix.rows) == 0)
    columns, values = np.isin(ages, matrix.columns), np.full((len(years), len(ages)), np.nan)
    own = np.ix_(np.searchsorted(matrix.rows, years[rows]), np.searchsorted(matrix.columns, ages[columns]))
    values[np.ix_(rows, columns)] = matrix.values[own]
    return values


def with_next_year(matrix: Matrix, catches: Matrix, partly: bool) -> tuple[Matrix, Mask]:
    """Match a table to the catches, with a row for the year after them. Mark its cells that are not given.

    Those repeat the last year's. A row with gaps counts as given only if it may be used `partly`.
    """
    years, ages = catches.rows, catches.columns
    table = matched(matrix, catches, np.append(years, years[-1]))
    given = cells_of(matrix, years[-1:] + 1, ages, carried=True)[0] >= 0
    if not (partly or given.all()) or not given.any():
        return table, np.ones_like(given)
    following = matched(matrix, catches, np.append(years, years[-1] + 1))
    own = np.vstack([np.ones((len(years), len(ages)), dtype=bool), given])
    values, places = (
        np.where(own, following.values, table.values),
        np.where(own, following.places, table.places),
    )
    return replace(following, values=values, places=places), ~given


def future_values(matrix: Matrix, kind: Kind, catches: Matrix, past: Array) -> Array:
    """Give the rows after the last catch, with NaN for each cell that is missing or holds a placeholder.

    A zero is a placeholder where the `past` years, as they are used, have none at that age.
    """
    last = catches.rows[-1]
    years = np.arange(last + 1, min(matrix.rows.max(initial=last), last + limits.YEARS) + 1)
    values = cells_of(matrix, years, catches.columns, carried=True)
    for row, column in np.argwhere(values > kind.most)[:1]:
        cause = (
            f"the {kind.label} in {years[row]} at age {catches.columns[column]} is {values[row, column]:g}"
        )
        raise InputError(f"{cause}, above {kind.most:g}", matrix.file)
    unlikely = (past > 0).all(axis=0) & ((kind.most > 1) | ~(values > 0).any(axis=1, keepdims=True))
    values[(values < 0) | ((values == 0) & unlikely)] = np.nan
    return values[: np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1) + 1]


def in_range(table: Matrix, kind: Kind, needed: Mask, dated: bool) -> Matrix:
    """Refuse a value that cannot be. One that is not `needed` may be missing, and is then zero."""
    values = np.where(needed | (table.values >= 0), table.values, 0.0)
    for row, column in np.argwhere(~((values >= 0) & (values <= kind.most))):
        value = values[row, column]
        fault = f"{value:g}, {'below 0' if value < 0 else f'above {kind.most:g}'}"
        cell = f"the {kind.label}{f' in {table.rows[row]}' * dated} at age {table.columns[column]}"
        raise table.error(row, column, f"{cell} is {'missing' if np.isnan(value) else fault}")
    return replace(table, values=values)


def placeholders(role: str, table: Matrix, maturity: Array | None) -> Mask:
    """Give the cells that hold no value: those that are missing, and zeros that cannot be meant."""
    values = table.values
    zero = values == 0
    if role == "maturity":
        # A few young spawners may be followed by none, but not at an age that is well on to maturity.
        younger, usual = np.fmax.accumulate(values, axis=1), np.median(np.fmax(values, 0), axis=0)
        zero &= (younger >= 0.5) | ((younger > 0) & (usual >= 0.3)) | ~(values > 0).any(axis=1, keepdims=True)
    elif role.endswith("spawning"):
        zero &= zero.mean(axis=0) <= 0.25
    elif role == "stock_weights" and maturity is not None:
        # Fish of age 0 may be unborn at the start of the year, and the immature are often not weighed.
        zero &= ~((maturity == 0) & ((table.columns == 0) | (zero & (maturity == 0)).all(axis=0)))
    return zero | ~(values >= 0)


def kept_zeros(role: str, table: Matrix, zeros: Mask) -> list[str]:
    """Warn of the zeros that look like placeholders, where the files are taken at their word."""
    if not zeros.any():
        return []
    where = f"age {spans(table.columns[zeros.any(axis=0)])} in {spans(table.rows[zeros.any(axis=1)])}"
    text = f"{table.file}: the {BIOLOGY[role].label} is 0 in {counted(int(zeros.sum()), 'cell')} ({where})"
    return [Doubt(f"{text}, and is used so. To fill placeholders, set data.as_given = false.")]


def filled(role: str, table: Matrix, gaps: Mask, needed: Mask, notes: list[str]) -> Matrix:
    """Fill each gap on a straight line between the nearest years at its age, or the nearest at an end."""
    label, values, years = BIOLOGY[role].label, table.values.copy(), table.rows
    done, unsafe = np.zeros_like(gaps), np.zeros_like(gaps)
    for column in np.flatnonzero(gaps.any(axis=0)):
        gap = gaps[:, column]
        if not gap.all():
            values[gap, column] = np.interp(years[gap], years[~gap], values[~gap, column])
            done[:, column] = gap
            unsafe[:, column] = abs(years[:, None] - years[~gap]).min(axis=1) > _FARTHEST
        elif column and not needed[:, column].any():
            values[:, column] = values[:, column - 1]
        elif (wrong := needed[:, column] & (values[:, column] == 0)).any():
            cause = f"the {label} at age {table.columns[column]} is 0 in every year, which is a placeholder"
            error = table.error(np.argmax(wrong), column, f"{cause}; give its real value in data.{role}")
            harmless = role == "catch_weights" and table.columns[column] == 0
            notes.append(Doubt(f"{error}.") if harmless else Gap(error, "biology"))
    for row, column in np.argwhere(unsafe & needed)[:1]:
        cause = (
            f"the {label} at age {table.columns[column]} is 0 or missing in {spans(years[gaps[:, column]])}, "
            "too long to be filled safely from the nearest year; give it"
        )
        notes.append(Gap(table.error(row, column, cause), "biology"))
    if done.any():
        matters = (done & needed).any() or (role == "catch_weights" and done[-_RECENT:].any())
        where = f"age {spans(table.columns[done.any(axis=0)])} in {spans(years[done.any(axis=1)])}"
        text = f"{table.file}: the {label} is 0 or missing in {counted(int(done.sum()), 'cell')} ({where})"
        notes.append(
            (Doubt if matters else str)(f"{text}, and is filled from the nearest years at that age.")
        )
    return replace(table, values=values)
