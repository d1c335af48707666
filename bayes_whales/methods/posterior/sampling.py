"""What NUTS and SMC share: choosing the PyMC model, and making a checked result from its chains."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pymc as pm
import xarray as xr
from arviz_stats.base import array_stats
from pymc.backends.arviz import dict_to_dataset, find_observations
from pytensor.graph import ancestors

from bayes_whales.errors import InputError
from bayes_whales.methods.edits import Edits
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior.flat_model import FlatModel
from bayes_whales.methods.posterior.pointwise import (
    Groups,
    likelihood_groups,
    predictive_group,
    split_correlated,
)
from bayes_whales.methods.posterior.reading import Reading, Sampled, data_of, idle_settings, read
from bayes_whales.methods.tree import SAMPLE_DIMS, make_tree
from bayes_whales.models.protocol import Stock, Values

CHAINS = 4
LEAST_DRAWS = 10  # a chain; R-hat needs some
GREATEST_R_HAT = 1.01
LEAST_BULK_ESS = 400


def model_to_sample(stock: Stock, options: Options) -> tuple[FlatModel, list[str]]:
    """The stock's model or the user's edit of it, and the variables to keep from it."""
    own = stock.pymc_model()
    model = own if options.model is None else options.model
    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a pm.Model, such as stock.pymc_model(), not {type(model).__name__}")
    parameters = [name for name in stock.parameters if name in own.named_vars]
    if missing := [name for name in parameters if name not in model.named_vars]:
        raise InputError(f"the model lacks {', '.join(missing)}, which {stock.name} needs for its outputs")
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample", stock.source.label)
    if model is own:  # the stock computes the rest sooner than PyTensor can compile it
        return FlatModel(own, stock), list(
            dict.fromkeys([*parameters, *(each.name for each in own.free_RVs)])
        )
    idle_settings(stock, own, data_of(model))  # refuses before the wait
    return FlatModel(model, None), [each.name for each in model.unobserved_RVs]


@contextmanager
def quiet_pymc() -> Iterator[None]:
    """Without PyMC's remarks on what it samples and how it compiles, which ask nothing of the user."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The effect of Potentials|Numba will use object mode")
            yield
    finally:
        logger.setLevel(level)


def draws_per_chain(total: int) -> int:
    return max(-(-total // CHAINS), LEAST_DRAWS)


def posterior_tree(
    stock: Stock,
    method: str,
    options: Options,
    model: pm.Model,
    posterior: xr.Dataset,
    sample_stats: xr.Dataset,
    diagnostics: Mapping[str, float],
    problems: list[str],
    remedy: str,
) -> xr.DataTree:
    """Add the stock's outputs to the chains, and judge whether they have converged."""
    chains = posterior.sizes["chain"]
    sampled: Values = {
        str(name): array.values.reshape(-1, *array.shape[2:]).astype(float)
        for name, array in posterior.items()
    }
    if options.model is None:
        params = {name: sampled[name] for name in stock.parameters if name in sampled}
        reading = Reading(params, evaluate(stock, params, options), Edits(), [], [])
    else:
        observed = {
            name: np.asarray(data, dtype=float)[None] for name, data in find_observations(model).items()
        }
        reading = read(stock, Sampled(sampled, data_of(model), observed, model=model), options, "the model")
    checked = {each.name: reading.outputs[each.name] for each in stock.quantities}
    if options.detail:
        checked |= {variable.name: sampled[variable.name] for variable in model.free_RVs}
    measures, faults = convergence(checked, chains)

    tree = make_tree(
        stock,
        method,
        reading.params,
        reading.outputs,
        chains=chains,
        diagnostics={**measures, **diagnostics},
        problems=[f"{fault} {remedy}" for fault in faults] + problems + reading.problems,
        notes=reading.notes,
        groups={"sample_stats": sample_stats} | _data_groups(stock, model, posterior, reading, options),
    )
    if reading.edits:
        reading.edits.record_in(tree)
    others = posterior.drop_vars(list(tree["posterior"].data_vars), errors="ignore")
    tree["posterior"] = _merged(tree["posterior"].to_dataset(), others)
    return tree


def convergence(draws: Values, chains: int) -> tuple[dict[str, float], list[str]]:
    """The worst R-hat and bulk effective sample size, NaN if undefined, and what is wrong with them."""
    r_hat, ess = {}, {}
    for name, values in draws.items():
        columns = values.reshape(len(values), -1).T
        # A constant has nothing to converge, and an undefined draw is ranked above all the others.
        varying = [c for c in columns[np.isfinite(columns).any(axis=1)] if np.nanmax(c) > np.nanmin(c)]
        if varying:
            stacked = np.nan_to_num(np.array(varying), nan=1e100, posinf=1e100, neginf=-1e100)
            stacked = stacked.reshape(len(varying), chains, -1)
            with np.errstate(all="ignore"):
                r_hat[name] = np.fmax.reduce(array_stats.rhat(stacked))
                ess[name] = np.nan_to_num(np.min(array_stats.ess(stacked, method="bulk")))
    if not r_hat:
        return {}, ["The chains never moved."]
    roughest, sparsest = max(r_hat, key=lambda name: np.fmax(r_hat[name], 0)), min(ess, key=ess.__getitem__)
    faults = []
    if np.isnan(r_hat[roughest]):
        faults.append("R-hat is undefined, so convergence is unchecked: it takes two chains of some length.")
    elif r_hat[roughest] > GREATEST_R_HAT:
        faults.append(
            f"The chains disagree: R-hat is {r_hat[roughest]:.3f} for {roughest}, above {GREATEST_R_HAT}."
        )
    if ess[sparsest] < LEAST_BULK_ESS:
        faults.append(
            f"The chains are worth only {ess[sparsest]:,.0f} independent draws of {sparsest}, and "
            f"{LEAST_BULK_ESS} are needed."
        )
    return {"r_hat": r_hat[roughest], "ess_bulk": ess[sparsest]}, faults


def _data_groups(
    stock: Stock, model: pm.Model, posterior: xr.Dataset, reading: Reading, options: Options
) -> Groups:
    """The log likelihood and the predictions: from the stock if they are its own, which saves compiling."""
    if not (options.detail and model.observed_RVs):
        return {}
    params, chains = reading.params, posterior.sizes["chain"]
    if not reading.edits and (groups := likelihood_groups(stock, params, reading.outputs, chains)):
        return groups | predictive_group(stock, params, chains, options)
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


def _merged(ours: xr.Dataset, theirs: xr.Dataset) -> xr.Dataset:
    """The model may give a dimension other labels than the stock's outputs do."""
    theirs = theirs.drop_dims([dim for dim in theirs.dims if all(dim not in v.dims for v in theirs.values())])
    clashing = [
        dim
        for dim in theirs.dims
        if dim in ours.coords and dim not in SAMPLE_DIMS and not np.array_equal(theirs[dim], ours[dim])
    ]
    return ours.assign(theirs.rename({dim: f"model_{dim}" for dim in clashing}).data_vars)
