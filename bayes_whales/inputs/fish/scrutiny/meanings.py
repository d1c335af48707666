"""What an index measures: as the model file says, or else as its name and its values suggest.

It may also measure nothing, or be another's twin: a copy, or the same hauls in numbers and in weight.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.tables import words
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.scrutiny.plus_groups import ends_in_a_heap, find_lump
from bayes_whales.inputs.fish.settings import IndexSettings
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.series.surveys import never_varies
from bayes_whales.inputs.wording import quoted, spans

_SSB = re.compile(r"ssb|spawn\w* (stock )?biomass")
_OF_SPAWNERS = re.compile(r"ssb|spawn|\bmature|\beggs?\b|larv|\b(m?lai|scai|[ad]epm|megs)\b")
_IN_WEIGHT = re.compile(r"biomass|weight|\b(kg|tonnes|tsb)\b")
_OF_AN_AGE = re.compile(r"\bages?\b|recruit|juvenile|\b(rec|yoy|group|gp)\b|(?<!\bq) \d\d?$")
_NUMBERED = re.compile(r"(index|indices|[cl]pue|survey|fleet|series|biomass|ssb|[iu]) \d+")
_OF_ALL = re.compile(r"total|\btsb\b")
_FISHABLE = re.compile(r"exploitable|fishable|vulnerable")
_OF_A_FLEET = re.compile(r"[cl]pue|commercial")

_FEWEST_YEARS, _FEWEST_STEPS = 5, 15
_ROUNDING = 0.01  # the SD of the log ratio of two copies
_SAME_ERRORS = 0.9  # the correlation of two indices' steps along cohorts, which are mostly their errors
_GROWTH = 1.5  # the least factor by which weight rises over a survey's ages
_SAME_SEASON = 0.1  # of the year


def with_meaning(index: StatedIndex, choice: IndexSettings, is_vpa: bool, notes: list[str]) -> StatedIndex:
    """Settle what an index measures. A VPA cannot fit one of the fishable biomass."""
    name = words(re.sub(r" at [\d.]+$", "", index.name))  # without the time that tells two seasons apart
    key = f'indices."{index.name}".measures'
    summed = index.kind != "by-age"
    if measures := choice.measures or ("ssb" if choice.at_spawning else None):
        index, kind = replace(index, mature=measures == "ssb"), measures.replace("ssb", "biomass")
        if summed:
            return replace(index, kind=kind)
        if measures != "numbers" and index.values.shape[1] == 1:  # its one age is a mere placeholder
            return replace(index, kind=kind, ages=None)
        if measures == "fishable":
            cause = f'{quoted(index.name)} is by age, so {key} cannot be "fishable", which is a sum over ages'
            raise InputError(cause, index.file, index.place)
        return replace(index, weighed=measures != "numbers")

    start = f"The index {quoted(index.name)} is taken to measure"
    if not summed:
        one_age = index.values.shape[1] == 1 and not re.search(r"\bage|recruit|\bgroup|\d$", name)
        if _SSB.search(name) or _IN_WEIGHT.search(name):
            cause = (
                f"{quoted(index.name)} is named as a biomass, but is read as numbers at age; set {key} to "
                '"ssb", "biomass" or "numbers"'
            )
            error = InputError(cause, index.file, index.place)
            notes.append(Objection(error) if one_age else Doubt(f"{error}."))
        return index
    if not index.kind and _OF_AN_AGE.search(name) and not _NUMBERED.fullmatch(name):
        cause = (
            f"{quoted(index.name)} has no ages, but is named as if it had one; give them in a column 'age', "
            f'or set {key} to "numbers", "biomass" or "ssb", and its .ages'
        )
        notes.append(Objection(InputError(cause, index.file, index.place)))
    kind = index.kind or ("numbers" if re.search(r"number", name) else "biomass")
    if "mature" in choice.model_fields_set or index.mature:
        return replace(index, kind=kind)
    if _OF_SPAWNERS.search(name) and kind == "biomass":
        notes.append(
            Doubt(f'{start} spawning biomass, as its name suggests. Set {key} to "ssb" or "biomass".')
        )
        return replace(index, kind=kind, mature=True)
    if _OF_SPAWNERS.search(name):
        notes.append(Doubt(f'{start} immature fish too. If it does not, set indices."{index.name}".mature.'))
    elif index.kind and not index.marked:
        pass  # its table says what it is
    elif _FISHABLE.search(name) and kind == "biomass" and not is_vpa and choice.ages is None:
        notes.append(
            Doubt(f'{start} fishable biomass, as its name suggests. Set {key} to "fishable" or "biomass".')
        )
        return replace(index, kind="fishable")
    elif (_FISHABLE.search(name) or _OF_A_FLEET.search(name)) and choice.ages is None:
        remedy = (
            f'give the ages that it sees in indices."{index.name}".ages'
            if is_vpa
            else f'set {key} to "fishable"'
        )
        text = f"{start} the total {kind} of all ages, though a fleet sees only some."
        notes.append(Doubt(f'{text} To confirm it, set {key} to "{kind}"; or else {remedy}.'))
    elif not index.kind or not _OF_ALL.search(name):
        kinds = '"biomass", "ssb"' + ', "fishable"' * (not is_vpa)
        notes.append(Doubt(f'{start} total {kind}. Set {key} to {kinds} or "numbers".'))
    return replace(index, kind=kind)


def with_own_plus_group(
    index: StatedIndex, choice: IndexSettings, oldest: int, as_given: bool, notes: list[str]
) -> StatedIndex:
    """Settle whether an index's last age holds all older fish. `oldest` is the model's last age."""
    if index.kind != "by-age" or index.ages is None or choice.plus_group is False:
        return replace(index, plus=False) if index.kind == "by-age" else index
    ages, key = index.ages, f'indices."{index.name}".plus_group'
    if as_given and not index.labelled_lump:
        return replace(index, plus=index.plus or bool(choice.plus_group))
    lump = index.labelled_lump or find_lump(index.values, abrupt_is_enough=False)
    if lump and ages[lump.position] < oldest:
        age, values = ages[lump.position], np.where(index.values > 0, index.values, 0.0)
        notes.append(
            Doubt(
                f"The index {quoted(index.name)} ends with a plus group at age {age} in "
                f"{spans(index.years[lump.rows])}, so its ages from {age} on are always summed ({key})."
            )
        )
        gathered = np.column_stack([values[:, : lump.position], values[:, lump.position :].sum(axis=1)])
        return replace(index, ages=range(ages.start, age + 1), values=gathered, plus=True)
    if choice.plus_group:
        return replace(index, plus=True)
    used = not choice.ages or choice.ages[1] >= ages[-1]
    if used and not index.plus and ages[-1] < oldest and ends_in_a_heap(index.values):
        notes.append(
            Doubt(
                f"The index {quoted(index.name)} falls with age but rises at its last, {ages[-1]}, which is "
                f"therefore taken as a plus group. Set {key} to true or false."
            )
        )
        return replace(index, plus=True)
    return index


def without_flat_series(index: StatedIndex, insisted: bool, notes: list[str]) -> StatedIndex | None:
    """Leave out each age of an index, or the whole of it, that never varies, unless it is `insisted` on."""
    flat = np.array([never_varies(column) for column in index.values.T])
    if not flat.any():
        return index
    rest = (index.values[:, ~flat] > 0).any()
    where = f" at age {spans(np.array(index.ages)[flat])}" if rest else ""
    text = f"{index.file}: {quoted(index.name)} is the same in every year{where}"
    key = f'indices."{index.name}".use'
    if insisted:
        notes.append(Doubt(f"{text}, which no real index is. It is fitted all the same."))
        return index
    notes.append(Doubt(f"{text}, and is left out as no index. To settle it, set {key} to false or true."))
    return replace(index, values=np.where(flat, np.nan, index.values)) if rest else None


def second_copies(indices: Mapping[str, StatedIndex], kept: Collection[str], notes: list[str]) -> set[str]:
    """Give the indices to leave out, so that no survey counts twice. Those `kept` are only warned of."""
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
    """Give the logs of two indices by year and age, wherever both have enough values."""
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
    """Tell whether two indices step alike along cohorts, once each year's and age's mean is taken out."""
    steps = np.ma.masked_invalid([values[1:, 1:] - values[:-1, :-1] for values in logs])
    if steps[0].count() < _FEWEST_STEPS:
        return False
    steps = steps - steps.mean(axis=1, keepdims=True)
    if steps.shape[2] > 1:
        steps = steps - steps.mean(axis=2, keepdims=True)
    ours, theirs = (each.compressed() for each in steps)
    noisy = min(ours.std(), theirs.std()) > 0.1  # or else they may share nothing but the truth
    return bool(noisy and np.corrcoef(ours, theirs)[0, 1] > _SAME_ERRORS)
