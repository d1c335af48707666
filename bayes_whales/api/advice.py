"""From an assessment to a catch."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following, inputs_of
from bayes_whales.api.assessment import warn_of
from bayes_whales.api.study import Study
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.studies.advice.settings import read_advice
from bayes_whales.studies.advice.study import give_advice
from bayes_whales.studies.record import BAND, table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Advice(Study):
    """A rule's catch by each method, the reference points, and the options."""

    kind = "advice"

    @property
    def catch(self) -> float:
        """By the method that the assessment's report believes."""
        return float(self._facts["catch"])

    @property
    def warnings(self) -> list[str]:
        """Assumptions that can move the catch, and what the data leave open."""
        return list(self._facts["warnings"])

    def summary(self) -> pd.DataFrame:
        """Columns method, rule, year and catch. The first row is that of the method that is believed."""
        return table_of(self.tree, "advice")[["method", "rule", "year", "catch"]]

    def risks(self) -> pd.DataFrame:
        """The summary, with what each method's catch would do by the method that is believed."""
        return table_of(self.tree, "advice")

    def reference_points(self) -> pd.DataFrame:
        """Columns method, quantity, estimate, lower and upper, for the points that are known."""
        known = table_of(self.tree, "reference_points").dropna(subset="estimate", ignore_index=True)
        return known[["method", "quantity", *BAND]]

    def options(self) -> pd.DataFrame:
        """A row per catch option, by the method that is believed."""
        return table_of(self.tree, "options")

    def page(self) -> Page:
        from bayes_whales.reporting.pages.advice import advice_page

        return advice_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "advice.csv": self.summary(),
            "risks.csv": self.risks(),
            "reference_points.csv": self.reference_points(),
            "options.csv": self.options(),
        }


def advise(
    results: ResultsLike,
    rule: str | None = None,
    overrides: Overrides = (),
    *,
    first_catch: float | None = None,
    seed: int | None = None,
    draws: int | None = None,
    prob: float | None = None,
    jobs: int | None = None,
    progress: bool | Progress = False,
) -> Advice:
    """The catch that a harvest rule gives by each method, with reference points and an option table.

    `rule` is "ices-msy", "fractile", "p-star" or "pbr"; by default the model's own. `overrides` changes keys
    of the model file's [advice], as in `{"advice.fmsy": 0.21}`. `first_catch` is agreed for the year after
    the last catch, and moves the advice a year on. `draws` is the most to use of each method.
    """
    found = as_results(results)
    settings = read_advice(found.stock.source, overrides, rule=rule, first_catch=first_catch)
    options = following(
        found, {"seed": seed, "draws": draws, "prob": prob, "jobs": jobs, "progress": progress}
    )
    tree = give_advice(found.stock, found.trees, found.lead, found.problems, settings, options)
    advice = Advice(tree, inputs_of(found.stock, options))
    warn_of(advice.problems)
    return advice
