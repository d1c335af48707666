"""Poole, Givens and Raftery's normal example: the variance of a sample whose mean is a nuisance."""

import numpy as np
import pymc as pm

from bayes_whales.inputs.examples import NORMAL_PRIORS
from bayes_whales.inputs.factory import FactoryInputs
from bayes_whales.models.examples.ad_hoc import SampleStock
from bayes_whales.models.protocol import Array, Fits, Generators, Quantity, Values


class Normal(SampleStock):
    """x ~ N(mu, variance). The closed forms below only save time."""

    prior_names = NORMAL_PRIORS
    nuisance = ("mu",)
    quantities = (Quantity("variance", "Variance"), Quantity("mu", "Mean"))

    def __init__(self, inputs: FactoryInputs) -> None:
        super().__init__(inputs)
        if self._limits("variance")[0] < 0 or self._limits("variance")[1] <= 0:
            raise self.source.error(
                "priors.variance", "must keep to positive values; truncate with lower = 0"
            )

    def factory(self) -> pm.Model:
        with pm.Model(coords={"observation": np.arange(len(self.columns["x"]))}) as model:
            sample = pm.Data("x_data", self.columns["x"], dims="observation")
            variance, mu = self.parameter("variance"), self.parameter("mu")
            pm.Normal("x", mu, pm.math.sqrt(variance), observed=sample, dims="observation")
        return model

    def log_likelihood(self, params: Values) -> Array:
        known = self.fixed | params
        return _log_likelihood(self.observed["x"], known["mu"], known["variance"])

    def simulate(self, params: Values, rngs: Generators) -> Values:
        known = self.fixed | params
        errors = np.array([rng.standard_normal(self.observed["x"].shape[1]) for rng in rngs])
        return {"x": (known["mu"] + np.sqrt(known["variance"]) * errors.T).T}

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        sample, held = np.broadcast_to(data["x"], (len(rngs), data["x"].shape[1])), fixed or {}
        mu = held.get("mu", np.clip(sample.mean(axis=1), *self._limits("mu")))
        variance = held.get("variance", np.clip(_mean_square(sample, mu), *self._limits("variance")))
        objective = -_log_likelihood(sample, mu, variance)
        estimates = {"mu": mu, "variance": variance}
        return Fits({name: estimates[name] for name in self.parameters}, objective, np.isfinite(objective))

    def nuisance_likelihood(self, estimate: Values) -> tuple[Array, Array]:
        sample, variance = self.observed["x"], (self.fixed | estimate)["variance"]
        near_data = sample.mean() + np.sqrt(variance / sample.size) * np.linspace(-8, 8, 400)
        near_prior = self.priors["mu"].quantile(np.linspace(1e-9, 1 - 1e-9, 400))
        between = np.linspace(sample.mean(), self.priors["mu"].median, 2000)
        grid = np.unique(np.concatenate([near_data, near_prior, between]))
        return grid, _log_likelihood(sample, grid, variance)

    def _limits(self, name: str) -> tuple[float, float]:
        if name in self.fixed:
            return self.fixed[name], self.fixed[name]
        return self.priors[name].lower, self.priors[name].upper


def _mean_square(sample: Array, mu: Array | float) -> Array:
    return sample.var(axis=1) + (sample.mean(axis=1) - mu) ** 2


def _log_likelihood(sample: Array, mu: Array | float, variance: Array | float) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return -sample.shape[1] / 2 * (np.log(2 * np.pi * variance) + _mean_square(sample, mu) / variance)
