"""The best fit of the biomass model, with the states integrated out by Laplace's method.

Catches and an index seldom determine K, r and the first year's depletion together, so the priors count as
penalties, each by its density on the log scale, unless the model file says otherwise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import block_diag

from bayes_whales.dynamics.biomass import joint
from bayes_whales.dynamics.solvers import laplace
from bayes_whales.models.biomass.outputs import CATCH_ERROR, STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Array, Fits, Surface, Values
from bayes_whales.models.values import join, spread

# What a replicate may hold besides parameters: the means of the states' errors, and a move of each prior.
CENTRES, SHIFTS = "error_centres", "prior_shifts"

_REACH, _PIECES = 15.0, 1_500  # of each penalty's table, about a typical value on the log scale
_STARTS = ((1.0, 0.7), (3.0, 0.9), (0.5, 0.4))  # K over its typical value, and the depletion in the surveys
_ZERO = 1e-300  # has a logarithm


@dataclass(frozen=True)
class JointDensity:
    """One data set's joint density of states and data, as the Laplace solver calls it."""

    problem: tuple[object, ...]

    def joint(self, theta: Array, states: Array, exact: bool) -> tuple[float, Array, Array]:
        return joint.joint(theta, states, exact, self.problem)

    def slopes(self, theta: Array, states: Array, inverse: Array) -> tuple[Array, Array, Array]:
        return joint.slopes(theta, states, inverse, self.problem)


