"""A series of estimates, checked: its years, and errors that mean what they are taken to mean."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.files.table_body import check_unique
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.survey_tables import StatedSeries
from bayes_whales.inputs.wording import counted, quoted, spans

_LARGEST_LIKELY_CV = 1.5
_LEAST_LIKELY_CV, _SMALL_CV = 0.01, 0.05
_LARGEST_LOG_SE = 5.0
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
    """None if every estimate is missing. With `fill_errors`, a value with no CV takes the index's largest."""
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
    _check_repeats(stated, rows, absolute, notes)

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
    if not _question_scale(stated, rows, notes):
        _question_percentages(stated, rows, cv, notes)
    return Survey(stated.name, frozen(years[rows]), frozen(estimate[rows]), frozen(cv), len(absent))


def question_signs(name: str, values: Array, file: str, place: str) -> list[str]:
    """A few negative values mark gaps. More that differ are logs, or anomalies."""
    cause = f"{quoted(name)} has negative values, as logs do; give it on the natural scale"
    return [Objection(InputError(cause, file, place), "errors")] if len(set(values[values < 0])) > 2 else []


def _check_repeats(stated: StatedSeries, rows: Integers, absolute: bool, notes: list[str]) -> None:
    """A row given twice is a slip, and an index that repeats most of its years is several indices."""
    table = stated.table
    years, counts = np.unique(table.years[rows], return_counts=True)
    for year in (repeated := years[counts > 1]):
        twins = rows[table.years[rows] == year]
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
    """Whether the standard errors would make more sense on the log scale."""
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
