"""A PyMC model as functions of one flat point on its transformed scales, compiled once for any data.

`nutpie.compile_pymc_model` wraps the log density in a C function that Numba cannot cache, and that takes
twenty seconds to build around a large kernel. PyTensor's own function, called here, is cached on disk.
"""

import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.backends.arviz import coords_and_dims_for_inferencedata, dict_to_dataset
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import compile, join_nonshared_inputs, rewrite_pregrad
from pytensor.compile import get_mode
from pytensor.graph import Constant, ancestors

from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.models.protocol import Array, Stock

KEPT = 8
_BLOCK = 500
# In PyTensor 3.4.1 that rewrite can close a cycle where a vector is indexed twice, and compiling hangs.
_MODE = get_mode("NUMBA").excluding("fuse_indexed_into_elemwise")

_functions: dict[str, Any] = {}
_lock = threading.Lock()


class FlatModel:
    """Models of one `stock` share their compiled functions if they differ only in their `pm.Data`."""

    def __init__(self, model: pm.Model, stock: Stock | None) -> None:
        self.model = model
        self._key = None if stock is None else _fingerprint(stock, model)
        self._example = model.initial_point(random_seed=0)
        self.size = sum(value.size for value in self._example.values())

    def initial_point(self, seed: int) -> Array:
        """PyMC's, jittered; or, where the data rule that out, a draw from the prior if it has any."""
        with _lock:
            point = _flat(self._jittered(seed))
        if not np.isfinite(self.log_density(point)[0]):
            with _lock, suppress(NotImplementedError):
                point = _flat(self._from_prior(seed))
        return point

    @cached_property
    def log_density(self) -> Callable[[Array], tuple[float, Array]]:
        """With its gradient. Threads can run it side by side."""

        def graph() -> list[Any]:
            density = rewrite_pregrad(self.model.logp())
            slopes: Any = pt.grad(density, self.model.value_vars, disconnected_inputs="ignore")
            gradient = pt.concatenate([slope.ravel() for slope in slopes])
            return [
                pt.switch(pt.isinf(gradient.sum()) | pt.isnan(gradient.sum()), -np.inf, density),
                gradient,
            ]

        function = self._compiled("log density", graph)

        def log_density(point: Array) -> tuple[float, Array]:
            try:
                value, gradient = function(point)
            except (ArithmeticError, ValueError):  # such as a matrix that is singular far out in the tails
                return -np.inf, np.zeros(self.size)
            return float(value), gradient

        return log_density

    def variables(self, names: Sequence[str], points: Array, jobs: int | None = 1) -> xr.Dataset:
        """Named variables of the model, from points by chain and draw."""
        model = self.model
        function = self._compiled(repr(names), lambda: model.replace_rvs_by_values([model[n] for n in names]))
        flat = np.array(points, dtype=float).reshape(-1, self.size)
        blocks = map_blocks(lambda block: [function(flat[row]) for row in block], len(flat), _BLOCK, jobs)
        rows = chain.from_iterable(blocks)
        values = {
            name: np.reshape(column, (*points.shape[:2], *np.shape(column[0])))
            for name, column in zip(names, zip(*rows, strict=True), strict=True)
        }
        coords, dims = coords_and_dims_for_inferencedata(model)
        return dict_to_dataset(values, coords=coords, dims=dims)

    @cached_property
    def _jittered(self) -> Any:
        return make_initial_point_fn(model=self.model, jitter_rvs=set(self.model.free_RVs))

    @cached_property
    def _from_prior(self) -> Any:
        return make_initial_point_fn(model=self.model, default_strategy="prior")

    def _compiled(self, purpose: str, graph: Callable[[], list[Any]]) -> Callable[[Array], Any]:
        with _lock:
            if self._key is None:
                function = self._compile(graph())
            else:
                key = f"{self._key} {purpose}"
                function = _functions[key] = _functions.pop(key, None) or self._compile(graph())
                for stale in list(_functions)[:-KEPT]:
                    del _functions[stale]
        ours = {variable.name: variable for variable in self.model.data_vars}
        data = [np.asarray(ours.get(shared.name, shared).get_value()) for shared in function.get_shared()]
        jitted = function.vm.jit_fn  # unlike the function around it, it keeps no state between calls
        return lambda point: jitted(point, *data)

    def _compile(self, outputs: list[Any]) -> Any:
        outputs, flat = join_nonshared_inputs(self._example, outputs, self.model.value_vars)
        with self.model:
            function = compile([flat], outputs, mode=_MODE, on_unused_input="ignore")
        function.vm.jit_fn.targetoptions["nogil"] = True
        return function


def _flat(point: dict[str, Array]) -> Array:
    return np.concatenate([np.ravel(value) for value in point.values()], dtype=float)


def _fingerprint(stock: Stock, model: pm.Model) -> str:
    """The same for two models only if they differ in nothing but the values of their `pm.Data`.

    The model file stands for whatever an Op holds out of sight of the graph.
    """
    shapes = {variable.name: np.shape(variable.get_value()) for variable in model.data_vars}
    source = stock.source
    settings = (type(stock), source.checksums(), source.overrides, source.literal, model.coords, shapes)
    digest = hashlib.sha256(repr(settings).encode())
    for variable in ancestors([*model.basic_RVs, *model.potentials, *model.deterministics]):
        digest.update(f"{variable.name} {variable.type} {variable.owner and variable.owner.op}".encode())
        if isinstance(variable, Constant):
            value = variable.data
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.hexdigest()
