"""Finding plus groups that no label announces."""

from typing import NamedTuple

import numpy as np

from bayes_whales.arrays import Array, Integers

_LEAST_YEARS = 3
_USUALLY = 0.9  # of the other years have fish at the ages that a plus group leaves vacant
_LEAST_HEAP = 0.15  # the log of what gathering must add, for it to be told from a true age
_LEAST_EXPECTED = 8  # sampled fish, for their absence to be no chance
_SMALLEST = 12  # values


class Lump(NamedTuple):
    """Years in which all fish of some age and older are in one cell."""

    position: int  # of that age
    rows: Integers


def find_lump(values: Array, abrupt_is_enough: bool) -> Lump | None:
    """Find the youngest age at which a table by year and age has a plus group in some years only.

    The sign is a run of years with no older fish and a heap at that age. Where zeros would be taken as exact,
    it is enough that many older fish vanish from one year to the next.
    """
    values = np.where(values > 0, values, 0.0)
    for position in range(2, values.shape[1] - 1):
        older, known = values[:, position:], values[:, position - 1] > 0
        for cell in (0, -1):  # the sum stands at its own age, or in the last column
            lumped = known & (older[:, cell] > 0) & (np.count_nonzero(older, axis=1) == 1)
            if not lumped.any():
                continue
            runs = np.split(np.flatnonzero(lumped), np.flatnonzero(np.diff(np.flatnonzero(lumped)) > 1) + 1)
            rows = np.concatenate([run for run in runs if len(run) >= _LEAST_YEARS] or [max(runs, key=len)])
            others = np.setdiff1d(np.flatnonzero(known), rows)
            full = others[(older[others][:, [0, 1, cell]] > 0).all(axis=1)]
            if len(full) < max(_LEAST_YEARS, _USUALLY * len(others)):
                continue
            if _is_heaped(values, position, cell, rows, full) or (
                abrupt_is_enough and _is_abrupt(older, cell, rows, full)
            ):
                return Lump(position, rows)
    return None


def _is_heaped(values: Array, position: int, cell: int, rows: Integers, full: Integers) -> bool:
    """Tell whether the cells, against the age below, are nearer to other years' sums than to one age."""
    older, below = values[:, position:], values[:, position - 1]
    own, single = (np.log(older[years, cell] / below[years]) for years in (rows, full))
    gain = np.log(older[full].sum(axis=1) / below[full]).mean() - single.mean()
    error = single.std(ddof=1) * np.sqrt(1 / len(rows) + 1 / len(full))
    clear = (2 if len(rows) >= _LEAST_YEARS else 3) * error
    return bool(gain > _LEAST_HEAP and own.mean() - single.mean() > max(gain / 2, clear))


def _is_abrupt(older: Array, cell: int, rows: Integers, full: Integers) -> bool:
    at_an_end = len(rows) >= _LEAST_YEARS and (rows[0] < full[0] or rows[-1] > full[-1])
    if not (at_an_end or older.shape[1] > 2):
        return False
    vacant = 1 - older[full, cell] / older[full].sum(axis=1)
    nearest = np.argsort(abs(full[:, None] - rows).min(axis=1), kind="stable")[:_LEAST_YEARS]
    expected = np.median(older[rows, cell]) * np.median(vacant[nearest])
    # The gaps between the smallest values show how much one sampled fish stands for.
    unit = np.diff(np.unique(np.append(older, 0))[:_SMALLEST]).mean()
    fading = np.median(vacant[nearest]) < np.median(vacant) / 2
    return bool(expected > _LEAST_EXPECTED * unit and not fading)


def ends_in_a_heap(values: Array) -> bool:
    """Tell whether an index falls with age and then rises at its last, as only a plus group can."""
    last = values[:, -3:][(values[:, -3:] > 0).all(axis=1)]
    if last.shape[1] < 3 or len(last) < 2 * _LEAST_YEARS:
        return False
    before, after = (last[:, 1:] / last[:, :-1]).T
    return bool(np.median(before) < 0.95 and np.median(after) > 1.2 and np.mean(after > 1) >= 0.7)
