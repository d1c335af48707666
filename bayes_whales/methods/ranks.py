"""Quantiles of a method's draws, and where a known truth falls among them."""

import numpy as np

from bayes_whales.models.protocol import Array, Mask

ROUNDING = 1e-9


def agree(first: Array | float, second: Array | float) -> Mask:
    """Equal but for rounding, as a fixed input is after a trip through the model."""
    return np.isclose(first, second, rtol=ROUNDING, atol=0)


def quantiles(draws: Array, levels: Array) -> Array:
    """Find each column's quantiles, less its NaNs. Columns may have `levels` of their own.

    `np.nanquantile` takes the columns one by one, and cannot interpolate towards an infinite draw.
    """
    last = np.maximum((~np.isnan(draws)).sum(axis=0) - 1, 0)
    position = np.clip(levels, 0, 1) * last
    below = np.floor(position).astype(int)
    ordered = np.sort(draws, axis=0)
    low = np.take_along_axis(ordered, below, axis=0)
    high = np.take_along_axis(ordered, np.minimum(below + 1, last), axis=0)
    with np.errstate(invalid="ignore"):
        between = low + (position - below) * (high - low)
    return np.where((position == below) | np.isinf(low), low, between)


def truth_rank(draws: Array, truth: Array, rng: np.random.Generator) -> Array:
    """Give the probability that each column's draws put below the truth, or NaN if either is undefined.

    The truth takes a random place among the draws that tie with it, and within the gap between its
    neighbours. If it is distributed as the draws are, its rank is then exactly uniform, even for whole
    numbers and for few draws.
    """
    tied = agree(draws, truth)
    below = ((draws < truth) & ~tied).sum(axis=0)
    known = (~np.isnan(draws)).sum(axis=0)
    rank = (below + rng.random() * (tied.sum(axis=0) + 1)) / (known + 1)
    return np.where((known == 0) | np.isnan(truth), np.nan, rank)
