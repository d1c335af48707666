"""A series of estimates, checked: its years and times, what its errors mean, and how they are correlated."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix, try_matrix
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.survey_tables import StatedSeries
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import counted, quoted, spans

_LARGEST_LIKELY_CV = 1.5
_LEAST_LIKELY_CV, _SMALL_CV = 0.01, 0.05
_LARGEST_LOG_SE = 5.0
_FEWEST_ALIKE = 4
_ROUNDING = 1e-6  # of a correlation
_REACH = "extend the catches to reach it, with 0 for a year with none, or take it out"


@dataclass(frozen=True)
class Survey:
    """The estimates of one series, in order of year. A year may have more than one."""

    name: str
    years: Integers
    estimate: Array
    cv: Array  # NaN throughout an index that states no errors
    missing: int = 0  # rows that had no estimate, and are left out
    times: Array | None = None  # as fractions of the year, if they are known

    @property
    def log_sd(self) -> Array:
        return np.sqrt(np.log1p(self.cv**2))


def make_survey(
    stated: StatedSeries, modelled: range, absolute: bool, notes: list[str], fill_errors: bool = True
) -> Survey | None:
    """Check a series, and give None if nothing in it can be fitted.

    With `fill_errors`, a value with no CV takes the largest of its index.
    """
    table, estimate = stated.table, stated.estimate
    years, name = table.years, f"{table.sheet.file}: {quoted(stated.name)}"
    for row in stated.rows[estimate[stated.rows] < 0][:1]:
        if absolute:
            raise table.error(row, f"the estimate of {years[row]} is negative; leave a missing one blank")
        notes += question_signs(
            stated.name, estimate[stated.rows], table.sheet.file, table.sheet.place(table.rows[row])
        )
    rows = stated.rows[np.argsort(years[stated.rows], kind="stable")]
    present = estimate[rows] > 0
    rows, absent = rows[present], rows[~present]
    if len(absent):
        kind = Doubt if (estimate[absent] == 0).any() else str  # a true zero would say that the stock is low
        count = counted(len(absent), "missing or zero estimate")
        notes.append(kind(f"{name} has {count}, left out: {spans(years[absent])}."))
    if not len(rows):
        return None
    for row in rows:
        if int(years[row]) not in modelled:
            cause = f"the survey of {years[row]} is outside the modelled years, {modelled[0]}-{modelled[-1]}"
            raise table.error(row, f"{cause} (those of the catches, and the one after); {_REACH}")
    if never_varies(estimate[stated.rows]):
        text = f"{name} is {estimate[rows[0]]:g} in every year, and a series that never varies is no"
        notes.append(Doubt(f"{text} survey." if absolute else f"{text} index, so it is left out."))
        if not absolute:
            return None
    times = _times(stated, rows, notes)
    _check_repeats(stated, rows, times, absolute, notes)

    cv = np.array([_cv(stated, row) for row in rows])
    if (blank := np.isnan(cv)).any() and absolute:
        if not stated.errors:
            raise table.sheet.error(
                table.header, "there is no column 'cv', nor 'se' or 'log_se' in its place"
            )
        raise table.error(rows[blank][0], f"the estimate of {years[rows[blank][0]]} has no CV or SE")
    if fill_errors and blank.any() and not blank.all():
        cv[blank] = np.nanmax(cv)
        when = spans(years[rows[blank]])
        notes.append(Doubt(f"{name} has no CV or SE in {when}, and takes its largest CV, {cv.max():.3g}."))
    _question_second_errors(stated, rows, cv, notes)
    if not _question_scale(stated, rows, notes):
        _question_percentages(stated, rows, cv, notes)
    return Survey(stated.name, frozen(years[rows]), frozen(estimate[rows]), frozen(cv), len(absent), times)


def never_varies(values: Array) -> bool:
    """Tell whether enough values are given, and all alike, for them to be a flag or a placeholder."""
    given = values[values >= 0]
    return len(given) >= _FEWEST_ALIKE and bool(given[0] > 0 and np.ptp(given) == 0)


def _times(stated: StatedSeries, rows: Integers, notes: list[str]) -> Array | None:
    """Give the middle of each row's season. A row that has none takes the mean of the others."""
    if stated.season is None:
        return None
    times = (stated.season[0][rows] + stated.season[1][rows]) / 2
    if (blank := np.isnan(times)).any():
        times[blank] = 0.0 if blank.all() else times[~blank].mean()
        when = spans(stated.table.years[rows[blank]])
        text = f"{quoted(stated.name)} has no time of year in {when}, and takes {times[blank][0]:.2g}."
        notes.append(Doubt(f"{stated.table.sheet.file}: {text}"))
    return frozen(times) if times.any() else None


