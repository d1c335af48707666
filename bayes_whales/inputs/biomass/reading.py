"""The keys of a biomass model's file, and its data, checked against each other."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.notes import notes_and_warnings
from bayes_whales.inputs.series.data import SeriesFiles, Survey, read_series
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.inputs.settings.schema import Section, StockSettings, check_prior_names
from bayes_whales.inputs.wording import quoted, spans, suggest

ABUNDANCE = "Abundance"  # the name of the absolute estimates, also under [indices]
PARAMETERS = ("K", "r", "shape", "initial_depletion", "process_variance", "q", "extra_variance")
LEAST_YEARS = 5
_LEAST_PROCESS_VARIANCE = 1e-8


class IndexUse(Section):
    """The keys under `[indices.NAME]`, which choose a series' values and give their time of year."""

    use: bool = True
    time: float | None = Field(default=None, ge=0, le=1)  # replaces any that its table gives
    last_year: int | None = None  # of its values to use


class BiomassSettings(StockSettings):
    """The keys of a biomass model's file, of which only `data` is required."""

    data: SeriesFiles
    unit: str = ""  # of the catches
    first_year: int | None = None
    last_year: int | None = None
    last_survey_year: int | None = None  # by default `last_year`, or the year after the last catch
    min_index_sd: float = Field(default=0.05, ge=0, le=2)
    missing_index_se: float = Field(default=0.3, ge=0, le=2)
    catch_cv: float = Field(default=0.0, ge=0, le=1)
    shared_q: bool | tuple[tuple[str, ...], ...] = False  # by all the indices, by none, or within groups
    shared_variance: bool | tuple[tuple[str, ...], ...] = False
    priors_in_fit: bool = True
    indices: dict[str, IndexUse] = Field(default_factory=dict)

    @property
    def depletion_years(self) -> dict[str, int]:
        """Give the priors such as `depletion_1990`, with their years."""
        return {name: int(name[10:]) for name in self.priors if re.fullmatch(r"depletion_[1-9]\d{0,3}", name)}


@dataclass(frozen=True)
class BiomassInputs:
    """The years and the series that the model file chooses."""

    file: ModelFile
    settings: BiomassSettings
    catch_years: Integers
    catch: Array
    abundance: Survey | None
    indices: tuple[Survey, ...]
    q_groups: tuple[str, ...]  # for each index, the name of its catchability
    variance_groups: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    earlier_catch: Array  # of the years before `first_year`, which only a harvest rule reads


def read_biomass(file: ModelFile) -> BiomassInputs:
    """Read and check a biomass model's inputs."""
    settings = file.validate(BiomassSettings)
    if settings.data.abundance_correlation:
        cause = "the biomass model takes the estimates as independent; production and baleen2 can use this"
        raise file.error("data.abundance_correlation", cause)
    data = read_series(file, settings.data, settings.format, biomass=True)
    kept = _chosen_years(file, settings, data.catch_years)
    years, catch = data.catch_years[kept], data.catch[kept]
    if not catch.any():
        raise file.error("data.catch", f"every catch of {spans(years)} is zero")
    _check_priors(file, settings, years)

    names = [*(index.name for index in data.indices), *data.left_out]
    known = [*names, *([ABUNDANCE] if data.abundance else [])]
    # In a peel or without a file, the absolute estimates may be gone.
    for name in settings.indices.keys() - {*known, ABUNDANCE}:
        raise file.error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, known)}")
    choices = {name: settings.indices.get(name, IndexUse()) for name in known}
    used = [index for index in data.indices if choices[index.name].use]
    last = settings.last_survey_year or settings.last_year or years[-1] + 1
    if last > years[-1] + 1:
        raise file.error("last_survey_year", f"can be at most {years[-1] + 1}, the year after the last catch")
    indices = tuple(filter(None, (_chosen(index, choices[index.name], years[0], last) for index in used)))
    abundance = data.abundance and _chosen(data.abundance, choices[ABUNDANCE], years[0], last)
    if abundance and np.isnan(abundance.cv).any():
        lacking = spans(abundance.years[np.isnan(abundance.cv)])
        raise file.error("data.abundance", f"an absolute estimate needs a CV, and {lacking} has none")
    if not abundance and all(len(index.years) < 2 for index in indices):
        cause = f"needs abundance estimates, or an index with two values or more, in {spans(years)}"
        raise file.error("data", cause)

    fitted = [index.name for index in indices]
    notes = [
        f"{i.name} has no value in {spans(years)}, and is left out." for i in used if i.name not in fitted
    ]
    q_groups, variance_groups = (
        _groups(file, key, getattr(settings, key), names, fitted) for key in ("shared_q", "shared_variance")
    )
    idle = [key for key in ("shared_q", "shared_variance", "min_index_sd", "missing_index_se") if not names]
    plain, grave = notes_and_warnings(
        [*notes, *file.passed_over(idle, "A stock with no index has no use for")]
    )
    series = (years, catch, abundance, indices, q_groups, variance_groups)
    remarks = (*data.notes, *plain), (*data.warnings, *grave)
    return BiomassInputs(file, settings, *series, *remarks, data.catch[: kept[0]])


