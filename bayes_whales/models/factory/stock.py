"""A stock from nothing but a PyMC model factory."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV

from bayes_whales.inputs.factory import FactoryInputs, read_factory_inputs
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.models.factory.fitting import Likelihood
from bayes_whales.models.factory.graph import ModelGraph
from bayes_whales.models.priors.prior import split_priors
from bayes_whales.models.protocol import (
    Fits,
    Generators,
    Mask,
    Perturbable,
    Quantity,
    Smooth,
    Surface,
    Values,
    Weighable,
)
from bayes_whales.models.values import count, join, spread, take

_FITTING_METHODS = ("ml", "profile", "delta", "delta-bc", "bootstrap", "mca")


class FactoryStock(Weighable, Smooth, Perturbable):
    """Write `factory`, and every method that suits the model works on it.

    Prior draws, the likelihood, fits, simulated data and the outputs all come from the graph of the model
    that `factory` returns. Any of them can be overridden with a closed form.
    """

    prior_names: ClassVar[tuple[str, ...]] = ()  # what [priors] must give, for `self.parameter`
    nuisance: ClassVar[tuple[str, ...]] = ()  # what MCA draws from the prior and holds fixed
    mode: ClassVar[str | None] = None  # PyTensor's; "FAST_COMPILE" runs a small graph in NumPy at once
    quantities: tuple[Quantity, ...] = ()  # by default, every scalar variable
    default_methods: tuple[str, ...] = ("nuts", "bootstrap", "mca")

    @abstractmethod
    def factory(self) -> pm.Model:
        """Build a new model, in which an observed `x` takes its data from `pm.Data("x_data", ...)`."""

    @staticmethod
    def read(file: ModelFile) -> FactoryInputs:
        """Read the common keys of `file` and one table of numbers, `[data] table`, for `register_model`."""
        return read_factory_inputs(file)

    def __init__(self, inputs: FactoryInputs) -> None:
        self.source, self.settings, self.columns = inputs.file, inputs.settings, inputs.columns
        self.name, self.simulated, self.notes = (
            self.settings.name,
            self.settings.simulated,
            (*self.settings.notes, *inputs.notes),
        )
        self.priors, self.fixed = split_priors(self.source, self.settings.priors, required=self.prior_names)
        model = self._graph.model
        if not model.free_RVs:
            raise self.source.error("priors", "fixes every parameter, which leaves nothing to estimate")
        self.parameters = tuple(self._graph.free)
        self.observed = {
            name: model[f"{name}_data"].get_value().astype(float)[None] for name in self._graph.observed
        }
        self.coords = {dim: labels for dim, labels in model.coords.items() if labels is not None}
        self.dims = {name: tuple(dims) for name, dims in model.named_vars_to_dims.items() if None not in dims}
        self.quantities = self.quantities or tuple(
            Quantity(variable.name, variable.name) for variable in model.unobserved_RVs if variable.ndim == 0
        )
        self.unsuited = self._unsuited() | dict(self.unsuited)
        self.default_methods = tuple(name for name in self.default_methods if name not in self.unsuited)

    def parameter(self, name: str) -> pt.TensorVariable:
        """Inside `factory`, add the variable `name`, with the model file's prior or its fixed value."""
        if name in self.fixed:
            return pm.Deterministic(name, pt.constant(self.fixed[name], dtype="float64"))
        return self.priors[name].register(name)

    def pymc_model(self) -> pm.Model:
        model = self.factory()
        for name, values in self.observed.items():
            data = model[f"{name}_data"]
            data.set_value(values[0].astype(data.dtype))
        return model

    def with_data(self, data: Values) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), observed=self.observed | data)
        vars(other).pop("estimate", None)
        return other

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        wanted = (*self.quantities, *self.series) if detail else self.quantities
        return self._graph.variables([each.name for each in wanted], params, self.observed)

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return self._graph.sample(self._graph.observed, params, rngs)

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        inputs = {name: prior.draw(size, rng) for name, prior in self.priors.items()}
        others = [name for name in self.parameters if name not in inputs]
        return inputs | (self._graph.sample(others, inputs, [rng] * size) if others else {})

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        """Return the draws that the model admits, and which they are: an infinite potential excludes one."""
        if not self._graph.model.potentials:
            return inputs, np.ones(count(inputs), dtype=bool)
        admitted = self._graph.potential(inputs, self.observed) != -np.inf
        return take(inputs, admitted), admitted

    def log_likelihood(self, params: Values) -> np.ndarray:
        return self._graph.log_likelihood(params, self.observed)

    def pointwise_log_likelihood(self, draws: Values) -> Values:
        return self._graph.pointwise_log_likelihood(draws, self.observed)

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        data, fixed = spread(data, len(rngs)), spread(fixed or {}, len(rngs))
        found = [
            Likelihood(self._graph, self._bounds, take(data, [row]), take(fixed, [row])).maximise(start, rng)
            for row, rng in enumerate(rngs)
        ]
        params, objective, converged = zip(*found, strict=True)
        return Fits(join(params), np.array(objective), np.array(converged))

    def surface(self, params: Values) -> Surface:
        return Likelihood(self._graph, self._bounds, self.observed, {}).surface(params)

    @cached_property
    def estimate(self) -> Values:
        """The maximum likelihood estimate from the observed data."""
        return self.fit(self.observed, [np.random.default_rng(0)]).params

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        """Draw pseudo-data from the model fitted to the observations, and the `nuisance` parameters."""
        return self.simulate(self.estimate, rngs), self.draw_nuisance(rngs)

    def draw_nuisance(self, rngs: Generators) -> Values:
        """Draw the `nuisance` parameters from their priors, once for each of `rngs`."""
        draws = join([self.draw_inputs(1, rng) for rng in rngs])
        return {name: draws[name] for name in self.nuisance if name in draws}

    def describe(self) -> dict[str, list[tuple[str, str]]]:
        written = [name for name in self.parameters if name not in self.priors]
        return {
            "Data": [
                (name, f"{len(values):,} values from {values.min():.6g} to {values.max():.6g}")
                for name, values in self.columns.items()
            ],
            "Priors": [(name, str(prior)) for name, prior in self.priors.items()]
            + [(name, f"fixed at {value:g}") for name, value in self.fixed.items()]
            + [(name, "as the model's code states") for name in written],
        }

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_graph"}

    @cached_property
    def _graph(self) -> ModelGraph:
        return ModelGraph(self.factory(), self.mode)

    @cached_property
    def _bounds(self) -> dict[str, Any]:
        return {name: self._graph.support(name) for name in self.parameters}

    def _unsuited(self) -> dict[str, str]:
        model = self._graph.model
        reasons = {"delta-bc": "Box's correction needs a least-squares fit"}
        if not self.nuisance:
            reasons["mca"] = "the model names no nuisance parameters"
        if any(isinstance(variable.owner.op, FlatRV | HalfFlatRV) for variable in model.free_RVs):
            reasons |= dict.fromkeys(("prior", "sir", "smc", "mca"), "an improper prior cannot be drawn from")
        if model.discrete_value_vars:
            reasons["nuts"] = "a whole-number parameter has no gradient"
        if awkward := [name for name, bounds in self._bounds.items() if bounds is None]:
            reasons |= dict.fromkeys(_FITTING_METHODS, f"{', '.join(awkward)} cannot be fitted within a box")
        if not model.observed_RVs:
            reasons |= dict.fromkeys(_FITTING_METHODS, "there are no data to fit")
        return reasons
