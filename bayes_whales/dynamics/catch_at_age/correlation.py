"""Correlations across ages: tanh(theta) to the power of a distance, in one small matrix for each pattern."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel


@kernel
def invert(theta: np.ndarray, position: np.ndarray, distance: np.ndarray) -> tuple[np.ndarray, ...]:
    """By pattern: the inverse, half the log determinant, and the derivative of each in theta[position].

    A distance of zero off the diagonal means no correlation.
    """
    patterns, side, _ = distance.shape
    inverse, inverse_slope = np.zeros(distance.shape), np.zeros(distance.shape)
    half_log_det, log_det_slope = np.zeros(patterns), np.zeros(patterns)
    slope, ratio = np.zeros((side, side)), np.zeros((side, side))
    for p in range(patterns):
        rho, matrix = np.tanh(theta[position[p]]), inverse[p]
        for a in range(side):
            for b in range(side):
                lower = rho ** (distance[p, a, b] - 1) if distance[p, a, b] else 0.0
                matrix[a, b], slope[a, b] = (a == b) + lower * rho, lower * distance[p, a, b] * (1 - rho**2)
        for k in range(side):  # Gauss and Jordan's elimination, in place
            pivot, matrix[k, k] = matrix[k, k], 1.0
            half_log_det[p] += np.log(pivot) / 2
            for b in range(side):
                matrix[k, b] /= pivot
            for a in range(side):
                if a != k:
                    multiple, matrix[a, k] = matrix[a, k], 0.0
                    for b in range(side):
                        matrix[a, b] -= multiple * matrix[k, b]
        for a in range(side):
            for b in range(side):
                ratio[a, b] = 0.0
                for k in range(side):
                    ratio[a, b] += matrix[a, k] * slope[k, b]
            log_det_slope[p] += ratio[a, a] / 2
            for b in range(side):
                for k in range(side):
                    inverse_slope[p, a, b] -= ratio[a, k] * matrix[k, b]
    return inverse, half_log_det, inverse_slope, log_det_slope


@kernel
def invert_pullback(*arrays: np.ndarray) -> tuple[np.ndarray]:
    """Of the first two results of `invert`."""
    by_inverse, by_log_det, _, _, _, _, inverse_slope, log_det_slope, theta, position, _ = arrays
    by_theta = np.zeros(len(theta))
    for p in range(len(position)):
        by_theta[position[p]] += by_log_det[p] * log_det_slope[p]
        for a in range(by_inverse.shape[1]):
            for b in range(by_inverse.shape[2]):
                by_theta[position[p]] += by_inverse[p, a, b] * inverse_slope[p, a, b]
    return (by_theta,)
