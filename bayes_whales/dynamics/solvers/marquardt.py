"""A Levenberg-Marquardt step inside a box, and the verdict on it, for each problem of a batch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array
from bayes_whales.dynamics.compiling import kernel

type Problems = NDArray[np.intp]  # positions in the batch

TOLERANCE = 1e-6  # in half the sum of squares, which is a log likelihood
_PROBE_DAMPING = 1e-3  # with coordinates of order one, a step damped this little can cross the whole box


class State(NamedTuple):
    """The first axis runs over problems."""

    x: Array
    cost: Array
    gradient: Array
    curvature: Array  # J'J
    correction: Array  # what J'J leaves out of the Hessian; along a flat valley that is nearly all of it
    damping: Array
    caution: Array  # the factor on the damping after the next failure


@kernel
def propose(state: State, running: Problems, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Find the next point of each running problem, and the gain that its quadratic model promises."""
    size = len(lower)
    trial, promised = np.empty((len(running), size)), np.zeros(len(running))
    hessian = np.empty((size, size))
    for row, problem in enumerate(running):
        x, gradient = state.x[problem], state.gradient[problem]
        damping = state.damping[problem]
        for i in range(size):
            for j in range(size):
                hessian[i, j] = state.curvature[problem, i, j] + state.correction[problem, i, j]
        # The correction can bend the model downwards, and then only more damping gives it a minimum.
        while not _step(x, gradient, hessian, damping, lower, upper, trial[row]) and damping < 1e30:
            damping = max(4 * damping, 1e-4)
        state.damping[problem] = damping
        for i in range(size):
            pull = gradient[i]
            for j in range(size):
                pull += 0.5 * hessian[i, j] * (trial[row, j] - x[j])
            promised[row] -= pull * (trial[row, i] - x[i])
    return trial, promised


@kernel
def _step(
    x: Array, gradient: Array, hessian: Array, damping: float, lower: Array, upper: Array, to: Array
) -> bool:
    """Take the damped Newton step. A coordinate that meets its bound stops, and the rest are solved again."""
    size = len(x)
    held, system, move = np.empty(size, np.bool_), np.empty((size, size)), np.empty(size)
    for i in range(size):
        to[i] = x[i]
        held[i] = (x[i] <= lower[i] and gradient[i] > 0) or (x[i] >= upper[i] and gradient[i] < 0)
    for _ in range(size):
        for i in range(size):
            move[i] = -gradient[i] - damping * (to[i] - x[i])
            for j in range(size):
                move[i] -= hessian[i, j] * (to[j] - x[j])
                system[i, j] = 0.0 if held[i] or held[j] else hessian[i, j]
            system[i, i] += damping
            move[i] *= not held[i]
        if not _solve_positive(system, move):
            return False
        reach, stopped = 1.0, -1
        for i in range(size):
            room = ((upper[i] if move[i] > 0 else lower[i]) - to[i]) / move[i]
            if move[i] != 0 and room < reach:
                reach, stopped = room, i
        for i in range(size):
            to[i] = min(max(to[i] + reach * move[i], lower[i]), upper[i])
        if stopped < 0:
            break
        to[stopped], held[stopped] = upper[stopped] if move[stopped] > 0 else lower[stopped], True
    return True


@kernel
def _solve_positive(matrix: Array, vector: Array) -> bool:
    """Gaussian elimination in place, which fails just if the symmetric matrix is not positive definite.

    At this size LAPACK's overhead is several times the arithmetic, and it reports failure by raising.
    """
    size = len(vector)
    for pivot in range(size):
        if not matrix[pivot, pivot] > 0:
            return False
        for i in range(pivot + 1, size):
            factor = matrix[i, pivot] / matrix[pivot, pivot]
            vector[i] -= factor * vector[pivot]
            for j in range(pivot + 1, size):
                matrix[i, j] -= factor * matrix[pivot, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]
    return True


@kernel
def judge(
    state: State, running: Problems, trial: Array, promised: Array, residuals: Array, jacobian: Array
) -> NDArray[np.bool_]:
    """Move each problem that gained. Returns those that have nothing left to gain."""
    size = trial.shape[1]
    done = np.empty(len(running), np.bool_)
    for row, problem in enumerate(running):
        cost, gradient, curvature = 0.0, np.zeros(size), np.zeros((size, size))
        for datum, residual in enumerate(residuals[row]):
            cost += 0.5 * residual * residual
            for i in range(size):
                gradient[i] += residual * jacobian[row, datum, i]
                for j in range(size):
                    curvature[i, j] += jacobian[row, datum, i] * jacobian[row, datum, j]
        gain = state.cost[problem] - cost
        better = gain > 0 and np.isfinite(curvature.sum())
        # Either a long step promised nothing, or even a short one failed.
        done[row] = promised[row] < TOLERANCE and (state.damping[problem] <= _PROBE_DAMPING or not better)
        if not better:
            state.damping[problem] *= state.caution[problem]
            state.caution[problem] *= 2
            continue
        if np.isfinite(gain):
            # Nielsen's rule for the damping. The correction is a sum over residuals, and shrinks with them.
            agreement = min(gain / promised[row], 1.0)
            state.damping[problem] = max(
                state.damping[problem] * max(0.2, 1 - (2 * agreement - 1) ** 3), 1e-9
            )
            step, change = np.empty(size), np.empty(size)
            for i in range(size):
                step[i], change[i] = (
                    trial[row, i] - state.x[problem, i],
                    gradient[i] - state.gradient[problem, i],
                )
            _learn(state.correction[problem], np.sqrt(cost / state.cost[problem]), curvature, step, change)
        state.cost[problem], state.caution[problem] = cost, 2.0
        for i in range(size):
            state.x[problem, i], state.gradient[problem, i] = trial[row, i], gradient[i]
            for j in range(size):
                state.curvature[problem, i, j] = curvature[i, j]
    return done


@kernel
def _learn(correction: Array, shrink: float, curvature: Array, step: Array, missed: Array) -> None:
    """Powell's symmetric update: the least change after which the Hessian explains the gradient's change."""
    size, length, along = len(step), 0.0, 0.0
    for i in range(size):
        for j in range(size):
            correction[i, j] *= shrink
            missed[i] -= (curvature[i, j] + correction[i, j]) * step[j]
        length += step[i] * step[i]
        along += missed[i] * step[i]
    if length == 0:
        return
    for i in range(size):
        for j in range(size):
            correction[i, j] += (
                missed[i] * step[j] + step[i] * missed[j] - along * step[i] * step[j] / length
            ) / length
