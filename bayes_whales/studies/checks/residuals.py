"""The residuals of a result: on the log scale for the eye, and standardised for the checks."""

import json
import warnings

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.checkable import Discounts, HasInnovations
from bayes_whales.models.protocol import Array, HasResiduals, Stock, Surveyed, Values
from bayes_whales.models.values import count, take
from bayes_whales.studies.summaries import has_best_fit

MOST_DRAWS = 100


def fitted_params(stock: Stock, tree: DataTree) -> Values:
    """The best fit if the method has one, and otherwise some of its draws."""
    if has_best_fit(tree):
        point = draws_of(tree, group="point_estimate")
        names = (*stock.parameters, *json.loads(tree.attrs.get("parameters", "[]")))
        return {name: point[name] for name in names if name in point}
    params = params_of(stock, tree)
    return take(params, np.unique(np.linspace(0, count(params) - 1, MOST_DRAWS).astype(int)))


def standardised_residuals(stock: Stock, params: Values) -> pd.DataFrame:
    """Columns index, year, age and residual, in order of year; and `stated`, if the data give the SD."""
    assert isinstance(stock, Surveyed)
    if isinstance(stock, HasInnovations):
        rows = stock.innovations(params).assign(stated=False)
    elif isinstance(stock, HasResiduals):
        rows = stock.surveys()
        each = [np.ravel(stock.residuals(take(params, [draw]))[0]) for draw in range(count(params))]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a datum never predicted
            rows = rows.assign(residual=np.nanmedian(each, axis=0)[: len(rows)], stated=rows["cv"].notna())
        if isinstance(stock, Discounts):
            rows = rows[~stock.discounted()]
    else:
        rows = stock.surveys().assign(residual=np.nan, stated=False)
    rows = rows.loc[np.isfinite(rows["residual"]), ["index", "year", "age", "residual", "stated"]]
    rows = rows.astype({"index": str, "year": int, "age": float})
    return rows.sort_values("year", kind="stable").reset_index(drop=True)


def log_residuals(surveys: pd.DataFrame, fitted: Array) -> pd.DataFrame:
    """The rows of `surveys`, with the log of observed over fitted as `residual`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = np.log(surveys["observed"] / fitted)
    return surveys.assign(residual=residuals.where(np.isfinite(residuals)))


def residual_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """By index: its first and last years, its number of values, and its residuals' mean and RMS."""
    return rows.groupby("index", sort=False).agg(
        first=("year", "min"),
        last=("year", "max"),
        size=("year", "size"),
        mean=("residual", "mean"),
        rms=("residual", lambda each: np.sqrt((each**2).mean())),
    )
