"""A biomass model's file and data, checked against each other."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.biomass.settings import PARAMETERS, BiomassSettings, IndexUse
from bayes_whales.inputs.series.data import Survey, read_series
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.inputs.settings.schema import check_prior_names
from bayes_whales.inputs.wording import quoted, spans, suggest

LEAST_YEARS = 5
_LEAST_PROCESS_VARIANCE = 1e-8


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


def read_biomass(file: ModelFile) -> BiomassInputs:
    """Read and check a biomass model's inputs."""
    settings = file.validate(BiomassSettings)
    if settings.data.abundance_correlation:
        cause = "the biomass model takes the estimates as independent; production and baleen2 can use this"
        raise file.error("data.abundance_correlation", cause)
    data = read_series(file, settings.data, settings.format, fill_errors=False)
    kept = _chosen_years(file, settings, data.catch_years)
    years, catch = data.catch_years[kept], data.catch[kept]
    if not catch.any():
        raise file.error("data.catch", f"every catch of {spans(years)} is zero")
    _check_priors(file, settings, years)

    names = [index.name for index in data.indices]
    for name in settings.indices.keys() - names:
        raise file.error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, names)}")
    choices = {name: settings.indices.get(name, IndexUse()) for name in names}
    used = [_timed(index, choices[index.name].time) for index in data.indices if choices[index.name].use]
    last = settings.last_survey_year or settings.last_year or years[-1] + 1
    if last > years[-1] + 1:
        raise file.error("last_survey_year", f"can be at most {years[-1] + 1}, the year after the last catch")
    indices = tuple(filter(None, (_within(index, years[0], last) for index in used)))
    abundance = data.abundance and _within(data.abundance, years[0], last)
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
    series = (years, catch, abundance, indices, q_groups, variance_groups)
    return BiomassInputs(file, settings, *series, (*data.notes, *notes), data.warnings)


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


def _timed(survey: Survey, time: float | None) -> Survey:
    return survey if time is None else replace(survey, times=np.full(len(survey.years), time))


def _within(survey: Survey, first: int, last: int) -> Survey | None:
    kept = (survey.years >= first) & (survey.years <= last)
    cut = replace(survey, years=survey.years[kept], estimate=survey.estimate[kept], cv=survey.cv[kept])
    return replace(cut, times=None if survey.times is None else survey.times[kept]) if kept.any() else None


def _groups(
    file: ModelFile,
    key: str,
    sharing: bool | tuple[tuple[str, ...], ...],
    known: list[str],
    fitted: list[str],
) -> tuple[str, ...]:
    """For each fitted index, the names of all that share with it."""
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
