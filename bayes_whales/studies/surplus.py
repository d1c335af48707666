"""The numbers behind a production curve, and behind priors set against posteriors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import BIOMASS, Array, HasProductionCurve, Stock
from bayes_whales.models.values import count, take
from bayes_whales.studies.record import band
from bayes_whales.studies.summaries import summarise

_POINTS, _DRAWS = 120, 2_000


@dataclass(frozen=True)
class Production:
    """The curve, and the stock's estimated path beside it. The path has a value for each year of catch."""

    levels: Array  # of biomass
    curve: Array  # at each: that of the estimates, and the lower and upper limit
    peak: tuple[float, float]  # BMSY and MSY
    biomass: Array
    catch: Array
    produced: Array  # the change in biomass, plus the catch


@dataclass(frozen=True)
class Update:
    """The prior and posterior densities of the logarithm of one parameter."""

    name: str
    member: str  # such as the index, if it has several values
    logs: Array
    prior: Array
    posterior: Array
    width_ratio: float  # the posterior's middle 68% over the prior's


def production(stock: HasProductionCurve, tree: xr.DataTree, prob: float) -> Production:
    biomass, catch, size = (summarise(tree, name, prob).estimate for name in (BIOMASS, "catch", "K"))
    levels = np.linspace(1e-4, 1.05, _POINTS) * np.maximum(size, biomass.max())
    params = params_of(stock, tree)
    curves = stock.production(take(params, slice(None, None, -(-count(params) // _DRAWS))), levels)
    curve = band(curves, prob)
    scalars = [name for name, draws in params.items() if draws.ndim == 1]
    curve[0] = stock.production(
        {n: np.reshape(summarise(tree, n, prob).estimate, 1) for n in scalars}, levels
    )[0]
    path = (biomass[:-1], catch[:-1], np.diff(biomass) + catch[:-1])
    return Production(levels, curve, (levels[curve[0].argmax()], curve[0].max()), *path)


def updates(stock: Stock, tree: xr.DataTree) -> list[Update]:
    """Set prior beside posterior for each value of each parameter with a prior. All must be positive."""
    found = []
    for name, prior in stock.priors.items():
        if name not in tree["posterior"].data_vars:
            continue
        draws = np.log(draws_of(tree, [name])[name])
        members = stock.coords[stock.dims[name][0]] if draws.ndim > 1 else [""]
        with np.errstate(all="ignore"):
            stated = np.log(prior.quantile([0.005, 0.16, 0.84, 0.995]))
        for member, logs in zip(members, draws.reshape(len(draws), -1).T, strict=True):
            if not np.ptp(logs) > 0:
                continue
            at, density, _ = array_stats.kde(logs, bound_correction=False)
            reach = np.ptp(logs)  # a vague prior must not squeeze the posterior into a line
            ends = np.clip(stated[[0, -1]], [at[0] - reach, at[-1]], [at[0], at[-1] + reach])
            grid = np.linspace(ends[0], ends[1], 2 * _POINTS)
            curves = np.exp(prior.logp(np.exp(grid)) + grid), np.interp(grid, at, density, 0, 0)
            ratio = np.ptp(np.quantile(logs, [0.16, 0.84])) / np.ptp(stated[1:3])
            found.append(Update(name, str(member), grid, *curves, float(ratio)))
    return found
