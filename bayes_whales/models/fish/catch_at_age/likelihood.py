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

        Each parameter moves Qr by some w. It is w'Q^-1 w, less the part that the states absorb; that is
        halved among the parameters of the variances, and zero between those and the others.
        """
        model, theta, size = self.equations, point.theta, len(point.theta)
        (per_sd, inverse, inverse_slope), sd = self.noise(theta)[0], model.pairs.sd
        at = self.errors(theta, point.states)
        scores, level, scale = at.error * per_sd[sd], model.terms.level, model.terms.scale
        matrices = model.correlations(theta)
        total = np.zeros((size, size))

        rows = model.blocks[0][:, 0]  # the independent errors
        weights = per_sd[sd[rows]] ** 2
        diagonal = (
            4 * np.bincount(sd[rows], scores[rows] ** 2, size)
            + np.bincount(level[rows] + 1, weights, size + 1)[1:]
        )
        total[np.diag_indices(size)] = diagonal
        if len(curved := np.flatnonzero(scale >= 0)):
            moves = np.array([np.ones(len(curved)), at.chain[curved, 0]]) * per_sd[sd[curved]]
            total[np.ix_(*[[level[curved[0]], scale[curved[0]]]] * 2)] = moves @ moves.T

        for pattern, blocks in enumerate(model.blocks[1:], start=1):
            own, first = np.s_[pattern, : blocks.shape[1], : blocks.shape[1]], blocks[0]
            matrix, precision = matrices[own], inverse.reshape(matrices.shape)[own]
            z = scores[blocks]
            pulled = z @ precision
            of_sd, of_level = (place[first, None] == np.arange(size) for place in (sd, level))
            moves = z[:, :, None] * of_sd + matrix @ (pulled[:, :, None] * of_sd)
            moves += of_level * per_sd[sd[first], None]
            moves[:, :, model.pattern_correlation[pattern]] = (
                -z @ inverse_slope.reshape(matrices.shape)[own] @ matrix
            )
            total += moves.reshape(-1, size).T @ (precision @ moves).reshape(-1, size)

        total += point.cross.T @ point.sensitivity
        of_variance = np.isin(model.layout.roles, ("sd", "correlation"))
        return total * (of_variance[:, None] == of_variance) * np.where(of_variance, 0.5, 1)
