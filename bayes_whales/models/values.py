"""Batches of named arrays, whose first axis runs over draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_whales.models.protocol import Array, Values


def count(values: Values) -> int:
    """Count the draws."""
    return max((len(array) for array in values.values()), key=lambda size: (size != 1, size), default=1)


def spread(values: Values, size: int) -> Values:
    """Give read-only views in which shared entries are repeated for each draw."""
    return {name: _repeated(array, size) for name, array in values.items()}


def _repeated(array: Array, size: int) -> Array:
    if type(array) is not np.ndarray or array.shape[:1] != (size,):
        return np.broadcast_to(array, (size, *array.shape[1:]))
    view = array.view()  # a tenth of the cost of broadcasting, which a closed loop would feel
    view.flags.writeable = False
    return view


def take(values: Values, rows: Any) -> Values:
    """Pick draws by a slice, a mask or an array of positions."""
    return {name: array[rows] for name, array in spread(values, count(values)).items()}


def join(batches: Sequence[Values]) -> Values:
    """Put one batch after another."""
    whole = [spread(batch, count(batch)) for batch in batches]
    return {name: np.concatenate([batch[name] for batch in whole]) for name in whole[0]}
