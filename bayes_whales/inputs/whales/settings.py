"""The model file of a whale stock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.series.data import SeriesData, SeriesFiles, read_series
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import Section, StockSettings, check_prior_names
from bayes_whales.inputs.wording import quoted, suggest

# What each parameter can be, whatever its prior says.
RANGES = {
    "a_T": (0.0, 100.0),
    "a_m": (0.5, 100.0),
    "c_min": (0.1, 100.0),
    "msyl": (0.01, 0.999),
    "msyr": (0.0, 1.0),
    "s_adult": (0.0, 0.9999),
    "s_juv_ratio": (0.0, 1.0),
    "z": (0.0, math.inf),
    "p_ref": (0.0, math.inf),
    "catch_bias": (0.0, math.inf),
    "extra_sd": (0.0, math.inf),
}
ABUNDANCE = "Abundance"  # the name of the absolute series
OPTIONAL = ("catch_bias", "extra_sd")
BIOLOGY = ("a_T", "a_m", "c_min", "msyl", "msyr", "s_adult")


def _in_order[T: tuple[float, float]](pair: T) -> T:
    if pair[0] > pair[1]:
        raise ValueError("must give the smaller number first")
    return pair


def _as_pair(given: Any) -> Any:
    return (given, given) if isinstance(given, int | float) else given


def _as_choice(given: Any) -> Any:
    if not isinstance(given, bool | str | list):
        raise ValueError("must be true, false or a list of series. Give its size as priors.extra_sd")
    return [given] if isinstance(given, str) else given


YearSpan = Annotated[tuple[int, int], AfterValidator(_in_order)]
Bounds = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_in_order)]


class Bias(Section):
    """The abundance estimates over the true abundance: one lognormal factor that all of them share."""

    median: float = Field(default=1.0, gt=0)
    cv: float = Field(default=0.0, ge=0, le=2)


class Share(Section):
    """An observed share of all animals, and the scale of its Student t error."""

    value: float = Field(gt=0, lt=1)
    scale: float = Field(gt=0, lt=1)


class Proportions(Section):
    """The observed shares of age classes, averaged over some years."""

    years: YearSpan
    calves: Share | None = None
    mature: Share | None = None
    degrees_of_freedom: float = Field(default=5.0, gt=0)


class CarryingCapacity(Section):
    """Lognormal variation of each year's K about its mean."""

    cv: float = Field(default=0.0, ge=0, le=2)
    autocorrelation: float = Field(default=0.0, gt=-1, lt=1)


class Mca(Section):
    """The parameters that Monte Carlo assessment fits. It draws the rest."""

    estimate: frozenset[Literal["K", "msyr"]] = frozenset(("K", "msyr"))


class WhaleSettings(StockSettings):
    """The keys of the production model, all of which BALEEN II has too."""

    reference_year: int
    report_year: int
    slope_years: YearSpan | None = None
    last_survey_year: int | None = None
    leave_out: tuple[str, ...] = ()  # series
    last_biased_catch_year: int | None = None
    abundance_error: Literal["lognormal", "normal"] = "lognormal"
    cv_multiplier: float = Field(default=1.0, gt=0, le=100)
    extra_variance: Annotated[bool | tuple[str, ...] | None, BeforeValidator(_as_choice)] = None
    data: SeriesFiles
    bias: Bias = Bias()
    bounds: dict[str, Bounds] = Field(default_factory=dict)
    mca: Mca = Mca()
    carrying_capacity: CarryingCapacity = CarryingCapacity()

    @property
    def required(self) -> tuple[str, ...]:
        """Give the parameters that need a prior or a number."""
        return ("msyr", "z", "p_ref")


class Baleen2Settings(WhaleSettings):
    """The keys of BALEEN II, which adds an age structure to the production model."""

    schedules: Literal["logistic", "knife-edge"] = "logistic"
    whole_ages: bool = False
    solve_for: Literal["s_juv", "c_min"] = "s_juv"
    calf_mortality_share: float = Field(default=0.0, ge=0, le=1)
    proportions: Proportions | None = None

    @property
    def required(self) -> tuple[str, ...]:
        return (*BIOLOGY, "p_ref", *(("s_juv_ratio",) if self.solve_for == "c_min" else ()))


@dataclass(frozen=True)
class WhaleInputs:
    """A model file and its data, found to agree with each other."""

    file: ModelFile
    settings: WhaleSettings
    data: SeriesData


