"""The Laplace approximation to the likelihood of any state-space model, and its maximum.

With f(theta, u) the negative log joint density of the data and n states u, and H its Hessian in u,

    L(theta) = f + log det H / 2 - n log(2 pi) / 2        at the states that minimise f.

States are ordered in time, so H is a band matrix (see `laplace_band`), and L and its exact gradient cost time
in proportion to the years.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_whales.arrays import Array, Mask
from bayes_whales.dynamics.solvers.laplace_band import (
    factorise,
    inverse_band,
    solve_columns,
    solve_lower,
    solve_upper,
)

MAX_STATE_STEPS, MAX_STEPS, MAX_HALVINGS = 200, 200, 25
STATE_TOLERANCE, TOLERANCE = 1e-9, 1e-8  # of g' H^-1 g: the squared distance left, in standard errors
STALLED = 1e-4  # the same, where rounding stops a search from getting any nearer
LONGEST_STEP = 1.5  # of any parameter, which should therefore be on a scale such as the log
DIFFERENCE, LONG_DIFFERENCE = 1e-4, 1e-2
SECANTS = 6


class StateSpace(Protocol):
    """A model with its data. Every array that it returns is new, and the solver may overwrite it."""

    def joint(self, theta: Array, states: Array, exact: bool) -> tuple[float, Array, Array]:
        """Give f, its gradient in the states, and the band of H. Priors on theta may be part of f.

        Unless `exact`, H may be replaced by something safely positive, such as Gauss and Newton's.
        """

    def slopes(self, theta: Array, states: Array, inverse: Array) -> tuple[Array, Array, Array]:
        """Give d(f + t)/d theta, dt/du, and d2f/du d theta by state and parameter.

        Here t = trace(S H) / 2, for the fixed symmetric matrix S whose band is `inverse`.
        """


@dataclass(frozen=True)
class Approximation:
    """The approximation at one value of the parameters."""

    theta: Array
    value: float  # L
    gradient: Array
    states: Array  # the most probable
    factor: Array  # of H
    inverse: Array  # the band of the states' covariance, given theta
    cross: Array  # d2f/du d theta
    sensitivity: Array  # du/d theta

    def states_at(self, theta: Array) -> Array:
        """Give the most probable states at other parameters, to first order."""
        return self.states + self.sensitivity @ (theta - self.theta)

    def state_errors(self, scores: Array) -> Array:
        """Make draws of the states' errors given theta, from standard normal scores by draw and state."""
        errors = np.array(scores.T, order="C")
        solve_columns(self.factor, errors, False)
        return errors.T


@dataclass(frozen=True)
class Mode:
    """The minimum of f over the states."""

    states: Array
    value: float
    factor: Array
    half_log_det: float
    step: Array  # the last, tiny Newton step, which has not been taken


def find_mode(model: StateSpace, theta: Array, states: Array, held: int = 0) -> Mode | None:
    """Minimise f by Newton's method from `states`, keeping the last `held`. Give None if that fails."""
    free = len(states) - held
    value, gradient, band = model.joint(theta, states, True)
    previous = np.inf
    for _ in range(MAX_STATE_STEPS):
        if not np.isfinite(value):
            return None
        factor = band[:free]
        half_log_det = factorise(factor)
        if np.isnan(half_log_det):
            factor = _positive_factor(model.joint(theta, states, False)[2][:free])
        step = -gradient
        step[free:] = 0
        solve_lower(factor, step)
        distance = float(step @ step)
        solve_upper(factor, step)
        if distance * _stiffness(factor) < STATE_TOLERANCE or previous / 2 < distance < 1e-6:
            return None if np.isnan(half_log_det) else Mode(states, value, factor, half_log_det, step)
        previous, length = distance, min(1.0, 3 / np.abs(step).max())
        for _ in range(MAX_HALVINGS):
            moved = states + length * step
            reached, gradient, band = model.joint(theta, moved, True)
            if reached < value + 1e-9:
                break
            length /= 2
        else:
            return None
        states, value = moved, reached
    return None


def approximate(model: StateSpace, theta: Array, states: Array) -> Approximation | None:
    """Find L and its gradient from a guess at the states, or None where they have no proper mode."""
    if (mode := find_mode(model, theta, states)) is None:
        return None
    inverse = inverse_band(mode.factor)
    by_theta, by_states, cross = model.slopes(theta, mode.states, inverse)
    sensitivity = -cross
    solve_columns(mode.factor, sensitivity, True)
    # The step not taken is allowed for to first order, which saves a factorisation.
    value = mode.value + mode.half_log_det + by_states @ mode.step - len(states) * np.log(2 * np.pi) / 2
    gradient = by_theta + by_states @ sensitivity + mode.step @ cross
    if not np.isfinite(value + gradient.sum()):
        return None
    return Approximation(
        theta, value, gradient, mode.states + mode.step, mode.factor, inverse, cross, sensitivity
    )


