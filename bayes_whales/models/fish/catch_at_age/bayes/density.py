"""The posterior as the kernels compute it, in coordinates that make it nearly standard normal.

The spread of the states shrinks with the SDs of the process, which makes a funnel that NUTS cannot explore.
Given the parameters, though, the states are nearly normal, with the mean and covariance of the model made
linear about its mode: the *guide*. So the sampler moves standard normal scores, which the guide turns into
states. This is a change of variables, with its Jacobian: a poor guide costs time, and biases nothing. The
parameters are likewise shifted and turned to suit the curvature at their mode.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayes_whales.arrays import Array
from bayes_whales.dynamics.catch_at_age import whitening
from bayes_whales.dynamics.catch_at_age.terms import Linearised, linearise
from bayes_whales.dynamics.compiling import is_compiled
from bayes_whales.dynamics.prior_table import look_up_all
from bayes_whales.models.fish.catch_at_age.bayes.priors import FIRST_SD, Priors
from bayes_whales.models.fish.catch_at_age.equations import HALF_LOG_TAU
from bayes_whales.models.fish.catch_at_age.fitting import LaplaceFit, Likelihood
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.priors.table import PriorTable
from bayes_whales.models.protocol import Density, Values

LINKS = {"sd": np.log, "correlation": np.arctanh, "log_q": np.positive, "power": np.positive, "curve": np.log}
_M_STEP = 1e-5  # of the central difference in the multiple of natural mortality


@dataclass(frozen=True)
class Guide:
    """The model made linear in the states, about these ones."""

    states: Array
    errors: Array  # there, as a matrix to multiply by theta, the multiple of natural mortality, and one
    tables: tuple[Array, ...]  # the last arguments of `whitening.states_from_scores`


class PosteriorMode(NamedTuple):
    """The peak of the parameters' posterior, in the coordinates of their `PriorTable`."""

    centre: Array
    root: Array  # a square root of their covariance
    guide: Guide


