"""The posterior by the No-U-Turn sampler, as nutpie implements it.

A stock that has a `Density` is sampled from its kernels, and PyMC is never imported. Any other stock, and any
edited model, is compiled from its PyMC graph.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior.pointwise import own_groups
from bayes_whales.methods.posterior.sampling import (
    CHAINS,
    TOLERATED_DIVERGENCES,
    Chains,
    Reading,
    convergence,
    draws_per_chain,
    posterior_tree,
)
from bayes_whales.methods.posterior.skew import LogDensity, Skew
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.methods.running.workers import available_cores
from bayes_whales.methods.tree import dataset
from bayes_whales.models.protocol import Array, Density, Stock
from bayes_whales.models.values import join

DEFAULTS = {"draws": 4_000, "tune": 1_000, "target_accept": 0.9}
_PILOT_R_HAT = 1.1
_BLOCK = 200
_REMEDY = (
    "Raise --draws and --tune, or give the parameters that the data do not determine firmer priors. "
    "If the chains have settled on different peaks, use smc."
)


def nuts(stock: Stock, options: Options) -> DataTree:
    """Run four chains, whatever the number of threads."""
    if options.model is None and (density := stock.density()):
        settings = {**stock.nuts_settings, **density.nuts_settings}
        points, stats, diagnostics = _run(stock, density, settings, options)
        chains = _kernel_chains(stock, density, points, options)
    else:
        from bayes_whales.methods.posterior.flat_model import FlatModel
        from bayes_whales.methods.posterior.graph_chains import graph_chains, model_to_sample, quiet_pymc

        model = model_to_sample(stock, options)
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise InputError(f"nuts needs gradients, and {', '.join(discrete)} is discrete; use smc")
        with options.task("nuts: compiling the PyMC model", 1) as advance, quiet_pymc():
            flat = FlatModel(stock.reparametrise(model))
            flat.initial_point(0)  # Numba compiles, or loads its cache, at the first call
            advance(1)
        points, stats, diagnostics = _run(stock, flat, stock.nuts_settings, options)
        chains = graph_chains(stock, model, flat, points, options)

    problems = []
    if (share := diagnostics["divergent_share"]) >= TOLERATED_DIVERGENCES:
        problems.append(
            f"{share:.1%} of the draws diverged, so part of the posterior may have been missed. "
            "Raise --target-accept towards 0.99, or check the result with another Bayesian method."
        )
    return posterior_tree(stock, "nuts", chains, stats, diagnostics, problems, _REMEDY)


def _kernel_chains(stock: Stock, density: Density, points: Array, options: Options) -> Chains:
    """Read points by chain and draw, as `graph_chains` would those of the stock's PyMC model."""
    flat, sample = points.reshape(-1, density.size), {"chain": CHAINS, "draw": points.shape[1]}
    named = copy.copy(stock)  # with the axes that only the PyMC model has
    named.coords, named.dims = {**stock.coords, **density.coords}, {**stock.dims, **density.dims}
    draws = join(map_blocks(lambda rows: density.variables(flat[rows]), len(flat), _BLOCK, options.jobs))
    params = {name: draws[name] for name in stock.parameters if name in draws}
    reading = Reading(params, evaluate(stock, params, options))
    if not options.detail:
        return Chains(reading, dataset(named, draws, sample), (), {})
    found = density.data_groups(draws, np.random.default_rng(options.stream("predictive")))
    groups = {
        group: dataset(named, values, {} if group == "observed_data" else sample)
        for group, values in found.items()
    }
    groups = groups or own_groups(stock, params, reading.outputs, CHAINS, options)
    return Chains(reading, dataset(named, draws, sample), list(params), groups)


def _run(
    stock: Stock, flat: Any, own_settings: Mapping[str, object], options: Options
) -> tuple[Array, xr.Dataset, dict[str, float]]:
    """Sample a `Density` or a `FlatModel`. Return the points, their statistics and the diagnostics."""
    asked = {name: getattr(options, name) for name in DEFAULTS if getattr(options, name) is not None}
    settings: dict[str, Any] = {**DEFAULTS, **own_settings, **asked}
    # A model may name several targets: long steps first, and shorter ones only if those diverge.
    first, *_ = targets = np.atleast_1d(settings["target_accept"]).tolist()
    compiled = _for_nutpie(flat.size, flat.log_density, flat.initial_point)
    if pilot := settings.pop("pilot", None):
        trace = _sample(stock, compiled, options, "pilot", settings | pilot | {"target_accept": first})
        points = np.asarray(trace["posterior"]["point"]).reshape(-1, flat.size)
        # Chains that do not agree yet would lead the next ones astray, and hide that they disagree.
        if convergence({"point": points}, CHAINS)[0].get("r_hat", np.inf) < _PILOT_R_HAT:
            compiled = _without_skew(flat, points)
    for target in targets:
        trace = _sample(stock, compiled, options, "sampling", settings | {"target_accept": target})
        if not trace["sample_stats"]["diverging"].any():
            break

    stats = trace["sample_stats"].to_dataset()
    divergences = int(stats["diverging"].sum())
    diagnostics = {
        "divergences": divergences,
        "divergent_share": divergences / stats["diverging"].size,
        "gradients_per_draw": float(stats["n_steps"].mean()),
        "target_accept": target,
    }
    if target != first:
        diagnostics["diverged_at_target_accept"] = first
    return np.asarray(trace["posterior"]["point"]), stats, diagnostics


def _without_skew(flat: Any, points: Array) -> Any:
    """Prepare a run in coordinates that suit the draws of a pilot run, which starts from those draws."""
    skew = Skew.of(points)
    starts = skew.coordinates(points)
    return _for_nutpie(
        flat.size, skew.pull_back(flat.log_density), lambda seed: starts[seed % len(starts)], skew.point
    )


def _for_nutpie(
    size: int,
    log_density: LogDensity,
    start: Callable[[int], Array],
    point: Callable[[Array], Array] = np.asarray,
) -> Any:
    return from_pyfunc(
        ndim=size,
        make_logp_fn=lambda: log_density,
        make_expand_fn=lambda *seeds_and_chain: lambda coordinates: {"point": point(coordinates)},
        make_initial_point_fn=start,
        expanded_names=["point"],
        expanded_shapes=[(size,)],
        expanded_dtypes=[np.dtype(float)],
    )


def _sample(stock: Stock, compiled: Any, options: Options, stage: str, settings: dict[str, Any]) -> DataTree:
    settings["draws"] = draws_per_chain(settings["draws"])
    done = 0
    with options.task(f"nuts: {stage}", CHAINS * (settings["draws"] + settings["tune"])) as advance:

        def report(chains: list[Any]) -> None:
            nonlocal done
            before, done = done, sum(chain.finished_draws for chain in chains)
            advance(done - before)

        # Not blocking, because nutpie would answer Ctrl-C with half a trace, as if it had finished.
        sampler = nutpie.sample(
            compiled,
            chains=CHAINS,
            cores=min(options.jobs or available_cores(), CHAINS),
            seed=int(options.stream("nuts").generate_state(2)[int(stage == "pilot")]),
            save_warmup=False,
            progress_bar=False,
            progress_callback=report if options.progress else None,
            blocking=False,
            **settings,
        )
        try:
            return sampler.wait()
        except RuntimeError as error:
            raise InputError(
                f"nuts could not run ({str(error).splitlines()[0]}). Check that the data are possible under "
                "the priors",
                stock.source.label,
            ) from error
        except KeyboardInterrupt:
            sampler.cancel()
            raise
