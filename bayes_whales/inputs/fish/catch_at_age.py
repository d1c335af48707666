"""The `[catch_at_age]` table of a fish model file. Every key is optional."""

from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from bayes_whales.inputs.settings.schema import Section

EVERY_AGE = (-1, 1000)  # the span of a group that is given by its name alone
INDEX_PARAMETERS = ("log_q", "index_power", "sd_index", "index_correlation")
_PARAMETERS = (
    *("sd_f", "f_correlation", "sd_recruitment", "sd_survival", "sd_catch", "catch_correlation"),
    *("max_recruitment", "recruitment_ssb", "mean_recruitment", *INDEX_PARAMETERS),
)


def is_parameter(name: str) -> bool:
    """Tell whether a name under `[priors]` could be that of a parameter of the catch-at-age model."""
    return name.startswith(_PARAMETERS)


class Group(NamedTuple):
    """Ages that share one parameter. So do all groups of one name, in whichever fleets they are."""

    first: int
    last: int
    name: str = ""


def _as_groups(groups: Any) -> Any:
    if isinstance(groups, str):
        return [(*EVERY_AGE, groups)]
    if not isinstance(groups, list | tuple) or not all(isinstance(g, list | tuple) for g in groups):
        raise ValueError("must be a list of groups of ages, each [first, last] or [age], as in [[1], [2, 6]]")
    found = []
    for group in groups:
        *ages, name = group if group and isinstance(group[-1], str) else (*group, "")
        if len(ages) not in (1, 2):
            raise ValueError('each group must be [first, last] or [age], with or without a "name" at its end')
        found.append((ages[0], ages[-1], name))
    return found


def _apart(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    if any(group.first > group.last for group in groups):
        raise ValueError("each group must be [first, last], with the smaller first")
    if any(a.last >= b.first for a, b in pairwise(sorted(groups))):
        raise ValueError("no age can be in two groups")
    return tuple(sorted(groups))


def _end_to_end(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    if any(group.first >= group.last for group in groups):
        raise ValueError("a correlation is between ages, so each group needs two, as in [[1, 3], [3, 8]]")
    if any(a.last > b.first for a, b in pairwise(sorted(groups))):
        raise ValueError("groups may meet at an age, but cannot overlap")
    return tuple(sorted(groups))


AgeGroups = Annotated[tuple[Group, ...], BeforeValidator(_as_groups), AfterValidator(_apart)]
GapGroups = Annotated[tuple[Group, ...], BeforeValidator(_as_groups), AfterValidator(_end_to_end)]
Correlation = Literal["independent", "equal", "ar1", "positive-ar1"]
Weighting = Literal["relative", "variance"]  # what an observation's weight is


class SurveyErrors(Section):
    """The keys that say how one index is modelled."""

    shared_q: AgeGroups | None = None  # other ages have one each; by default the two oldest share
    power_groups: AgeGroups = ()
    power: bool = False  # whether other ages share a power of abundance, or have none
    sd_groups: AgeGroups = ()  # other ages share one
    correlation: Correlation = "independent"
    correlation_groups: GapGroups = ()  # other neighbours share one
    weighting: Weighting = "relative"


class CatchAtAgeSettings(Section):
    """The keys that say which ages share parameters, and how errors and recruits are distributed."""

    shared_f: AgeGroups | None = None  # other ages have one each; by default the two oldest share
    unfished_ages: tuple[int, ...] = ()
    f_correlation: Correlation = "ar1"
    f_order: tuple[
        int, ...
    ] = ()  # the ages, in the order along which AR(1) runs; by default the youngest first
    sd_f_groups: AgeGroups = ()
    sd_survival_groups: AgeGroups = ()  # one that holds the first age serves recruitment too
    sd_catch_groups: AgeGroups = ()
    catch_correlation: Correlation = "independent"
    catch_correlation_groups: GapGroups = ()
    catch_weighting: Weighting = "relative"
    recruitment: Literal["random-walk", "constant", "beverton-holt", "ricker", "hockey-stick"] = "random-walk"
    recruitment_breaks: tuple[int, ...] = ()  # the years after which constant recruitment has a new mean
    indices: dict[str, SurveyErrors] = Field(default_factory=dict)
    min_sd: float = Field(default=1e-4, ge=1e-5, le=1)
    starts: int = Field(default=1, ge=1, le=1000)  # the usual one, then jittered ones; the best fit is kept
