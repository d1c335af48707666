"""The reference points, in the form that `KernelOp` takes."""

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.per_recruit import reference_points


@kernel
def reference_draws(
    draws: np.ndarray, differentiate: bool, weights: np.ndarray, plus_group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """F0.1 and Fmax, from selectivity followed by M. It gives no derivatives."""
    ages = len(weights)
    f01, fmax = reference_points(
        draws[:, :ages].copy(), draws[:, ages:].copy(), weights.copy(), plus_group[0] > 0
    )
    values = np.empty((len(draws), 2))
    for i in range(len(draws)):
        values[i, 0], values[i, 1] = f01[i], fmax[i]
    return values, np.empty((len(draws), 2, 0))
