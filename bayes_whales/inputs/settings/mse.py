"""The table [mse] of a model file: the world of a closed loop, and how its procedures are run."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from bayes_whales.inputs.settings.section import Section

# These belong to a procedure, and so may be given several values. The rest describe the world that all share.
PROCEDURE_KEYS = ("assess_every", "max_increase", "max_decrease", "shortcut_sd", "shortcut_correlation")


class MseSettings(Section):
    """A key that is left out takes the value that suits the model."""

    conditioning: str | None = None  # the method whose draws are the true stocks
    process_error: bool = True
    biology_years: int = Field(default=5, ge=1)  # from which each future year of fish by age is drawn
    max_f: float = Field(default=2.0, gt=0, le=5)  # the mean F at which a fishery gives up on its limit
    interim_year: bool | None = None  # a year passes between the last catch known and the year advised for
    survey_interval: int | None = Field(default=None, ge=1)
    implementation_cv: float = Field(default=0.0, ge=0, le=2)
    implementation_bias: float = Field(default=1.0, gt=0, le=10)  # the mean catch over the limit

    limit: PositiveFloat | None = None  # the size under which a year counts as risk
    limit_depletion: float | None = Field(default=None, gt=0, lt=1)  # the same, as a share of K
    max_risk: float = Field(default=0.05, gt=0, lt=1)

    assess_every: int = Field(default=1, ge=1)  # the fewest years between two assessments
    max_increase: float | None = Field(default=None, ge=0)  # of the limit from year to year, as a fraction
    max_decrease: float | None = Field(default=None, ge=0, le=1)
    shortcut_sd: float = Field(default=0.212, ge=0, le=2)  # of the log of the error in F
    shortcut_correlation: float = Field(default=0.423, gt=-1, lt=1)

    @model_validator(mode="after")
    def _have_one_limit(self) -> Self:
        if self.limit and self.limit_depletion:
            raise ValueError("give limit or limit_depletion, not both")
        return self
