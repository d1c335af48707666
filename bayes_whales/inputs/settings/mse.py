"""The table [mse] of a model file: the world of a closed loop, and how its procedures are run."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.section import Section
from bayes_whales.inputs.settings.toml_text import parse_override

type Grid = dict[str, list[Any]]

# These belong to a procedure, and so may be given several values. The rest describe the world that all share.
PROCEDURE_KEYS = ("assess_every", "max_increase", "max_decrease", "shortcut_sd", "shortcut_correlation")
_TAKE_A_LIST = ("advice.recruitment", "advice.advice_error")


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


def split_grid(overrides: Mapping[str, Any] | Sequence[str]) -> tuple[dict[str, Any], Grid]:
    """Part the overrides that have one value from the settings of a procedure that are given several."""
    if not isinstance(overrides, Mapping):
        overrides = dict(map(parse_override, [overrides] if isinstance(overrides, str) else overrides))
    single, grid = {}, {}
    for key, value in overrides.items():
        table, _, name = key.partition(".")
        several = isinstance(value, list | tuple | range | np.ndarray) and key not in _TAKE_A_LIST
        if not several or table not in ("advice", "mse"):
            single[key] = value
        elif table == "mse" and name in MseSettings.model_fields and name not in PROCEDURE_KEYS:
            raise InputError(
                "describes the world that all procedures share, so it takes one value", place=key
            )
        elif not (values := [np.asarray(each).tolist() for each in value]):
            raise InputError("the list of values is empty", place=key)
        else:
            grid[key] = [each for position, each in enumerate(values) if each not in values[:position]]
    return single, grid
