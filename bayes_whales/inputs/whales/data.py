"""A whale stock's catches, abundance estimates and relative indices."""

import warnings
from dataclasses import dataclass

import numpy as np

from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import Array, Integers, frozen
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.files.tables import Column, Table, read_table
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile, Format, Section
from bayes_whales.inputs.whales.correlation import read_correlation
from bayes_whales.inputs.wording import counted, quoted, spans

_CATCH = {"catch": Column(("catches", "totalcatch", "kills", "removals"))}
_ABUNDANCE = {
    "estimate": Column(("estimates", "est", "abundance", "abundanceestimate", "value")),
    "cv": Column(("coefficientofvariation", "cvpercent", "cvpct"), required=False, percent=True),
    "se": Column(("standarderror", "stderr", "stderror", "sd"), required=False),
}
_INDICES = {
    "index": Column(("indexname", "series", "survey", "name"), required=False, text=True),
    **_ABUNDANCE,
}
_LARGEST_LIKELY_CV = 1.5


class WhaleFiles(Section):
    """The `[data]` table of a whale model."""

    catch: DataFile
    abundance: DataFile | None = None
    abundance_correlation: DataFile | None = None
    indices: DataFile | None = None


@dataclass(frozen=True)
class Survey:
    """The estimates of one series, in order of year."""

    name: str
    years: Integers
    estimate: Array
    cv: Array
    missing: int = 0  # rows that had no estimate, and are left out


@dataclass(frozen=True)
class WhaleData:
    catch_years: Integers  # without gaps
    catch: Array
    abundance: Survey | None
    correlation: Array  # of the log estimates in `abundance`
    indices: tuple[Survey, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_whale_data(file: ModelFile, section: WhaleFiles, format: Format) -> WhaleData:
    """Read and cross-check the files that a model file names."""
    notes: list[str] = []

    def table(role: str, spec: DataFile, columns: dict[str, Column]) -> Table:
        found = read_table(file.read(spec.file), spec.with_defaults(format), role, columns)
        notes.extend(found.notes)
        return found

    years, catch = _catches(table("catch", section.catch, _CATCH))
    modelled = range(years[0], years[-1] + 2)

    abundance, correlation = None, np.eye(0)
    if section.abundance:
        estimates = table("abundance", section.abundance, _ABUNDANCE)
        abundance = _absolute(estimates, modelled, notes)
        correlation = np.eye(len(abundance.years))
        if spec := section.abundance_correlation:
            source, spec = file.read(spec.file), spec.with_defaults(format)
            correlation = read_correlation(source, spec, abundance.years, estimates.years, notes)
    elif section.abundance_correlation:
        raise file.error("data.abundance_correlation", "needs the estimates themselves, in data.abundance")

    indices = (
        _relative(table("indices", section.indices, _INDICES), modelled, notes) if section.indices else ()
    )
    return WhaleData(frozen(years), frozen(catch), abundance, frozen(correlation), indices, tuple(notes))


def _catches(table: Table) -> tuple[Integers, Array]:
    years, catch = table.years, table.numbers["catch"]
    check_unique(table.sheet, list(zip(years, table.rows, strict=True)))
    for row in np.flatnonzero(~(catch >= 0)):
        fault = (
            f"negative ({catch[row]:g})" if catch[row] < 0 else "missing; write 0 for a year with no catch"
        )
        raise table.error(row, f"the catch of {years[row]} is {fault}")
    order = np.argsort(years)
    if len(gaps := np.setdiff1d(np.arange(years.min(), years.max()), years)):
        following = order[np.searchsorted(years[order], gaps[0])]
        raise table.error(following, f"the catches skip {spans(gaps)}; write 0 for a year with no catch")
    limits.check_size(len(years), limits.YEARS, "years of catches", table.sheet.file)
    return years[order], catch[order]


def _absolute(table: Table, modelled: range, notes: list[str]) -> Survey:
    for row in np.flatnonzero(table.numbers["estimate"] < 0):
        raise table.error(row, f"the estimate of {table.years[row]} is negative; leave a missing one blank")
    survey = _survey("abundance", table, np.arange(len(table.rows)), modelled, notes)
    if survey is None:
        raise InputError("has no estimate above zero", table.sheet.file)
    return survey


def _relative(table: Table, modelled: range, notes: list[str]) -> tuple[Survey, ...]:
    names = table.texts.get("index", ["index"] * len(table.rows))
    series: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, "the index has no name; give it in every row")
        series.setdefault(name.casefold(), []).append(row)
    limits.check_size(len(series), limits.INDICES, "indices", table.sheet.file)
    surveys = [
        _survey(names[rows[0]], table, np.array(rows), modelled, notes) for _, rows in sorted(series.items())
    ]
    if not any(surveys):
        raise InputError("has no estimate above zero", table.sheet.file)
    return tuple(filter(None, surveys))


def _survey(name: str, table: Table, rows: Integers, modelled: range, notes: list[str]) -> Survey | None:
    """The series in some rows of a table, or None if every estimate is missing."""
    years, estimate, file = table.years, table.numbers["estimate"], table.sheet.file
    check_unique(table.sheet, [(years[row], table.rows[row]) for row in rows])
    rows = rows[np.argsort(years[rows])]
    present = estimate[rows] > 0
    rows, absent = rows[present], rows[~present]
    if len(absent):
        count = counted(len(absent), "missing or zero estimate")
        notes.append(f"{file}: {quoted(name)} has {count}, left out: {spans(years[absent])}.")
    if not len(rows):
        return None
    for row in rows:
        if int(years[row]) not in modelled:
            cause = f"the survey of {years[row]} is outside the modelled years, {modelled[0]}-{modelled[-1]}"
            raise table.error(row, f"{cause} (those of the catches, and the one after)")
    cv = np.array([_cv(table, row) for row in rows])
    if len(large := rows[cv > _LARGEST_LIKELY_CV]):
        notes.append(
            f"{file}: the CV of {quoted(name)} in {spans(years[large])} is as high as {cv.max():g}, which "
            "looks like a percentage. It is used as it stands; for 30%, write 0.3 or head the column "
            '"CV (%)".'
        )
        warnings.warn(notes[-1], AssessmentWarning, stacklevel=2)
    return Survey(name, frozen(years[rows]), frozen(estimate[rows]), frozen(cv), len(absent))


def _cv(table: Table, row: int) -> float:
    """The row's CV, or else its standard error over its estimate."""
    if not table.numbers.keys() & {"cv", "se"}:
        raise table.sheet.error(table.header, "there is no column 'cv', nor 'se' in its place")
    for name, scale in (("cv", 1), ("se", table.numbers["estimate"][row])):
        if name in table.numbers and not np.isnan(value := table.numbers[name][row]):
            if value <= 0:
                cause = f"the {name.upper()} of {table.years[row]} is {value:g}, but must be above zero"
                raise table.error(row, cause)
            return value / scale
    raise table.error(row, f"the estimate of {table.years[row]} has no CV or SE")
