"""The questions that follow an assessment: other priors, other models, and future catches."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from bayes_whales.api.arguments import ResultsLike, as_results, following, inputs_of
from bayes_whales.api.assessment import Settings, several, warn_of
from bayes_whales.api.results import Results
from bayes_whales.api.study_results import ModelAverage, Projection, Sensitivity
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.methods.running.progress import Progress
from bayes_whales.results import provenance
from bayes_whales.studies import evidence
from bayes_whales.studies.advice.settings import read_advice
from bayes_whales.studies.policies import read_options, read_reference
from bayes_whales.studies.projection import project_draws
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
