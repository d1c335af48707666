"""From an assessment to a catch."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following, inputs_of
from bayes_whales.api.assessment import warn_of
from bayes_whales.api.result import Study
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.studies.advice.settings import assuming
from bayes_whales.studies.advice.study import give_advice
from bayes_whales.studies.advice.tables import assumption_frame
from bayes_whales.studies.record import BAND, table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Advice(Study):
    """A rule's catch by each method, the reference points, and the options."""

    kind = "advice"

    @property
    def catch(self) -> float:
        """The advised catch, by the method that the assessment's report believes."""
        return float(self._facts["catch"])

    @property
    def warnings(self) -> list[str]:
        """Assumptions that can move the catch, and what the data leave open."""
        return list(self._facts["warnings"])

    def summary(self) -> pd.DataFrame:
        """Give columns method, rule, year and catch. The first row is that of the method that is believed."""
        return table_of(self.tree, "advice")[["method", "rule", "year", "catch"]]

    def risks(self) -> pd.DataFrame:
        """Give the summary, with what each method's catch would do by the method that is believed."""
        return table_of(self.tree, "advice")

    def reference_points(self) -> pd.DataFrame:
        """Give columns method, quantity, estimate, lower and upper, for the points that are known."""
        known = table_of(self.tree, "reference_points").dropna(subset="estimate", ignore_index=True)
        return known[["method", "quantity", *BAND]]

    def options(self) -> pd.DataFrame:
        """Give a row per catch option, by the method that is believed."""
        return table_of(self.tree, "options")

    def assumptions(self) -> pd.DataFrame:
        """Give what the forecast assumes, in the columns assumption and value."""
        return assumption_frame(self.tree)

    def page(self) -> Page:
        from bayes_whales.reporting.pages.advice import advice_page

        return advice_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "advice.csv": self.summary(),
            "risks.csv": self.risks(),
            "reference_points.csv": self.reference_points(),
            "options.csv": self.options(),
            "assumptions.csv": self.assumptions(),
        } | {
            f"{name}.csv": table_of(self.tree, name)
            for name in ("equilibrium",)
            if name in self.tree.children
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
    """Give the catch that a harvest rule allows by each method, with reference points and an option table.

    Args:
        results: What `compare` returns, or the folder in which it was saved.
        rule: "ices", "ices-msy", "fractile", "p-star", "pbr" or "cla". By default the model's own.
        overrides: Changes to keys of `[advice]`, as in `{"advice.fmsy": 0.21}`, and for fish by age to
            `selectivity_years`, `biology_years`, `recruitment_years` and `tac_includes_recruits`.
        first_catch: The catch agreed for the year after the last one, which moves the advice a year on.
        seed: Of the random futures. By default that of the results, as is `prob`.
        draws: The most draws to use of each method.
        prob: The probability that an interval holds.
        jobs: The number of threads.
        progress: Whether to show progress, or an object that does.

    Returns:
        The advice, which can show, draw and save itself.
    """
    found = as_results(results)
    stock, settings = assuming(found.stock, overrides, rule=rule, first_catch=first_catch)
    options = following(
        found, {"seed": seed, "draws": draws, "prob": prob, "jobs": jobs, "progress": progress}
    )
    tree = give_advice(stock, found.trees, found.lead, found.problems, settings, options)
    advice = Advice(tree, inputs_of(found.stock, options))
    warn_of(advice.problems)
    return advice
