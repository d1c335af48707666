"""Symmetric positive definite band matrices, such as the Hessian of a Markov model in its states.

`band[j, d]` is the entry in row j + d and column j; entries past the last row are zero. A Cholesky factor
and the band of an inverse are stored in the same way. Every operation is linear in the number of rows.
"""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.simd import WIDTH, lanes_zero, load, store


@kernel
def factorise(band: np.ndarray) -> float:
    """Overwrite the matrix with its lower Cholesky factor. Half its log determinant, or NaN if indefinite."""
    size, width = band.shape
    half_log_det, product = 0.0, 1.0
    for j in range(size):
        if not band[j, 0] > 0:
            return np.nan
        pivot = np.sqrt(band[j, 0])
        product *= pivot
        if not 1e-100 < product < 1e100:
            half_log_det, product = half_log_det + np.log(product), 1.0
        scale = 1 / pivot
        for d in range(width):
            band[j, d] *= scale
        for d in range(1, min(width, size - j)):
            entry, row = band[j, d], np.uint64(j + d)  # unsigned positions need no test for wrapping round
            if entry != 0:
                for e in range(width - d):
                    band[row, e] -= entry * band[j, np.uint64(d + e)]
    return half_log_det + np.log(product)


@kernel
def solve_lower(factor: np.ndarray, x: np.ndarray) -> None:
    """Overwrite the vector x with L^-1 x."""
    size, width = factor.shape
    for j in range(size):
        x[j] = known = x[j] * (1 / factor[j, 0])  # the division need not wait for the last row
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
        x[j] = rest * (1 / factor[j, 0])


@kernel
def solve_columns(factor: np.ndarray, x: np.ndarray, both: bool) -> None:
    """Overwrite the matrix x with L'^-1 x or, with `both`, with (L L')^-1 x."""
    size, width = factor.shape
    table, zero = np.zeros((size, WIDTH)), lanes_zero()  # several columns at once, in vector registers
    for first in range(0, x.shape[1], WIDTH):
        count = min(WIDTH, x.shape[1] - first)
        for j in range(size):
            for k in range(count):
                table[j, k] = x[j, np.uint64(first + k)]
        for j in range(size if both else 0):
            rest = load(zero, table, j)
            for d in range(min(width - 1, j), 0, -1):
                rest = rest - factor[np.uint64(j - d), np.uint64(d)] * load(zero, table, j - d)
            store(table, j, rest * (1 / factor[j, 0]))
        for j in range(size - 1, -1, -1):
            rest = load(zero, table, j)
            for d in range(min(width, size - j) - 1, 0, -1):
                rest = rest - factor[j, np.uint64(d)] * load(zero, table, j + d)
            store(table, j, rest * (1 / factor[j, 0]))
            for k in range(count):
                x[j, np.uint64(first + k)] = table[j, k]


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
