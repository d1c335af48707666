"""What a model with hidden states can show of its fit, besides its one-step-ahead residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from bayes_whales.models.checkable import HasInnovations

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class HasProcess(HasInnovations, Protocol):
    """Both are of the best fit to the stock's data, and the same at every call."""

    def process_residuals(self) -> pd.DataFrame:
        """Laid out as the innovations, with the name of the process as `index`."""

    def jitter(self) -> pd.DataFrame:
        """A row for each fit from a scattered start.

        Columns: converged; gain, in log likelihood over the best fit; and shift, the largest relative change
        in the stock's size in any year.
        """