def read_whale_inputs(file: ModelFile) -> WhaleInputs:
    """Read and check the inputs of either whale model."""
    settings = file.validate(Baleen2Settings if file.model == "baleen2" else WhaleSettings)
    _check_parameters(file, settings)
    data = read_series(file, settings.data, settings.format)
    _check_years(file, settings, data)
    return WhaleInputs(file, settings, data)


@dataclass(frozen=True)
class Series:
    name: str
    years: Integers
    estimate: Array
    cv: Array
    absolute: bool
    extra_variance: bool  # always, if it lacks CVs


def series_used(inputs: WhaleInputs) -> list[Series]:
    """List the series that the model is fitted to, the abundance estimates first."""
    settings, data = inputs.settings, inputs.data
    surveys = [(ABUNDANCE, data.abundance)] if data.abundance else []
    surveys += [(index.name, index) for index in data.indices]
    known = [name for name, _ in surveys]

    def named(key: str, names: Sequence[str]) -> set[str]:
        for name in names:
            if name.casefold() not in map(str.casefold, known):
                raise inputs.file.error(key, f"there is no series {quoted(name)}; {suggest(name, known)}")
        return set(map(str.casefold, names))

    asked = settings.extra_variance
    if asked is None:
        asked = "extra_sd" in (*settings.priors, *settings.bounds)
    widened = named("extra_variance", asked if isinstance(asked, tuple) else known * asked)
    left_out = named("leave_out", settings.leave_out)
    last, used = np.inf if settings.last_survey_year is None else settings.last_survey_year, []
    for name, survey in surveys:
        if name.casefold() not in left_out and (kept := survey.years <= last).any():
            cv = survey.cv[kept] * settings.cv_multiplier
            extra = name.casefold() in widened or bool(np.isnan(cv).any())
            used.append(
                Series(name, survey.years[kept], survey.estimate[kept], cv, survey is data.abundance, extra)
            )
    if not used:
        raise inputs.file.error("leave_out", "leaves no surveys")
    return used


def _check_parameters(file: ModelFile, settings: WhaleSettings) -> None:
    check_prior_names(file, settings.priors, settings.required, OPTIONAL)
    fitted = [name for name in (*settings.required, "extra_sd") if name != "s_juv_ratio"]
    for name in settings.bounds.keys() - fitted:
        raise file.error(("bounds", name), f"{quoted(name)} is not fitted; {suggest(name, fitted)}")
    for section, given in (("priors", settings.priors), ("bounds", settings.bounds)):
        for name, value in given.items():
            least, most = RANGES[name]
            low, high = value if isinstance(value, tuple) else (value, value)
            if isinstance(low, float) and isinstance(high, float) and (high <= least or low > most):
                raise file.error((section, name), f"must be {possible_values(name)}")
    if "s_juv_ratio" in settings.required and isinstance(settings.priors["c_min"], float):
        raise file.error(
            "priors.c_min", 'must be a distribution, whose limits exclude draws, if solve_for = "c_min"'
        )
    if "K" not in settings.mca.estimate:
        raise file.error("mca.estimate", 'must include "K"')


def possible_values(name: str) -> str:
    """Give a parameter's range, in words."""
    least, most = RANGES[name]
    if math.isinf(most):
        return f"above {least:g}"
    return f"above {least:g} and at most {most:g}" + (" (a fraction, not a percentage)" if most <= 1 else "")


def _check_years(file: ModelFile, settings: WhaleSettings, data: SeriesData) -> None:
    first, last = int(data.catch_years[0]), int(data.catch_years[-1]) + 1
    proportions = getattr(settings, "proportions", None)
    years = {
        "reference_year": (settings.reference_year,),
        "report_year": (settings.report_year,),
        "slope_years": settings.slope_years or (),
        "proportions.years": proportions.years if proportions else (),
    }
    for key, given in years.items():
        for year in given:
            if not first <= year <= last:
                raise file.error(
                    key,
                    f"{year} is outside the modelled years, {first} to {last} (the last catch year + 1)",
                )
    if settings.slope_years and settings.slope_years[0] == settings.slope_years[1]:
        raise file.error("slope_years", "a slope needs at least two years")
    surveys = [survey for survey in (data.abundance, *data.indices) if survey is not None]
    if not surveys:
        raise file.error("data", "needs abundance estimates (abundance) or relative indices (indices)")
    earliest = min(int(survey.years[0]) for survey in surveys)
    if settings.last_survey_year is not None and settings.last_survey_year < earliest:
        raise file.error("last_survey_year", f"leaves no surveys: the first is in {earliest}")
