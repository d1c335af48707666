"""The catch at age: its years, its gaps, and the age from which it is one plus group."""

from dataclasses import replace

import numpy as np

from bayes_whales.arrays import Integers, Mask
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.fish.biology import cells_of
from bayes_whales.inputs.fish.scrutiny.plus_groups import find_lump
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.wording import counted, spans


def with_every_year(matrix: Matrix) -> Matrix:
    """Give a row of missing values to each year that has none, and refuse a gap in the ages."""
    if not len(matrix.rows):
        raise InputError("the catch numbers need a row per year (layout 1)", matrix.file)
    limits.check_size(len(matrix.columns), limits.AGES, "ages", matrix.file)
    if len(gaps := np.setdiff1d(np.arange(matrix.columns[0], matrix.columns[-1]), matrix.columns)):
        raise InputError(f"there is no column for age {spans(gaps)}", matrix.file)
    years = np.arange(matrix.rows[0], matrix.rows[-1] + 1)
    values = np.full((len(years), len(matrix.columns)), np.nan)
    places = np.full(values.shape, "", dtype=object)
    values[matrix.rows - years[0]], places[matrix.rows - years[0]] = matrix.values, matrix.places
    return replace(matrix, rows=years, values=values, places=places)


def relabelled(matrix: Matrix, years: Integers, ages: Integers) -> Matrix:
    """Cut or widen a table to these years and ages. A cell that it lacks is missing."""
    rows = np.searchsorted(matrix.rows, years).clip(max=len(matrix.values) - 1)
    columns = np.searchsorted(matrix.columns, ages).clip(max=len(matrix.columns) - 1)
    places = matrix.places[np.ix_(rows, columns)]
    return replace(matrix, rows=years, columns=ages, values=cells_of(matrix, years, ages), places=places)


def from_recruitment_age(
    file: ModelFile, settings: FishSettings, catches: Matrix, notes: list[str]
) -> Matrix:
    """Start the table at the model's first age. Only a model that can lack catches may start younger."""
    first, ages = settings.recruitment_age, catches.columns
    if first is None or first == ages[0]:
        return catches
    if first > ages[-1] or (first < ages[0] and settings.is_vpa):
        raise file.error("recruitment_age", f"is not among the ages of the catch, {spans(ages)}")
    if (catches.values[:, ages < first] > 0).any():
        notes.append(f"{catches.file} is not used at age {spans(ages[ages < first])} (recruitment_age).")
    return relabelled(catches, catches.rows, np.arange(first, ages[-1] + 1))


def in_chosen_years(file: ModelFile, settings: FishSettings, catches: Matrix) -> Matrix:
    """Keep the years of `data.years`. Only a model that can lack catches may start before them."""
    first, last = settings.data.years or (catches.rows[0], catches.rows[-1])
    too_early = first < catches.rows[0] and (settings.is_vpa or not settings.data.as_given)
    if too_early or not max(first, catches.rows[0]) <= last <= catches.rows[-1]:
        raise file.error("data.years", f"must be a first and a last year within {spans(catches.rows)}")
    limits.check_size(last - first + 1, limits.YEARS, "years", catches.file)
    return relabelled(catches, np.arange(first, last + 1), catches.columns)


def closed_years(file: ModelFile, settings: FishSettings, catches: Matrix) -> Mask:
    """Mark the years that the model file declares closed, by name or by taking its zeros as meant."""
    section, values = settings.data, catches.values
    closed = np.isin(catches.rows, section.closed_years)
    if section.years is None and (unknown := set(section.closed_years) - set(catches.rows)):
        cause = f"{spans(unknown)} is not among the years of the catch, {spans(catches.rows)}"
        raise file.error("data.closed_years", cause)
    if (fished := closed & (values > 0).any(axis=1)).any():
        cause = f"{catches.file} has catches in {spans(catches.rows[fished])}; a closed year must have none"
        raise file.error("data.closed_years", cause)
    if section.missing_catch == "zero":
        closed |= (values == 0).any(axis=1) & ~(values > 0).any(axis=1)
    return closed


