"""New data about a history of the stock.

Fitted states are smoother than real ones. Data made by adding observation errors to them would hide the
process errors, and refits would put their SDs too low and their intervals too narrow. So a simulated data set
also has a `drift` by year and state: a known shift in the mean of each step, such that the history's own
departures from it are fresh draws of the process errors. The history is then a true draw from the model, and
can still serve as the truth. Real data have no drift.
"""

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.protocol import Values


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
