"""Several models of the same data, weighed by their evidence and averaged."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following
from bayes_whales.api.assessment import Results, Settings, warn_of
from bayes_whales.api.result import Study
from bayes_whales.errors import InputError
from bayes_whales.methods.running.progress import Progress
from bayes_whales.results import provenance
from bayes_whales.studies import evidence
from bayes_whales.studies.record import table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class ModelAverage(Study):
    """Several models of the same data, weighed. `tree["posterior"]` holds draws from their average."""

    kind = "average"

    def models(self) -> pd.DataFrame:
        """Tabulate each model's evidence and probability.

        Returns:
            A row per model, with a Monte Carlo standard error for each figure.
        """
        return table_of(self.tree, "models")

    def bayes_factors(self) -> pd.DataFrame:
        """Tabulate the Bayes factor of each model against each other.

        Returns:
            The columns model, against, bayes_factor, se, log_bayes_factor and log_se.
        """
        return evidence.bayes_factors(self.tree)

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates under the average and under each model.

        Returns:
            The columns of `Results.summary`, with `average` or the name of a model as the `method`.
        """
        return evidence.summary(self.tree)

    def page(self) -> Page:
        """Build the report, to which sections can be added before it is written.

        Returns:
            A `bayes_whales.report.Page`.
        """
        from bayes_whales.reporting.pages.average import average_page

        return average_page(self.tree)

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            "summary.csv": self.summary(),
            "models.csv": self.models(),
            "bayes_factors.csv": self.bayes_factors(),
        }


def average(
    results: Mapping[str, ResultsLike] | Sequence[ResultsLike],
    weights: Sequence[float] | None = None,
    *,
    method: str | None = None,
    count_excluded: bool = False,
    seed: int | None = None,
    draws: int | None = None,
    proposals: int | None = None,
    prob: float | None = None,
    jobs: int | None = None,
    progress: bool | Progress = False,
) -> ModelAverage:
    """Find the Bayes factors between models of the same data, and average their posteriors.

    Args:
        results: The results of each model, or their folders; in a list, or by names of your choosing.
        weights: The prior odds of the models. By default they are even.
        method: Which posterior to use, where results hold several.
        count_excluded: Whether the draws that a model excludes count against it.
        seed: The seed. By default it is that of the first results.
        draws: The number of draws from the average.
        proposals: The number of new draws from which to measure evidence that was not saved.
        prob: The mass of the intervals. By default it is that of the first results.
        jobs: The number of cores to use. By default all are used.
        progress: Whether to show bars on standard error.

    Returns:
        The evidence for each model, and draws from their average.
    """
    named = {name: as_results(one) for name, one in _named(results).items()}
    if len(named) < 2:
        raise InputError("name the results of at least two models")
    given: Settings = {"seed": seed, "draws": draws, "proposals": proposals, "prob": prob, "jobs": jobs}
    options = following(next(iter(named.values())), given | {"progress": progress})
    candidates = [evidence.candidate(name, one.stock, one.trees, method) for name, one in named.items()]

    def save_inputs(folder: Path) -> dict[str, Any]:
        models = {
            one.name: provenance.save_inputs(one.stock, folder / f"model_{number}")
            for number, one in enumerate(candidates)
        }
        return {"models": models} | provenance.options_record(options)

    averaged = ModelAverage(
        evidence.average_models(candidates, weights, count_excluded, options), save_inputs
    )
    warn_of(averaged.problems)
    return averaged


def _named(results: Mapping[str, ResultsLike] | Sequence[ResultsLike]) -> Mapping[str, ResultsLike]:
    """Name each result after its folder or stock, with a number if those do not tell them apart."""
    if isinstance(results, Mapping):
        return results
    if isinstance(results, str | PathLike | Results):
        results = [results]
    names = [
        Path(one).resolve().name if isinstance(one, str | PathLike) else as_results(one).stock.name
        for one in results
    ]
    if len({evidence.AVERAGE, *names}) <= len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    return dict(zip(names, results, strict=True))
