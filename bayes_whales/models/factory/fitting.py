"""Maximum likelihood for any PyMC model whose free variables lie in a box: the support of their priors."""

import numpy as np
from scipy.optimize import minimize

from bayes_whales.models.factory.graph import ModelGraph
from bayes_whales.models.protocol import Array, Surface, Values

STARTS = 4
MARGIN = 1e-9  # a density may be undefined on the very edge of its support


class Likelihood:
    """The likelihood of one data set, over coordinates of order one for the parameters that are free.

    A parameter with two bounds is mapped linearly to [0, 1], so that an estimate can sit on a bound. One
    with a single bound is measured by the log of its distance from it.
    """

    def __init__(
        self, graph: ModelGraph, bounds: dict[str, tuple[Array, Array]], data: Values, fixed: Values
    ) -> None:
        self._graph, self._fixed = graph, fixed
        self._constants = {name: values[0] for name, values in (data | fixed).items()}
        self._shapes = {name: graph.typical[name].shape[1:] for name in graph.free if name not in fixed}
        lower, upper = (self._flatten({name: ends[side] for name, ends in bounds.items()}) for side in (0, 1))
        typical = self._flatten(graph.typical)
        below, above = np.isfinite(lower), np.isfinite(upper)
        self._logged = below != above
        self._origin = np.select([below, above], [lower, upper], typical)
        self._scale = np.select(
            [below & above, self._logged],
            [upper - lower, typical - self._origin],
            np.maximum(abs(typical), 1),
        )
        self.lower = np.where(below & above, MARGIN, -np.inf)
        self.upper = np.where(below & above, 1 - MARGIN, np.inf)

    def to_params(self, points: Array) -> Values:
        natural = self._origin + self._scale * np.exp(points, where=self._logged, out=points.copy())
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes.values()], dtype=int)
        columns = zip(self._shapes.items(), np.split(natural, ends, axis=1), strict=False)
        return self._fixed | {name: part.reshape(len(points), *shape) for (name, shape), part in columns}

    def to_point(self, params: Values) -> Array:
        scaled = (self._flatten(params) - self._origin) / self._scale
        return np.clip(np.log(scaled, where=self._logged, out=scaled), self.lower, self.upper)

    def objective(self, point: Array) -> tuple[float, Array]:
        """Give the negative log likelihood and its gradient."""
        with np.errstate(over="ignore", invalid="ignore"):
            params = {name: values[0] for name, values in self.to_params(point[None]).items()}
            value, gradient = self._graph.log_likelihood_gradient(self._constants | params)
            slope = self._flatten(gradient) * self._scale * np.exp(np.where(self._logged, point, 0))
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return np.inf, np.zeros_like(point)
        return -value, -slope

    def maximise(self, start: Values | None, rng: np.random.Generator) -> tuple[Values, float, bool]:
        """Fit from `start` if that converges, and otherwise keep the best of several starting points."""
        typical = self.to_point(self._graph.typical)
        if not typical.size:
            value, _ = self.objective(typical)
            return self._fixed, value, bool(np.isfinite(value))
        tries = [] if start is None else [self._descend(self.to_point(start))]
        if not tries or not tries[0][2]:
            jitter = rng.uniform(-1, 1, (STARTS - 1, len(typical))) * np.where(
                np.isfinite(self.lower), 0.3, 1
            )
            points = np.clip([typical, *(typical + jitter)], self.lower, self.upper)
            tries += map(self._descend, points)
        point, value, converged = min(tries, key=lambda found: found[1] - 1e-6 * found[2])
        return self.to_params(point[None]), value, converged

    def surface(self, params: Values) -> Surface:
        """Describe the likelihood about a fit, with the covariance from the observed information."""
        centre = self.to_point(params)

        def objective(points: Array) -> tuple[Array, Array]:
            values, gradients = zip(*map(self.objective, points), strict=True)
            return np.array(values), np.array(gradients)

        step = 1e-5 * np.eye(len(centre))
        ahead, behind = (np.clip(centre + sign * step, self.lower, self.upper) for sign in (1, -1))
        hessian = (objective(ahead)[1] - objective(behind)[1]) / np.diag(ahead - behind)[:, None]
        hessian = (hessian + hessian.T) / 2
        inside = np.ix_(*2 * [(centre > self.lower) & (centre < self.upper)])
        covariance = np.zeros_like(hessian)
        try:
            np.linalg.cholesky(hessian[inside])
            covariance[inside] = np.linalg.inv(hessian[inside])
        except np.linalg.LinAlgError:
            covariance[:] = np.nan
        return Surface(centre, self.lower, self.upper, covariance, self.to_params, objective)

    def _descend(self, point: Array) -> tuple[Array, float, bool]:
        value, _ = self.objective(point)
        if not np.isfinite(value):
            return point, value, False
        # L-BFGS-B stops at an infinite value, but backs away from a large one.
        ceiling = value + 1e3 * (abs(value) + 1)

        def capped(point: Array) -> tuple[float, Array]:
            value, gradient = self.objective(point)
            return (value, gradient) if np.isfinite(value) else (ceiling, gradient)

        bounds = list(zip(self.lower, self.upper, strict=True))
        found = minimize(capped, point, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13})
        pull = found.x - np.clip(found.x - found.jac, self.lower, self.upper)
        return found.x, found.fun, bool(np.abs(pull).max() < 1e-3 * max(1, abs(found.fun)))

    def _flatten(self, values: Values) -> Array:
        return np.concatenate([np.empty(0), *(np.ravel(values[name]) for name in self._shapes)])