class Estimator:
    """The fitter of one stock's catches and any surveys, laid out as in `dynamics.biomass.joint`."""

    def __init__(self, stock: BiomassSetup) -> None:
        self.stock = stock
        self.names = np.array([n for n in stock.inputs_named for _ in np.ndindex(stock.shape_of(n))])
        self.free = np.isin(self.names, list(stock.priors))
        self.step = 2 if stock.catch_sd else 1
        typical = {name: prior.median for name, prior in stock.priors.items()} | stock.fixed
        typical |= {name: 0.01 for name in ("process_variance", "extra_variance") if name in stock.priors}
        self.typical = np.log([max(typical[name], _ZERO) for name in self.names])
        self.typical = self._with_catchability(self.typical, np.log(stock.data), 0.7)
        self.lower, self.upper = self.typical.copy(), self.typical.copy()
        self.penalty = np.zeros((len(self.names), _PIECES, 4))
        self.knots = np.ones((len(self.names), 2))
        for name in dict.fromkeys(self.names[self.free]):
            rows = self.names == name
            grid, table = _tabulated(stock.priors[name], self.typical[rows])
            self.lower[rows], self.upper[rows], self.knots[rows] = (
                grid[0],
                grid[-1],
                (grid[0], grid[1] - grid[0]),
            )
            self.penalty[rows] = table * stock.inputs.settings.priors_in_fit

    def fit(self, data: Array, count: int, fixed: Values, start: Values | None) -> Fits:
        """Fit each row of data from `start`, and failing that from the best of a few other places."""
        data, fixed = np.broadcast_to(data, (count, data.shape[1])), spread(fixed, count)
        starts = None if start is None else spread(start, count)
        found, curvature = [], None
        for i in range(count):
            held = {name: values[i] for name, values in fixed.items()}
            model, step = self.state_space(data[i], held), 1 if CATCH_ERROR in held else self.step
            lower, upper = (
                self._holding(bound + held.get(SHIFTS, 0), held) for bound in (self.lower, self.upper)
            )
            point, converged = None, False
            if starts is not None:
                theta, states = self._pack({name: values[i] for name, values in starts.items()}, step)
                point, converged = laplace.minimise(model, theta, states, lower, upper, curvature)
            if not converged:
                point, converged = self._from_afar(model, data[i], step, lower, upper)
            if point is None:
                blank = np.full((1, step * len(self.stock.catch) + 1), np.nan)
                found.append((self.unpack(np.nan * lower[None], blank, held), np.inf, False))
            else:
                found.append(
                    (self.unpack(point.theta[None], point.states[None], held), point.value, converged)
                )
        params, values, flags = zip(*found, strict=True)
        notes = self._notes(params[0]) if start is None and not fixed else ()
        return Fits(join(params), np.array(values), np.array(flags), notes)

    def surface(self, data: Array, params: Values) -> Surface:
        """Describe the fit in the free parameters, then the states' standardised errors about their trend.

        The objective is Laplace's at the parameters, plus what the joint density loses by those states.
        """
        model, free = self.state_space(data, {}), self.free
        best = laplace.approximate(model, *self._pack({n: v[0] for n, v in params.items()}, self.step))
        if best is None:
            raise self.stock.source.error((), "the fit has no curvature to give intervals; use nuts")
        size, errors = free.sum(), best.state_errors(np.eye(len(best.states)))
        basis = np.vstack([best.sensitivity.T[free], errors])
        centre = np.r_[best.theta[free], np.zeros(len(errors))]
        for bound in (self.lower, self.upper):  # to the natural scale and back is a rounding error
            centre[:size] = np.where(np.abs(centre[:size] - bound[free]) < 1e-9, bound[free], centre[:size])

        def unfolded(points: Array) -> tuple[Array, Array]:
            theta = np.tile(best.theta, (len(points), 1))
            theta[:, free] = points[:, :size]
            return theta, best.states + (points - centre) @ basis

        def one(theta: Array, states: Array) -> tuple[float, Array]:
            if (point := laplace.approximate(model, theta, states)) is None:
                return np.inf, np.zeros(len(centre))
            both, nothing = (states, point.states), np.zeros_like(point.inverse)
            (value, by_states, _), (least, _, _) = (model.joint(theta, each, True) for each in both)
            here, there = (model.slopes(theta, each, nothing)[0] for each in both)
            gradient = basis @ by_states
            gradient[:size] += (point.gradient + here - there)[free]
            return point.value + value - least, gradient

        def objective(points: Array) -> tuple[Array, Array]:
            values, gradients = zip(*map(one, *unfolded(points)), strict=True)
            return np.array(values), np.array(gradients)

        endless = np.full(len(errors), np.inf)
        hessian = laplace.hessian(model, best, free)[free][:, free]
        inside = np.isfinite(hessian).all()
        return Surface(
            centre,
            np.r_[self.lower[free], -endless],
            np.r_[self.upper[free], endless],
            block_diag(np.linalg.pinv(hessian, 1e-12) if inside else hessian, np.eye(len(errors))),
            to_params=lambda points: self.unpack(*unfolded(points), {}),
            objective=objective,
        )

    def theta(self, params: Values) -> Array:
        """Give the logs of one draw's parameters, without the axis of draws."""
        return np.log(np.maximum(np.hstack([params[name] for name in self.stock.inputs_named]), _ZERO))

    def state_space(self, data: Array, held: Values) -> JointDensity:
        stock, seen = self.stock, self.stock.seen
        catch, sd = stock.catch, stock.catch_sd
        if CATCH_ERROR in held:
            catch, sd = stock.true_catch(held)[0], 0.0
        step = 2 if sd else 1
        dated = np.array([*stock.depletion_priors.values()]).reshape(-1, 3)
        places = np.full((len(data) + len(dated), 4), -1)
        places[:, 0] = step * np.r_[seen.positions, dated[:, 0]]
        places[: len(data), 1] = joint.K
        places[seen.absolute : len(data), 2] = joint.PROCESS + 1 + seen.q_of
        places[seen.absolute : len(data), 3] = joint.PROCESS + 1 + len(seen.q_names) + seen.variance_of
        knots = self.knots.copy()
        knots[:, 0] += held.get(SHIFTS, 0)
        states = step * len(catch) + 1
        centres = np.array(held.get(CENTRES, np.zeros(states + len(dated))))
        logs = np.r_[np.log(data), dated[:, 1] + centres[states:]]
        variances = np.r_[seen.known_variance, dated[:, 2]]
        times = np.r_[seen.times, np.zeros(len(dated))]
        problem = joint.Problem(catch, sd, centres, logs, variances, places, times, self.penalty, knots)
        return JointDensity(tuple(problem))

    def _from_afar(
        self, model: JointDensity, data: Array, step: int, lower: Array, upper: Array
    ) -> tuple[laplace.Approximation | None, bool]:
        found = []
        for size, depletion in _STARTS:
            theta = self.typical + np.log(size) * (self.names == "K")
            theta = self._with_catchability(np.clip(theta, lower, upper), np.log(data), depletion)
            theta, states = np.clip(theta, lower, upper), np.zeros(step * len(self.stock.catch) + 1)
            implied = np.log(data) - self.stock.seen.log_scale(self.unpack(theta[None], states[None], {}))[0]
            states[::step] = self.stock.smoother @ np.r_[theta[joint.INITIAL], implied]
            found.append(laplace.minimise(model, theta, states, lower, upper))
        return min(found, key=lambda each: (not each[1], each[0].value if each[0] else np.inf))

    def _with_catchability(self, theta: Array, logs: Array, depletion: float) -> Array:
        """Set each free q in theta to the value that puts its indices at that depletion."""
        seen, theta = self.stock.seen, theta.copy()
        if "q" in self.stock.priors:
            level = np.bincount(seen.q_of, logs[seen.absolute :]) / np.bincount(seen.q_of)
            theta[self.names == "q"] = level - theta[joint.K] - np.log(depletion)
        return theta

    def _holding(self, bound: Array, held: Values) -> Array:
        for name in held.keys() & self.stock.inputs_named:
            bound[self.names == name] = np.log(np.maximum(held[name], _ZERO))
        return bound

    def _pack(self, params: Values, step: int) -> tuple[Array, Array]:
        states = np.empty(step * len(self.stock.catch) + 1)
        states[::step] = params[STATES]
        if step == 2:
            states[1::2] = params[CATCH_ERROR]
        return self.theta(params), states

    def unpack(self, theta: Array, states: Array, held: Values) -> Values:
        stock, step = self.stock, 1 if states.shape[1] == len(self.stock.years) else 2
        params = {
            name: np.exp(theta[:, self.names == name]).reshape(len(theta), *stock.shape_of(name))
            for name in stock.inputs_named
        }
        params |= {name: np.full_like(params[name], value) for name, value in stock.fixed.items()}
        params |= {STATES: states[:, ::step]} | ({CATCH_ERROR: states[:, 1::2]} if step == 2 else {})
        return params | {name: np.asarray(held[name])[None] for name in held.keys() & stock.parameters}

    def _notes(self, params: Values) -> tuple[str, ...]:
        theta = self.theta({name: values[0] for name, values in params.items()})
        bounded = self.free & (np.minimum(theta - self.lower, self.upper - theta) < 1e-6)
        notes = []
        if self.stock.inputs.settings.priors_in_fit:
            notes.append(
                "The fit counts the priors as penalties; priors_in_fit = false keeps only their bounds."
            )
        if bounded.any():
            notes.append(f"The estimate of {', '.join(dict.fromkeys(self.names[bounded]))} is on a bound.")
        return tuple(notes)


def _tabulated(prior: Prior, typical: Array) -> tuple[Array, Array]:
    """Tabulate minus the log density of a parameter's log as cubics: SciPy's is too slow for refits."""

    def penalty(logs: Array) -> Array:
        return -prior.logp(np.exp(logs)) - logs

    with np.errstate(all="ignore"):
        least, most = np.log([prior.lower, prior.upper]) + np.array([2e-6, -2e-6])
        near = np.clip(typical, least, most)
        grid = np.linspace(max(least, near.min() - _REACH), min(most, near.max() + _REACH), _PIECES + 1)
        possible = grid[penalty(grid) < np.nanmin(penalty(grid)) + 1e6]
        grid = np.linspace(possible[0], possible[-1], _PIECES + 1)
        values, slopes = penalty(grid), (penalty(grid + 1e-6) - penalty(grid - 1e-6)) / 2e-6
    spline = CubicHermiteSpline(grid, np.fmin(values, 1e7), np.nan_to_num(slopes, posinf=0, neginf=0))
    return grid, spline.c.T
