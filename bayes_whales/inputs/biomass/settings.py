"""The keys of a biomass model's file."""

import re

from pydantic import Field

from bayes_whales.inputs.series.data import SeriesFiles
from bayes_whales.inputs.settings.schema import Section, StockSettings

PARAMETERS = ("K", "r", "shape", "initial_depletion", "process_variance", "q", "extra_variance")


class IndexUse(Section):
    """Whether one index is fitted, and when in the year it is taken."""

    use: bool = True
    time: float | None = Field(default=None, ge=0, le=1)  # replaces any that its table gives


class BiomassSettings(StockSettings):
    """Only `data` is required."""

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
        """The priors such as `depletion_1990`, with their years."""
        return {name: int(name[10:]) for name in self.priors if re.fullmatch(r"depletion_[1-9]\d{0,3}", name)}
