"""The correlation matrix of a series of abundance estimates."""

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix, try_matrix
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import spans

_ROUNDING = 1e-6


def read_correlation(
    source: SourceFile, spec: DataFile, years: Integers, listed_years: Integers, notes: list[str]
) -> Array:
    """The matrix over `years`, of which the file may give only those that are correlated.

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
    """The whole matrix, of which a file may give one triangle."""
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
