"""A fish model file's data, cut to the years, ages and indices that it asks to assess."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayes_whales.inputs.fish.data import FishData, FishIndex, read_fish_data
from bayes_whales.inputs.fish.official import apply_sam_config
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.settings.as_fitted import as_fitted
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import check_prior_names
from bayes_whales.inputs.wording import spans

PRIORS = ("natural_mortality",)
LONGEST_UNSURVEYED = 5  # years at the end of the catch
FEWEST_YEARS = 4
FEWEST_TRUE_AGES = 3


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
            cause = f"age {age} cannot be used here; the choices are {spans(allowed)}"
            why = [warning for warning in self.data.warnings if "plus_group_age" in warning]
            raise self.file.error(key, ". ".join([cause, *why]))
        return int(age - allowed[0])

    def positions(self, key: str, span: tuple[int, int], last: int | None = None) -> range:
        return range(self.position(key, span[0], last), self.position(key, span[1], last) + 1)

    def variant(self, changes: dict[str, Any]) -> "FishInputs":
        """With some years or indices left out. What was settled on the whole of the data stays settled."""
        section = self.settings.data
        indices = changes.get("indices", self.file.table.get("indices", {}))
        settled = {
            "indices": indices | {name: {"use": False} for name in self.data.copies},
            "plus_group_age": self.data.ages[-1] if self.settings.plus_group else None,
            "data.missing_catch": "zero" if self.settings.is_vpa else section.missing_catch,
            "data.accept": sorted({*section.accept, "biology", "totals"}),
        }
        return read_fish(self.file.with_overrides(changes | settled))


def read_fish(file: ModelFile) -> FishInputs:
    """Read a fish model file, and refuse data on which its model cannot run."""
    remarks = apply_sam_config(file)
    settings = file.validate(FishSettings)
    check_prior_names(file, settings.priors, optional=PRIORS)
    keys: tuple[str, ...] = ("model", "data", "format", "indices", "plus_group", "plus_group_age")
    keys += tuple(key for key in ["recruitment_age"] if key in file.table)  # saved results know no such key
    data = as_fitted(
        file, partial(read_fish_data, settings=settings, remarks=remarks), keys, (FishData, FishIndex)
    )
    inputs = FishInputs(file, settings, data)
    _check_size(inputs)
    if settings.is_vpa:
        _check_oldest_catches(inputs)
        _check_indices_are_recent(inputs)
    if settings.fbar_ages:
        inputs.positions("fbar_ages", settings.fbar_ages)
    return inputs


def _check_size(inputs: FishInputs) -> None:
    years, true_ages = len(inputs.data.years), inputs.oldest + 1
    if years < FEWEST_YEARS:
        cause = f"the model needs at least {FEWEST_YEARS} years of catch, not {years}"
        raise inputs.file.error("data.catch_numbers", cause)
    if true_ages < FEWEST_TRUE_AGES:
        cause = f"the model needs at least {FEWEST_TRUE_AGES} ages besides a plus group, not {true_ages}"
        raise inputs.file.error("data.catch_numbers", cause)


def _check_oldest_catches(inputs: FishInputs) -> None:
    data = inputs.data
    catch = data.catch_numbers[data.catch_numbers.any(axis=1)]
    sparse = np.mean(catch == 0, axis=0) > 0.5
    if not sparse[inputs.oldest :].any():
        return
    age = data.ages[inputs.oldest + np.argmax(sparse[inputs.oldest :])]
    cause = f"the catch at age {age} is zero in most years, but a VPA starts each cohort from it"
    remedy = 'use model = "catch-at-age"'
    for plus in range(FEWEST_TRUE_AGES, len(sparse)):
        if not sparse[plus - 1] and np.mean(catch[:, plus:].any(axis=1)) >= 0.5:
            first = "" if inputs.settings.plus_group else "plus_group = true and "
            remedy = f"set {first}plus_group_age = {data.ages[plus]}"
    raise inputs.file.error("data.catch_numbers", f"{cause}; {remedy}")


def _check_indices_are_recent(inputs: FishInputs) -> None:
    data = inputs.data
    latest = max(index.years[np.isfinite(index.values).any(axis=1)][-1] for index in data.indices)
    if data.years[-1] - latest > min(LONGEST_UNSURVEYED, inputs.oldest):
        cause = (
            f"the last index value is for {latest}, too early to tell a VPA what was left in {data.years[-1]}"
        )
        raise inputs.file.error("data.indices", f"{cause}; set data.years = [{data.years[0]}, {latest}]")
