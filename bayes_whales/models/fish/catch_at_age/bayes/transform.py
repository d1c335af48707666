"""The scale on which the states are sampled.

The spread of the states shrinks with the SDs of the process, which makes a funnel that NUTS cannot explore.
Given the parameters, though, the states are nearly normal, with the mean and covariance of the model made
linear about its best fit: the *guide*. So the sampler moves standard normal scores, which the guide turns
into states. This is a change of variables, with its Jacobian: a poor guide costs time, and biases nothing.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from bayes_whales.arrays import Array
from bayes_whales.dynamics.catch_at_age import whitening
from bayes_whales.dynamics.catch_at_age.op import AdjointOp
from bayes_whales.models.fish.catch_at_age.bayes.normals import inverse_correlations, pick
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.fitting import Fit
from bayes_whales.models.fish.catch_at_age.likelihood import Likelihood

_decompose = AdjointOp(whitening.decompose, (2, 1), whitening.decompose_pullback, varying=2)
_divide = AdjointOp(whitening.divide, (1,), whitening.divide_pullback, varying=2)


def make_guide(fit: Fit, with_more_m: Likelihood) -> dict[str, Array]:
    """The states of the fit, the slopes of the errors in them, and the errors there as a linear function.

    Its arguments are one, theta, and natural mortality over its usual value, which `with_more_m` has doubled.
    """
    likelihood, theta, states = fit.likelihood, fit.point.theta, fit.point.states
    at, terms = likelihood.errors(theta, states), likelihood.equations.terms
    level, scale = (position[:, None] == np.arange(len(theta)) for position in (terms.level, terms.scale))
    by_theta = np.where(scale, -at.chain[:, :1], 0) - level
    by_m = with_more_m.errors(theta, states).error - at.error
    errors = np.column_stack([at.error - by_theta @ theta - by_m, by_theta, by_m])
    return {"guide_states": states, "guide_slopes": at.slope, "guide_errors": errors}


class Whitened(Transform):
    """For a variable whose last inputs are theta, the multiple of natural mortality, and the guide."""

    name = "whitened"
    ndim_supp = 2

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def backward(self, value: Any, *inputs: Any) -> Any:
        factor, offset = self._decomposed(*inputs[-5:])
        return (inputs[-3] + _divide(factor, value.ravel() - offset)).reshape(self.equations.layout.shape)

    def forward(self, value: Any, *inputs: Any) -> Any:
        (factor, offset), size = self._decomposed(*inputs[-5:]), self.equations.size
        below = np.minimum(np.arange(size)[:, None] + np.arange(self.equations.width), size - 1)
        scores = (factor * (value.ravel() - inputs[-3])[below]).sum(axis=1) + offset
        return scores.reshape(self.equations.layout.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return -pt.log(self._decomposed(*inputs[-5:])[0][:, 0]).sum()

    def _decomposed(self, theta: Any, m_multiple: Any, states: Any, slopes: Any, errors: Any) -> Any:
        model, pairs = self.equations, self.equations.pairs
        # Few cells of Q differ, so each is worked out once.
        cells = np.array([pairs.cell, pairs.sd[pairs.row], pairs.sd[pairs.column]], dtype=int)
        (cell, one, other), which = np.unique(cells, axis=1, return_inverse=True)
        inverse = inverse_correlations(model, theta)[0].ravel()
        q = (inverse[cell] * pt.exp(-pick(theta, one) - pick(theta, other)))[which.ravel()]
        error = errors @ pt.concatenate([np.ones(1), theta, m_multiple[None]])
        positions = (pairs.row, pairs.column, model.terms.first, model.terms.state, [model.size, model.width])
        return _decompose(q, error, slopes, *map(np.asarray, positions))
