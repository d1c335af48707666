"""The biomass model's posterior as its kernels compute it: see `dynamics.biomass.guide_density`."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bayes_whales.dynamics.biomass import joint
from bayes_whales.dynamics.biomass.guide_density import Coordinates, log_posterior
from bayes_whales.dynamics.compiling import is_compiled
from bayes_whales.models.biomass.fitting import Estimator
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.priors.table import PriorTable
from bayes_whales.models.protocol import Array, Density, Mask, Values

TYPICAL_DEPLETION = 0.7  # where chains start
_LEVEL_SD, _LINK_SD = 0.3, 0.05  # rough errors of the depletion's level, and of its change between indices


def q_errors(stock: BiomassSetup) -> tuple[Mask, Array, Array]:
    """Mark the longest series, and give the variance of each log q: a constant, and by extra variance.

    The data tell of a short index's q only as well as its extra variance lets them.
    """
    seen = stock.seen
    members = np.eye(len(seen.q_names))[seen.q_of].T
    anchor = np.arange(len(members)) == members.sum(axis=1).argmax()
    means = members / members.sum(axis=1, keepdims=True) ** 2
    known = np.where(anchor, _LEVEL_SD**2, means @ seen.known_variance[seen.absolute :] + _LINK_SD**2)
    return anchor, known, means @ np.eye(len(seen.variance_names))[seen.variance_of] * ~anchor[:, None]


class BiomassDensity(Density):
    """The posterior of one data set."""

    def __init__(self, stock: BiomassSetup, estimator: Estimator) -> None:
        self.stock, self.estimator = stock, estimator
        problem = joint.Problem._make(estimator.state_space(stock.data, {}).problem)
        self._problem = problem._replace(
            penalty=np.zeros((len(estimator.names), 1, 4))
        )  # the table has the priors
        self._free = np.array(
            sorted(np.flatnonzero(estimator.free), key=lambda p: estimator.names[p] == "q"), dtype=int
        )
        self.size = len(self._free) + estimator.step * len(stock.catch) + 1

    def log_density(self, point: Array) -> tuple[float, Array]:
        return log_posterior(point, *self._arguments)[:2]

    def initial_point(self, seed: int) -> Array:
        """Scatter about typical parameters, with the path on its guide."""
        centre, others = np.zeros(self.size), self._free[self.estimator.names[self._free] != "q"]
        centre[: len(others)] = self._table.coordinates(self.estimator.typical[self._free])[: len(others)]
        return centre + np.random.default_rng(seed).uniform(-1, 1, self.size)

    def variables(self, points: Array) -> Values:
        theta, states = zip(*(log_posterior(point, *self._arguments)[2:] for point in points), strict=True)
        return self.estimator.unpack(np.array(theta), np.array(states), {})

    def compilations(self) -> Sequence[Callable[[], object]]:
        return () if is_compiled(log_posterior) else (lambda: self.log_density(np.zeros(self.size)),)

    @cached_property
    def _table(self) -> PriorTable:
        names = self.estimator.names[self._free]
        return PriorTable([self.stock.priors[name] for name in names], [np.log] * len(names), names != "q")

    @cached_property
    def _arguments(self) -> tuple[tuple[object, ...], tuple[object, ...]]:
        stock, seen, names, problem = self.stock, self.stock.seen, self.estimator.names, self._problem
        logs, entries = np.log(stock.data), np.arange(len(names))
        levels = (problem.places[: len(logs), 1:3, None] == entries).sum(axis=1)  # K, and any q
        # The first year's expected state, and the one that each observation implies, by one and theta.
        implied = np.column_stack([np.r_[0, logs], np.vstack([entries == joint.INITIAL, -levels])])
        typical_q, q_variance, anchor = np.zeros(0), np.zeros((0, 1 + len(names))), 0
        if prior := stock.priors.get("q"):
            span = prior.upper - prior.lower if np.isfinite(prior.upper) else 1.0
            typical_q = stock.levels @ logs[seen.absolute :] - np.log(TYPICAL_DEPLETION * span)
            longest, known, by_extra = q_errors(stock)
            q_variance, anchor = np.zeros((len(known), 1 + len(names))), int(longest.argmax())
            q_variance[:, 0], q_variance[:, 1:][:, names == "extra_variance"] = known, by_extra
        nearest = np.r_[seen.nearest, problem.places[len(logs) :, 0] // self.estimator.step]
        table = self._table.grids, self._table.cubics
        coordinates = Coordinates(
            self.estimator.typical,
            self._free,
            *table,
            typical_q,
            q_variance,
            anchor,
            stock.smoother @ implied,
            nearest,
        )
        return tuple(coordinates), tuple(problem)  # Numba reads plain tuples sooner
