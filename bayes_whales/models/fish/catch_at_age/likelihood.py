"""The model with one data set, as the Laplace solver takes it."""

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.dynamics.catch_at_age.density import Noise, assemble, differentiate
from bayes_whales.dynamics.catch_at_age.terms import Linearised, linearise
from bayes_whales.dynamics.solvers.laplace import Point
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.protocol import Values


class Likelihood:
    """It remembers its last results, by the identity of the arrays that it was given: never alter those."""

    def __init__(self, equations: Equations, data: Values, m: Array) -> None:
        if not equations.suits(data):
            equations = Equations(equations.layout, equations.observations, data)
        self.equations, self.data, self.constants = (
            equations,
            equations.data_vector(data),
            equations.constants(m),
        )
        self._noise: tuple[Array, tuple[Noise, float, Array]] | None = None
        self._errors: tuple[Array, Array, Linearised] | None = None

    def noise(self, theta: Array) -> tuple[Noise, float, Array]:
        if (last := self._noise) is None or last[0] is not theta:
            last = self._noise = theta, self.equations.noise(theta)
        return last[1]

    def errors(self, theta: Array, states: Array) -> Linearised:
        if (last := self._errors) is None or last[0] is not theta or last[1] is not states:
            found = linearise(self.equations.terms, self.data, self.constants, theta, states)
            last = self._errors = theta, states, found
        return last[2]

    def joint(self, theta: Array, states: Array, exact: bool) -> tuple[float, Array, Array]:
        model, (noise, constant, _) = self.equations, self.noise(theta)
        value, gradient, band = assemble(
            model.terms, model.pairs, noise, self.errors(theta, states), model.size, model.width, exact
        )
        return value + constant, gradient, band

    def slopes(self, theta: Array, states: Array, inverse: Array) -> tuple[Array, Array, Array]:
        model, (noise, _, of_constant) = self.equations, self.noise(theta)
        by_theta, by_states, cross = differentiate(
            model.terms, model.pairs, noise, self.errors(theta, states), inverse
        )
        return by_theta + of_constant, by_states, cross

    def information(self, point: Point) -> Array:
        """The average of the observed and expected information (Gilmour et al. 1995): a cheap Hessian.

        Each parameter moves Qr by some w. The information is w'Q^-1 w, less the part that the states absorb;
        halved among the parameters of the variances, and zero between those and the others.
        """
        model, theta, size = self.equations, point.theta, len(point.theta)
        per_sd, inverse, inverse_slope = self.noise(theta)[0]
        last = self._errors  # the search has just been here
        at = last[2] if last and last[0] is theta else self.errors(theta, point.states)
        sd, level, scale = model.pairs.sd, model.terms.level, model.terms.scale
        weights = per_sd.take(sd)
        scores, alone = at.error * weights, model.blocks[0][:, 0]

        of_levels = np.bincount(level[alone] + 1, weights[alone] ** 2, size + 1)[1:]
        total = np.diag(4 * np.bincount(sd[alone], scores[alone] ** 2, size) + of_levels)
        if len(curved := np.flatnonzero(scale >= 0)):
            moves = np.array([np.ones(len(curved)), at.chain[curved, 0]]) * weights[curved]
            total[np.ix_(*[[level[curved[0]], scale[curved[0]]]] * 2)] = moves @ moves.T

        matrices = model.correlations(theta)
        for pattern, blocks in enumerate(model.blocks[1:], start=1):
            own, first, z = np.s_[pattern, : blocks.shape[1], : blocks.shape[1]], blocks[0], scores[blocks]
            matrix, precision = matrices[own], inverse.reshape(matrices.shape)[own]
            moving = sorted({model.pattern_correlation[pattern], *sd[first], *level[first]} - {-1})
            of_sd, of_level = (np.equal.outer(moving, place[first])[:, None] for place in (sd, level))
            moves = z * of_sd + (z @ precision * of_sd) @ matrix + of_level * weights[first]
            slope = inverse_slope.reshape(matrices.shape)[own]
            moves[moving.index(model.pattern_correlation[pattern])] = -z @ slope @ matrix
            pulls = (moves @ precision).reshape(len(moving), -1)
            total[np.ix_(moving, moving)] += moves.reshape(pulls.shape) @ pulls.T

        total += point.cross.T @ point.sensitivity
        of_variance = (model.layout.roles == "sd") | (model.layout.roles == "correlation")
        return total * (of_variance[:, None] == of_variance) * (1 - of_variance / 2)