def hessian(model: StateSpace, point: Approximation, free: Mask | None = None) -> Array:
    """Find the Hessian of L by differences of its exact gradient. It is zero where not `free`."""
    size = len(point.theta)
    free = np.ones(size, dtype=bool) if free is None else free

    def nearby(theta: Array) -> Array:
        # So near a mode the predicted states need no search, and one solve serves for all the parameters.
        states = point.states_at(theta)
        _, slope, factor = model.joint(theta, states, True)
        if np.isnan(factorise(factor)):
            return np.full(size, np.nan)
        by_theta, by_states, cross = model.slopes(theta, states, inverse_band(factor))
        pull = by_states + slope
        solve_lower(factor, pull)
        solve_upper(factor, pull)
        return by_theta - pull @ cross

    def further(theta: Array) -> Array:
        found = approximate(model, theta, point.states_at(theta))
        return np.full(size, np.nan) if found is None else found.gradient

    theta, rows = point.theta, np.zeros((size, size))
    if _stiffness(point.factor) > 10:  # rounding would swamp a short step
        steps = LONG_DIFFERENCE * np.eye(size)[free]
        changes = [(further(theta + s) - further(theta - s)) / (2 * LONG_DIFFERENCE) for s in steps]
    else:
        centre = nearby(theta)
        changes = [(nearby(theta + s) - centre) / DIFFERENCE for s in DIFFERENCE * np.eye(size)[free]]
    rows[free] = np.reshape(changes, (-1, size)) * free
    return (rows + rows.T) / 2


def minimise(
    model: StateSpace,
    theta: Array,
    states: Array,
    lower: Array,
    upper: Array,
    curvature: Callable[[Approximation], Array] | None = None,
) -> tuple[Approximation | None, bool]:
    """Find the least L within bounds, and whether the search converged. Equal bounds fix a parameter.

    `curvature` is a cheap stand-in for the Hessian of L, which the last few steps then correct. Without one,
    or once it has led nowhere, the Hessian itself is used. The point is None if the start is impossible.
    """
    point = approximate(model, np.clip(theta, lower, upper), states)
    if point is None:
        return None, False
    secants: list[tuple[Array, Array]] = []
    matrix = None
    for steps in range(MAX_STEPS):
        theta, gradient = point.theta, point.gradient
        free = ~(((theta <= lower) & (gradient >= 0)) | ((theta >= upper) & (gradient <= 0)))
        if not free.any():
            return point, True
        if matrix is not None and _is_settled(matrix, gradient, free):
            return point, True
        if curvature is None:
            matrix = hessian(model, point, lower < upper)
        else:
            matrix = _corrected(curvature(point), secants[-SECANTS:])
        if not np.isfinite(matrix).all():
            return point, False
        step = _newton_step(matrix, gradient, free, lower - theta, upper - theta)
        distance = -step @ gradient
        if distance < TOLERANCE:
            return point, True
        better = _search(model, point, step, lower, upper)
        if better is None and (curvature is None or distance < STALLED):
            return point, bool(distance < STALLED)
        if better is None or steps == MAX_STEPS // 4:
            curvature = None
        if better is not None:
            secants.append((better.theta - theta, better.gradient - gradient))
            point = better
    return point, False


def _is_settled(matrix: Array, gradient: Array, free: Mask) -> bool:
    """Tell whether the gradient is so small, by the last step's curvature, that no new one is needed."""
    slope = gradient[free]
    if np.any(slope**2 > TOLERANCE * np.diag(matrix)[free]):
        return False
    values, vectors = np.linalg.eigh(matrix[free][:, free])
    return bool(values[0] > 0 and (slope @ vectors) ** 2 @ (1 / values) < TOLERANCE / 4)


def _search(
    model: StateSpace, point: Approximation, step: Array, lower: Array, upper: Array
) -> Approximation | None:
    """Take the first of ever shorter steps that gains a fair share of what the gradient promises."""
    for halvings in range(MAX_HALVINGS // 2):
        theta = np.clip(point.theta + step / 3**halvings, lower, upper)
        trial = approximate(model, theta, point.states_at(theta))
        if trial and trial.value < point.value + 1e-3 * min(point.gradient @ (theta - point.theta), 0):
            return trial
    return None


def _newton_step(matrix: Array, gradient: Array, free: Mask, least: Array, most: Array) -> Array:
    """Step downhill whatever the curvature, never too far, and never out through a bound."""
    step = np.zeros(len(gradient))
    values, vectors = np.linalg.eigh(matrix[free][:, free])
    along = gradient[free] @ vectors
    step[free] = -vectors @ (along / np.maximum(np.abs(values), np.abs(along) / LONGEST_STEP + 1e-12))
    blocked = ((least >= 0) & (step < 0)) | ((most <= 0) & (step > 0))
    if blocked.any() and (free & ~blocked).any():
        return _newton_step(matrix, gradient, free & ~blocked, least, most)
    return step * min(1.0, LONGEST_STEP / max(np.abs(step).max(), 1e-300))


def _corrected(matrix: Array, secants: list[tuple[Array, Array]]) -> Array:
    """Apply BFGS updates, from those steps that are short enough to tell of the curvature here."""
    for step, change in secants:
        expected = matrix @ step
        seen, thought = step @ change, step @ expected
        if seen > 0 and thought > 0 and np.abs(step).max() < 0.3:
            matrix = matrix + change[:, None] * (change / seen) - expected[:, None] * (expected / thought)
    return matrix


def _stiffness(factor: Array) -> float:
    """Give one, or more as an SD nears zero: H is then sensitive to the slightest error in the states."""
    return max(1.0, factor[:, 0].max() ** 2 / 1e3)


def _positive_factor(band: Array) -> Array:
    """Factorise the matrix, plus as little on its diagonal as makes it positive definite."""
    for damping in (0, *10.0 ** np.arange(-3, 16)):
        factor = band.copy()
        factor[:, 0] += damping
        if not np.isnan(factorise(factor)):
            break
    return factor
