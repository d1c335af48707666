"""What is kept of a peel: its series, and its predictions of the surveys that it left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayes_whales.methods.adjusted.hindsight.vintages import Vintage
from bayes_whales.models.protocol import Peel, Stock, Surveyed, Values
from bayes_whales.studies.record import table_node
from bayes_whales.studies.summaries import trajectory_frame

_PREDICTION_COLUMNS = ["peel", "index", "year", "age", "horizon", "observed", "predicted", "naive", "inside"]


def series_of(stock: Stock, trees: dict[str, xr.DataTree], prob: float) -> pd.DataFrame:
    """Columns method, quantity, year, estimate, lower and upper. The catch is data, and never revised."""
    rows = trajectory_frame(stock, trees, prob)
    return rows[rows["quantity"] != "catch"]


def paths(vintage: Vintage, number: int, trees: dict[str, xr.DataTree], prob: float) -> pd.DataFrame:
    """The series with a column `peel`. Those of a peel end with its data."""
    rows = series_of(vintage.stock, trees, prob)
    rows.insert(1, "peel", number)
    return rows[rows["year"] <= vintage.last_year] if number else rows


def predictions(peel: Peel, number: int, params: Values, prob: float) -> pd.DataFrame:
    """A row for each observation that the peel left out."""
    assert isinstance(peel.stock, Surveyed)
    rows = peel.held_out.reset_index(drop=True)
    if rows.empty:
        return rows
    seen = peel.stock.surveys().sort_values("year").drop_duplicates(["index", "age"], keep="last")
    horizon = rows["year"] - rows["index"].map(seen.groupby("index")["year"].max()).fillna(peel.last_year)
    naive = rows[["index", "age"]].merge(seen, how="left", on=["index", "age"])["observed"]

    # The interval for a new survey joins the spread of the draws to the survey's own stated error.
    frame = pd.DataFrame(peel.predict(params))
    centre = frame.median()
    spread = np.log(frame.where(frame > 0)).var() if len(frame) > 1 else np.nan
    width = ndtri((1 + prob) / 2) * np.sqrt(spread + np.log1p(rows["cv"] ** 2))
    miss = np.log(rows["observed"] / centre.where(centre > 0)).abs()
    inside = (miss <= width).astype(float).where(width.notna())
    return rows.assign(peel=number, horizon=horizon.astype(int), predicted=centre, naive=naive, inside=inside)


def peel_groups(paths: pd.DataFrame, predicted: Sequence[pd.DataFrame]) -> dict[str, xr.Dataset]:
    """Of one method: the groups from which Mohn's rho and the skill of prediction are worked out."""
    filled = [rows[_PREDICTION_COLUMNS] for rows in predicted if len(rows)]
    rows = pd.concat(filled) if filled else pd.DataFrame(columns=_PREDICTION_COLUMNS, dtype=float)
    return {"trajectories": table_node(paths), "predictions": table_node(rows)}
