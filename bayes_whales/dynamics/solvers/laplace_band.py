"""Symmetric positive definite band matrices, such as the Hessian of a Markov model in its states.

`band[j, d]` is the entry in row j + d and column j; entries past the last row are zero. A Cholesky factor
and the band of an inverse are stored in the same way. Every operation is linear in the number of rows.
"""

import numpy as np

from bayes_whales.dynamics.compiling import kernel


@kernel
def factorise(band: np.ndarray) -> float:
    """Overwrite the matrix with its lower Cholesky factor. Half its log determinant, or NaN if indefinite."""
    size, width = band.shape
    half_log_det = 0.0
    for j in range(size):
        if not band[j, 0] > 0:
            return np.nan
        pivot = np.sqrt(band[j, 0])
        half_log_det += np.log(pivot)
        scale = 1 / pivot
        for d in range(width):
            band[j, d] *= scale
        for d in range(1, min(width, size - j)):
            entry, row = band[j, d], np.uint64(j + d)  # unsigned positions need no test for wrapping round
            if entry != 0:
                for e in range(width - d):
                    band[row, e] -= entry * band[j, np.uint64(d + e)]
    return half_log_det


@kernel
def solve_lower(factor: np.ndarray, x: np.ndarray) -> None:
    """Overwrite the vector x with L^-1 x."""
    size, width = factor.shape
    for j in range(size):
        x[j] = known = x[j] / factor[j, 0]
        for d in range(1, min(width, size - j)):
            x[np.uint64(j + d)] -= factor[j, d] * known


@kernel
def solve_upper(factor: np.ndarray, x: np.ndarray) -> None:
    """Overwrite the vector x with L'^-1 x."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        rest = x[j]
        for d in range(min(width, size - j) - 1, 0, -1):
            rest -= factor[j, d] * x[np.uint64(j + d)]
        x[j] = rest / factor[j, 0]


@kernel
def solve_columns(factor: np.ndarray, x: np.ndarray, both: bool) -> None:
    """Overwrite the matrix x with L'^-1 x or, with `both`, with (L L')^-1 x."""
    size, width = factor.shape
    row = np.empty(x.shape[1])
    for j in range(size if both else 0):
        scale = 1 / factor[j, 0]
        for k in range(len(row)):
            x[j, k] = row[k] = x[j, k] * scale
        for d in range(1, min(width, size - j)):
            entry, below = factor[j, d], np.uint64(j + d)
            for k in range(len(row)):
                x[below, k] -= entry * row[k]
    for j in range(size - 1, -1, -1):
        scale = 1 / factor[j, 0]
        for k in range(len(row)):
            x[j, k] = row[k] = x[j, k] * scale
        for d in range(1, min(width, j + 1)):
            above = np.uint64(j - d)
            entry = factor[above, d]
            for k in range(len(row)):
                x[above, k] -= entry * row[k]


@kernel
def inverse_band(factor: np.ndarray) -> np.ndarray:
    """The entries of the inverse that lie within the band, by Takahashi's recursion."""
    size, width = factor.shape
    inverse, product = np.zeros((size, width)), np.empty(width)
    for j in range(size - 1, -1, -1):
        reach = min(width, size - j)
        for d in range(width):
            product[d] = 0.0
        for d in range(1, reach):
            entry, row = factor[j, d], np.uint64(j + d)
            total = inverse[row, 0] * entry
            for e in range(1, reach - d):
                total += inverse[row, e] * factor[j, np.uint64(d + e)]
                product[np.uint64(d + e)] += inverse[row, e] * entry
            product[d] += total
        scale = 1 / factor[j, 0]
        diagonal = scale
        for d in range(1, reach):
            inverse[j, d] = -product[d] * scale
            diagonal -= inverse[j, d] * factor[j, d]
        inverse[j, 0] = diagonal * scale
    return inverse
