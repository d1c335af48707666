"""Projections of saved draws under constant catches or rules for F."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following, inputs_of
from bayes_whales.api.assessment import several, warn_of
from bayes_whales.api.result import Study
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.studies import projection
from bayes_whales.studies.advice.settings import assuming
from bayes_whales.studies.advice.tables import assumption_frame
from bayes_whales.studies.policies import read_options, read_reference
from bayes_whales.studies.projection import project_draws

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class Projection(Study):
    """Futures under each option. `tree[method]` holds `size` and `catch` by option, draw and year."""

    kind = "projection"

    def trajectory(self) -> pd.DataFrame:
        """Give the size in columns catch, year, quantity, estimate, lower, upper, method and option."""
        return projection.series_frame(self.tree, ["size"])

    def harvest(self) -> pd.DataFrame:
        """Give the columns of `trajectory` for the catch that was taken and the model's other series."""
        runs = next(iter(self.tree.children.values())).data_vars
        names = [str(name) for name, values in runs.items() if "year" in values.dims and name != "size"]
        return projection.series_frame(self.tree, names)

    def decision_table(self) -> pd.DataFrame:
        """Give a row per option and method: the chances of decline, of a low stock and of collapse."""
        return projection.decision_frame(self.tree)

    def assumptions(self) -> pd.DataFrame:
        """Give what the forecast assumes, in the columns assumption and value."""
        return assumption_frame(self.tree)

    def page(self) -> Page:
        from bayes_whales.reporting.pages.projection import projection_page

        return projection_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "projection.csv": self.trajectory(),
            "harvest.csv": self.harvest(),
            "decision.csv": self.decision_table(),
            "assumptions.csv": self.assumptions(),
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
    """Run every draw forwards under each constant catch, and for fish under each rule for F.

    Args:
        results: What `compare` returns, or the folder in which it was saved.
        catch: Constant catches, each of which is an option.
        years: How many years of catches to take, any interim year included.
        f: Rules for F, each of which is an option: "status-quo", "f01", "fmax", "fmsy", a multiple such as
            "0.8*f01", or a number that multiplies the status quo.
        first_catch: A catch that replaces every option in the first year, and the interim year of `[advice]`.
        reference: A stock size to stay above, or "bmsy", "blim", "bpa" or "btrigger".
        curve: Whether the recruits of fish follow the fitted curves from the first year. With "fmsy" or a
            named reference they do so in any case, after the years that `advise` looks at.
        overrides: Changes to keys about the future, as for `advise`.
        methods: Those to project. By default all that the results hold.
        seed: Of the random futures. By default that of the results, as is `prob`.
        draws: The most draws to project of each method.
        prob: The probability that an interval holds.
        jobs: The number of threads.
        progress: Whether to show progress, or an object that does.

    Returns:
        The projection, which can show, draw and save itself.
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
    stock, advice = assuming(found.stock, overrides)
    if first_catch is not None:  # the options hold it
        advice = advice.model_copy(update={"first_catch": None, "interim_f": "none"})
    trees = {name: found[name] for name in names}
    tree = project_draws(stock, trees, choices, level, options, advice, curve)
    projection = Projection(tree, inputs_of(found.stock, options))
    warn_of(projection.problems)
    return projection
