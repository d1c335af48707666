"""A fish stock's catch at age, biology and indices, matched by their years and ages."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Discriminator, Tag, field_validator

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import Array, Integers, frozen
from bayes_whales.inputs.fish.forms import read_indices, read_year_by_age
from bayes_whales.inputs.fish.index import FishIndex
from bayes_whales.inputs.lowestoft.listing_file import read_listing
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile, Format, Section
from bayes_whales.inputs.wording import counted, quoted, spans

__all__ = ["FishData", "FishFiles", "FishIndex", "read_fish_data"]


def _form(given: Any) -> str:
    return (
        "number" if isinstance(given, int | float) else "list" if isinstance(given, list | tuple) else "name"
    )


AtAge = Annotated[
    Annotated[DataFile, Tag("name")]
    | Annotated[float, Tag("number")]
    | Annotated[tuple[float, ...], Tag("list")],
    Discriminator(_form),
]


class FishFiles(Section):
    """The `[data]` table of a fish model. A listing supplies whichever files are not named."""

    listing: DataFile | None = None
    catch_numbers: DataFile | None = None
    catch_weights: AtAge | None = None
    stock_weights: AtAge | None = None
    natural_mortality: AtAge | None = None
    maturity: AtAge | None = None
    f_before_spawning: AtAge | None = None
    m_before_spawning: AtAge | None = None
    indices: tuple[DataFile, ...] | None = None
    years: tuple[int, int] | None = None  # of the catches to use; other years are left out of every file
    missing_catch: Literal["refuse", "zero"] = "refuse"

    @field_validator("indices", mode="before")
    @classmethod
    def _allow_one_file(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list | tuple) else [given]


@dataclass(frozen=True)
class FishData:
    """Arrays by year and age. From `stock_weights` on, they have a row for the year after the last catch."""

    years: Integers
    ages: Integers
    catch_numbers: Array
    catch_weights: Array
    stock_weights: Array
    natural_mortality: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    indices: tuple[FishIndex, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class _Biology(NamedTuple):
    label: str
    most: float = math.inf
    default: float | None = None


_BIOLOGY = {
    "catch_weights": _Biology("catch weight"),
    "stock_weights": _Biology("stock weight"),
    "natural_mortality": _Biology("natural mortality", most=10),
    "maturity": _Biology("proportion mature", most=1),
    "f_before_spawning": _Biology("proportion of F before spawning", most=1, default=0.0),
    "m_before_spawning": _Biology("proportion of M before spawning", most=1, default=0.0),
}


def read_fish_data(file: ModelFile, section: FishFiles, format: Format) -> FishData:
    """Read and cross-check the files that a model file names."""
    notes: list[str] = []
    given = _sources(file, section, format, notes)

    spec = given["catch_numbers"].with_defaults(format)
    catches = _chosen_years(
        file, read_year_by_age(file.read(spec.file), spec, "catch_numbers"), section.years
    )
    notes += catches.notes
    catch = _catch_numbers(catches, section.missing_catch, notes)
    years, ages = catches.rows, catches.columns

    biology, repeated = {}, []
    for role, kind in _BIOLOGY.items():
        if isinstance(given[role], DataFile):
            spec = given[role].with_defaults(format)
            matrix = read_year_by_age(file.read(spec.file), spec, role, percent=kind.most == 1)
        else:
            matrix = _from_model_file(file, role, given[role], ages)
        notes += matrix.notes
        if role == "catch_weights":
            biology[role] = _matched(matrix, kind, catches, years, needed=catch > 0)
            continue
        last = _last_year(matrix, years[-1])
        biology[role] = _matched(matrix, kind, catches, np.append(years, last))
        if last == years[-1] and (biology[role] != biology[role][-1]).any():
            repeated.append(role)
    if repeated:
        notes.append(f"The values of {years[-1]} also serve for {years[-1] + 1} in {', '.join(repeated)}.")

    specs = [spec.with_defaults(format) for spec in given["indices"]]
    indices = _indices(file, specs, catches, section.years is not None, notes)
    arrays = {role: frozen(values) for role, values in biology.items()}
    return FishData(frozen(years), frozen(ages), frozen(catch), **arrays, indices=indices, notes=tuple(notes))


def _sources(file: ModelFile, section: FishFiles, format: Format, notes: list[str]) -> dict[str, Any]:
    """What stands for each kind of data: the model file's word, else the listing's, else the default."""
    given = {role: getattr(section, role) for role in ("catch_numbers", *_BIOLOGY, "indices")}
    if section.listing:
        listing = section.listing.with_defaults(format)
        found = read_listing(file, listing, {role for role, source in given.items() if source is None})
        for role, name in found.items():
            spec = listing.model_copy(update={"file": name})
            given[role] = (spec,) if role == "indices" else spec
        notes.append(f"From {listing.file}: {', '.join(f'{role} = {name}' for role, name in found.items())}.")
    given |= {role: kind.default for role, kind in _BIOLOGY.items() if given[role] is None}
    for role, source in given.items():
        if source is None or source == ():
            raise file.error(f"data.{role}", "is required but missing")
    return given


def _chosen_years(file: ModelFile, catches: Matrix, chosen: tuple[int, int] | None) -> Matrix:
    """The catches of the years to be modelled, which must run without a gap, as must the ages."""
    if not len(catches.rows):
        raise InputError("the catch numbers need a row per year (layout 1)", catches.file)
    first, last = chosen or (catches.rows[0], catches.rows[-1])
    if not catches.rows[0] <= first <= last <= catches.rows[-1]:
        raise file.error("data.years", f"must be a first and a last year within {spans(catches.rows)}")
    limits.check_size(last - first + 1, limits.YEARS, "years", catches.file)
    limits.check_size(len(catches.columns), limits.AGES, "ages", catches.file)
    if len(gaps := np.setdiff1d(np.arange(first, last + 1), catches.rows)):
        raise InputError(f"there is no row for {spans(gaps)}, and a VPA cannot bridge a gap", catches.file)
    if len(gaps := np.setdiff1d(np.arange(catches.columns[0], catches.columns[-1]), catches.columns)):
        raise InputError(f"there is no column for age {spans(gaps)}", catches.file)
    kept = (catches.rows >= first) & (catches.rows <= last)
    return replace(catches, rows=catches.rows[kept], values=catches.values[kept], places=catches.places[kept])


def _catch_numbers(catches: Matrix, missing_catch: str, notes: list[str]) -> Array:
    values, years = catches.values, catches.rows
    absent = ~(values >= 0)
    empty = absent.all(axis=1) if missing_catch == "zero" else ~(values > 0).any(axis=1)
    if empty.any():
        row = int(np.argmax(empty))
        cause = f"there is no catch data for {spans(years[empty])}, and a VPA cannot bridge that"
        remedy = "choose other years with data.years"
        if not absent[row].all():
            remedy += ', or if the fishery was closed set data.missing_catch = "zero"'
        raise catches.error(row, 0, f"{cause}; {remedy}")
    if absent.any() and missing_catch == "refuse":
        row, column = np.argwhere(absent)[0]
        fault = "missing" if np.isnan(values[row, column]) else f"negative ({values[row, column]:g})"
        cause = f"the catch of {years[row]} at age {catches.columns[column]} is {fault}"
        raise catches.error(row, column, f'{cause}; if that means none, set data.missing_catch = "zero"')
    if absent.any():
        count = counted(int(absent.sum()), "missing catch value")
        notes.append(f"{catches.file}: {count} taken as zero, in {spans(years[absent.any(axis=1)])}.")
    return np.where(absent, 0.0, values)


def _from_model_file(file: ModelFile, role: str, given: float | tuple[float, ...], ages: Integers) -> Matrix:
    if isinstance(given, tuple) and len(given) != len(ages):
        raise file.error(
            f"data.{role}", f"has {counted(len(given), 'value')}, but the ages are {spans(ages)}"
        )
    shape = (1, len(ages))
    places = np.full(shape, file.error(f"data.{role}", "").place, dtype=object)
    return Matrix(file.label, np.array([], dtype=np.int64), ages, np.broadcast_to(given, shape), places)


def _last_year(matrix: Matrix, last_catch: int) -> int:
    """The year whose row serves for the one after the last catch."""
    following = matrix.values[matrix.rows == last_catch + 1] if len(matrix.rows) else matrix.values
    return last_catch + 1 if following.size and (following >= 0).all() else last_catch


def _matched(matrix: Matrix, kind: _Biology, catches: Matrix, years: Integers, needed: Any = True) -> Array:
    """A table's rows for some years. A value that is not `needed` may be missing, and is then zero."""
    if not np.array_equal(matrix.columns, catches.columns):
        cause = (
            f"its ages are {spans(matrix.columns)}, but those of {catches.file} are {spans(catches.columns)}"
        )
        raise InputError(cause, matrix.file)
    if len(matrix.rows) and len(gaps := np.setdiff1d(years, matrix.rows)):
        raise InputError(
            f"there is no row for {spans(gaps)}, though {catches.file} has catches then", matrix.file
        )
    rows = np.searchsorted(matrix.rows, years)  # all zero for a table that has one row for every year
    values = matrix.values[rows]
    values = np.where(needed | (values >= 0), values, 0.0)
    for row, column in np.argwhere(~((values >= 0) & (values <= kind.most))):
        value = values[row, column]
        fault = (
            "missing"
            if np.isnan(value)
            else f"{value:g}, {'below 0' if value < 0 else f'above {kind.most:g}'}"
        )
        when = f" in {years[row]}" if len(matrix.rows) else ""
        raise matrix.error(
            rows[row], column, f"the {kind.label}{when} at age {matrix.columns[column]} is {fault}"
        )
    return values


def _indices(
    file: ModelFile, specs: list[DataFile], catches: Matrix, may_trim: bool, notes: list[str]
) -> tuple[FishIndex, ...]:
    years = range(catches.rows[0], catches.rows[-1] + 2)
    ages = range(catches.columns[0], catches.columns[-1] + 1)
    indices: dict[str, FishIndex] = {}
    for spec in specs:
        for stated in read_indices(file.read(spec.file), spec, notes):
            if (index := stated.within(years, ages, may_trim, notes)) is None:
                continue
            if index.name in indices:
                renamed = f"{index.name} ({len(indices) + 1})"
                notes.append(
                    f"{stated.file}: a second index called {quoted(index.name)} is now {quoted(renamed)}."
                )
                index = replace(index, name=renamed)
            indices[index.name] = index
    limits.check_size(len(indices), limits.INDICES, "indices", file.label)
    if not indices:
        raise file.error("data.indices", f"no index has a value above zero in {spans(years)}")
    return tuple(indices.values())
