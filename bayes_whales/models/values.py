"""Batches of named arrays, whose first axis runs over draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_whales.models.protocol import Values


def count(values: Values) -> int:
    """Count the draws."""
    return max((len(array) for array in values.values()), key=lambda size: (size != 1, size), default=1)


def spread(values: Values, size: int) -> Values:
    """Read-only views in which shared entries are repeated for each draw."""
    return {name: np.broadcast_to(array, (size, *array.shape[1:])) for name, array in values.items()}


def take(values: Values, rows: Any) -> Values:
    """Pick draws by a slice, a mask or an array of positions."""
    return {name: array[rows] for name, array in spread(values, count(values)).items()}


def join(batches: Sequence[Values]) -> Values:
    """Put one batch after another."""
    whole = [spread(batch, count(batch)) for batch in batches]
    return {name: np.concatenate([batch[name] for batch in whole]) for name in whole[0]}
