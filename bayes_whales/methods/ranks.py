"""Where a known truth falls among a method's draws."""

import numpy as np

from bayes_whales.models.protocol import Array, Mask

ROUNDING = 1e-9


def agree(first: Array | float, second: Array | float) -> Mask:
    """Equal but for rounding, as a fixed input is after a trip through the model."""
    return np.isclose(first, second, rtol=ROUNDING, atol=0)


def truth_rank(draws: Array, truth: Array, rng: np.random.Generator) -> Array:
    """The probability that the draws put below the truth, per column. NaN if either is undefined.

    The truth takes a random place among the draws that tie with it, and within the gap between its
    neighbours. If it is distributed as the draws are, its rank is then exactly uniform, even for whole
    numbers and for few draws.
    """
    tied = agree(draws, truth)
    below = ((draws < truth) & ~tied).sum(axis=0)
    known = (~np.isnan(draws)).sum(axis=0)
    rank = (below + rng.random() * (tied.sum(axis=0) + 1)) / (known + 1)
    return np.where((known == 0) | np.isnan(truth), np.nan, rank)
