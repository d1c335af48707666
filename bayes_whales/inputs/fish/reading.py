"""A fish model file's data, cut to the years, ages and indices that it asks to assess."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.catch_at_age import is_parameter
from bayes_whales.inputs.fish.data import FishData, FishIndex, read_fish_data
from bayes_whales.inputs.fish.official import apply_sam_config
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.fish.sources import Sources
from bayes_whales.inputs.notes import GapError, notes_and_warnings
from bayes_whales.inputs.settings.as_fitted import as_fitted
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import check_prior_names
from bayes_whales.inputs.wording import spans

PRIORS = ("natural_mortality",)
LONGEST_UNSURVEYED = 5  # years at the end of the catch
FEWEST_YEARS = 4
FEWEST_TRUE_AGES = 3
_USEFUL_YEARS = 10  # the fewest that are offered as a remedy
_MOST_TRIALS = 30
_OWN_TABLES = {"adapt": "adapt", "xsa": "xsa", "catch_at_age": "catch-at-age"}


@dataclass(frozen=True)
class FishInputs:
    file: ModelFile
    settings: FishSettings
    data: FishData  # every index lies within its years and ages

    @property
    def oldest(self) -> int:
        """Give the position of the oldest true age."""
        return len(self.data.ages) - 1 - self.settings.plus_group

    def position(self, key: str, age: int, last: int | None = None) -> int:
        """Give the position of an age that the model file names, which must not lie beyond `last`."""
        allowed = self.data.ages[: None if last is None else last + 1]
        if age not in allowed:
            cause = f"age {age} cannot be used here; the choices are {spans(allowed)}"
            why = [warning for warning in self.data.warnings if "plus_group_age" in warning]
            raise self.file.error(key, ". ".join([cause, *why]))
        return int(age - allowed[0])

    def positions(self, key: str, span: tuple[int, int], last: int | None = None) -> range:
        return range(self.position(key, span[0], last), self.position(key, span[1], last) + 1)

    def variant(self, changes: dict[str, Any]) -> "FishInputs":
        """Read the stock with some years or indices left out. What the whole data settled stays settled."""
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
    try:
        return _read_checked(file)
    except GapError as error:
        cause, stop, waiver = error.cause.partition(". To go on")
        remedies = "".join(f", or set {remedy}" for remedy in _remedies(file))
        raise InputError(cause + remedies + stop + waiver, error.file, error.place) from None


def _remedies(file: ModelFile) -> Iterator[str]:
    """Find the oldest plus group, and the longest run of years, with which data with gaps can be read."""
    settings = file.validate(FishSettings)
    catches = Sources.of(file, settings, []).tables("catch_numbers", [])[0]
    ages, (first, last) = catches.columns.tolist(), settings.data.years or catches.rows[[0, -1]].tolist()

    def works(changes: dict[str, Any]) -> bool:
        with suppress(InputError):
            return bool(_read_checked(file.with_overrides(changes)))
        return False

    for age in reversed(ages[FEWEST_TRUE_AGES:-1][-_MOST_TRIALS:]):
        if works({"plus_group": True, "plus_group_age": age, "fbar_ages": None}):
            keys = "plus_group = true and " * (not settings.plus_group) + f"plus_group_age = {age}"
            yield keys + " with fbar_ages up to it" * bool(settings.fbar_ages and settings.fbar_ages[1] > age)
            break
    # Gaps are mostly in the early years, so that every later start works once one does.
    starts = range(first + 1, last - _USEFUL_YEARS + 2)
    found = bisect_left(starts, True, key=lambda start: works({"data.years": [start, last]}))
    if found < len(starts):
        yield f"data.years = [{starts[found]}, {last}]"


def _read_checked(file: ModelFile) -> FishInputs:
    remarks = apply_sam_config(file)
    settings = file.validate(FishSettings)
    check_prior_names(file, [name for name in settings.priors if not is_parameter(name)], optional=PRIORS)
    keys: tuple[str, ...] = ("model", "data", "format", "indices", "plus_group", "plus_group_age")
    # These count only where they matter, since results that were saved without them must still match.
    keys += ("recruitment_age",) * (settings.recruitment_age is not None)
    keys += ("catch_at_age",) * (settings.data.observation_weights is not None)
    read = partial(read_fish_data, settings=settings, remarks=remarks)
    data = as_fitted(file, read, keys, (FishData, FishIndex))
    notes, warnings = notes_and_warnings(_idle_keys(file, settings))
    data = replace(data, notes=(*data.notes, *notes), warnings=(*data.warnings, *warnings))
    inputs = FishInputs(file, settings, data)
    _check_size(inputs)
    if settings.is_vpa:
        _check_oldest_catches(inputs)
        _check_indices_are_recent(inputs)
    if settings.fbar_ages:
        inputs.positions("fbar_ages", settings.fbar_ages)
    return inputs


def _idle_keys(file: ModelFile, settings: FishSettings) -> list[str]:
    """Name the keys that only another fish model reads, since one file serves them all."""
    idle = [table for table, model in _OWN_TABLES.items() if settings.model != model]
    if settings.model != "adapt":
        idle.append("mca.formulations")
    if settings.is_vpa:
        idle += [f"priors.{name}" for name in settings.priors if name not in PRIORS]
    return file.passed_over(idle, f'model = "{settings.model}" has no use for')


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
    raise GapError(f'{cause}; set model = "catch-at-age"', inputs.file.label, "data.catch_numbers")


def _check_indices_are_recent(inputs: FishInputs) -> None:
    data = inputs.data
    latest = max(index.years[np.isfinite(index.values).any(axis=1)][-1] for index in data.indices)
    if data.years[-1] - latest > min(LONGEST_UNSURVEYED, inputs.oldest):
        cause = (
            f"the last index value is for {latest}, too early to tell a VPA what was left in {data.years[-1]}"
        )
        raise inputs.file.error("data.indices", f"{cause}; set data.years = [{data.years[0]}, {latest}]")
