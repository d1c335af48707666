"""The errors of the model: new data made from them, and the residuals of a fit.

Fitted states are smoother than real ones. Data made by adding observation errors to them would hide the
process errors, and refits would put their SDs too low and their intervals too narrow. So a simulated data set
also has a `drift` by year and state: a known shift in the mean of each step, such that the history's own
departures from it are fresh draws of the process errors. The history is then a true draw from the model, and
can still serve as the truth. Real data have no drift.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.solvers.laplace_filter import recursive_residuals
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.fitting import LaplaceFit, Likelihood, bounds
from bayes_whales.models.fish.pseudo_data import standard_normals
from bayes_whales.models.protocol import Generators, Values

CATCH = "Catch"  # in a table of residuals
RECENT_WEIGHTS = 5


def about_draw(likelihood: Likelihood, params: Values, scores: Array) -> Values:
    """Make data sets about one draw, from standard normal scores by data set and error."""
    equations = likelihood.equations
    theta, states = equations.layout.theta_of(params), equations.layout.states_of(params)
    predicted = likelihood.data - likelihood.errors(theta, states).error
    return as_data(equations, predicted + colour(equations, theta, scores))


def scores_to_resample(likelihood: Likelihood, params: Values) -> tuple[Array, Integers]:
    """Give the fitted errors, grouped by SD. Fitting shrinks them, so each group is standardised again."""
    equations = likelihood.equations
    theta, states = equations.layout.theta_of(params), equations.layout.states_of(params)
    scores = whiten(equations, theta, likelihood.errors(theta, states).error[None])[0]
    _, group, sizes = np.unique(equations.pairs.sd, return_inverse=True, return_counts=True)
    scores -= (np.bincount(group, scores) / sizes)[group]
    return scores / np.maximum(np.sqrt(np.bincount(group, scores**2) / sizes), 1e-300)[group], group


def about_data(found: LaplaceFit, rngs: Generators) -> tuple[Values, Values]:
    """Draw data sets about the real one, for MCA, with the SDs and correlations that made them.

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


def year_errors(equations: Equations, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw a new year's log errors, of the catch by age and of the indices by series.

    Each catch and index value has the mean of the last few weights at its age.
    """
    layout, observations = equations.layout, equations.observations
    by_series = np.split(observations.weights, np.cumsum(observations.sizes)[:-1])
    recent = np.array([_recent_mean(weights) for weights in (*layout.catch_weights.T, *by_series)])
    source = np.concatenate([np.zeros(len(layout.catch.sd)), 1 + observations.series_index])
    drawn = []
    for number, errors in enumerate([layout.catch, *layout.indices]):
        sd, factor = layout.weighted(number, errors.sd, recent[source == number])
        scores = np.linalg.cholesky(errors.correlation(theta)) @ rng.standard_normal(len(sd))
        drawn.append(np.exp(theta[sd]) * factor * scores)
    return drawn[0], np.concatenate(drawn[1:])


def _recent_mean(weights: Array) -> float:
    given = weights[~np.isnan(weights)][-RECENT_WEIGHTS:]
    return float(given.mean()) if len(given) else np.nan


def colour(equations: Equations, theta: Array, scores: Array) -> Array:
    """Make errors with the model's covariance, from standard normal scores by draw and error."""
    errors = np.empty(scores.shape)
    for blocks, root in equations.roots(theta):
        errors[:, blocks] = scores[:, blocks] @ root.T
    return errors * equations.sds(theta)


def whiten(equations: Equations, theta: Array, errors: Array) -> Array:
    """Turn errors back into standard normal scores: the reverse of `colour`."""
    scores = errors / equations.sds(theta)
    for blocks, root in equations.roots(theta):
        scores[:, blocks] = scores[:, blocks] @ np.linalg.inv(root).T
    return scores


def as_data(equations: Equations, vectors: Array) -> Values:
    """Make data sets from the datum of each error, a row each: the reverse of `Equations.data_vector`."""
    size, (years, width) = len(vectors), equations.layout.shape
    catch, index = (np.full((size, *known.shape), np.nan) for known in (equations.caught, equations.seen))
    catch[:, equations.caught] = np.exp(vectors[:, equations.of_catches])
    index[:, equations.seen] = np.exp(vectors[:, equations.of_indices])
    drift = np.zeros((size, years, width))
    drift[:, 1:] = -vectors[:, equations.of_states].reshape(size, -1, width)
    return {"index": index, "catch_numbers": catch, "drift": drift}


def one_step_ahead(found: LaplaceFit) -> pd.DataFrame:
    """Give each datum's residual given all before it: by year, the catches first, and then by age."""
    equations, point = found.likelihood.equations, found.point
    at, terms = found.likelihood.errors(point.theta, point.states), equations.terms
    order = np.argsort(equations.year, kind="stable")
    whitener = _whitener(equations, point.theta)[order]
    jacobian = whitener @ sparse.csr_array((at.slope, terms.state.astype(int), terms.first.astype(int)))
    rows = (jacobian.indptr.astype(int), jacobian.indices.astype(int), jacobian.data)
    spans = np.maximum.reduceat(rows[1], rows[0][:-1]) - np.minimum.reduceat(rows[1], rows[0][:-1])
    residuals = np.empty(len(order))
    residuals[order] = recursive_residuals(whitener @ at.error, *rows, equations.size, int(spans.max()) + 1)
    return _frame(equations, residuals, slice(equations.of_catches.start, None))


def process_residuals(found: LaplaceFit, rng: np.random.Generator) -> pd.DataFrame:
    """Give the process errors of one draw of the states (Thygesen et al. 2017).

    They are standard normal if the model holds. The most probable states would not do, being too smooth.
    """
    equations, point = found.likelihood.equations, found.point
    states = point.states + point.state_errors(rng.standard_normal((1, equations.size)))[0]
    scores = whiten(equations, point.theta, found.likelihood.errors(point.theta, states).error[None])[0]
    return _frame(equations, scores, equations.of_states)


def _whitener(equations: Equations, theta: Array) -> sparse.csr_array:
    """Write `whiten` as a matrix."""
    cells = []
    for blocks, root in equations.roots(theta):
        a, b = np.tril_indices(len(root))
        values = np.linalg.inv(root)[a, b] / equations.sds(theta)[blocks[:, b]]
        cells.append((values.ravel(), blocks[:, a].ravel(), blocks[:, b].ravel()))
    values, row, column = map(np.concatenate, zip(*cells, strict=True))
    return sparse.csr_array((values, (row, column)))


def _frame(equations: Equations, residuals: Array, rows: slice) -> pd.DataFrame:
    """Label some of the residuals. Ages that share an F go by the youngest."""
    layout, place = equations.layout, equations.place[rows]
    ages, names = layout.fishery.ages, ["Numbers", "F", CATCH, *equations.observations.index_names]
    return pd.DataFrame(
        {
            "index": np.array(names)[equations.source[rows]],
            "year": layout.fishery.years[0] + equations.year[rows],
            "age": np.where(place < 0, np.nan, np.concatenate([ages, ages[layout.f_leaders]])[place]),
            "residual": residuals[rows],
        }
    )
