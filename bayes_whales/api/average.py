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
    """Bayes factors between models of the same data, and their posteriors averaged.

    `weights` are the prior odds of the models, by default even. With `count_excluded`, the draws that a model
    excludes count against it. Evidence that was not saved is measured from `proposals` new draws.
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
    """By the name of each folder or stock, numbered if those do not tell them apart."""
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
