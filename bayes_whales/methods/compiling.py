"""Compiling a PyMC model for nutpie once, however many data sets it is sampled on."""

import dataclasses
import hashlib
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import Constant, ancestors

from bayes_whales.models.protocol import Stock

KEPT = 4

_compiled: dict[str, Any] = {}
_lock = threading.Lock()


def compiled_for(stock: Stock, model: pm.Model, names: Sequence[str], reuse: bool) -> Any:
    """The compiled model, holding this model's data and starting from this model's initial points."""
    with _lock:
        if not reuse:
            return nutpie.compile_pymc_model(model, var_names=names)
        key = _fingerprint(stock, model)
        compiled = _compiled.pop(key, None) or nutpie.compile_pymc_model(model, var_names=names)
        _compiled[key] = compiled
        for stale in list(_compiled)[:-KEPT]:
            del _compiled[stale]
        shared = {variable.name for variable in compiled.shared_var_keys}
        data = {
            variable.name: variable.get_value() for variable in model.data_vars if variable.name in shared
        }
        return dataclasses.replace(compiled.with_data(**data), initial_point_func=_initial_points(model))


def _initial_points(model: pm.Model) -> Any:
    point_at = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
    lock = threading.Lock()

    def flat_point(seed: int) -> np.ndarray:
        with lock:
            return np.concatenate([np.ravel(value) for value in point_at(seed).values()], dtype=float)

    return flat_point


def _fingerprint(stock: Stock, model: pm.Model) -> str:
    """The same for two models only if they differ in nothing but the values of their `pm.Data`.

    The model file stands for whatever an Op holds out of sight of the graph.
    """
    shapes = {variable.name: np.shape(variable.get_value()) for variable in model.data_vars}
    settings = (type(stock), stock.source.checksums(), stock.source.overrides, model.coords, shapes)
    digest = hashlib.sha256(repr(settings).encode())
    for variable in ancestors([*model.basic_RVs, *model.potentials, *model.deterministics]):
        digest.update(f"{variable.name} {variable.type} {variable.owner and variable.owner.op}".encode())
        if isinstance(variable, Constant):
            value = variable.data
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.hexdigest()
