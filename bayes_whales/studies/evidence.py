"""Bayes factors between models of the same data, and the average of their posteriors."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.edits import edits_of, require_no_edits
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import diagnostics_of, draws_of, problems_of
from bayes_whales.models.protocol import Array, Quantity, Stock, Surveyed, Values, Weighable
from bayes_whales.studies.record import band, facts_of, study_tree, table_node, table_of

DEFAULT_DRAWS = 5_000
AVERAGE = "average"
_UNREACHED = 0.03  # of a posterior may lie beyond the draws of a long chain
_WEIGHING = ("sir", "synthesis", "melding")


@dataclass(frozen=True)
class Candidate:
    """One model, with its posterior."""

    name: str
    stock: Stock
    tree: xr.DataTree


def candidate(name: str, stock: Stock, trees: Mapping[str, xr.DataTree], method: str | None) -> Candidate:
    """Choose among a model's posteriors the one asked for, or else one that has measured the evidence."""
    if improper := [key for key, prior in stock.priors.items() if not prior.proper]:
        raise InputError(
            f"the prior of {', '.join(improper)} is improper. Its height is arbitrary, and so would the "
            "Bayes factor be. State a proper prior and assess again",
            name,
        )
    if not isinstance(stock, Weighable):
        raise InputError(
            "this model has no likelihood, or has wide priors built in that stand for improper ones. "
            "Its Bayes factor would depend on their width, and mean nothing",
            name,
        )
    bayesian = {key: tree for key, tree in trees.items() if tree.attrs["kind"] == "posterior"}
    if not bayesian or (method is not None and method not in bayesian):
        wanted = f"posterior by {method}" if method else "posterior"
        raise InputError(f"these results hold no {wanted}, only {', '.join(trees)}", name)
    # Of several, one from the model file must not stand in silence for one that was edited.
    for tree in filter(edits_of, () if method else bayesian.values()):
        require_no_edits(tree, "its Bayes factor", name)
    measured = (key for key in _WEIGHING if key in bayesian)
    tree = bayesian[method or next(measured, next(iter(bayesian)))]
    require_no_edits(tree, "its Bayes factor", name)
    return Candidate(name, stock, tree)


def average_models(
    candidates: Sequence[Candidate], weights: Sequence[float] | None, count_excluded: bool, options: Options
) -> xr.DataTree:
    """Weigh the models, and mix their posteriors.

    The tree has the groups `models`, with the evidence for each; `posterior`, their mixture; and a group of
    each one's own draws.
    """
    if any(one.name == AVERAGE for one in candidates):
        raise InputError(f"no model can be named {AVERAGE}, which names the result")
    prior = _prior_probabilities(weights, len(candidates))
    notes = _require_same_data(candidates)
    runs = [_weighing(one, options) for one in candidates]
    _require_same_outputs(candidates, runs)

    models = pd.DataFrame([_evidence(diagnostics_of(run), count_excluded) for run in runs])
    models.insert(0, "model", [one.name for one in candidates])
    probability = softmax(np.log(prior) + models["log_evidence"].to_numpy())
    slopes = probability[:, None] * (np.eye(len(prior)) - probability)
    error = np.sqrt(slopes**2 @ models["log_evidence_se"].to_numpy() ** 2)
    models = models.assign(prior_probability=prior, probability=probability, probability_se=error)

    shared = [
        q for q in candidates[0].stock.quantities if all(q in one.stock.quantities for one in candidates)
    ]
    if unshared := {q.name for one in candidates for q in one.stock.quantities} - {q.name for q in shared}:
        notes.append(f"Not averaged, as the models do not share them: {', '.join(sorted(unshared))}.")
    if (models["admitted_share"] < 1).any():
        notes.append(
            "Draws that a model excludes count against it, with weight zero."
            if count_excluded
            else "Each model's prior is what its exclusions leave of the stated one, scaled to sum to one."
        )
    draws = [draws_of(one.tree, [q.name for q in shared]) for one in candidates]
    nodes = {"models": table_node(models), "posterior": _node(_mixture(draws, probability, shared, options))}
    nodes |= {f"model_{number}": _node(values) for number, values in enumerate(draws)}
    problems = [
        f"{one.name}: {problem}"
        for one, run in zip(candidates, runs, strict=True)
        for problem in (*problems_of(one.tree), *problems_of(run))
    ]
    return study_tree(
        nodes,
        problems,
        notes,
        stock=" and ".join(dict.fromkeys(one.stock.name for one in candidates)),
        simulated=any(one.stock.simulated for one in candidates),
        prob=options.prob,
        quantities=[asdict(quantity) for quantity in shared],
        count_excluded=count_excluded,
    )


