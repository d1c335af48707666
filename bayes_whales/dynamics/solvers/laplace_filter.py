"""One-step-ahead residuals of a state-space model, made linear about its most probable states."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel

NEGLIGIBLE = 1e-9  # of a row's largest slope


@kernel
def recursive_residuals(
    errors: np.ndarray, first: np.ndarray, state: np.ndarray, slope: np.ndarray, size: int, width: int
) -> np.ndarray:
    """Give each error less its prediction from those before it, over the SD of that difference.

    The errors are independent and standard normal at the true states, and come in order of time. Their
    Jacobian J is given by compressed rows, and `width` is that of the band of J'J. Givens rotations add each
    row to the triangle of a least-squares fit, and what is left of it is its residual. A row that tells of
    something new is used up instead, and has NaN: so the first states need no prior.
    """
    triangle, fitted = np.zeros((size, width)), np.zeros(size)
    row, residuals = np.zeros(size + width), np.full(len(errors), np.nan)
    last = 0
    for i in range(len(errors)):
        start, largest, rest, used = size, 0.0, errors[i], False
        for a in range(first[i], first[i + 1]):
            row[state[a]] += slope[a]
            start, last, largest = min(start, state[a]), max(last, state[a]), max(largest, abs(slope[a]))
        for j in range(start, last + 1):
            if not used and abs(row[j]) > (0.0 if triangle[j, 0] > 0 else NEGLIGIBLE * largest):
                used, length = triangle[j, 0] == 0, np.hypot(triangle[j, 0], row[j])
                cos, sin = triangle[j, 0] / length, row[j] / length
                for d in range(width):
                    old, new = triangle[j, d], row[j + d]
                    triangle[j, d], row[j + d] = cos * old + sin * new, cos * new - sin * old
                fitted[j], rest = cos * fitted[j] + sin * rest, cos * rest - sin * fitted[j]
            row[j] = 0.0
        if not used:
            residuals[i] = rest
    return residuals