def _chosen_years(file: ModelFile, settings: BiomassSettings, years: Integers) -> Integers:
    first, last = settings.first_year, settings.last_year
    for key, year, latest in (("first_year", first, years[-1]), ("last_year", last, years[-1] + 1)):
        if year is not None and not years[0] <= year <= latest:
            raise file.error(key, f"{year} is outside the years of the catches, {spans(years)}")
    kept = np.flatnonzero((years >= (first or years[0])) & (years <= (last or years[-1])))
    if len(kept) < LEAST_YEARS:
        key = "last_year" if last else "first_year" if first else "data.catch"
        raise file.error(key, f"the model needs {LEAST_YEARS} years of catches or more, and has {len(kept)}")
    return kept


def _chosen(survey: Survey, choice: IndexUse, first: int, last: int) -> Survey | None:
    kept = (survey.years >= first) & (survey.years <= min(last, choice.last_year or last))
    if not (choice.use and kept.any()):
        return None
    times = survey.times if choice.time is None else np.full(len(kept), choice.time)
    cut = replace(survey, years=survey.years[kept], estimate=survey.estimate[kept], cv=survey.cv[kept])
    return replace(cut, times=None if times is None else times[kept])


def _groups(
    file: ModelFile,
    key: str,
    sharing: bool | tuple[tuple[str, ...], ...],
    known: list[str],
    fitted: list[str],
) -> tuple[str, ...]:
    """Give, for each fitted index, the names of all that share with it."""
    groups = [fitted] if sharing is True else sharing or ()
    listed = [name for group in groups for name in group]
    for name in listed:
        if name not in known:
            raise file.error(key, f"there is no index {quoted(name)}; {suggest(name, known)}")
        if listed.count(name) > 1:
            raise file.error(key, f"{quoted(name)} is listed twice")
    labels = {name: " + ".join(n for n in group if n in fitted) for group in groups for name in group}
    return tuple(labels.get(name, name) for name in fitted)


def _check_priors(file: ModelFile, settings: BiomassSettings, years: Integers) -> None:
    dated = settings.depletion_years
    check_prior_names(file, settings.priors.keys() - dated, (), (*PARAMETERS, "depletion_YEAR"))
    for name, given in settings.priors.items():
        key = ("priors", name)
        if name == "depletion_YEAR":
            raise file.error(key, f"put a year in its name, as in depletion_{years[-1]}")
        if name in dated:
            if not years[0] <= dated[name] <= years[-1] + 1:
                raise file.error(key, f"{dated[name]} is outside the years {years[0]}-{years[-1] + 1}")
            plain = isinstance(given, PriorSpec) and given.truncation == (-math.inf, math.inf)
            if not (plain and isinstance(given, PriorSpec) and given.dist == "LogNormal"):
                example = '{ dist = "LogNormal", mu = -0.7, sigma = 0.2 }'
                raise file.error(key, f"must be a LogNormal without bounds, such as {example} for 50% of K")
        elif isinstance(given, float):
            if name == "process_variance" and given < _LEAST_PROCESS_VARIANCE:
                raise file.error(
                    key, f"must be at least {_LEAST_PROCESS_VARIANCE:g}, which is as good as none"
                )
            if given < 0 or (given == 0 and name != "extra_variance"):
                raise file.error(key, "must be above 0")
