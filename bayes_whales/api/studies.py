"""The questions that follow an assessment: other priors, other models, and future catches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from bayes_whales.api.arguments import ResultsLike, as_results, following
from bayes_whales.api.assessment import Settings, warn_of
from bayes_whales.api.results import Results
from bayes_whales.api.study_results import ModelAverage, Sensitivity
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.results import provenance
from bayes_whales.studies import evidence
from bayes_whales.studies.sensitivity import reweight


def sensitivity(
    results: ResultsLike,
    overrides: Overrides,
    *,
    seed: int | None = None,
    draws: int | None = None,
    prob: float | None = None,
    jobs: int | None = None,
) -> Sensitivity:
    """Reweight saved posteriors to other priors, without refitting.

    `overrides` is as for `load`, and may change distributions under `priors` and `premodel`. Weights that
    cannot be trusted raise an `AssessmentWarning`, and are listed in the `problems` of what is returned.
    """
    found = as_results(results)
    options = following(found, {"seed": seed, "draws": draws, "prob": prob, "jobs": jobs})
    stock, trees = reweight(found.stock, found.trees, overrides, options)
    reweighted = Sensitivity(stock, trees, options)
    warn_of(reweighted.problems)
    return reweighted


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