def plus_group_age(
    file: ModelFile, settings: FishSettings, whole: Matrix, catches: Matrix, notes: list[str]
) -> tuple[int, Mask]:
    """Give the model's last age, and the cells that are empty only because their year had a younger one."""
    ages, stated = catches.columns, settings.plus_group_age
    vacant = np.zeros(catches.values.shape, dtype=bool)
    if stated is not None and not settings.plus_group:
        raise file.error("plus_group_age", "cannot be given with plus_group = false")
    if stated is not None and stated not in ages:
        raise file.error("plus_group_age", f"is not among the ages of the catch, {spans(ages)}")
    if whole.plus and not settings.plus_group:
        notes.append(Doubt(f"{whole.file} heads age {ages[-1]} as a plus group, but plus_group is false."))
    last = int(ages[-1] if stated is None else stated)
    lump = None if file.literal else find_lump(whole.values, abrupt_is_enough=settings.is_vpa)
    if lump is None or not (rows := np.isin(catches.rows, whole.rows[lump.rows])).any():
        return last, vacant

    age = int(ages[lump.position])
    vacant[rows, lump.position :] = ~(catches.values[rows, lump.position :] > 0)
    found = f"the catches end with a plus group at age {age} in {spans(catches.rows[rows])}"
    if last <= age:
        return last, vacant
    if settings.data.as_given and not settings.is_vpa:
        notes.append(Doubt(f"{whole.file}: it seems that {found}. If so, set plus_group_age = {age}."))
        return last, np.zeros_like(vacant)
    if stated is None and settings.plus_group and "plus-group" not in settings.data.accept:
        notes.append(
            Doubt(
                f"{whole.file}: {found}, so ages from {age} on are gathered in every year. To confirm it, "
                f'set plus_group_age = {age}; if the zeros are real, set data.accept = ["plus-group"].'
            )
        )
        return age, vacant
    remedy = f"set {'' if settings.plus_group else 'plus_group = true and '}plus_group_age = {age}"
    error = catches.error(np.argmax(rows), lump.position, f"{found}, and older ages are empty; {remedy}")
    notes.append(Objection(error, "plus-group"))
    return last, np.zeros_like(vacant)


def without_gaps(
    catches: Matrix, vacant: Mask, closed: Mask, settings: FishSettings, notes: list[str]
) -> tuple[Matrix, Mask]:
    """Give the catches with zeros where they are missing, and which cells those are."""
    values, years, file = np.where(closed[:, None], 0.0, catches.values), catches.rows, catches.file
    absent, as_zero = ~(values >= 0) & ~vacant, settings.data.missing_catch == "zero"
    unknown, empty = ~(values >= 0).any(axis=1), ~(values > 0).any(axis=1)
    if empty.all() and not unknown.any():
        raise catches.error(0, 0, f"there is no catch in {spans(years)}")
    if not settings.is_vpa:
        if empty.all():
            raise catches.error(0, 0, f"there is no catch data for {spans(years)}")
        if absent.any():
            count = counted(int(absent.sum()), "missing catch value")
            notes.append(f"{file} has {count}, in {spans(years[absent.any(axis=1)])}.")
        if (zeros := empty & ~unknown & ~closed).any():
            text = f"{file}: the zeros of {spans(years[zeros])} count as missing, so F there is not held at"
            remedy = f"set data.closed_years = {years[zeros | closed].tolist()}"
            notes.append(Doubt(f"{text} zero. If the fishery was closed, {remedy}."))
        if closed.any():
            notes.append(f"The fishery is taken as closed in {spans(years[closed])}.")
        return replace(catches, values=np.where(values > 0, values, 0.0)), absent

    # At either end, a row of zeros is as likely to be waiting for its data.
    amid = np.maximum.accumulate(~empty) & np.maximum.accumulate(~empty[::-1])[::-1]
    for doubtful in (unknown, empty & ~(closed | (amid & ~absent.any(axis=1)))):
        if doubtful.any():
            raise _no_data(catches, doubtful, empty, doubtful is unknown)
    if absent.any() and not as_zero:
        row, column = np.argwhere(absent)[0]
        fault = "missing" if np.isnan(values[row, column]) else f"negative ({values[row, column]:g})"
        cause = f"the catch of {years[row]} at age {catches.columns[column]} is {fault}"
        raise catches.error(row, column, f'{cause}; if that means none, set data.missing_catch = "zero"')
    if absent.any():
        count = counted(int(absent.sum()), "missing catch value")
        notes.append(f"{file}: {count} taken as zero, in {spans(years[absent.any(axis=1)])}.")
    if (zeros := empty & ~closed).any():
        notes.append(
            Doubt(
                f"{file} has only zeros in {spans(years[zeros])}, so the fishery is taken as closed. To "
                'confirm it, set data.missing_catch = "zero"; if the data are lacking, a VPA cannot be used.'
            )
        )
    return replace(catches, values=np.where(values > 0, values, 0.0)), np.zeros_like(absent)


def _no_data(catches: Matrix, rows: Mask, empty: Mask, unknown: bool) -> InputError:
    """Refuse years without catches, and offer the latest stretch that a VPA could use."""
    years = catches.rows
    runs = np.split(years[~empty], np.flatnonzero(np.diff(years[~empty]) > 1) + 1)
    run = max(reversed(runs), key=lambda run: min(len(run), 10))
    remedies = [f"set data.years = [{run[0]}, {run[-1]}]"] if len(run) else []
    remedies += ['set model = "catch-at-age"']
    closure = "write 0 and set" if unknown else "set"
    cause = (
        f"there is no catch data for {spans(years[rows])}, and a VPA cannot bridge that; "
        f'{", or ".join(remedies)}; or if the fishery was closed, {closure} data.missing_catch = "zero"'
    )
    return catches.error(np.argmax(rows), 0, cause)
