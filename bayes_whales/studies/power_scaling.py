"""Which answers come from the priors: ArviZ's power-scaling check, on the stated priors of any model."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.priors.premodel import read_premodel
from bayes_whales.models.protocol import Array, Stock, Weighable

POWERS, THRESHOLD = (0.99, 1.01), 0.05  # those of ArviZ's psense_summary
LEAST_DRAWS = 100


def power_scaling(stock: Stock, tree: xr.DataTree) -> pd.DataFrame | None:
    """Give each quantity's sensitivity to the priors and the likelihood, and the priors that move it.

    Return None if the result has no likelihood to compare with, or too few draws.
    """
    log_likelihood = _log_likelihood(stock, tree)
    if log_likelihood is None or len(log_likelihood) < LEAST_DRAWS:
        return None
    draws = draws_of(tree, [q.name for q in stock.quantities if q.name in tree["posterior"].data_vars])
    varying = {name: x for name, x in draws.items() if np.isfinite(x).all() and np.ptp(x) > 0}
    if not varying:
        return None
    log_priors = _log_priors(stock, tree)
    by_prior = pd.DataFrame({name: _sensitivity(varying, logp) for name, logp in log_priors.items()})
    return pd.DataFrame(
        {
            "prior": _sensitivity(varying, sum(log_priors.values(), np.zeros(len(log_likelihood)))),
            "likelihood": _sensitivity(varying, log_likelihood),
            "strongest_prior": by_prior.idxmax(axis=1) if log_priors else "",
            "deciding_priors": {
                name: tuple(row[row >= THRESHOLD].sort_values(ascending=False).index)
                for name, row in by_prior.reindex(list(varying)).iterrows()
            },
        }
    )


def _log_likelihood(stock: Stock, tree: xr.DataTree) -> Array | None:
    # Correlated surveys have leave-one-out terms, whose sum is not the likelihood.
    for group in ("joint_log_likelihood", "log_likelihood"):
        if group in tree.children:
            terms = draws_of(tree, group=group).values()
            return np.sum([np.nansum(term.reshape(len(term), -1), axis=1) for term in terms], axis=0)
    if isinstance(stock, Weighable) and stock.observed and not edits_of(tree):
        return stock.log_likelihood(params_of(stock, tree))
    return None


def _log_priors(stock: Stock, tree: xr.DataTree) -> dict[str, Array]:
    """Give the log density at each draw of every prior that is not flat."""
    priors = dict(stock.priors)
    if tree.attrs["method"] == "synthesis":
        premodel = read_premodel(stock)
        priors = premodel.inputs | premodel.outputs
    kept = tree["posterior"].data_vars.keys() - edits_of(tree).priors
    in_logs = stock.priors_in_logs
    densities = {
        name: (priors[name].logp(x) + (np.log(x) if in_logs else 0)).reshape(len(x), -1).sum(axis=1)
        for name, x in draws_of(tree, [name for name in priors if name in kept]).items()
    }
    return {name: logp for name, logp in densities.items() if np.isfinite(logp).all() and np.ptp(logp) > 1e-9}


def _sensitivity(draws: dict[str, Array], log_density: Array) -> pd.Series:
    """Measure each quantity's response to raising one factor of the posterior to a power near one."""
    if np.ptp(log_density) < 1e-9:
        return pd.Series(0.0, index=list(draws))
    # ArviZ cannot fit a tail to ties, which a prior on whole numbers is full of.
    untied = log_density + 1e-6 * np.ptp(log_density) * np.linspace(0, 1, len(log_density))
    with np.errstate(all="ignore"):
        lower, upper = [np.exp(array_stats.power_scale_lw(untied, alpha))[None] for alpha in POWERS]
        return pd.Series(
            {
                name: float(array_stats.power_scale_sense(x[None], lower, upper, *POWERS))
                for name, x in draws.items()
            }
        )
