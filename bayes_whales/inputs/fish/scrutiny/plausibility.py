"""Biology that cannot be, and catches that disagree with their totals."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.wording import spans

_JUMP = 6.0  # a slipped decimal point gives 10, less whatever the fish did
_YOUNG = 2  # ages at which weight can truly vary so much
_CLOSE, _FAR = 1.1, 2.0  # factors between a total and the sum of numbers times weights
_FAR_ABOVE = 5.0  # the total may leave out discards


def question_biology(tables: Mapping[str, Matrix]) -> Iterator[str]:
    """Question maturity, M and weights that cannot be right. The tables share their years and ages."""
    yield from _question_maturity(tables)
    m = tables["natural_mortality"]
    if (other := _twin_of("natural_mortality", tables)) and m.values[:, -1].mean() > m.values[:, 0].mean():
        yield Objection(
            m.error(0, 0, f"natural mortality rises with age, and is the same as {other}"), "biology"
        )
    for role in ("catch_weights", "stock_weights"):
        yield from _question_weights(tables[role], role.replace("_", " "))
    caught, in_stock = (_by_age(tables[role].values) for role in ("catch_weights", "stock_weights"))
    if (both := (caught > 0) & (in_stock > 0)).any():
        ratio = np.median(caught[both] / in_stock[both])
        cause = f"the catch weights are about {ratio:.2g} times the stock weights; are they in one unit?"
        error, factor = tables["catch_weights"].error(0, -1, cause), max(ratio, 1 / ratio)
        if factor > _JUMP:
            real = np.ptp(caught) > 0 and np.ptp(in_stock) > 0  # and not a stand-in such as 1
            yield Objection(error, "biology") if real and factor > 100 else Doubt(str(error))


def _by_age(values: Array) -> Array:
    return np.ma.median(np.ma.masked_less_equal(values, 0), axis=0).filled(0.0)


def _twin_of(role: str, tables: Mapping[str, Matrix]) -> str | None:
    own = tables[role].values[0]
    return next(
        (name for name in tables if name != role and np.array_equal(tables[name].values[0], own)), None
    )


def _question_maturity(tables: Mapping[str, Matrix]) -> Iterator[str]:
    table = tables["maturity"]
    ogive = table.values.mean(axis=0)
    fall, twin = (np.maximum.accumulate(ogive) - ogive).max(), _twin_of("maturity", tables)
    never_rises = ogive[-1] <= ogive[0] and ogive[-1] < 0.95 and ogive.any()
    if not (never_rises or fall > 0.2):
        return
    cause = f"maturity {'falls' if fall else 'does not rise'} with age, ending at {ogive[-1]:.2g}"
    error = table.error(0, -1, cause + (f", and is the same as {twin}" if twin else ""))
    stated_once = len(set(table.places.ravel())) == 1 and "data.maturity" in table.places[0][0] and not fall
    yield Objection(error, "biology") if never_rises and not stated_once else Doubt(f"{error}.")


def _question_weights(table: Matrix, label: str) -> Iterator[str]:
    logs, usual = np.ma.log(table.values), np.ma.log(_by_age(table.values))
    steps = np.ma.median(np.ma.diff(logs, axis=0), axis=1).filled(0.0) if len(logs) > 1 else np.zeros(0)
    for row in np.flatnonzero(abs(steps) > np.log(_JUMP))[:1]:
        cause = f"the {label} change by a factor of {np.exp(abs(steps[row])):,.0f} in {table.rows[row + 1]}"
        yield Objection(table.error(row + 1, 0, f"{cause}; give every year in one unit"), "biology")
        return
    growth = np.ma.diff(usual).filled(0.0)
    wrong = (growth < -np.log(_JUMP / 2)) | ((growth > np.log(_JUMP)) & (np.arange(len(growth)) >= _YOUNG))
    if usual.count() > 1 and usual.compressed()[-1] < usual.compressed()[0] - np.log(2):
        yield Objection(table.error(0, 0, f"the {label} fall with age"), "biology")
    elif wrong.any():
        column = int(np.argmax(wrong)) + 1
        cause = f"the {label} jump by a factor of {np.exp(abs(growth[column - 1])):,.0f} at age"
        yield Objection(table.error(0, column, f"{cause} {table.columns[column]}"), "biology")
    odd = np.argwhere(abs(logs - usual).filled(0.0) > np.log(_JUMP))
    for row, column in sorted(odd.tolist(), key=lambda cell: cell[1] < _YOUNG)[:1]:
        cause = (
            f"the {label} have {table.values[row, column]:g} at age {table.columns[column]} in "
            f"{table.rows[row]}, where {np.exp(usual[column]):.3g} is usual"
        )
        error = table.error(row, column, cause)
        yield Objection(error, "biology") if column >= _YOUNG else Doubt(f"{error}.")


def question_catches(catches: Matrix) -> Iterator[str]:
    """Warn of a change of unit. A fishery that was all but closed looks the same, so it is not refused."""
    totals = catches.values.sum(axis=1)
    years, steps = catches.rows[totals > 0], np.diff(np.log(totals[totals > 0]))
    if len(jumps := years[1:][abs(steps) > np.log(100)]):
        yield Doubt(
            f"{catches.file}: the catch changes over a hundredfold in {spans(jumps)}. Is it in one unit?"
        )


def question_totals(years: Integers, summed: Array, totals: Array, file: str) -> Iterator[str]:
    """Check numbers times weights, `summed`, against the totals, which may be in another unit."""
    known = (totals > 0) & np.isfinite(summed)
    if not (summed[known] > 0).any() or len(set(totals[known])) < 2:  # a placeholder
        return
    years, ratio = years[known], summed[known] / totals[known]
    unit = 1000.0 ** np.round(np.log10(np.median(ratio[ratio > 0])) / 3)
    ratio = ratio / unit
    if unit != 1:
        yield f"{file}: numbers times weights give a unit {1 / unit:g} times that of these totals."
    if (off := (ratio > _CLOSE) | (ratio < 1 / _CLOSE)).any():
        extent = " to ".join(dict.fromkeys(f"{value:.0%}" for value in (ratio[off].min(), ratio[off].max())))
        cause = f"catch numbers times weights come to {extent} of this total in {spans(years[off])}"
        error = InputError(cause, file)
        odd_year = ratio.max() > _FAR * max(np.median(ratio), 1)
        far = odd_year or ratio.min() < 1 / _FAR or ratio.max() > _FAR_ABOVE
        yield Objection(error, "totals") if far else Doubt(f"{error}.")
    else:
        yield f"{file}: catch numbers times weights are within {abs(ratio - 1).max():.1%} of these totals."
