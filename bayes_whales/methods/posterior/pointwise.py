"""The groups of a posterior that concern each observation, from the stock's own equations."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators
from bayes_whales.methods.tree import SAMPLE_DIMS, dataset
from bayes_whales.models.protocol import Stock, Values, Weighable
from bayes_whales.models.values import count

type Groups = dict[str, xr.Dataset]

JOINT = "joint_log_likelihood"  # the terms of correlated observations do not add up to it
_MOST_CELLS = 20_000_000  # draws times observations


def likelihood_groups(stock: Stock, params: Values, outputs: Values, chains: int = 1) -> Groups:
    """Give the log likelihood of each datum, if the stock can. The `outputs` are those in detail."""
    size, observations = count(params | outputs), sum(data.size for data in stock.observed.values())
    small = 0 < size * observations <= _MOST_CELLS
    if not (small and (terms := stock.pointwise_log_likelihood(outputs | params))):
        return {}
    sample = {"chain": chains, "draw": size // chains}
    groups = {"log_likelihood": dataset(stock, terms, sample)}
    if isinstance(stock, Weighable):
        groups[JOINT] = dataset(stock, {"total": stock.log_likelihood(params)}, sample)
    return groups


def own_groups(stock: Stock, params: Values, outputs: Values, chains: int, options: Options) -> Groups:
    """Give the log likelihood and the posterior predictions, if the stock can do so without PyMC."""
    if not (groups := likelihood_groups(stock, params, outputs, chains)):
        return {}
    size = count(params)
    predicted = stock.simulate(params, generators(options.stream("predictive"), range(size)))
    data = {name: predicted[name] for name in stock.observed}
    return groups | {"posterior_predictive": dataset(stock, data, {"chain": chains, "draw": size // chains})}


def split_correlated(stock: Stock, draws: Values, groups: Groups) -> Groups:
    """Give each correlated observation its own term for leave-one-out, where PyMC gives them one in all."""
    terms, data = groups.get("log_likelihood"), groups.get("observed_data", xr.Dataset())
    if terms is None:
        return groups
    seen = {name: data[name].values[None] for name in stock.observed if name in data and name in terms}
    if not (joint := [name for name in seen if terms[name].ndim - 2 < data[name].ndim]):
        return groups
    if not (own := stock.with_data(stock.observed | seen).pointwise_log_likelihood(draws)):
        return groups
    split = dataset(
        stock, {name: own[name] for name in joint}, {dim: terms.sizes[dim] for dim in SAMPLE_DIMS}
    )
    total = sum(term.sum(set(term.dims) - set(SAMPLE_DIMS)) for term in terms.values())
    split = split.assign_coords({dim: np.asarray(terms[dim]) for dim in SAMPLE_DIMS})
    return groups | {"log_likelihood": terms.assign(split.data_vars), JOINT: xr.Dataset({"total": total})}
