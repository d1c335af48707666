"""The one-step-ahead and process residuals of a fit."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_whales.arrays import Array
from bayes_whales.dynamics.solvers.laplace_filter import recursive_residuals
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.fitting import Fit
from bayes_whales.models.fish.catch_at_age.simulation import whiten

CATCH = "Catch"


def one_step_ahead(found: Fit) -> pd.DataFrame:
    """Each datum given all before it: by year, then the catches before the indices, then by age."""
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


def process_residuals(found: Fit, rng: np.random.Generator) -> pd.DataFrame:
    """Those of one draw of the states, which are standard normal if the model holds (Thygesen et al. 2017).

    The most probable states would not do, being too smooth.
    """
    equations, point = found.likelihood.equations, found.point
    states = point.states + point.state_errors(rng.standard_normal((1, equations.size)))[0]
    scores = whiten(equations, point.theta, found.likelihood.errors(point.theta, states).error[None])[0]
    return _frame(equations, scores, equations.of_states)


def _whitener(equations: Equations, theta: Array) -> sparse.csr_array:
    """`whiten` as a matrix."""
    cells = []
    for blocks, root in equations.roots(theta):
        a, b = np.tril_indices(len(root))
        values = np.linalg.inv(root)[a, b] * np.exp(-theta[equations.pairs.sd[blocks[:, b]]])
        cells.append((values.ravel(), blocks[:, a].ravel(), blocks[:, b].ravel()))
    values, row, column = map(np.concatenate, zip(*cells, strict=True))
    return sparse.csr_array((values, (row, column)))


def _frame(equations: Equations, residuals: Array, rows: slice) -> pd.DataFrame:
    """Ages that share an F go by the youngest."""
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