class CatchAtAgeDensity(Density):
    """A point holds the free parameters, then any natural mortality, and then a score for each state."""

    # Successive draws are then nearly independent, in the tails as well as in the middle.
    nuts_settings = {"draws": 1_200, "tune": 80, "target_accept": 0.85}  # noqa: RUF012

    def __init__(self, stock: FishStock, fit: LaplaceFit) -> None:
        self.stock, self.fit, self.equations = stock, fit, fit.likelihood.equations
        likelihood = Likelihood(self.equations, stock.observed, stock.fishery.m)
        self.layout, self.priors, self._data = (
            self.equations.layout,
            Priors(stock, likelihood),
            likelihood.data,
        )
        self.coords, self.dims = self.priors.coords, self.priors.dims
        self._free = np.array(list(self.priors.by_entry), dtype=int)
        self._count = len(self._free) + bool(self.priors.natural_mortality)
        self._held_inputs = np.r_[self.priors.held_theta, 1, 1]
        self._places = np.r_[self._free, len(self.layout.entries)][: self._count]  # among the inputs
        self.size = self._count + self.equations.size
        self._without_m = self.equations.constants(0 * stock.fishery.m)
        self._by_m = likelihood.constants - self._without_m

    def log_density(self, point: Array) -> tuple[float, Array]:
        centre, root, guide = self.mode
        value, by_coordinates, by_scores = self._density(
            centre + root @ point[: self._count], point[self._count :], guide
        )
        return value, np.concatenate([by_coordinates @ root, by_scores])

    def initial_point(self, seed: int) -> Array:
        """Start one SD from the mode in every coordinate, since nutpie's first scales are the gradient's."""
        return np.random.default_rng(seed).choice(np.array([-1.0, 1.0]), self.size)

    def variables(self, points: Array) -> Values:
        (centre, root, guide), layout, rows = self.mode, self.layout, []
        for point in points:
            inputs = self._inputs(centre + root @ point[: self._count])[0]
            states = self._states(inputs, point[self._count :], guide)
            rows.append((inputs, states, self._errors(inputs, states).error[self.equations.of_states]))
        inputs, states, errors = map(np.array, zip(*rows, strict=True))
        theta, table, ages = inputs[:, :-2], states.reshape(-1, *layout.shape), len(layout.f_group)
        found = layout.to_params(theta, states)
        if self.priors.natural_mortality:
            found["natural_mortality"] = inputs[:, -2] * self.stock.fishery.mean_m
        natural = layout.natural(theta)
        found |= {groups.name: natural[:, groups.entries] for groups in self.priors.groups.values()}
        found |= {"states": table, "first_log_numbers": table[:, 0, :ages], "first_log_f": table[:, 0, ages:]}
        return found | self.priors.split_errors(errors.reshape(table[:, 1:].shape))

    def data_groups(self, draws: Values, rng: np.random.Generator) -> dict[str, Values]:
        """Give each datum's density given the others, the total if those differ, and new data."""
        equations, layout = self.equations, self.layout
        size, observed = len(draws["states"]), slice(equations.of_catches.start, None)
        inputs = np.tile(self._held_inputs, (size, 1))
        for name, at in layout.positions.items():
            inputs[:, at] = LINKS[layout.role(name)](draws[name])
        if self.priors.natural_mortality:
            inputs[:, -2] = draws["natural_mortality"] / self.stock.fishery.mean_m

        states = draws["states"].reshape(size, -1)
        errors = np.array([self._errors(*each).error[observed] for each in zip(inputs, states, strict=True)])
        sd = np.exp(inputs[:, equations.pairs.sd[observed]]) * equations.sd_factor[observed]
        scores, fresh, logs = errors / sd, rng.standard_normal(errors.shape), self._data[observed]
        constants = -np.log(sd) - HALF_LOG_TAU - logs
        terms = constants - scores**2 / 2
        groups, total = {}, terms.sum(axis=1)
        if patterns := self.priors.correlated_patterns(observed):
            matrices = np.array([equations.correlations(each[:-2])[patterns] for each in inputs])
            for place, pattern in enumerate(patterns):
                rows = equations.blocks[pattern] - observed.start  # by block and age
                matrix = matrices[:, place, : rows.shape[1], : rows.shape[1]]
                inverse, own = np.linalg.inv(matrix), scores[:, rows]
                pull, precision = own @ inverse, inverse.diagonal(axis1=1, axis2=2)[:, None]
                terms[:, rows] = constants[:, rows] + (np.log(precision) - pull**2 / precision) / 2
                total -= (
                    (own * (pull - own)).sum(axis=(1, 2)) + len(rows) * np.linalg.slogdet(matrix)[1]
                ) / 2
                fresh[:, rows] = fresh[:, rows] @ np.linalg.cholesky(matrix).mT
            groups["joint_log_likelihood"] = {"total": total}

        def named(values: Array) -> Values:
            return dict(
                zip(("catch_at_age", "index"), np.hsplit(values, [equations.caught.sum()]), strict=True)
            )

        catch, index = self.stock.observed["catch_numbers"], self.stock.observed["index"]
        return groups | {
            "log_likelihood": named(terms),
            "posterior_predictive": named(np.exp(logs - errors + sd * fresh)),
            "observed_data": named(np.hstack([catch[:, equations.caught], index[:, equations.seen]])),
        }

    def compilations(self) -> Sequence[Callable[[], object]]:
        if is_compiled(whitening.states_pullback):
            return ()
        theta, states, equations = self.fit.point.theta, self.fit.point.states, self.equations
        inputs = np.r_[theta, 1, 1]
        noise, at, q = (
            equations.noise(theta)[0],
            self._errors(inputs, states),
            np.ones(len(equations.pairs.row)),
        )
        arguments = (q, at.error, states, *self._guide(inputs, states).tables)

        def whitening_kernels() -> None:
            found = whitening.states_from_scores(*arguments)
            whitening.states_pullback(found[0], *found, *arguments)

        def the_others() -> None:
            self._inputs(self._table.medians)
            whitening.precision(equations.pairs, noise)
            whitening.weigh(equations.terms, equations.pairs, q, at, equations.size)
            whitening.theta_gradient(equations.terms, equations.pairs, noise, at, at.error, q, len(theta))

        return whitening_kernels, the_others

    @cached_property
    def mode(self) -> PosteriorMode:
        """Climb from the best fit. With every score at zero, the density is nearly the Laplace marginal."""
        theta, no_scores = self.fit.point.theta, np.zeros(self.equations.size)
        guide = self._guide(np.r_[theta, 1, 1], self.fit.point.states)
        known = np.r_[np.where(self.fit.at_limit, np.nan, theta)[self._free], 1]
        centre, root = self._table.coordinates(known[: self._count]), 0.02 * np.eye(self._count)

        def falling(steps: Array) -> tuple[float, Array]:
            value, gradient, _ = self._density(centre + root @ steps, no_scores, guide)
            return min(-value, 1e100), -gradient @ root

        for climb in (True, True, False) if self._count else ():
            # Long steps, since the corner of a hockey stick would pass for great curvature.
            curvature = np.array([falling(s)[1] - falling(-s)[1] for s in np.eye(self._count) / 2])
            root = root @ _power(curvature + curvature.T, -0.5) * np.sqrt(2)
            root = root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True) / 2, 1)  # no SD over two
            if climb:
                settings = {"gtol": 0.05, "maxiter": 50}
                centre = centre + root @ minimize(falling, 0 * centre, jac=True, options=settings).x
                inputs = self._inputs(centre)[0]
                guide = self._guide(inputs, self._states(inputs, no_scores, guide))
        # Of all roots, this keeps each coordinate nearest to one parameter, whose scale NUTS then tunes.
        sd = np.linalg.norm(root, axis=1, keepdims=True)
        return PosteriorMode(centre, sd * _power(root @ root.T / sd / sd.T, 0.5), guide)

    def _density(self, coordinates: Array, scores: Array, guide: Guide) -> tuple[float, Array, Array]:
        """Give the log density, and its gradient in the table's coordinates and in the scores."""
        inputs, slopes, prior, by_prior = self._inputs(coordinates)
        if prior == -np.inf:
            return -np.inf, np.zeros(len(coordinates)), np.zeros(len(scores))
        equations, theta = self.equations, inputs[:-2]
        terms, pairs, width = equations.terms, equations.pairs, self.layout.shape[1]
        noise, constant, by_constant = equations.noise(theta)
        q = whitening.precision(pairs, noise)
        arguments = (q, guide.errors @ inputs, scores, *guide.tables)
        found = whitening.states_from_scores(*arguments)
        states, log_jacobian = guide.states + found[0][:-1], found[0][-1]
        at = self._errors(inputs, states)
        fit, by_error, by_states = whitening.weigh(terms, pairs, q, at, len(states))
        first = (states[:width] - self.priors.usual_first_states) / FIRST_SD
        value = prior + fit - constant - first @ first / 2 + log_jacobian
        if not np.isfinite(value):
            return -np.inf, np.zeros(len(coordinates)), np.zeros(len(scores))

        by_states[:width] -= first / FIRST_SD
        by_q, by_guide_error, by_scores = whitening.states_pullback(by_states, *found, *arguments)
        by_inputs = by_guide_error @ guide.errors
        by_inputs[:-2] += whitening.theta_gradient(terms, pairs, noise, at, by_error, by_q, len(theta))
        by_inputs[:-2] -= by_constant
        if self.priors.natural_mortality:
            by_inputs[-2] += by_error @ self._slopes_in_m(inputs, states)
        return float(value), by_inputs[self._places] * slopes + by_prior, by_scores

    def _inputs(self, coordinates: Array) -> tuple[Array, Array, float, Array]:
        """Give theta with the multiple of M and a one appended, and the rest of what the table knows."""
        values, *others = look_up_all(coordinates, self._table.grids, self._table.cubics)
        inputs = self._held_inputs.copy()
        inputs[self._places] = values
        return inputs, *others

    def _states(self, inputs: Array, scores: Array, guide: Guide) -> Array:
        q = whitening.precision(self.equations.pairs, self.equations.noise(inputs[:-2])[0])
        return (
            guide.states
            + whitening.states_from_scores(q, guide.errors @ inputs, scores, *guide.tables)[0][:-1]
        )

    def _errors(self, inputs: Array, states: Array) -> Linearised:
        constants = self._without_m + inputs[-2] * self._by_m
        return linearise(self.equations.terms, self._data, constants, inputs[:-2], states)

    def _slopes_in_m(self, inputs: Array, states: Array) -> Array:
        step = np.r_[np.zeros(len(inputs) - 2), _M_STEP, 0]
        more, less = self._errors(inputs + step, states), self._errors(inputs - step, states)
        return (more.error - less.error) / (2 * _M_STEP)

    def _guide(self, inputs: Array, states: Array) -> Guide:
        equations, at, positions = self.equations, self._errors(inputs, states), np.arange(len(inputs) - 2)
        terms, pairs = equations.terms, equations.pairs
        by_theta = (terms.scale[:, None] == positions) * at.by_scale[:, None] - (
            terms.level[:, None] == positions
        )
        slopes = np.column_stack([by_theta, self._slopes_in_m(inputs, states)])
        errors = np.column_stack([slopes, at.error - slopes @ inputs[:-1]])
        shape = np.array([equations.size, equations.width])
        return Guide(states, errors, (at.slope, pairs.row, pairs.column, terms.first, terms.state, shape))

    @cached_property
    def _table(self) -> PriorTable:
        priors, links = (
            list(self.priors.by_entry.values()),
            [LINKS[role] for role in self.layout.roles[self._free]],
        )
        if prior := self.priors.natural_mortality:
            return PriorTable([*priors, prior], [*links, lambda m: m / self.stock.fishery.mean_m])
        return PriorTable(priors, links)


def _power(matrix: Array, power: float) -> Array:
    """Raise a symmetric matrix to a power, as if its eigenvalues were positive."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(np.abs(values), 1e-8) ** power @ vectors.T
