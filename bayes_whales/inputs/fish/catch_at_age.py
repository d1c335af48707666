"""The `[catch_at_age]` table of a fish model file. Every key is optional."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bayes_whales.inputs.settings.schema import Section


def _as_spans(groups: Any) -> Any:
    if not isinstance(groups, list | tuple) or not all(isinstance(g, list | tuple) for g in groups):
        raise ValueError("must be a list of groups of ages, each [first, last] or [age], as in [[1], [2, 6]]")
    return [[*group, *group] if len(group) == 1 else group for group in groups]


def _apart(spans: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    if any(first > last for first, last in spans):
        raise ValueError("each group must be [first, last], with the smaller first")
    if any(a[1] >= b[0] for a, b in pairwise(sorted(spans))):
        raise ValueError("no age can be in two groups")
    return tuple(sorted(spans))


AgeGroups = Annotated[tuple[tuple[int, int], ...], BeforeValidator(_as_spans), AfterValidator(_apart)]
Correlation = Literal["independent", "equal", "ar1"]


class SurveyErrors(Section):
    """How one index by age is modelled."""

    shared_q: AgeGroups | None = None  # other ages have one each; by default the two oldest share
    sd_groups: AgeGroups = ()  # other ages share one
    correlation: Correlation = "independent"


class CatchAtAgeSettings(Section):
    shared_f: AgeGroups | None = None  # other ages have one each; by default the two oldest share
    f_correlation: Correlation = "ar1"
    sd_f_groups: AgeGroups = ()
    sd_survival_groups: AgeGroups = ()
    sd_catch_groups: AgeGroups = ()
    catch_correlation: Correlation = "independent"
    recruitment: Literal["random-walk", "beverton-holt", "ricker"] = "random-walk"
    indices: dict[str, SurveyErrors] = Field(default_factory=dict)
    min_sd: float = Field(default=1e-4, ge=1e-5, le=1)
    starts: int = Field(default=1, ge=1, le=1000)  # the usual one, then jittered ones; the best fit is kept
