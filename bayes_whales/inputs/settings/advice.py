"""The table [advice] of a model file."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayes_whales.inputs.settings.section import Section

type RuleName = Literal["ices-msy", "fractile", "p-star", "pbr"]
type CurveName = Literal["beverton-holt", "ricker", "hockey-stick"]


class AdviceSettings(Section):
    """A reference point given here replaces the estimated one."""

    rule: RuleName | None = None  # by default the model's own
    first_catch: NonNegativeFloat | None = None  # agreed for the year after the last catch
    unit: str = Field(default="", max_length=40)  # of the catch, such as "tonnes"

    fmsy: float | None = Field(default=None, gt=0, lt=5)
    bmsy: PositiveFloat | None = None
    msy: PositiveFloat | None = None
    blim: PositiveFloat | None = None
    bpa: PositiveFloat | None = None
    btrigger: PositiveFloat | None = None

    recruitment: CurveName | None = None  # by default all three, weighted by their fit
    first_year_class: int | None = None  # to which the curves are fitted
    kobe: Literal["f01", "msy"] = "f01"  # what the status of fish by age is measured against

    p_star: float = Field(default=0.4, gt=0, le=0.5)
    recovery_factor: float = Field(default=0.5, ge=0.1, le=1)
    max_growth: float = Field(default=0.04, gt=0, lt=1)

    @model_validator(mode="after")
    def _keep_the_limit_lowest(self) -> Self:
        for name in ("bpa", "btrigger"):
            if self.blim and (level := getattr(self, name)) and level < self.blim:
                raise ValueError(f"{name} ({level:,.10g}) cannot be below blim ({self.blim:,.10g})")
        return self
