"""What bayes/ expects of a likelihood, until it reads `by_scale` itself."""

from dataclasses import replace

from bayes_whales.arrays import Array
from bayes_whales.dynamics.catch_at_age.terms import Linearised
from bayes_whales.models.fish.catch_at_age import fitting


class Likelihood(fitting.Likelihood):
    def errors(self, theta: Array, states: Array) -> Linearised:
        at = super().errors(theta, states)
        return at._replace(chain=-at.by_scale[:, None])


def for_old_graph(fit: fitting.LaplaceFit) -> fitting.LaplaceFit:
    likelihood = Likelihood.__new__(Likelihood)
    vars(likelihood).update(vars(fit.likelihood))
    return replace(fit, likelihood=likelihood)
