"""A PyMC model as functions of one flat point on its transformed scales, compiled once for any data.

`nutpie.compile_pymc_model` wraps the log density in a C function that Numba cannot cache, and that takes
twenty seconds to build around a large kernel. PyTensor's own function, called here, is cached on disk.
"""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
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
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import Constant, ancestors, clone_replace
from pytensor.graph.basic import equal_computations

from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.models.protocol import Array

KEPT = 8
_BLOCK = 500
# In PyTensor 3.4.1 that rewrite can close a cycle where a vector is indexed twice, and compiling hangs.
_MODE = get_mode("NUMBA").excluding("fuse_indexed_into_elemwise")
_KNOWN_OPS = ("pytensor.", "pymc.", "bayes_whales.")  # others may hold what their equality overlooks


@dataclass(frozen=True, eq=False)
class _Graph:
    """A computation, before anything has been rewritten or compiled."""

    outputs: list[Any]
    inputs: list[Any]  # the model's value variables, and then every shared variable that the outputs read
    key: str | None  # what it is for, with the shapes and the constants; None if it can match no other

    def same_as(self, other: "_Graph") -> bool:
        """Tell whether the same operations are wired in the same way, whatever the shared values."""
        return (
            self.key is not None
            and self.key == other.key
            and equal_computations(self.outputs, other.outputs, self.inputs, other.inputs)
        )


_compiled: deque[tuple[_Graph, Any]] = deque(maxlen=KEPT)
_lock = threading.Lock()


class FlatModel:
    """A model's log density and variables. Models that differ only in their `pm.Data` are compiled once."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self._example = model.initial_point(random_seed=0)
        self.size = sum(value.size for value in self._example.values())

    def initial_point(self, seed: int) -> Array:
        """Jitter PyMC's initial point or, where the data rule that out, draw from the prior."""
        with _lock:
            point = _flat(self._jittered(seed))
        if not np.isfinite(self.log_density(point)[0]):
            with _lock, suppress(NotImplementedError):
                point = _flat(self._from_prior(seed))
        return point

    @cached_property
    def log_density(self) -> Callable[[Array], tuple[float, Array]]:
        """The function that gives the log density and its gradient. Threads can run it side by side."""

        def with_gradient(outputs: list[Any]) -> list[Any]:
            density = rewrite_pregrad(outputs[0])
            slopes: Any = pt.grad(density, self.model.value_vars, disconnected_inputs="ignore")
            gradient = pt.concatenate([slope.ravel() for slope in slopes])
            return [
                pt.switch(pt.isinf(gradient.sum()) | pt.isnan(gradient.sum()), -np.inf, density),
                gradient,
            ]

        function = self._function("log density", [self.model.logp()], with_gradient)

        def log_density(point: Array) -> tuple[float, Array]:
            try:
                value, gradient = function(point)
            except (ArithmeticError, ValueError):  # such as a matrix that is singular far out in the tails
                return -np.inf, np.zeros(self.size)
            return float(value), gradient

        return log_density

    def variables(self, names: Sequence[str], points: Array, jobs: int | None = 1) -> xr.Dataset:
        """Compute named variables of the model, from points by chain and draw."""
        model = self.model
        function = self._function("variables", model.replace_rvs_by_values([model[name] for name in names]))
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

    def _function(
        self, purpose: str, outputs: list[Any], finish: Callable[[list[Any]], list[Any]] = list
    ) -> Callable[[Array], Any]:
        """Compile `finish(outputs)` as a function of the point, unless an equal graph has been compiled."""
        graph = self._graph(purpose, outputs)
        with _lock:
            found = next((each for each in _compiled if graph.same_as(each[0])), None)
            if found:
                _compiled.remove(found)
            # Rewriting changes a graph in place, so it is given a copy.
            earlier, function = found or (graph, self._compile(finish(clone_replace(outputs))))
            _compiled.append((earlier, function))
        ours = dict(zip(earlier.inputs, graph.inputs, strict=True))
        data = [np.asarray(ours.get(shared, shared).get_value()) for shared in function.get_shared()]
        jitted = function.vm.jit_fn  # unlike the function around it, it keeps no state between calls
        return lambda point: jitted(point, *data)

    def _graph(self, purpose: str, outputs: list[Any]) -> _Graph:
        shapes = [value.shape for value in self._example.values()]
        digest = hashlib.sha256(f"{purpose} {len(outputs)} {shapes}".encode())
        inputs, known = list(self.model.value_vars), True
        for variable in ancestors(outputs):
            if isinstance(variable, SharedVariable):
                inputs.append(variable)
            elif isinstance(variable, Constant) and isinstance(variable.data, np.ndarray):
                digest.update(variable.data.tobytes())  # the user may yet change this array in place
            elif variable.owner:
                op = getattr(variable.owner.op, "core_op", variable.owner.op)
                known &= type(op).__module__.startswith(_KNOWN_OPS)
        return _Graph(outputs, inputs, digest.hexdigest() if known else None)

    def _compile(self, outputs: list[Any]) -> Any:
        outputs, flat = join_nonshared_inputs(self._example, outputs, self.model.value_vars)
        with self.model:
            function = compile([flat], outputs, mode=_MODE, on_unused_input="ignore")
        function.vm.jit_fn.targetoptions["nogil"] = True
        return function


def _flat(point: dict[str, Array]) -> Array:
    return np.concatenate([np.ravel(value) for value in point.values()], dtype=float)
