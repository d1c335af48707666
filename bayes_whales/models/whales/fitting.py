"""Punt and Butterworth's bounded maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_whales.dynamics.compiling import is_compiled
from bayes_whales.dynamics.solvers.least_squares import Minima, minimise
from bayes_whales.dynamics.solvers.marquardt import Problems
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.batch import solve_draws
from bayes_whales.dynamics.whales.derivatives import whale_jacobian
from bayes_whales.models.protocol import Array, Generators, Surface, Values
from bayes_whales.models.whales.coordinates import CubeCoordinates
from bayes_whales.models.whales.observations import EXTRA_SD, Observations
from bayes_whales.models.whales.population import COLUMNS, Population

STARTS_PER_COORDINATE = 4  # of a fit from nothing
WARM_STARTS = 3  # of a refit: the earlier fit, and the rest scattered


@dataclass(frozen=True)
class Objective:
    """The negative log likelihood of a data set per problem, as half a sum of squares."""

    population: Population
    observations: Observations
    coordinates: CubeCoordinates
    data: Array

    def residuals(self, x: Array, problems: Problems | None = None) -> tuple[Array, Array]:
        """Give the residuals and their Jacobian. Both are NaN where the model excludes the point."""
        draws, slopes = self.coordinates.draws(x, problems)
        settings, catch, _, picks = self._kernel_arguments
        outputs = solve_draws(draws, *self._kernel_arguments)
        jacobian = whale_jacobian(draws, settings, catch, picks)
        outputs = np.where(outputs[:, -1:] > 0, outputs[:, :-1], np.nan)
        data, extra_sd = _rows(self.data, problems), None
        if EXTRA_SD in self.coordinates.held:
            extra_sd = _rows(self.coordinates.held[EXTRA_SD], problems)
        elif self.observations.extra:
            extra_sd = self.observations.best_extra_sd(data, outputs, self.coordinates.limits[EXTRA_SD])
        residuals, by_output = self.observations.deviance_residuals(data, outputs, extra_sd)
        jacobian = by_output @ (jacobian[:, :-1, : row.INPUTS] @ slopes)
        if "msyl" not in self.coordinates.names:
            return residuals, jacobian
        # The paper's penalty, distance^20, keeps MSYL off its bounds.
        lower, upper = self.coordinates.limits["msyl"]
        distance = (2 * draws[:, row.MSYL, None] - upper - lower) / (upper - lower)
        penalty_slope = 20 * np.sqrt(2) / (upper - lower) * distance**9 * slopes[:, row.MSYL]
        return np.hstack([residuals, np.sqrt(2) * distance**10]), np.hstack(
            [jacobian, penalty_slope[:, None]]
        )

    def minimise(self, rngs: Generators, start: Values | None, typical_size: float) -> Minima:
        """Find the best of several starts for each problem."""
        count, size = len(rngs), len(self.coordinates.names)
        starts = max(1, STARTS_PER_COORDINATE * size if start is None else min(WARM_STARTS, size))
        x = self.coordinates.scatter(np.stack([rng.random((starts, size)) for rng in rngs]), typical_size)
        if start is not None:
            x[:, 0] = self.coordinates.of(start, count)
        found = minimise(
            lambda x, problems: self.residuals(x, problems // starts),
            x.reshape(count * starts, size),
            self.coordinates.lower,
            self.coordinates.upper,
        )
        cost = found.cost.reshape(count, starts)
        best = np.arange(count) * starts + cost.argmin(axis=1)
        # A search that ran out of steps is as good as converged if another ended at the same height.
        level = cost <= cost.min(axis=1, keepdims=True) + 1e-3
        converged = (found.converged.reshape(count, starts) & level).any(axis=1)
        return Minima(found.x[best], found.cost[best] - self._constant(), converged)

    def compilations(self) -> list[Callable[[], object]]:
        """List a call of each kernel that a fit needs, with next to nothing to do."""
        if is_compiled(whale_jacobian):
            return []
        box, (settings, catch, _, picks) = self.coordinates, self._kernel_arguments
        no_draws, x = self.population.draws(box.held)[:0], np.ones((1, 1))
        return [
            lambda: solve_draws(no_draws, *self._kernel_arguments),
            lambda: whale_jacobian(no_draws, settings, catch, picks),
            lambda: box.of(self.inputs(box.scatter(np.full((1, len(box.names)), 0.5), 1.0)), 1),
            lambda: minimise(lambda x, _: (x, np.ones((1, 1, 1))), x, -x[0], x[0]),
        ]

    def inputs(self, x: Array, problems: Problems | None = None) -> Values:
        """Give the inputs by name, the held ones included."""
        draws, _ = self.coordinates.draws(x, problems)
        return self.coordinates.held | {name: draws[:, COLUMNS[name]] for name in self.coordinates.names}

    def surface(self, params: Values, complete: Callable[[Values], Values]) -> Surface:
        """Describe the objective about one fit. The covariance is the inverse of J'J."""
        centre = self.coordinates.of(params, 1)
        # Mapping there and back moves an estimate that is on a bound by a rounding error.
        for bound in (self.coordinates.lower, self.coordinates.upper):
            centre = np.where(np.abs(centre - bound) < 1e-8, bound, centre)
        jacobian = self.residuals(centre)[1][0]

        def objective(x: Array) -> tuple[Array, Array]:
            residuals, jacobian = self.residuals(x)
            value = 0.5 * (residuals**2).sum(axis=1) - self._constant()
            return np.where(np.isnan(value), np.inf, value), np.nan_to_num(np.vecmat(residuals, jacobian))

        return Surface(
            centre[0],
            self.coordinates.lower,
            self.coordinates.upper,
            np.linalg.pinv(jacobian.T @ jacobian),
            to_params=lambda x: complete(self.inputs(x)),
            objective=objective,
            jacobian=lambda x: -self.residuals(x)[1],
        )

    def on_bounds(self, params: Values) -> list[str]:
        """Name the bounds that one fit has reached."""
        reached = [
            f"{name} = {limit:g}"
            for name in self.coordinates.names
            for limit in self.coordinates.limits[name]
            if np.isclose(params[name][0], limit, rtol=1e-7, atol=0)
        ]
        if "s_juv" in params and np.isclose(params["s_juv"][0], params["s_adult"][0], rtol=1e-7):
            reached.append("s_juv = s_adult")
        return reached

    @cached_property
    def _kernel_arguments(self) -> tuple[Any, ...]:
        seen, population = self.observations, self.population.backwards()
        picks = np.r_[population.picks(years=seen.years), population.picks((*seen.classes, "survived"))]
        return population.constants(picks)

    def _constant(self) -> Array:
        return self.observations.log_likelihood_at_perfect_fit(self.data)


def _rows(values: Array, problems: Problems | None) -> Array:
    return values if problems is None or len(values) == 1 else values[problems]
