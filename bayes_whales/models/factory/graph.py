"""Functions of NumPy arrays, compiled from a PyMC model when first needed.

They take the free variables on their natural scales, and the data as arguments, so one compilation serves
every data set.
"""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.pytensorf import compile, find_rng_nodes
from pytensor.graph import ancestors, clone_replace, rewrite_graph, vectorize_graph

from bayes_whales.errors import InputError
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import count, join, spread, take

CHUNK = 500  # draws at a time: intermediate arrays hold draws times observations


class ModelGraph:
    """One model's outputs, likelihood and random draws. Safe to call from several threads."""

    def __init__(self, model: pm.Model, mode: str | None) -> None:
        self.model, self.mode = model, mode
        self.free = [variable.name for variable in model.free_RVs]
        self.observed = [variable.name for variable in model.observed_RVs]
        for name in self.observed:
            if f"{name}_data" not in model.named_vars:
                raise InputError(f"the factory must observe {name} through pm.Data('{name}_data', ...)")
        self._inputs = {name: pt.tensor(name, shape=model[name].type.shape) for name in self.free}
        self._inputs |= {name: pt.tensor(name, shape=(None,) * model[name].ndim) for name in self.observed}
        self._functions: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()  # a PyTensor function keeps its working arrays between calls

    @cached_property
    def typical(self) -> Values:
        """PyMC's initial point, on the natural scales, as a batch of one."""
        point = pm.initial_point.make_initial_point_fn(model=self.model, return_transformed=False)(0)
        return {name: np.asarray(point[name], dtype=float)[None] for name in self.free}

    def support(self, name: str) -> tuple[Array, Array] | None:
        """Find the bounds of a continuous free variable, or None if they do not make a fixed box."""
        variable, shape = self.model[name], self.typical[name].shape[1:]
        transform = self.model.rvs_to_transforms[variable]
        ends = np.full(shape, -np.inf), np.full(shape, np.inf)
        if not variable.dtype.startswith("float"):
            return None
        if transform is None:
            return ends
        if not isinstance(transform, IntervalTransform | LogOddsTransform | LogTransform):
            return None
        bounds = [transform.backward(pt.constant(end), *variable.owner.inputs) for end in ends]
        if not set(self.model.free_RVs).isdisjoint(ancestors(bounds)):
            return None
        with np.errstate(all="ignore"):
            lower, upper = compile([], bounds, mode="FAST_COMPILE")()
        return np.minimum(lower, upper), np.maximum(lower, upper)

    def variables(self, names: Sequence[str], params: Values, data: Values) -> Values:
        """Compute named variables of the model, for each draw."""
        derived = tuple(name for name in names if name not in self.free)
        if not derived:
            return {name: params[name] for name in names}
        found = self._batched(
            derived, lambda: self._given([self.model[name] for name in derived]), params, data
        )
        return {name: (params | found)[name] for name in names}

    def log_likelihood(self, params: Values, data: Values) -> Array:
        """Sum the log density of the observed variables and any potentials, for each draw."""
        name = "log likelihood"
        return self._batched((name,), lambda: [self._log_likelihood()], params, data)[name]

    def pointwise_log_likelihood(self, params: Values, data: Values) -> Values:
        """Compute the terms of each observed variable, for each draw."""
        names = tuple(f"log likelihood of {name}" for name in self.observed)
        return dict(zip(self.observed, self._batched(names, self._terms, params, data).values(), strict=True))

    def potential(self, params: Values, data: Values) -> Array:
        """Sum the potentials, for each draw."""
        name = "total potential"
        return self._batched((name,), lambda: [self._potential()], params, data)[name]

    def log_likelihood_gradient(self, point: Values) -> tuple[float, Values]:
        """Give the log likelihood and its gradient at one point that holds the data too."""

        def build() -> Callable[..., Any]:
            value = self._log_likelihood()
            free = [self._inputs[name] for name in self.free]
            gradient: Any = pt.grad(value, free, disconnected_inputs="ignore")
            return self._compile(self._inputs, [value, *gradient])

        value, *gradient = self._call("gradient", build, *(point[name] for name in self._inputs))
        return float(value), dict(zip(self.free, gradient, strict=True))

    def sample(self, names: Sequence[str], given: Values, rngs: Sequence[np.random.Generator]) -> Values:
        """Draw random variables once per generator, conditional on the `given` free variables."""
        known = [name for name in self.free if name in given and name not in names]
        given = spread(given, len(rngs))

        def build() -> Callable[..., Any]:
            outputs = clone_replace([self.model[name] for name in names], self._replacements(known))
            function = self._compile({name: self._inputs[name] for name in known}, outputs)
            states = find_rng_nodes(outputs)

            def draw(rng: np.random.Generator, *arguments: Array) -> Any:
                for state, fresh in zip(states, rng.spawn(len(states)), strict=True):
                    state.set_value(fresh, borrow=True)
                return function(*arguments)

            return draw

        key = ("sample", *names, "given", *known)
        rows = [
            self._call(key, build, rng, *(given[name][i] for name in known)) for i, rng in enumerate(rngs)
        ]
        return {name: np.array([row[i] for row in rows], dtype=float) for i, name in enumerate(names)}

    def _replacements(self, names: Sequence[str]) -> dict[Any, Any]:
        targets = [(self.model[name], name) for name in names]
        targets += [(self.model[f"{name}_data"], name) for name in self.observed if name in names]
        return {old: old.type.filter_variable(self._inputs[name].astype(old.dtype)) for old, name in targets}

    def _given(self, outputs: Sequence[Any]) -> list[Any]:
        return clone_replace(outputs, self._replacements(list(self._inputs)))

    def _potential(self) -> Any:
        return pt.sum([0.0, *(term.sum() for term in self._given(self.model.potentials))])

    def _log_likelihood(self) -> Any:
        return pt.add(self._lenient(self._potential()), *(term.sum() for term in self._terms()))

    def _terms(self) -> list[Any]:
        terms = []
        for name in self.observed:
            variable, replacements = self.model[name], self._replacements(list(self._inputs))
            value = replacements.pop(variable)
            terms.append(self._lenient(pm.logp(clone_replace(variable, replacements), value)))
        return terms

    @staticmethod
    def _lenient(term: Any) -> Any:
        """Make an invalid parameter spoil only its own draw, and not raise for the whole batch."""
        return rewrite_graph(term, include=("canonicalize", "local_check_parameter_to_ninf_switch"))

    def _batched(
        self, names: tuple[str, ...], outputs: Callable[[], list[Any]], params: Values, data: Values
    ) -> Values:
        def build() -> Callable[..., Any]:
            batch = {
                name: pt.tensor(name, shape=(None, *self._inputs[name].type.shape)) for name in self.free
            }
            graph: Any = vectorize_graph(
                scalars := outputs(), {self._inputs[name]: batch[name] for name in batch}
            )
            padded = [pt.atleast_Nd(new, n=old.ndim + 1) for new, old in zip(graph, scalars, strict=True)]
            return self._compile(self._inputs | batch, padded)

        free = {name: params[name] for name in self.free}
        chunks = []
        for first in range(0, count(free), CHUNK):
            chunk = take(free, slice(first, first + CHUNK))
            values = self._call(names, build, *chunk.values(), *(data[name][0] for name in self.observed))
            chunks.append(spread(dict(zip(names, values, strict=True)), count(chunk)))
        return join(chunks)

    def _compile(self, inputs: dict[str, Any], outputs: Sequence[Any]) -> Callable[..., Any]:
        return compile(list(inputs.values()), outputs, mode=self.mode, on_unused_input="ignore")

    def _call(self, key: Any, build: Callable[[], Callable[..., Any]], *arguments: Any) -> Any:
        with self._lock, np.errstate(all="ignore"):
            if key not in self._functions:
                self._functions[key] = build()
            return self._functions[key](*arguments)
