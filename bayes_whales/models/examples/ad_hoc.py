"""The ad hoc "Bayes" variants of MCA, which Poole, Givens and Raftery try on their two small examples."""

from abc import abstractmethod

import numpy as np
from scipy.integrate import cumulative_trapezoid

from bayes_whales.inputs.factory import FactoryInputs
from bayes_whales.models.factory.stock import FactoryStock
from bayes_whales.models.protocol import Array, Generators, Values

_PLUGGED_IN = {
    "posterior": "the estimate",
    "bootstrap-posterior": "an estimate from a new resample of the data each time",
}


class SampleStock(FactoryStock):
    """A sample `x`, a parameter of interest, and one nuisance parameter."""

    mode = "FAST_COMPILE"

    def __init__(self, inputs: FactoryInputs) -> None:
        super().__init__(inputs)
        if plugged_in := _PLUGGED_IN.get(self.settings.mca.nuisance):
            self.notes += (
                f'Here mca is the ad hoc "Bayes" method: it draws {self.nuisance[0]} from its posterior, '
                f"given {plugged_in} for the other parameter.",
            )

    @abstractmethod
    def nuisance_likelihood(self, estimate: Values) -> tuple[Array, Array]:
        """Give a rising grid of the nuisance parameter, and its log likelihood given the other parameter."""

    def draw_nuisance(self, rngs: Generators) -> Values:
        (name,), variant = self.nuisance, self.settings.mca.nuisance
        if name in self.fixed:
            return {}
        levels = np.array([rng.random() for rng in rngs])
        if variant == "prior":
            return {name: self.priors[name].quantile(levels)}
        if variant == "posterior":
            return {name: self._posterior_quantile(self.estimate, levels)}
        sample = self.observed["x"][0]
        estimates = [self.fit({"x": rng.choice(sample, (1, len(sample)))}, [rng]).params for rng in rngs]
        return {name: np.array(list(map(self._posterior_quantile, estimates, levels)))}

    def _posterior_quantile(self, estimate: Values, levels: Array) -> Array:
        """Find a quantile of the nuisance parameter, or NaN where the data or the prior rule out all."""
        grid, log_likelihood = self.nuisance_likelihood(estimate)
        log_density = log_likelihood + self.priors[self.nuisance[0]].logp(grid)
        if not np.isfinite(log_density).any():
            return np.full_like(levels, np.nan)
        mass = cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
        return np.interp(levels * mass[-1], mass, grid)