def _question_second_errors(stated: StatedSeries, rows: Integers, cv: Array, notes: list[str]) -> None:
    """Warn where a row states its error in two ways that disagree, since only the first is used."""
    first = next((kind for kind in ("cv", "se") if kind in stated.errors), "")
    for kind, values in stated.errors.items():
        given = values[rows]
        if kind == "se":
            given = given / stated.estimate[rows]
        elif kind == "log_se":
            given = np.sqrt(np.expm1(np.minimum(given, _LARGEST_LOG_SE) ** 2))
        if (apart := abs(given - cv) > _LEAST_LIKELY_CV + cv / 10).any():
            when = spans(stated.table.years[rows[apart]])
            text = f"the {first} and the {kind} of {quoted(stated.name)} disagree in {when}"
            notes.append(
                Doubt(f"{stated.table.sheet.file}: {text}. The {first} is used; take out the wrong one.")
            )


def question_signs(name: str, values: Array, file: str, place: str) -> list[str]:
    """Object to many different negative values, which are logs or anomalies. A few only mark gaps."""
    cause = f"{quoted(name)} has negative values, as logs do; give it on the natural scale"
    return [Objection(InputError(cause, file, place), "errors")] if len(set(values[values < 0])) > 2 else []


def _check_repeats(
    stated: StatedSeries, rows: Integers, times: Array | None, absolute: bool, notes: list[str]
) -> None:
    """Refuse a row given twice, and an index that repeats most of its dates, which is several indices."""
    table = stated.table
    dates = table.years[rows] + (0 if times is None else times / 2)  # halved, to stay within the year
    years, counts = np.unique(dates, return_counts=True)
    for date in (repeated := years[counts > 1]):
        twins, year = rows[dates == date], int(date)
        if len(set(stated.estimate[twins])) < len(twins):
            check_unique(table.sheet, [(year, table.rows[row]) for row in twins])
        if not absolute and len(repeated) > max(2, len(years) / 2):
            cause = f"year {year} is given twice, as are most; name each series in a column 'index'"
            raise table.error(twins[1], cause)
    if len(repeated):
        name = f"{table.sheet.file}: {quoted(stated.name)}"
        notes.append(Doubt(f"{name} has several estimates in {spans(repeated)}, taken as independent."))


def _cv(stated: StatedSeries, row: int) -> float:
    for kind, label in (("cv", "CV"), ("se", "SE"), ("log_se", "log-scale SE")):
        if kind not in stated.errors or np.isnan(value := stated.errors[kind][row]):
            continue
        start = f"the {label} of {stated.table.years[row]} is {value:g}, but must be"
        if kind == "log_se":
            if not 0 <= value <= _LARGEST_LOG_SE:
                raise stated.table.error(row, f"{start} from 0 to {_LARGEST_LOG_SE:g}; it is about the CV")
            return float(np.sqrt(np.expm1(value**2)))
        if value <= 0:
            raise stated.table.error(row, f"{start} above zero")
        return value / stated.estimate[row] if kind == "se" else value
    return np.nan


def _question_scale(stated: StatedSeries, rows: Integers, notes: list[str]) -> bool:
    """Tell whether the standard errors would make more sense on the log scale."""
    unused = np.isnan(stated.errors["cv"][rows]) if "cv" in stated.errors else np.ones(len(rows), bool)
    if "se" not in stated.errors or not len(rows := rows[unused & (stated.errors["se"][rows] > 0)]):
        return False
    se, estimate = stated.errors["se"][rows], stated.estimate[rows]
    cv, as_log = float(np.median(se / estimate)), float(np.median(se))
    if not _LEAST_LIKELY_CV <= as_log <= _LARGEST_LIKELY_CV or _SMALL_CV <= cv <= 1:
        return False
    # Second differences take out the trend, and leave six times the variance of the errors.
    scatter = np.sqrt(np.mean(np.diff(np.log(estimate), 2) ** 2) / 6) if len(rows) > 5 else np.nan
    clear = not _LEAST_LIKELY_CV <= cv <= _LARGEST_LIKELY_CV or (
        scatter > 0 and abs(np.log(scatter / cv)) > abs(np.log(scatter / as_log)) + np.log(3)
    )
    cause = (
        f"the standard errors of {quoted(stated.name)}, about {as_log:.2g}, are read on the natural scale, "
        f"as CVs of about {cv:.2g}. If they are on the log scale, head their column 'log_se'"
    )
    if "se" in stated.table.headings and "estimate" in stated.table.headings:
        heading = stated.table.headings["se"]
        cause += f', or give the file as {{ file = "...", columns = {{ log_se = "{heading}" }} }}'
    error = stated.table.sheet.error(stated.table.header, cause)
    notes.append(Objection(error, "errors") if clear else Doubt(f"{error}."))
    return True


