"""Scatter of surveys beyond their CVs: an SD for each series, added in quadrature to that of every estimate.

Along the eigenvectors of a series' stated covariance, its errors are independent whatever is added, with
variances `eigenvalue + extra_sd^2`. So no draw needs a matrix factorised. An index is first reduced to its
contrasts, which integrates out its catchability.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from bayes_whales.inputs.whales.settings import Series
from bayes_whales.models.protocol import Array

EXTRA_SD = "extra_sd"
_BISECTIONS = 36


class ExtraVariance:
    """Errors are rows with a column per survey, and SDs rows with a column for each of `names`."""

    def __init__(self, series: Sequence[Series], covariance: Array, unit: Array) -> None:
        """`unit` is what an SD of one means for each survey: one if it is logged, or else its estimate."""
        chosen = [each.extra_variance for each in series]
        self.names = [each.name for each in series if each.extra_variance]
        series_of = np.repeat(np.arange(len(series)), [len(each.years) for each in series])
        self._loading = np.eye(len(series))[series_of].T[chosen] * unit**2
        rotations, eigenvalues, self._constant = [], [], -np.log(unit).sum()
        for number, is_relative in enumerate(not each.absolute for each in series):
            rows = series_of == number
            basis = linalg.null_space(np.ones((1, rows.sum()))).T if is_relative else np.diag(1 / unit[rows])
            values, vectors = np.linalg.eigh(basis @ covariance[np.ix_(rows, rows)] @ basis.T)
            rotations.append(vectors.T @ basis)
            eigenvalues.append(values)
            self._constant -= is_relative * np.log(rows.sum()) / 2
        self.rotation, self._stated = linalg.block_diag(*rotations), np.concatenate(eigenvalues)
        owner = np.repeat(np.arange(len(series)), [len(values) for values in eigenvalues])
        self._members = np.eye(len(series))[owner].T[chosen]

    def added(self, extra_sd: Array) -> Array:
        """To the variance of each survey. NumPy or PyTensor."""
        return extra_sd**2 @ self._loading

    def variances(self, extra_sd: Array) -> Array:
        """Of the errors after `rotation`. NumPy or PyTensor."""
        return self._stated + extra_sd**2 @ self._members

    def log_density(self, errors: Array, extra_sd: Array) -> Array:
        squares = (errors @ self.rotation.T) ** 2 / self.variances(extra_sd)
        return self.greatest_log_density - (squares.sum(axis=1) + self.price(extra_sd)) / 2

    @property
    def greatest_log_density(self) -> float:
        """That of no errors and no extra variance."""
        return self._constant - np.log(2 * np.pi * self._stated).sum() / 2

    def price(self, extra_sd: Array) -> Array:
        """Twice the log density that a perfect fit gives up for this much extra variance."""
        return np.log(self.variances(extra_sd) / self._stated).sum(axis=1)

    def best(self, errors: Array, limits: tuple[float, float]) -> Array:
        """The SDs within the limits under which the errors are most likely."""
        squares = np.nan_to_num(errors @ self.rotation.T) ** 2
        low = np.full((len(errors), len(self.names)), limits[0])
        # An SD above the length of a series' errors makes every one of them less likely.
        high = np.clip(np.sqrt(squares @ self._members.T), *limits)
        for _ in range(_BISECTIONS if limits[0] < limits[1] else 0):
            middle = (low + high) / 2
            variances = self.variances(middle)
            rising = ((squares - variances) / variances**2) @ self._members.T > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return low
