"""The keys of a fish model file. One file serves every fish model, so each accepts the others' sections."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    Tag,
    field_validator,
)

from bayes_whales.inputs.fish.catch_at_age import CatchAtAgeSettings
from bayes_whales.inputs.notes import Check
from bayes_whales.inputs.settings.schema import DataFile, Section, StockSettings


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError("must be [first, last], with the smaller first")
    return span


Span = Annotated[tuple[int, int], AfterValidator(_in_order)]


def _form(given: Any) -> str:
    return (
        "number" if isinstance(given, int | float) else "list" if isinstance(given, list | tuple) else "name"
    )


YearsOrSpan = Annotated[
    Annotated[int, Field(ge=1), Tag("number")] | Annotated[Span, Tag("list")],
    Discriminator(lambda given: "list" if isinstance(given, list | tuple) else "number"),
]
AtAge = Annotated[
    Annotated[DataFile, Tag("name")]
    | Annotated[float, Tag("number")]
    | Annotated[tuple[float, ...], Tag("list")],
    Discriminator(_form),
]


class FishFiles(Section):
    """The `[data]` table of a fish model. A listing supplies whichever files are not named."""

    listing: DataFile | None = None
    catch_numbers: DataFile | None = None
    catch_weights: AtAge | None = None
    stock_weights: AtAge | None = None
    natural_mortality: AtAge | None = None
    maturity: AtAge | None = None
    f_before_spawning: AtAge | None = None
    m_before_spawning: AtAge | None = None
    indices: tuple[DataFile, ...] | None = None
    landed_fraction: AtAge | None = None
    landing_weights: AtAge | None = None
    discard_weights: AtAge | None = None
    observation_weights: DataFile | None = None
    sam_config: DataFile | None = None  # its keys lie under those of the model file
    as_given: bool = False  # nothing is filled, gathered or left out on suspicion; true with a sam_config
    total_catch: DataFile | None = None  # in weight, by year; only to check the others against
    years: tuple[int, int] | None = None  # of the catches to use; other years are left out of every file
    missing_catch: Literal["refuse", "zero"] = "refuse"
    closed_years: tuple[int, ...] = ()
    accept: tuple[Check, ...] = ()

    @field_validator("indices", mode="before")
    @classmethod
    def _allow_one_file(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list | tuple) else [given]


class IndexSettings(Section):
    """The keys under `[indices.NAME]`, which say what an index measures and which part of it to use."""

    use: bool = True
    ages: Span | None = None
    years: Span | None = None
    mature: bool = False  # it counts mature fish only
    measures: Literal["numbers", "biomass", "ssb", "fishable"] | None = None
    at_spawning: bool = False  # it measures the SSB of spawning time, whatever its own season
    # Its last age holds all older fish. That becomes an index of its own, unless it is kept "within".
    plus_group: bool | Literal["within"] | None = None


class Structure(Section):
    """The cohorts that ADAPT estimates, and the rules for F in the rest. None leaves it to the data."""

    estimated_ages: Span | None = None
    tied_to: int | None = None
    selectivity: dict[int, PositiveFloat] = Field(default_factory=dict)
    oldest_f: Literal["mean", "ratio"] | None = None
    oldest_f_ages: Span | None = None
    oldest_f_ratio: PositiveFloat = 1.0
    plus_group_ratio: PositiveFloat = 1.0


class Separable(Section):
    """The separable VPA of the swordfish procedure."""

    years: int = Field(default=6, ge=3)
    reference_age: int | None = None
    terminal_f: float = Field(default=0.2, gt=0, le=5)
    oldest_selectivity: PositiveFloat = 1.0


class AdaptSettings(Structure):
    procedure: Literal["standard", "swordfish"] = "standard"
    errors: Literal["lognormal", "normal"] | None = None
    variances: Literal["by-age", "by-index", "common"] | None = None
    min_sd: float = Field(default=0.2, gt=0, lt=5)
    min_correlation: float | None = Field(default=None, gt=-1, lt=1)
    separable: Separable = Separable()


class XsaSettings(Section):
    min_se: PositiveFloat = 0.3
    shrink_se: PositiveFloat = 0.5
    shrink_years: int = Field(default=5, ge=0)
    shrink_ages: int | None = Field(default=None, ge=0)
    shrink_last_year: bool = True
    q_plateau_age: int | None = None
    taper_years: int = Field(default=20, ge=0)
    taper_power: PositiveFloat = 3
    power_to_age: int | None = None
    shrink_population_to_age: int | None = None


class Alternative(Structure):
    """One formulation in a mixture: the keys that it gives replace those of [adapt]."""

    name: str
    weight: PositiveFloat


class McaSettings(Section):
    """The errors that Monte Carlo assessment draws, besides that of natural mortality."""

    catch_cv: NonNegativeFloat = 0.1
    aged_fraction: PositiveFloat | None = None
    index_cv: NonNegativeFloat | None = None
    formulations: tuple[Alternative, ...] = ()


class Recruitment(Section):
    """Recruits are SSB / (alpha + beta SSB), times autocorrelated lognormal errors with a mean of one."""

    alpha: PositiveFloat
    beta: PositiveFloat
    cv: NonNegativeFloat = 0.0
    autocorrelation: float = Field(default=0.0, gt=-1, lt=1)


class OperatingModelSettings(Section):
    """The truth behind simulated data. Its biology and the layout of its surveys come from the data files."""

    seed: int = Field(ge=0)
    selectivity: tuple[PositiveFloat, ...]  # by age
    f: tuple[PositiveFloat, ...]  # by year; the stock starts in equilibrium with the first
    recruitment: Recruitment
    catchability: PositiveFloat = 1.0
    index_cv: tuple[PositiveFloat, ...] = Field(min_length=1)  # one for all series, or one for each


class FishSettings(StockSettings):
    data: FishFiles
    plus_group: bool = True
    plus_group_age: int | None = None
    recruitment_age: int | None = Field(default=None, ge=0)  # by default the first age of the catch
    fbar_ages: Span | None = None
    selectivity_years: int = Field(default=1, ge=1)
    recruitment_years: YearsOrSpan = 20
    biology_years: int | None = Field(default=None, ge=1)
    tac_includes_recruits: bool = True
    indices: dict[str, IndexSettings] = Field(default_factory=dict)
    adapt: AdaptSettings = AdaptSettings()
    xsa: XsaSettings = XsaSettings()
    catch_at_age: CatchAtAgeSettings = CatchAtAgeSettings()
    mca: McaSettings = McaSettings()
    operating_model: OperatingModelSettings | None = None

    @property
    def is_vpa(self) -> bool:
        """Tell whether the model is a VPA, which takes every catch as exact and cannot do without one."""
        return self.model != "catch-at-age"