def _question_percentages(stated: StatedSeries, rows: Integers, cv: Array, notes: list[str]) -> None:
    if len(large := rows[cv > _LARGEST_LIKELY_CV]):
        cause = (
            f"the CV of {quoted(stated.name)} in {spans(stated.table.years[large])} is as high as "
            f"{np.nanmax(cv):g}, which looks like a percentage. For 30%, write 0.3 or head the column "
            "'CV (%)'; head standard errors 'se'"
        )
        error = stated.table.error(large[0], cause)
        usual = np.nanmedian(cv) > 2 * _LARGEST_LIKELY_CV
        notes.append(Objection(error, "errors") if usual else Doubt(f"{error}."))


def read_correlation(
    source: SourceFile, spec: DataFile, years: Integers, listed_years: Integers, notes: list[str]
) -> Array:
    """Read the matrix over `years`, of which the file may give only those that are correlated.

    It may also have `listed_years`, which include those with no estimate.
    """
    matrix = try_matrix(source, spec, "abundance_correlation", "year", "year")
    if matrix is None:
        raise InputError("needs the years along its top and down its side", source.name, "line 1")
    notes.extend(matrix.notes)
    if len(odd := np.setxor1d(matrix.rows, matrix.columns)):
        raise InputError(f"the years of its rows and of its columns differ in {spans(odd)}", source.name)
    for row in np.flatnonzero(~np.isin(matrix.rows, listed_years)):
        cause = f"its years differ from the abundance estimates', which have none for {matrix.rows[row]}"
        raise matrix.error(row, row, cause)

    used = np.flatnonzero(np.isin(matrix.rows, years))
    block = np.ix_(used, used)
    shared = matrix.rows[used]
    values, first = np.eye(len(years)), np.searchsorted(years, shared)
    values[np.ix_(first, first)] = _symmetric(
        Matrix(matrix.file, shared, shared, matrix.values[block], matrix.places[block])
    )
    if len(rest := np.delete(years, first)):
        later = " (in a year with several, all but the first)" * bool(np.isin(rest, shared).any())
        notes.append(
            Doubt(f"{source.name} lacks the estimates of {spans(rest)}{later}: they are uncorrelated.")
        )
    if (least := np.linalg.eigvalsh(values)[0]) < _ROUNDING**2 * len(values):
        cause = f"is not positive definite (its least eigenvalue is {least:.2g}), so no estimates can have it"
        raise InputError(cause, source.name)
    return values


def _symmetric(matrix: Matrix) -> Array:
    """Give the whole matrix, of which a file may give one triangle."""
    values = np.where(np.isnan(matrix.values), matrix.values.T, matrix.values)
    diagonal = np.eye(len(values), dtype=bool)
    faults = (
        (np.isnan(values), "is missing"),
        (diagonal & (abs(values - 1) > _ROUNDING), "is {:g}, but must be 1; is this a covariance matrix?"),
        (~diagonal & (abs(values) > 1), "is {:g}, outside -1 to 1, so the matrix is not positive definite"),
        (
            abs(values - values.T) > _ROUNDING,
            "is {:g} here but {:g} across the diagonal; it must be symmetric",
        ),
    )
    for wrong, fault in faults:
        for row, column in np.argwhere(wrong):
            pair = f"the correlation of {matrix.rows[row]} with {matrix.columns[column]}"
            raise matrix.error(
                row, column, f"{pair} {fault.format(values[row, column], values[column, row])}"
            )
    return np.where(diagonal, 1.0, (values + values.T) / 2)
