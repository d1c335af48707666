"""A fish model file's data, cut to the years, ages and indices that it asks to assess."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_whales.inputs.fish.data import FishData, FishIndex, read_fish_data
from bayes_whales.inputs.fish.settings import FishSettings, IndexSettings
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import check_prior_names
from bayes_whales.inputs.wording import quoted, spans, suggest

PRIORS = ("natural_mortality",)
LONGEST_UNSURVEYED = 5  # years at the end of the catch
FEWEST_YEARS = 4
FEWEST_TRUE_AGES = 3
FEWEST_OBSERVATIONS = 3  # of a series, to estimate its catchability and its scatter

_OF_THE_STOCK = ("stock_weights", "natural_mortality", "maturity", "f_before_spawning", "m_before_spawning")


@dataclass(frozen=True)
class FishInputs:
    file: ModelFile
    settings: FishSettings
    data: FishData  # every index lies within its years and ages

    @property
    def oldest(self) -> int:
        """The position of the oldest true age."""
        return len(self.data.ages) - 1 - self.settings.plus_group

    def position(self, key: str, age: int, last: int | None = None) -> int:
        """Of an age that the model file names, which must not lie beyond the position `last`."""
        allowed = self.data.ages[: None if last is None else last + 1]
        if age not in allowed:
            raise self.file.error(key, f"age {age} cannot be used here; the choices are {spans(allowed)}")
        return int(age - allowed[0])

    def positions(self, key: str, span: tuple[int, int], last: int | None = None) -> range:
        return range(self.position(key, span[0], last), self.position(key, span[1], last) + 1)


def read_fish(file: ModelFile) -> FishInputs:
    """Read a fish model file, and refuse data on which no VPA can run."""
    settings = file.validate(FishSettings)
    check_prior_names(file, settings.priors, optional=PRIORS)
    data = read_fish_data(file, settings.data, settings.format)
    names = [index.name for index in data.indices]
    for name in (name for name in settings.indices if name not in names):
        # An index that has no value in the chosen years is gone already, and may still be turned off.
        if settings.indices[name].use or settings.data.years is None:
            raise file.error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, names)}")
        data = replace(data, notes=(*data.notes, f"These years have no index {quoted(name)} to leave out."))
    if settings.plus_group_age is not None:
        data = _form_plus_group(file, settings, data)
    inputs = FishInputs(file, settings, _keep_indices(file, settings, data))
    _check_catches(inputs)
    _check_indices_are_recent(inputs)
    if settings.fbar_ages:
        inputs.positions("fbar_ages", settings.fbar_ages)
    return inputs


def _form_plus_group(file: ModelFile, settings: FishSettings, data: FishData) -> FishData:
    """The plus group's weights and rates are means over its ages, weighted by their catch."""
    if not settings.plus_group:
        raise file.error("plus_group_age", "cannot be given with plus_group = false")
    if settings.plus_group_age not in data.ages:
        raise file.error("plus_group_age", f"is not among the ages of the catch, {spans(data.ages)}")
    plus = int(settings.plus_group_age - data.ages[0])
    older = data.catch_numbers[:, plus:]
    shares = np.where(older.any(axis=1, keepdims=True), older, 1.0)
    shares = np.vstack([shares, shares[-1]])
    tables: dict[str, Any] = {
        "catch_numbers": np.column_stack([data.catch_numbers[:, :plus], older.sum(axis=1)])
    }
    for name in ("catch_weights", *_OF_THE_STOCK):
        table = getattr(data, name)
        mean = np.average(table[:, plus:], axis=1, weights=shares[: len(table)])
        tables[name] = np.column_stack([table[:, :plus], mean])
    return replace(data, ages=data.ages[: plus + 1], **tables)


def _keep_indices(file: ModelFile, settings: FishSettings, data: FishData) -> FishData:
    indices, notes = [], list(data.notes)
    for index in data.indices:
        choice = settings.indices.get(index.name, IndexSettings())
        if choice.use and (usable := _usable_part(index, choice, data.ages, settings.plus_group, notes)):
            indices.append(usable)
    if not indices:
        cause = f"no index has {FEWEST_OBSERVATIONS} values within the years and ages of the catch"
        raise file.error("data.indices", f"{cause}, so nothing tells a VPA how many fish are left")
    return replace(data, indices=tuple(indices), notes=tuple(notes))


def _usable_part(
    index: FishIndex, choice: IndexSettings, ages: np.ndarray, plus_group: bool, notes: list[str]
) -> FishIndex | None:
    by_age, name = index.kind == "by-age", quoted(index.name)
    own, values = index.ages, index.values
    if choice.years:
        chosen = (index.years >= choice.years[0]) & (index.years <= choice.years[1])
        values = np.where(chosen[:, None], values, np.nan)
    if choice.ages and by_age:
        chosen = (own >= choice.ages[0]) & (own <= choice.ages[1])
        own, values = own[chosen], values[:, chosen]
    elif choice.ages:
        own = np.arange(choice.ages[0], choice.ages[1] + 1)
    if by_age and plus_group and ages[-1] in own[:-1]:
        older = own >= ages[-1]
        total = np.nansum(values[:, older], axis=1)
        values = np.column_stack([values[:, ~older], np.where(total > 0, total, np.nan)])
        notes.append(f"Ages {spans(own[older])} of the index {name} are summed to match the plus group.")
        own = own[own <= ages[-1]]
    elif not by_age and plus_group:
        own = np.unique(np.minimum(own, ages[-1]))
    kept = np.isin(own, ages)
    enough = np.isfinite(values).sum(axis=0) >= FEWEST_OBSERVATIONS
    if not (kept & enough).any():
        notes.append(f"The index {name} is left out: it has too few values in the years and ages assessed.")
        return None
    if by_age and not (kept := kept & enough).all():
        notes.append(
            f"Ages {spans(own[~kept])} of the index {name} are left out: no catch or too few values."
        )
    return replace(index, ages=own[kept], values=values[:, kept] if by_age else values)


def _check_catches(inputs: FishInputs) -> None:
    data, oldest, error = inputs.data, inputs.oldest, inputs.file.error
    if len(data.years) < FEWEST_YEARS:
        cause = f"a VPA needs at least {FEWEST_YEARS} years of catch, not {len(data.years)}"
        raise error("data.catch_numbers", cause)
    if oldest + 1 < FEWEST_TRUE_AGES:
        cause = f"a VPA needs at least {FEWEST_TRUE_AGES} ages besides a plus group, not {oldest + 1}"
        raise error("data.catch_numbers", cause)
    if (empty := ~data.catch_numbers.any(axis=1)).any():
        cause = f"there is no catch at any age in {spans(data.years[empty])}, and a VPA cannot bridge that"
        raise error("data.catch_numbers", f"{cause}; choose other years with data.years")
    for age, catches in zip(data.ages[oldest:], data.catch_numbers[:, oldest:].T, strict=True):
        if np.mean(catches == 0) > 0.5:
            cause = f"the catch at age {age} is zero in most years, but a VPA starts each cohort from it"
            raise error("data.catch_numbers", f"{cause}; set plus_group_age to a younger age")


def _check_indices_are_recent(inputs: FishInputs) -> None:
    data = inputs.data
    latest = max(index.years[np.isfinite(index.values).any(axis=1)][-1] for index in data.indices)
    if data.years[-1] - latest > min(LONGEST_UNSURVEYED, inputs.oldest):
        cause = (
            f"the last index value is for {latest}, too early to tell a VPA what was left in {data.years[-1]}"
        )
        raise inputs.file.error("data.indices", f"{cause}; end the assessment earlier with data.years")
