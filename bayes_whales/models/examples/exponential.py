"""Raftery, Givens and Zeh's (1995) example of the Borel paradox: P1988 = P1915 exp(73 rho)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import optimize, special

from bayes_whales.inputs.examples import ExponentialSettings
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.models.priors.premodel import read_premodel
from bayes_whales.models.priors.prior import split_priors
from bayes_whales.models.protocol import (
    Array,
    Fits,
    Generators,
    Mask,
    Quantity,
    Values,
    Weighable,
)
from bayes_whales.models.values import count, spread, take

if TYPE_CHECKING:
    import pymc as pm

YEARS = 1988 - 1915


def grow(population: Any, rho: Any, years: int = YEARS) -> Any:
    """Grow the population, given NumPy arrays or PyTensor variables."""
    return population * np.exp(years * rho)


class Exponential(Weighable):
    """It has no data: all that is known of it is in its premodel distributions."""

    parameters = ("rho", "p_1915", "p_1988")
    ends = ("p_1915", "p_1988")
    quantities = (
        Quantity("rho", "growth rate", "per year"),
        Quantity("p_1915", "population in 1915", "whales"),
        Quantity("p_1988", "population in 1988", "whales", role="size"),
    )
    default_methods = ("synthesis", "melding", "prior")

    def __init__(self, inputs: tuple[ModelFile, ExponentialSettings]) -> None:
        self.source, settings = inputs
        self.name, self.simulated, self.notes = settings.name, settings.simulated, settings.notes
        self.in_logs = settings.scale == "log"
        self.priors, self._fixed = split_priors(self.source, settings.priors, required=("rho", "p_1915"))
        if not self.priors:
            raise self.source.error("priors", "rho or p_1915 needs a distribution")
        self.observed = {}
        self.unsuited = dict.fromkeys(
            ("sir", "bootstrap"), "the model has no data, only premodel distributions"
        )
        premodel = read_premodel(self)
        self._stated = premodel.inputs | premodel.outputs

    def with_data(self, data: Values) -> Self:
        return self

    def simulate(self, params: Values, rngs: Generators) -> Values:
        return {}

    def log_likelihood(self, params: Values) -> Array:
        return np.zeros(count(params))

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        return {name: prior.draw(size, rng) for name, prior in self.priors.items()}

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        params = {name: np.array([value]) for name, value in self._fixed.items()} | inputs
        with np.errstate(over="ignore"):
            if "p_1915" in params:
                params["p_1988"] = grow(params["p_1915"], params["rho"])
            else:
                params["p_1915"] = grow(params["p_1988"], params["rho"], -YEARS)
        params = spread(params, count(params))
        admitted = np.all([(params[end] > 0) & np.isfinite(params[end]) for end in self.ends], axis=0)
        return take(params, admitted), admitted

    def evaluate(self, params: Values, detail: bool = False) -> Values:
        rho, first = params["rho"], params["p_1915"]
        return {"rho": rho, "p_1915": first, "p_1988": grow(first, rho)}

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        """Find the peak of the product of the premodel densities."""

        def run(scores: Array) -> Values:
            levels = zip(self.priors.items(), special.ndtr(scores), strict=True)
            return self.complete({name: prior.quantile([p]) for (name, prior), p in levels})[0]

        def objective(scores: Array) -> float:
            params = run(scores)
            terms = [prior.logp(params[name]) for name, prior in self._stated.items()]
            terms += [np.log(params[end]) for end in self._logged()]
            return -float(np.sum(terms)) if count(params) else np.inf

        with np.errstate(invalid="ignore"):  # the simplex compares infinities
            best = optimize.minimize(objective, np.zeros(len(self.priors)), method="Nelder-Mead", tol=1e-9)
        note = "With no data, the point estimate is the peak of the product of the premodel densities."
        converged = np.full(len(rngs), best.success and np.isfinite(best.fun))
        return Fits(spread(run(best.x), len(rngs)), np.full(len(rngs), best.fun), converged, (note,))

    def pymc_model(self) -> pm.Model:
        """Build forwards synthesis, in which the stated density of the output is a potential."""
        import pymc as pm
        import pytensor.tensor as pt

        def variable(name: str) -> pt.TensorVariable:
            if name in self._fixed:
                return pm.Deterministic(name, pt.constant(self._fixed[name], dtype="float64"))
            prior = self.priors[name]
            if name != "rho" or prior.discrete or not prior.proper:
                return prior.register()
            # Samplers start within about 1 of the centre, which for an unscaled rho is a factor of exp(73).
            span = pm.distributions.transforms.Interval(*prior.quantile([1e-12, 1 - 1e-12]))
            return prior.register(default_transform=span)

        with pm.Model() as model:
            rho, first = variable("rho"), variable("p_1915")
            last = pm.Deterministic("p_1988", grow(first, rho))
            if "p_1988" in self._stated:
                jacobian = pt.log(last) if self.in_logs else 0
                pm.Potential("premodel", pm.logp(self._stated["p_1988"].dist(), last) + jacobian)
        return model

    def describe(self) -> dict[str, list[tuple[str, str]]]:
        equation = "log P1988 = log P1915 + 73 rho" if self.in_logs else "P1988 = P1915 exp(73 rho)"
        stated = {**self._stated, **{name: f"fixed at {value:g}" for name, value in self._fixed.items()}}
        return {
            "Model": [("Equation", equation), ("Scale", "log" if self.in_logs else "natural")],
            "Premodel distributions": [
                (name, str(stated[name])) for name in self.parameters if name in stated
            ],
        }

    def _logged(self) -> list[str]:
        """List the variables whose densities take a Jacobian."""
        return [end for end in self.ends if self.in_logs and end in self._stated]
