"""Poole, Givens and Raftery's uniform example, in which MCA's interval is far too wide or far too narrow."""

from types import MappingProxyType

import numpy as np
import pymc as pm

from bayes_whales.inputs.examples import UNIFORM_PRIORS
from bayes_whales.inputs.factory import FactoryInputs
from bayes_whales.models.examples.ad_hoc import SampleStock
from bayes_whales.models.protocol import Array, Fits, Generators, Quantity, Values


class Uniform(SampleStock):
    """x ~ U(gamma - h, gamma + h), with h = theta gamma, or theta gamma^2 in the paper's twist."""

    prior_names = UNIFORM_PRIORS
    nuisance = ("gamma",)
    quantities = (Quantity("theta", "Relative spread"), Quantity("gamma", "Centre"))
    default_methods = ("sir", "bootstrap", "mca")
    unsuited = MappingProxyType(
        dict.fromkeys(("nuts", "profile", "delta", "delta-bc"), "the likelihood drops to zero at its peak")
    )

    def __init__(self, inputs: FactoryInputs) -> None:
        super().__init__(inputs)
        if "theta" in self.fixed:
            raise self.source.error(
                "priors.theta", "is what the example estimates, so it needs a distribution"
            )
        for name in ("theta", "gamma") if self.settings.power == 1 else ("theta",):
            if (self.fixed[name] if name in self.fixed else self.priors[name].lower) < 0:
                raise self.source.error(("priors", name), "must keep to positive values, as a width does")

    def factory(self) -> pm.Model:
        with pm.Model(coords={"observation": np.arange(len(self.columns["x"]))}) as model:
            sample = pm.Data("x_data", self.columns["x"], dims="observation")
            theta, gamma = self.parameter("theta"), self.parameter("gamma")
            half = theta * gamma**self.settings.power
            pm.Uniform("x", gamma - half, gamma + half, observed=sample, dims="observation")
        return model

    def log_likelihood(self, params: Values) -> Array:
        sample, (gamma, half) = self.observed["x"], self._centre_and_half_width(params)
        covers = (gamma - half <= sample.min()) & (sample.max() <= gamma + half)
        with np.errstate(divide="ignore"):
            return np.where(covers, -sample.size * np.log(2 * half), -np.inf)

    def simulate(self, params: Values, rngs: Generators) -> Values:
        gamma, half = self._centre_and_half_width(params)
        errors = np.array([rng.uniform(-1, 1, self.observed["x"].shape[1]) for rng in rngs])
        return {"x": (gamma + half * errors.T).T}

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        """Apply the paper's estimators, which take the half-width from the range whatever gamma is."""
        low, high = (
            np.broadcast_to(end, len(rngs)) for end in (data["x"].min(axis=1), data["x"].max(axis=1))
        )
        gamma = (self.fixed | (fixed or {})).get("gamma", (high + low) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            theta = (high - low) / 2 / np.power(gamma, self.settings.power)
            valid = np.isfinite(theta) & (theta > 0)
            objective = np.where(valid, data["x"].shape[1] * np.log(high - low), np.inf)
        estimates = {"theta": theta, "gamma": np.broadcast_to(gamma, len(rngs))}
        return Fits({name: estimates[name] for name in self.parameters}, objective, valid)

    def nuisance_likelihood(self, estimate: Values) -> tuple[Array, Array]:
        """gamma^-n, from the least gamma whose interval covers the sample."""
        sample, theta = self.observed["x"], estimate["theta"][0]
        least, most = sample.max() / (1 + theta), np.inf
        if theta > 1:
            least = max(least, sample.min() / (1 - theta))
        else:
            most = sample.min() / (1 - theta) if theta < 1 else np.inf
        if not 0 < least <= most * (1 + 1e-12):
            return np.zeros(1), np.full(1, -np.inf)
        grid = np.geomspace(least, max(least, min(most, least * np.exp(25 / sample.size))), 1000)
        return grid, -sample.size * np.log(grid)

    def _centre_and_half_width(self, params: Values) -> tuple[Array, Array]:
        gamma = np.asarray((self.fixed | params)["gamma"])
        return gamma, params["theta"] * gamma**self.settings.power
