"""Projections of saved draws under constant catches or rules for F."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following, inputs_of
from bayes_whales.api.assessment import several, warn_of
from bayes_whales.api.study import Study
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.studies import projection
from bayes_whales.studies.advice.settings import read_advice
from bayes_whales.studies.policies import read_options, read_reference
from bayes_whales.studies.projection import project_draws

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Projection(Study):
    """Futures under each option. `tree[method]` holds `size` and `catch` by option, draw and year."""

    kind = "projection"

    def trajectory(self) -> pd.DataFrame:
        """Columns catch, year, quantity, estimate, lower, upper, method and option, for the stock's size."""
        return projection.series_frame(self.tree, ["size"])

    def harvest(self) -> pd.DataFrame:
        """The same columns for the catch that was taken, and for any other series that the model projects."""
        runs = next(iter(self.tree.children.values())).data_vars
        names = [str(name) for name, values in runs.items() if "year" in values.dims and name != "size"]
        return projection.series_frame(self.tree, names)

    def decision_table(self) -> pd.DataFrame:
        """A row per option and method: the chances of decline, of a low stock and of collapse."""
        return projection.decision_frame(self.tree)

    def page(self) -> Page:
        from bayes_whales.reporting.pages.projection import projection_page

        return projection_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "projection.csv": self.trajectory(),
            "harvest.csv": self.harvest(),
            "decision.csv": self.decision_table(),
        }


def project(
    results: ResultsLike,
    catch: float | Iterable[float] = (),
    years: int = 10,
    *,
    f: str | float | Iterable[str | float] = (),
    first_catch: float | None = None,
    reference: float | str | None = None,
    curve: bool = False,
    overrides: Overrides = (),
    methods: str | Sequence[str] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    prob: float | None = None,
    jobs: int | None = None,
    progress: bool | Progress = False,
) -> Projection:
    """Run every draw forwards under each constant `catch`, and for fish under each rule in `f`.

    A rule is "status-quo", "f01", "fmax", "fmsy", a multiple such as "0.8*f01", or a number that multiplies
    the status quo. `first_catch` replaces every option in the first year. `reference` is a stock size to stay
    above, or "bmsy", "blim", "bpa" or "btrigger". With `curve`, "fmsy" or a named reference, the recruits of
    fish follow the fitted curves. `overrides` changes keys of `[advice]`. `draws` is the most to project for
    each of the `methods`.
    """
    choices = read_options(several(catch), several(f), years, first_catch)
    level = read_reference(reference)
    found = as_results(results)
    options = following(
        found, {"seed": seed, "draws": draws, "prob": prob, "jobs": jobs, "progress": progress}
    )
    names = list(found.trees) if methods is None else several(methods)
    if missing := [name for name in names if name not in found.trees] or ([] if names else ["no method"]):
        raise InputError(f"these results hold {', '.join(found.trees)}, not {', '.join(missing)}")
    advice = read_advice(found.stock.source, overrides)
    trees = {name: found[name] for name in names}
    tree = project_draws(found.stock, trees, choices, level, options, advice, curve)
    projection = Projection(tree, inputs_of(found.stock, options))
    warn_of(projection.problems)
    return projection
