"""New data about a history of the stock.

Fitted states are smoother than real ones. Data made by adding observation errors to them would hide the
process errors, and refits would put their SDs too low and their intervals too narrow. So a simulated data set
also has a `drift` by year and state: a known shift in the mean of each step, such that the history's own
departures from it are fresh draws of the process errors. The history is then a true draw from the model, and
can still serve as the truth. Real data have no drift.
"""

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.fitting import Fit, bounds
from bayes_whales.models.fish.catch_at_age.likelihood import Likelihood
from bayes_whales.models.fish.pseudo_data import standard_normals
from bayes_whales.models.protocol import Generators, Values


def about_draw(likelihood: Likelihood, params: Values, scores: Array) -> Values:
    """Data sets about one draw, from standard normal scores by data set and error."""
    equations = likelihood.equations
    theta, states = equations.layout.theta_of(params), equations.layout.states_of(params)
    predicted = likelihood.data - likelihood.errors(theta, states).error
    return as_data(equations, predicted + colour(equations, theta, scores))


def scores_to_resample(likelihood: Likelihood, params: Values) -> tuple[Array, Integers]:
    """The fitted errors, grouped by their SD. Fitting shrinks them, so each group is standardised again."""
    equations = likelihood.equations
    theta, states = equations.layout.theta_of(params), equations.layout.states_of(params)
    scores = whiten(equations, theta, likelihood.errors(theta, states).error[None])[0]
    _, group, sizes = np.unique(equations.pairs.sd, return_inverse=True, return_counts=True)
    scores -= (np.bincount(group, scores) / sizes)[group]
    return scores / np.maximum(np.sqrt(np.bincount(group, scores**2) / sizes), 1e-300)[group], group


def about_data(found: Fit, rngs: Generators) -> tuple[Values, Values]:
    """For MCA: data sets about the real one, and the SDs and correlations that made them.

    Those are drawn from the fit's uncertainty, and are to be held: the pseudo-data carry each error twice.
    """
    equations, layout, free = found.likelihood.equations, found.likelihood.equations.layout, ~found.at_limit
    theta = np.tile(found.point.theta, (len(rngs), 1))
    if np.isfinite(found.covariance).all():
        theta[:, free] += standard_normals(rngs, int(free.sum())) @ np.linalg.cholesky(found.covariance).T
    theta = np.clip(theta, *bounds(layout))
    scores = standard_normals(rngs, len(equations.year))
    errors = np.vstack([colour(equations, each, row[None]) for each, row in zip(theta, scores, strict=True)])
    drawn = layout.to_params(theta, found.point.states[None])
    held = {name: drawn[name] for name in layout.positions if layout.role(name) in ("sd", "correlation")}
    return as_data(equations, found.likelihood.data + errors), held


def colour(equations: Equations, theta: Array, scores: Array) -> Array:
    """Errors with the model's covariance, from standard normal scores by draw and error."""
    errors = np.empty(scores.shape)
    for blocks, root in equations.roots(theta):
        errors[:, blocks] = scores[:, blocks] @ root.T
    return errors * np.exp(theta[equations.pairs.sd])


def whiten(equations: Equations, theta: Array, errors: Array) -> Array:
    """The reverse of `colour`."""
    scores = errors / np.exp(theta[equations.pairs.sd])
    for blocks, root in equations.roots(theta):
        scores[:, blocks] = scores[:, blocks] @ np.linalg.inv(root).T
    return scores


def as_data(equations: Equations, vectors: Array) -> Values:
    """Data sets from the datum of each error, a row each: the reverse of `Equations.data_vector`."""
    size, (years, width) = len(vectors), equations.layout.shape
    catch, index = (np.full((size, *known.shape), np.nan) for known in (equations.caught, equations.seen))
    catch[:, equations.caught] = np.exp(vectors[:, equations.of_catches])
    index[:, equations.seen] = np.exp(vectors[:, equations.of_indices])
    drift = np.zeros((size, years, width))
    drift[:, 1:] = -vectors[:, equations.of_states].reshape(size, -1, width)
    return {"index": index, "catch_numbers": catch, "drift": drift}
