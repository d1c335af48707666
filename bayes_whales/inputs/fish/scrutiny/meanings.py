"""What an index measures: as the model file says, or else as its name and its values suggest."""

import re
from dataclasses import replace

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.tables import words
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.scrutiny.plus_groups import ends_in_a_heap, find_lump
from bayes_whales.inputs.fish.settings import IndexSettings
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.wording import quoted, spans

_SSB = re.compile(r"ssb|spawn\w* (stock )?biomass")
_OF_SPAWNERS = re.compile(r"ssb|spawn|\bmature|\beggs?\b|larv|\b(m?lai|scai|[ad]epm|megs)\b")
_IN_WEIGHT = re.compile(r"biomass|weight|\b(kg|tonnes|tsb)\b")
_OF_AN_AGE = re.compile(r"\bages?\b|recruit|juvenile|\b(rec|yoy|group|gp)\b|(?<!\bq) \d\d?$")
_NUMBERED = re.compile(r"(index|indices|[cl]pue|survey|fleet|series|biomass|ssb|[iu]) \d+")
_OF_ALL = re.compile(r"total|\b(tsb|[cl]pue|exploitable|fishable)\b")


def with_meaning(index: StatedIndex, choice: IndexSettings, notes: list[str]) -> StatedIndex:
    """The index with its kind settled."""
    name, key = words(index.name), f'indices."{index.name}".measures'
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
    elif not index.kind or (index.marked and not _OF_ALL.search(name)):
        notes.append(Doubt(f'{start} total {kind}. Set {key} to "biomass", "ssb" or "numbers".'))
    return replace(index, kind=kind)


def with_own_plus_group(
    index: StatedIndex, choice: IndexSettings, oldest: int, as_given: bool, notes: list[str]
) -> StatedIndex:
    """The index, knowing whether its last age holds all older fish. `oldest` is the model's last age."""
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
