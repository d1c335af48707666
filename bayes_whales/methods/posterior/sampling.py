"""What NUTS and SMC share: making a result from their chains, and judging whether those have converged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special, stats

from bayes_whales.arrays import Array
from bayes_whales.methods.edits import Edits
from bayes_whales.methods.posterior.pointwise import Groups
from bayes_whales.methods.tree import SAMPLE_DIMS, draws_of, make_tree
from bayes_whales.models.protocol import Stock, Values

CHAINS = 4
LEAST_DRAWS = 10  # a chain; R-hat needs some
GOOD_R_HAT, GREATEST_R_HAT = 1.01, 1.05  # between them, it is set against chance
FALSE_ALARMS = 0.001  # the share of sound runs in which chance alone may fail some variable
LEAST_BULK_ESS = 400
TOLERATED_DIVERGENCES = 0.005


@dataclass(frozen=True)
class Reading:
    """The stock's parameters and outputs, as read from a sampler's draws."""

    params: Values
    outputs: Values
    edits: Edits = field(default_factory=Edits)
    problems: Sequence[str] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Chains:
    """A sampler's points, turned into named variables."""

    reading: Reading
    variables: xr.Dataset  # of the sampled model, by chain and draw
    judged: Sequence[str]  # those of them that must have converged, as the stock's quantities must
    groups: Groups  # about the data: the log likelihood and the predictions


def draws_per_chain(total: int) -> int:
    """Share the draws among the chains, rounding up."""
    return max(-(-total // CHAINS), LEAST_DRAWS)


def posterior_tree(
    stock: Stock,
    method: str,
    chains: Chains,
    sample_stats: xr.Dataset,
    diagnostics: Mapping[str, float],
    problems: list[str],
    remedy: str,
) -> xr.DataTree:
    """Make the result of a sampler. `remedy` is what to do if its chains have not converged."""
    reading, variables = chains.reading, chains.variables
    judged = {each.name: reading.outputs[each.name] for each in stock.quantities}
    judged |= draws_of(xr.DataTree.from_dict({"posterior": variables}), chains.judged)
    measures, faults = convergence(judged, variables.sizes["chain"])
    tree = make_tree(
        stock,
        method,
        reading.params,
        reading.outputs,
        chains=variables.sizes["chain"],
        diagnostics={**measures, **diagnostics},
        problems=[*(f"{fault} {remedy}" for fault in faults), *problems, *reading.problems],
        notes=reading.notes,
        groups={"sample_stats": sample_stats} | chains.groups,
    )
    if reading.edits:
        reading.edits.record_in(tree)
    others = variables.drop_vars(list(tree["posterior"].data_vars), errors="ignore")
    tree["posterior"] = _merged(tree["posterior"].to_dataset(), others)
    return tree


def convergence(draws: Values, chains: int) -> tuple[dict[str, float], list[str]]:
    """Give the worst R-hat and bulk effective sample size, NaN if undefined, and what is wrong with them."""
    names: list[str] = []
    rows: list[Array] = []
    for name, values in draws.items():
        columns = values.reshape(len(values), -1).T
        # A constant has nothing to converge, and an undefined draw is ranked above all the others.
        varying = [c for c in columns[np.isfinite(columns).any(axis=1)] if np.nanmax(c) > np.nanmin(c)]
        names, rows = names + [name] * len(varying), rows + varying
    if not rows:
        return {}, ["The chains never moved."]
    stacked = np.nan_to_num(np.array(rows, dtype=float), nan=1e100, posinf=1e100, neginf=-1e100)
    scores = _normal_scores(stacked.reshape(len(rows), chains, -1))
    with np.errstate(all="ignore"):
        r_hat = np.fmax(*array_stats.rhat(scores, method="identity")) * (1 if chains > 1 else np.nan)
        ess = np.nan_to_num(array_stats.ess(scores[0], method="identity"))
        suspects = sorted(np.flatnonzero(r_hat > GOOD_R_HAT), key=lambda row: -r_hat[row])
        limits = ((row, _r_hat_limit(scores[:, row], len(rows))) for row in suspects)
        row, limit = next(((row, limit) for row, limit in limits if r_hat[row] > limit), (None, None))

    faults = []
    if np.isnan(r_hat).all():
        faults.append("R-hat is undefined, so convergence is unchecked: it takes two chains of some length.")
    elif row is not None:
        faults.append(f"The chains disagree: R-hat is {r_hat[row]:.3f} for {names[row]}, above {limit:.4g}.")
    if ess.min() < LEAST_BULK_ESS:
        faults.append(
            f"The chains are worth only {ess.min():,.0f} independent draws of {names[ess.argmin()]}, and "
            f"{LEAST_BULK_ESS} are needed."
        )
    return {"r_hat": np.fmax.reduce(r_hat), "ess_bulk": ess.min()}, faults


def _normal_scores(draws: Array) -> Array:
    """Rank the draws of each variable, and their distances from its median, as Vehtari et al. (2021) do.

    The result is by kind of rank, variable, half chain and draw. ArviZ would rank one variable at a time.
    """
    length = draws.shape[2] // 2
    halves = np.concatenate([draws[:, :, :length], draws[:, :, draws.shape[2] - length :]], axis=1)
    flat = halves.reshape(len(draws), -1)
    ranks = stats.rankdata([flat, np.abs(flat - np.median(flat, axis=1, keepdims=True))], axis=2)
    return special.ndtri((ranks - 3 / 8) / (flat.shape[1] + 1 / 4)).reshape(2, *halves.shape)


def _r_hat_limit(scores: Array, variables: int) -> float:
    """Find the R-hat that chance leaves unreached in sound chains, when that many variables are judged.

    With m half chains that are worth n independent draws in all, R-hat squared is at most about
    1 + m / n * chi-squared(m - 1) / (m - 1). R-hat is the greater of two such statistics, of the ranks and of
    their distance from the middle, and Bonferroni's bound allows for both in every variable.
    """
    # Each about its own mean, or chains that disagree would seem slow, and be excused for it.
    worth = np.nanmin(
        [*array_stats.ess(scores - scores.mean(axis=2, keepdims=True), method="identity"), np.inf]
    )
    halves = scores.shape[1]
    excess = halves / worth * special.chdtri(halves - 1, FALSE_ALARMS / (2 * variables)) / (halves - 1)
    return float(np.clip(np.sqrt(1 + excess), GOOD_R_HAT, GREATEST_R_HAT))


def _merged(ours: xr.Dataset, theirs: xr.Dataset) -> xr.Dataset:
    """Add the model's variables to the stock's, renaming any dimension that the two label differently."""
    theirs = theirs.drop_dims([dim for dim in theirs.dims if all(dim not in v.dims for v in theirs.values())])
    clashing = [
        dim
        for dim in theirs.dims
        if dim in ours.coords and dim not in SAMPLE_DIMS and not np.array_equal(theirs[dim], ours[dim])
    ]
    return ours.assign(theirs.rename({dim: f"model_{dim}" for dim in clashing}).data_vars)
