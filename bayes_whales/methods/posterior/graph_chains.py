"""Choosing the PyMC model to sample, the stock's own or the user's edit of it, and reading its chains."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import dict_to_dataset, find_observations
from pytensor.graph import ancestors

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior.flat_model import FlatModel
from bayes_whales.methods.posterior.pointwise import Groups, own_groups, split_correlated
from bayes_whales.methods.posterior.reading import Sampled, data_of, idle_settings, read
from bayes_whales.methods.posterior.sampling import Chains, Reading
from bayes_whales.models.protocol import Array, Stock, Values


def model_to_sample(stock: Stock, options: Options) -> pm.Model:
    """Return the stock's model or the user's edit of it, unless it can give no answer."""
    own = stock.pymc_model()
    model = own if options.model is None else options.model
    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a pm.Model, such as stock.pymc_model(), not {type(model).__name__}")
    parameters = [name for name in stock.parameters if name in own.named_vars]
    if missing := [name for name in parameters if name not in model.named_vars]:
        raise InputError(f"the model lacks {', '.join(missing)}, which {stock.name} needs for its outputs")
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample", stock.source.label)
    if model is not own:
        idle_settings(stock, own, data_of(model))  # refuses before the wait
    return model


def graph_chains(stock: Stock, model: pm.Model, flat: FlatModel, points: Array, options: Options) -> Chains:
    """Read points of `flat`, which is the model or a reparametrisation of it, by chain and draw."""
    free = [variable.name for variable in model.free_RVs]
    if options.model is None:  # the stock computes the rest sooner than PyTensor can compile it
        names = [*(name for name in stock.parameters if name in model.named_vars), *free]
    else:
        names = [variable.name for variable in model.unobserved_RVs]
    variables = flat.variables(list(dict.fromkeys(names)), points, options.jobs)
    sampled: Values = {
        str(name): array.values.reshape(-1, *array.shape[2:]).astype(float, copy=False)
        for name, array in variables.items()
    }
    if options.model is None:
        params = {name: sampled[name] for name in stock.parameters if name in sampled}
        reading = Reading(params, evaluate(stock, params, options))
    else:
        observed = {
            name: np.asarray(data, dtype=float)[None] for name, data in find_observations(model).items()
        }
        reading = read(stock, Sampled(sampled, data_of(model), observed, model=model), options, "the model")
    if not options.detail:
        return Chains(reading, variables, (), {})
    return Chains(reading, variables, free, _data_groups(stock, model, variables, reading, options))


@contextmanager
def quiet_pymc() -> Iterator[None]:
    """Hide PyMC's remarks on what it samples and how it compiles, which ask nothing of the user."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The effect of Potentials|Numba will use object mode")
            yield
    finally:
        logger.setLevel(level)


def _data_groups(
    stock: Stock, model: pm.Model, posterior: xr.Dataset, reading: Reading, options: Options
) -> Groups:
    """Give the log likelihood and the predictions: from the stock if it can, which saves compiling."""
    if not model.observed_RVs:
        return {}
    params, chains = reading.params, posterior.sizes["chain"]
    if not reading.edits and (groups := own_groups(stock, params, reading.outputs, chains, options)):
        return groups
    # A parameter that was observed is known. PyMC would predict it afresh, and the data from that.
    if known := {name: data for name, data in find_observations(model).items() if _is_input(model, name)}:
        model = pm.do(model, known)
    trace = xr.DataTree.from_dict({"posterior": posterior[[variable.name for variable in model.free_RVs]]})
    trace["constant_data"] = dict_to_dataset(
        {name: data[0] for name, data in data_of(model).items()}, sample_dims=[]
    )
    rng = np.random.default_rng(options.stream("predictive"))
    with options.task("predicting the data", 2) as advance, quiet_pymc():
        pm.compute_log_likelihood(trace, model=model, progressbar=False)
        advance(1)
        predicted = pm.sample_posterior_predictive(trace, model=model, random_seed=rng, progressbar=False)
        advance(1)
    groups = {
        "log_likelihood": trace["log_likelihood"].to_dataset(),
        "posterior_predictive": predicted["posterior_predictive"].to_dataset(),
        "observed_data": predicted["observed_data"].to_dataset(),
    }
    return split_correlated(stock, params | reading.outputs, groups)


def _is_input(model: pm.Model, name: str) -> bool:
    return model[name] in set(ancestors([each for each in model.basic_RVs if each.name != name]))
