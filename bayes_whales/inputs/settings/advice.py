"""The table [advice] of a model file, and the list of harvest rules."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from bayes_whales.inputs.settings.section import Section

# Each rule is the module of its name in studies/advice/rules.
type RuleName = Literal["ices", "ices-msy", "fractile", "p-star", "pbr", "cla"]
RULES: tuple[str, ...] = get_args(RuleName.__value__)

# Outside [advice], but of the forecast of fish by age alone, so that changing them needs no new fit.
FORECAST_KEYS = ("selectivity_years", "biology_years", "recruitment_years", "tac_includes_recruits")

type CurveName = Literal["beverton-holt", "ricker", "hockey-stick"]
_Harvest = Annotated[float, Field(gt=0, lt=5)]


class AdviceSettings(Section):
    """A reference point given here replaces the estimated one."""

    rule: RuleName | None = None  # by default the model's own
    unit: str = Field(default="", max_length=40)  # of the catch, such as "tonnes"

    # Either makes the year after the last catch an interim year, and moves the advice a year on.
    first_catch: NonNegativeFloat | None = None
    interim_f: Annotated[float, Field(ge=0, lt=5)] | Literal["last", "none"] | None = None
    # For the year before the advice year, from which changes are measured.
    last_tac: NonNegativeFloat | None = None
    last_advice: NonNegativeFloat | None = None

    fmsy: _Harvest | None = None
    fmsy_lower: _Harvest | None = None
    fmsy_upper: _Harvest | None = None
    fp05: _Harvest | None = None
    flim: _Harvest | None = None
    bmsy: PositiveFloat | None = None
    msy: PositiveFloat | None = None
    blim: PositiveFloat | Literal["lowest", "break"] | None = None
    bpa: PositiveFloat | None = None
    btrigger: PositiveFloat | None = None

    # How the points of fish by age are estimated.
    reference_points: Literal["equilibrium", "simulation"] | None = None
    recruitment: CurveName | Annotated[tuple[CurveName, ...], Field(min_length=1)] | None = None
    first_year_class: int | None = None  # to which the curves are fitted
    kobe: Literal["f01", "msy"] = "f01"  # what the status is measured against
    # Of the simulation alone. The error in log F has an SD of its innovation, and an autocorrelation.
    advice_error: tuple[NonNegativeFloat, Annotated[float, Field(gt=-1, lt=1)]] = (0.212, 0.423)
    equilibrium_years: PositiveInt = 5  # the last ones, which supply biology and selectivity
    break_at_blim: bool = False  # the break of the hockey stick is held there
    assessment_error: bool = True  # False: every replicate starts from the median of the draws

    # Each is read by the rules that name it among their `keys`.
    trigger_year: Literal["interim", "advice"] = "advice"
    blim_year: Literal["advice", "next"] = "next"
    fractile_ratio: Literal["own", "median"] = "own"
    p_star: float = Field(default=0.4, gt=0, le=0.5)
    recovery_factor: float = Field(default=0.5, ge=0.1, le=1)
    max_growth: float = Field(default=0.04, gt=0, lt=1)
    nmin: Literal["method", "survey"] = "method"
    cla_quantile: float = Field(default=0.402, gt=0, lt=1)

    @property
    def interim_harvest(self) -> float | Literal["last"] | None:
        """The F of the interim year, or None if there is no such year or it takes `first_catch`."""
        if self.first_catch is not None or self.interim_f == "none":
            return None
        return "last" if self.interim_f is None and self.rule == "ices" else self.interim_f

    @property
    def simulates(self) -> bool:
        """Whether the reference points of fish by age come from a simulation, as they do for `ices`."""
        return self.reference_points == "simulation" if self.reference_points else self.rule == "ices"

    def given(self, point: str) -> float | None:
        """Return the agreed value of a reference point, or None if it is to be estimated."""
        value = getattr(self, point)
        return None if isinstance(value, str) else value

    @model_validator(mode="after")
    def _keep_the_points_in_order(self) -> Self:
        for low, high in (
            ("blim", "bpa"),
            ("blim", "btrigger"),
            ("fmsy_lower", "fmsy"),
            ("fmsy", "fmsy_upper"),
        ):
            if (least := self.given(low)) and (level := self.given(high)) and level < least:
                raise ValueError(f"{high} ({level:,.10g}) cannot be below {low} ({least:,.10g})")
        return self
