"""The results of `sensitivity` and `average`. Only a page loads matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_whales.api.results import Results
from bayes_whales.api.study import Study
from bayes_whales.results.files import write_csv
from bayes_whales.studies import evidence, sensitivity
from bayes_whales.studies.record import table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Sensitivity(Results):
    """Results under other priors. They can be saved, projected and averaged like any others."""

    def before_and_after(self) -> pd.DataFrame:
        """A row per method and quantity, with its median and interval under the old priors and the new."""
        return sensitivity.before_and_after(self.stock, self.trees, self.prob)

    def _write(self, folder: Path) -> dict[str, Any]:
        write_csv(self.before_and_after(), folder / "sensitivity.csv")
        return super()._write(folder)


class ModelAverage(Study):
    """Several models of the same data, weighed. `tree["posterior"]` holds draws from their average."""

    kind = "average"

    def models(self) -> pd.DataFrame:
        """A row per model: its evidence and its probability, each with a Monte Carlo standard error."""
        return table_of(self.tree, "models")

    def bayes_factors(self) -> pd.DataFrame:
        """Columns model, against, bayes_factor, se, log_bayes_factor and log_se."""
        return evidence.bayes_factors(self.tree)

    def summary(self) -> pd.DataFrame:
        """As `Results.summary`, with `average` and the names of the models in the column `method`."""
        return evidence.summary(self.tree)

    def page(self) -> Page:
        from bayes_whales.reporting.pages.average import average_page

        return average_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "summary.csv": self.summary(),
            "models.csv": self.models(),
            "bayes_factors.csv": self.bayes_factors(),
        }
