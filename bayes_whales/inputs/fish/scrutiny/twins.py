"""Two indices that are one survey: a copy, or the same hauls in numbers and in weight."""

from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.wording import quoted

_FEWEST_YEARS, _FEWEST_STEPS = 5, 15
_ROUNDING = 0.01  # the SD of the log ratio of two copies
_SAME_ERRORS = 0.9  # the correlation of two indices' steps along cohorts, which are mostly their errors
_GROWTH = 1.5  # the least factor by which weight rises over a survey's ages
_SAME_SEASON = 0.1  # of the year


def second_copies(indices: Mapping[str, StatedIndex], kept: Collection[str], notes: list[str]) -> set[str]:
    """The indices to leave out, so that no survey counts twice. Those `kept` are only warned of."""
    dropped: set[str] = set()
    for first, second in combinations(indices, 2):
        if dropped & {first, second} or (logs := _shared_logs(indices[first], indices[second])) is None:
            continue
        one, other = indices[first], indices[second]
        together = abs(one.start + one.end - other.start - other.end) <= 2 * _SAME_SEASON
        ratio = logs[1] - logs[0]
        growth = np.exp(np.nanmedian(ratio[:, -1]) - np.nanmedian(ratio[:, 0]))
        if np.nanstd(ratio, axis=0).max() < min(_ROUNDING, np.nanstd(logs[0], axis=0).min() / 10):
            relation = "a copy of" * together
        elif not (together and _have_the_same_errors(*logs)):
            continue
        elif 1 / _GROWTH < growth < _GROWTH:
            relation = ""
        else:
            relation = "the weight of the fish in"
        sizes = [np.sum(index.values > 0) for index in (one, other)]
        if sizes[1] > sizes[0] if relation == "a copy of" else growth < 1 / _GROWTH:
            first, second, sizes = second, first, sizes[::-1]
        larger = sizes[1] > 1.1 * sizes[0]  # so it has more to tell
        if not relation or second in kept or larger:
            text = (
                f"The indices {quoted(first)} and {quoted(second)} seem to be one survey twice, which makes "
                f'intervals too narrow. To leave one out, set indices."{second}".use = false.'
            )
        else:
            dropped.add(second)
            text = (
                f"The index {quoted(second)} seems to be {relation} {quoted(first)}, and is left out so that "
                f'the survey counts once. To settle it, set indices."{second}".use to false or true.'
            )
        notes.append(Doubt(text))
    return dropped


def _shared_logs(one: StatedIndex, other: StatedIndex) -> tuple[Array, Array] | None:
    """By year and age, where both have values, from the first age with enough of them to the last."""
    if (one.kind == "by-age") != (other.kind == "by-age"):
        return None
    ages = [np.array(index.ages if index.kind == "by-age" else [0]) for index in (one, other)]
    _, *rows = np.intersect1d(one.years, other.years, return_indices=True)
    _, *columns = np.intersect1d(ages[0], ages[1], return_indices=True)
    ours, theirs = (x.values[np.ix_(r, c)] for x, r, c in zip((one, other), rows, columns, strict=True))
    both = (ours > 0) & (theirs > 0)
    if not (enough := both.sum(axis=0) >= _FEWEST_YEARS).any():
        return None
    return np.log(np.where(both, ours, np.nan)[:, enough]), np.log(np.where(both, theirs, np.nan)[:, enough])


def _have_the_same_errors(*logs: Array) -> bool:
    """Year classes cancel along a cohort, and what a year does to mortality goes with its mean."""
    steps = np.ma.masked_invalid([values[1:, 1:] - values[:-1, :-1] for values in logs])
    if steps[0].count() < _FEWEST_STEPS:
        return False
    steps = steps - steps.mean(axis=1, keepdims=True)
    if steps.shape[2] > 1:
        steps = steps - steps.mean(axis=2, keepdims=True)
    ours, theirs = (each.compressed() for each in steps)
    noisy = min(ours.std(), theirs.std()) > 0.1  # or else they may share nothing but the truth
    return bool(noisy and np.corrcoef(ours, theirs)[0, 1] > _SAME_ERRORS)