def bayes_factors(tree: xr.DataTree) -> pd.DataFrame:
    """Tabulate each model against each other. The errors treat the two runs as independent."""
    models = table_of(tree, "models")
    pairs = models.merge(models, how="cross", suffixes=("", "_against")).query("model != model_against")
    log_factor = pairs["log_evidence"] - pairs["log_evidence_against"]
    log_error = np.hypot(pairs["log_evidence_se"], pairs["log_evidence_se_against"])
    with np.errstate(over="ignore"):
        factor = np.exp(log_factor)
    columns = {
        "model": pairs["model"],
        "against": pairs["model_against"],
        "bayes_factor": factor,
        "se": factor * log_error,
        "log_bayes_factor": log_factor,
        "log_se": log_error,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def posteriors(tree: xr.DataTree) -> dict[str, Values]:
    """Give the draws of the average and of each model, by name."""
    names = table_of(tree, "models")["model"]
    groups = {AVERAGE: "posterior"} | {name: f"model_{number}" for number, name in enumerate(names)}
    return {name: draws_of(tree, group=group) for name, group in groups.items()}


def summary(tree: xr.DataTree) -> pd.DataFrame:
    """Tabulate each quantity under the average, and then under each model."""
    facts, rows = facts_of(tree), []
    for model, draws in posteriors(tree).items():
        for name in (quantity["name"] for quantity in facts["quantities"]):
            estimate, lower, upper = band(draws[name], facts["prob"])
            rows.append((model, name, estimate, draws[name].mean(), lower, upper))
    return pd.DataFrame(rows, columns=["method", "quantity", "estimate", "mean", "lower", "upper"])


def _prior_probabilities(weights: Sequence[float] | None, size: int) -> Array:
    prior = np.ones(size) if weights is None else np.asarray(weights, dtype=float)
    if prior.shape != (size,) or not np.all((prior > 0) & np.isfinite(prior)):
        raise InputError(f"the prior weights must be {size} numbers above 0, one for each model")
    return prior / prior.sum()


def _require_same_data(candidates: Sequence[Candidate]) -> list[str]:
    """Refuse models of different data, and return notes on flat priors, which cancel only if shared."""
    first, *others = candidates
    for other in others:
        pair = f"{first.name} and {other.name}"
        ours, theirs = _data(first.stock), _data(other.stock)
        differing = [
            name
            for name in dict.fromkeys([*ours, *theirs])
            if not np.array_equal(ours.get(name, ()), theirs.get(name, ()), equal_nan=True)
        ]
        if differing:
            raise InputError(
                f"{pair} were fitted to different data ({', '.join(differing)}), so no Bayes factor "
                "compares them"
            )
        if odd := _relative_indices(first.stock) ^ _relative_indices(other.stock):
            raise InputError(
                f"{pair} do not both treat {', '.join(sorted(odd))} as a relative index. The flat prior on "
                "its catchability is improper, and does not cancel from the Bayes factor"
            )
    if relative := _relative_indices(first.stock):
        return [
            f"The flat prior on the log catchability of {', '.join(sorted(relative))} cancels from the Bayes "
            "factors, because every model has it. The evidence for one model alone is arbitrary."
        ]
    return []


def _data(stock: Stock) -> Values:
    if not isinstance(stock, Surveyed):
        return stock.observed
    return stock.observed | {"survey years": stock.surveys()["year"].to_numpy(float)}


def _relative_indices(stock: Stock) -> set[str]:
    return set(stock.surveys().query("not absolute")["index"]) if isinstance(stock, Surveyed) else set()


def _weighing(one: Candidate, options: Options) -> xr.DataTree:
    """Give a run that has weighed draws from these very priors: the saved one if it did, or a new one."""
    method = one.tree.attrs["method"]
    if method in _WEIGHING and "log_evidence" in diagnostics_of(one.tree):
        return one.tree
    own = replace(options, seed=options.stream("evidence", one.name), draws=1_000, detail=False)
    run = run_method(one.stock, method if method in _WEIGHING else "sir", own)
    if "edits" in one.tree.attrs:
        _require_same_reach(one, run)
    return run


def _require_same_reach(one: Candidate, run: xr.DataTree) -> None:
    """Refuse a trace from elsewhere that misses part of the posterior, since its density hides a cut."""
    names = [quantity.name for quantity in one.stock.quantities]
    ours = draws_of(run, names)
    for name, draws in draws_of(one.tree, names).items():
        margin = 1e-9 * np.abs(draws).max()
        beyond = np.mean((ours[name] < draws.min() - margin) | (ours[name] > draws.max() + margin))
        if beyond > _UNREACHED + 20 / len(draws):
            raise InputError(
                f"its draws of {name} miss {beyond:.0%} of the stated model's posterior, as if from an "
                "edited PyMC model, whose Bayes factor cannot be had. Assess again with sir",
                one.name,
            )


def _require_same_outputs(candidates: Sequence[Candidate], runs: Sequence[xr.DataTree]) -> None:
    """Refuse models with different stated distributions of outputs, which synthesis treats as evidence."""
    weighed = [[diagnostics_of(run).get(key) for key in ("weighed_outputs", "in_logs")] for run in runs]
    for one, outputs in zip(candidates, weighed, strict=True):
        if outputs != weighed[0]:
            raise InputError(
                f"{candidates[0].name} and {one.name} do not weigh the same evidence: with synthesis, every "
                "model needs the same premodel distributions on the same outputs, on the same scale"
            )
    if weighed[0][0] is None and not candidates[0].stock.observed:
        raise InputError("these models have no data to tell them apart; compare their synthesis results")


def _evidence(diagnostics: Mapping[str, float], count_excluded: bool) -> dict[str, float]:
    """Read the evidence, which is saved as the mean weight of all proposals with the excluded at zero."""
    log_evidence, variance = diagnostics["log_evidence"], diagnostics["log_evidence_se"] ** 2
    share = diagnostics["admitted"] / diagnostics["proposals"]
    if not count_excluded:
        log_evidence -= np.log(share)
        variance -= 1 / diagnostics["admitted"] - 1 / diagnostics["proposals"]
    return {
        "log_evidence": log_evidence,
        "log_evidence_se": np.sqrt(max(variance, 0)),
        "admitted_share": share,
    }


def _mixture(
    draws: Sequence[Values], probability: Array, shared: Sequence[Quantity], options: Options
) -> Values:
    rng = np.random.default_rng(options.stream(AVERAGE))
    size = options.draws or DEFAULT_DRAWS
    models: np.ndarray = np.searchsorted(np.cumsum(probability)[:-1], (np.arange(size) + 0.5) / size)
    mixed = {quantity.name: np.empty(size) for quantity in shared}
    for number, values in enumerate(draws if shared else ()):
        chosen = np.flatnonzero(models == number)
        rows = np.resize(rng.permutation(len(values[shared[0].name])), len(chosen))
        for name, column in mixed.items():
            column[chosen] = values[name][rows]
    order = rng.permutation(size)
    return {name: column[order] for name, column in mixed.items()} | {"model": models[order]}


def _node(values: Values) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), column[None]) for name, column in values.items()})
