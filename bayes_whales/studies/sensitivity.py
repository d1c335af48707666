"""A saved posterior under other priors, by Pareto-smoothed importance sampling instead of a refit.

Each draw is weighed by the new prior over the old. The model's exclusions are the same function of the inputs
under both, and the share that it admits is a constant, which normalising the weights removes.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import softmax

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile, Overrides
from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.options import Options
from bayes_whales.methods.posterior.importance import GREATEST_PARETO_K, systematic_rows
from bayes_whales.methods.stamp import stamp
from bayes_whales.methods.tree import SAMPLE_DIMS, draws_of, problems_of
from bayes_whales.models.priors.premodel import read_premodel
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Array, Stock
from bayes_whales.models.registry import load_stock
from bayes_whales.studies.summaries import summarise

LEAST_EFFECTIVE_SAMPLE = 200
MOST_OUTSIDE = 1e-4  # of a new prior's mass, beyond the old one's support
_RESAMPLED = ("posterior", "parameters", "log_likelihood", "joint_log_likelihood", "posterior_predictive")
_REFIT = "Refit with `assess` and the same --set."


class BeyondTheDraws(InputError):
    """The new priors rule out every saved draw, so there is not even a doubtful answer."""


@dataclass(frozen=True)
class _Change:
    """One distribution before and after. A premodel distribution may be absent from either side."""

    section: str
    name: str
    old: Prior | None
    new: Prior | None
    in_logs: bool = False

    def log_ratio(self, x: Array) -> Array:
        new, old = (self._log_density(prior, x) for prior in (self.new, self.old))
        return np.reshape(new - old, (len(x), -1)).sum(axis=1)

    def _log_density(self, prior: Prior | None, x: Array) -> Array:
        if prior is None:
            return np.zeros(x.shape)
        if prior.proper and not prior.discrete and np.array_equal(x, np.rint(x)):
            return np.log(prior.cdf(x + 0.5) - prior.cdf(x - 0.5))  # the model rounds it, as with whole ages
        return prior.logp(x) + (np.log(x) if self.in_logs else 0)

    def overreach(self) -> str | None:
        """Say if the new distribution reaches values that the old ruled out, for which no draw can speak."""
        old, new = self.old, self.new
        if old is None:
            return None
        if new is not None and new.proper:
            levels = (np.arange(100_000) + 0.5) / 100_000
            outside = np.isneginf(old.logp(new.quantile(levels))).mean()
            if outside <= MOST_OUTSIDE:
                return None
            reach = f"puts {100 * outside:.3g}% of its mass"
        elif old.lower > (new.lower if new else -np.inf) or old.upper < (new.upper if new else np.inf):
            reach = "reaches"
        else:
            return None
        return (
            f"The new distribution of {self.name} {reach} outside the old one, {old}, where there are no "
            f"draws to reweight; the result is cut off there. {_REFIT}"
        )


def reweight(
    stock: Stock, trees: Mapping[str, xr.DataTree], overrides: Overrides, options: Options
) -> tuple[Stock, dict[str, xr.DataTree]]:
    """Give the stock under the new priors, and each Bayesian result resampled to them."""
    file = stock.source.with_overrides(overrides)
    _require_only_priors_changed(stock.source, file)
    changed = load_stock(file)
    if stock.observed:
        changed = changed.with_data(stock.observed)
    changes = _changes(stock, changed)
    objections = {method: _objection(tree, changes) for method, tree in trees.items()}
    left_out = [f"{method} is left out: {reason}." for method, reason in objections.items() if reason]
    if len(left_out) == len(trees):
        raise InputError(f"these results hold nothing that can be reweighted. {' '.join(left_out)}")
    return changed, {
        method: _reweighted(stock, tree, changes, options, left_out)
        for method, tree in trees.items()
        if not objections[method]
    }


def smoothed_weights(log_ratios: Array, r_eff: float = 1.0) -> tuple[Array, float]:
    """Give normalised weights, and the Pareto k of their tail: NaN for steps, which have no tail to fit."""
    log_weights = np.round(log_ratios, 10)  # the ratio of two uniform priors is constant but for rounding
    usable = np.isfinite(log_weights)
    largest = np.sort(log_weights[usable])[-int(3 * np.sqrt(usable.sum())) :]
    shape = np.nan
    if usable.sum() >= 50 and len(np.unique(largest)) > max(5, len(largest) // 10):
        with np.errstate(all="ignore"):
            smoothed, fitted = array_stats.psislw(-log_weights[usable], r_eff=r_eff)  # it negates its input
        if np.isfinite(fitted):
            log_weights[usable], shape = smoothed, float(fitted)
    return softmax(np.where(usable, log_weights, -np.inf)), shape


def before_and_after(stock: Stock, trees: Mapping[str, xr.DataTree], prob: float) -> pd.DataFrame:
    """Tabulate each reweighted method and quantity under the old priors and the new."""
    rows = []
    for method, tree in trees.items():
        if "original" in tree.children:
            original = xr.DataTree.from_dict({"posterior": tree["original"].to_dataset()})
            original.attrs["kind"] = tree.attrs["kind"]
            for quantity in stock.quantities:
                sides = [summarise(side, quantity.name, prob) for side in (original, tree)]
                numbers = [float(x) for side in sides for x in (side.estimate, side.lower, side.upper)]
                rows.append((method, quantity.name, *numbers))
    sides_named = [f"{side}{end}" for side in ("before", "after") for end in ("", "_lower", "_upper")]
    return pd.DataFrame(rows, columns=["method", "quantity", *sides_named])


def _require_only_priors_changed(old: ModelFile, new: ModelFile) -> None:
    for key in (old.table.keys() | new.table.keys()) - {"priors", "premodel", "name", "notes"}:
        if old.table.get(key) != new.table.get(key):
            raise InputError(
                f"only priors.* and premodel.* can be changed by reweighting. {_REFIT}", place=key
            )


def _changes(old: Stock, new: Stock) -> list[_Change]:
    changes = []
    for section in ("priors", "premodel"):
        before, after = (stock.source.table.get(section, {}) for stock in (old, new))
        for name in dict.fromkeys([*before, *after]):
            if before.get(name) == after.get(name):
                continue
            was, now = (_distributions(stock, section).get(name) for stock in (old, new))
            if section == "priors" and (was is None or now is None):
                cause = (
                    "draws can be reweighted from one distribution to another, not to or from a fixed value"
                )
                raise InputError(f"{cause}. {_REFIT}", place=f"priors.{name}")
            if was and now and was.discrete != now.discrete:
                raise now.error(f"one of {was} and {now} is discrete and the other continuous. {_REFIT}")
            changes.append(
                _Change(section, name, was, now, section == "premodel" and read_premodel(old).in_logs)
            )
    if not changes:
        raise InputError(
            "no prior has been changed. Set one, as in "
            """--set 'priors.NAME={dist="Uniform", lower=0.4, upper=0.8}'"""
        )
    return changes


def _distributions(stock: Stock, section: str) -> Mapping[str, Prior]:
    if section == "priors":
        return stock.priors
    premodel = read_premodel(stock)
    return premodel.inputs | premodel.outputs


def _objection(tree: xr.DataTree, changes: list[_Change]) -> str | None:
    if tree.attrs["kind"] not in ("posterior", "prior"):
        return "its draws are not Bayesian"
    if tree.attrs["method"] == "melding":
        return "its pooled prior depends on all the others, and has to be estimated again by a refit"
    for change in changes:
        if change.section == "premodel" and tree.attrs["method"] != "synthesis":
            return "only synthesis can be reweighted to other premodel distributions"
        if change.name in (edits := edits_of(tree)).priors:
            return f"it is of an edited PyMC model ({edits}), where {change.name} may have another prior"
        if change.name not in tree["posterior"].data_vars:
            return f"its draws do not include {change.name}"
    return None


def _reweighted(
    stock: Stock, tree: xr.DataTree, changes: list[_Change], options: Options, notes: list[str]
) -> xr.DataTree:
    draws = draws_of(tree, [change.name for change in changes])
    with np.errstate(invalid="ignore", divide="ignore"):
        log_ratios = np.sum([change.log_ratio(draws[change.name]) for change in changes], axis=0)
    if not np.isfinite(log_ratios).any():
        names = ", ".join(change.name for change in changes)
        raise BeyondTheDraws(f"the new distribution of {names} lies outside every saved draw. {_REFIT}")

    size = len(log_ratios)
    r_eff = _relative_efficiency(tree, list(draws))
    weights, shape = smoothed_weights(log_ratios, r_eff)
    effective = r_eff / np.sum(np.bincount(_copies(stock, tree), weights) ** 2)
    problems = [*problems_of(tree), *filter(None, (change.overreach() for change in changes))]
    if shape > GREATEST_PARETO_K:
        problems.append(
            f"The new priors lie in the tail of the saved draws (Pareto k is {shape:.2f}, above "
            f"{GREATEST_PARETO_K}), so the weights are unreliable. {_REFIT}"
        )
    if effective < LEAST_EFFECTIVE_SAMPLE:
        problems.append(
            f"After reweighting, the {size:,} draws are worth {effective:,.0f} independent ones, and "
            f"{LEAST_EFFECTIVE_SAMPLE} are needed. Start from more --draws, or refit."
        )

    rng = np.random.default_rng(options.stream("sensitivity"))
    with np.errstate(divide="ignore"):
        rows = systematic_rows(
            np.log(weights), options.draws or size, rng
        )  # copies stay adjacent, for the ESS
    nodes = {name: _take(tree[name].to_dataset(), rows) for name in _RESAMPLED if name in tree.children}
    nodes["original"] = _take(
        tree["posterior"].to_dataset()[[q.name for q in stock.quantities]], np.arange(size)
    )
    if "observed_data" in tree.children:
        nodes["observed_data"] = tree["observed_data"].to_dataset()

    # The old evidence, admitted share and R-hat describe the old priors, so none of them is carried over.
    diagnostics = {
        "ess": effective,
        "pareto_k": None if np.isnan(shape) else shape,
        "reweighted": {
            f"{c.section}.{c.name}": [str(c.old or "none"), str(c.new or "none")] for c in changes
        },
    }
    told = f"Reweighted from saved draws, not refitted; worth about {effective:,.0f} independent draws."
    attrs = tree.attrs | {
        "attempted": len(rows),
        "diagnostics": json.dumps(diagnostics),
        "problems": json.dumps(list(dict.fromkeys(problems))),
        "notes": json.dumps([told, *notes]),
    }
    return stamp(xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes}), options)


def _relative_efficiency(tree: xr.DataTree, names: list[str]) -> float:
    """Give the effective share of a Markov chain's draws, or 1 for independent draws."""
    posterior = tree["posterior"].to_dataset()
    if posterior.sizes["chain"] == 1 and "sample_stats" not in tree.children:
        return 1.0
    shares = [array_stats.ess(posterior[name].values, 0, 1, relative=True) for name in names]
    return float(np.nanmin([1.0, *map(np.min, shares)]))


def _copies(stock: Stock, tree: xr.DataTree) -> np.ndarray:
    """Give each draw a number that its copies share: resampling repeats draws, and repeats add nothing."""
    names = json.loads(tree.attrs["parameters"]) if "parameters" in tree.attrs else stock.parameters
    draws = draws_of(tree, [name for name in names if name in tree["posterior"].data_vars])
    columns = [values.reshape(len(values), -1)[:, :1] for values in draws.values()]
    return np.unique(np.nan_to_num(np.hstack(columns)), axis=0, return_inverse=True)[1].ravel()


def _take(group: xr.Dataset, rows: np.ndarray) -> xr.Dataset:
    """Take draws by their position over all chains, as one chain."""
    chain, draw = (xr.Variable("row", part) for part in np.divmod(rows, group.sizes["draw"]))
    picked = group.drop_vars(SAMPLE_DIMS).isel(chain=chain, draw=draw).rename(row="draw")
    return picked.assign_coords(draw=np.arange(len(rows))).expand_dims(chain=[0])
