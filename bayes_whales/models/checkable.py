"""What a model can add to the checks of its fit. Each ability is optional, and asked for with `isinstance`.

`params` is the best fit as a batch of one, or some draws from a posterior or a set of refits. A model that is
`Surveyed` and `HasResiduals` is checked without any of these: its first residuals are those of its surveys.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

from bayes_whales.models.protocol import Mask, Values

if TYPE_CHECKING:
    import pandas as pd

type Verdict = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Finding:
    """One line of the checklist. A `fail` means that the quoted interval cannot be believed."""

    check: str
    subject: str
    value: float
    verdict: Verdict
    seen: str = ""  # a sentence: what was found, and where
    remedy: str = ""  # a sentence: what to do, unless the verdict is `pass`
    cause: str = ""  # a sentence: what may lie behind it


@runtime_checkable
class HasInnovations(Protocol):
    """Has states that follow the data, so that only its one-step-ahead residuals are independent."""

    def innovations(self, params: Values) -> pd.DataFrame:
        """Columns index, year, age (NaN if none) and residual, which is standard normal if the model holds.

        A row for each survey value, and for any other datum with an error, such as the catch at age. The
        residual is NaN where nothing earlier predicts the datum.
        """


@runtime_checkable
class Discounts(Protocol):
    """Gives some survey values little or no weight, so that missing them is no fault."""

    def discounted(self) -> Mask:
        """Along the rows of `surveys`."""


@runtime_checkable
class KnowsPlausibility(Protocol):
    """Knows which estimates make no sense for its kind of stock."""

    def plausibility(self, params: Values) -> list[Finding]:
        """Of the check "plausibility", with those that pass."""


@runtime_checkable
class KnowsRemedies(Protocol):
    """Knows which of its settings mend a poor fit."""

    def remedy(self, check: str, index: str) -> str | None:
        """For scatter, outlier, runs, year effects or cohort effects. None leaves the general advice."""
