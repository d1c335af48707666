"""The residuals of a result: on the log scale for the eye, and standardised for the checks."""

import json
import warnings

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import (
    Array,
    HasResiduals,
    Stock,
    Surveyed,
    Values,
)
from bayes_whales.models.values import count, take
from bayes_whales.studies.summaries import has_best_fit

MOST_DRAWS = 100
LITTLE_ADDED = 1.1  # the fitted SD over the stated one


def fitted_params(stock: Stock, tree: DataTree) -> Values:
    """Take the best fit if the method has one, and otherwise some of its draws."""
    if has_best_fit(tree):
        point = draws_of(tree, group="point_estimate")
        names = (*stock.parameters, *json.loads(tree.attrs.get("parameters", "[]")))
        return {name: point[name] for name in names if name in point}
    params = params_of(stock, tree)
    return take(params, np.unique(np.linspace(0, count(params) - 1, MOST_DRAWS).astype(int)))


def standardised_residuals(stock: Surveyed, params: Values) -> pd.DataFrame:
    """Tabulate index, year, age and residual in order of year, and whether the data `stated` the SD."""
    if (innovations := stock.innovations(params)) is not None:
        rows = innovations
    elif isinstance(stock, HasResiduals):
        rows = stock.surveys()
        each = [np.ravel(stock.residuals(take(params, [draw]))[0]) for draw in range(count(params))]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a datum never predicted
            rows = rows.assign(residual=np.nanmedian(each, axis=0)[: len(rows)])
        if (discounted := stock.discounted()) is not None:
            rows = rows[~discounted]
    else:
        rows = stock.surveys().assign(residual=np.nan)
    rows = rows.assign(stated=rows["index"].isin(_with_stated_errors(stock, params)))
    rows = rows.loc[np.isfinite(rows["residual"]), ["index", "year", "age", "residual", "stated"]]
    rows = rows.astype({"index": str, "year": int, "age": float})
    return rows.sort_values("year", kind="stable").reset_index(drop=True)


def _with_stated_errors(stock: Surveyed, params: Values) -> list[str]:
    """Name the surveys that have CVs, to which the fit has added little or nothing."""
    surveys = stock.surveys().dropna(subset="cv")
    if surveys.empty:
        return []
    total = stock.evaluate(params, detail=True).get("fitted_sd")
    growth = 1.0 if total is None else np.median(total, axis=0) / stock.surveys()["cv"]
    by_index = surveys.assign(growth=growth).groupby("index")["growth"].median()
    return by_index.index[by_index <= LITTLE_ADDED].tolist()


def log_residuals(surveys: pd.DataFrame, fitted: Array) -> pd.DataFrame:
    """Add to the rows of `surveys` the log of observed over fitted as `residual`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = np.log(surveys["observed"] / fitted)
    return surveys.assign(residual=residuals.where(np.isfinite(residuals)))


def residual_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each index's first and last years, its number of values, and its residuals' mean and RMS."""
    return rows.groupby("index", sort=False).agg(
        first=("year", "min"),
        last=("year", "max"),
        size=("year", "size"),
        mean=("residual", "mean"),
        rms=("residual", lambda each: np.sqrt((each**2).mean())),
    )
