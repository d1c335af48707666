"""Assessing each peel in turn, and what that shows: the record of intervals, revisions and predictions.

`retro` assesses a peel by the user's methods, and a comparison by the model's quick fit. Both go through
`assess_peels`, and so keep the same tables.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayes_whales.methods.adjusted.hindsight.peels import FittedPeel, Peels
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Peel, Surveyed, Values
from bayes_whales.studies.record import facts_of, table_node, table_of

RECORD = "record"
SERIES_COLUMNS = ["method", "quantity", "year", "estimate", "lower", "upper"]
_RECORD_COLUMNS = ["method", "quantity", "peel", "year", "estimate", "lower", "upper", "today"]
_PREDICTION_COLUMNS = ["peel", "index", "year", "age", "horizon", "observed", "predicted", "naive", "inside"]


@dataclass(frozen=True)
class PastAssessment:
    """A past assessment holds the series and draws that one peel's data gave."""

    series: pd.DataFrame  # has the `SERIES_COLUMNS`
    params: Values | None  # the leading method's draws, which predict the surveys; None if it has none


def assess_peels(
    peels: Peels, last: int, assess: Callable[[int], PastAssessment | None], lead: str, options: Options
) -> dict[str, xr.Dataset]:
    """Call `assess` with the number of each peel from 0 to `last`, and gather the groups for a tree.

    The group `record` is of every method. `trajectories` and `predictions` are of the method `lead`.
    """
    paths, predicted, shown = [], [], peels[: last + 1]
    with options.task("assessing earlier years", len(shown)) as advance:
        for number, peel in enumerate(shown):
            found = assess(number)
            advance(1)
            if found is None or not isinstance(peel, FittedPeel):
                continue
            rows = found.series[found.series["year"] <= peel.last_year] if number else found.series
            paths.append(rows.assign(peel=number)[["peel", *SERIES_COLUMNS]])
            if peel.cut and found.params:
                predicted.append(_predictions(peel.cut, number, found.params, options.prob))

    rows, filled = pd.concat(paths), [each[_PREDICTION_COLUMNS] for each in predicted if len(each)]
    predictions = pd.concat(filled) if filled else pd.DataFrame(columns=_PREDICTION_COLUMNS, dtype=float)
    return {
        "trajectories": table_node(rows[rows["method"] == lead].drop(columns="method")),
        "predictions": table_node(predictions),
        RECORD: table_node(past_intervals(rows, options.prob)),
    }


def _predictions(peel: Peel, number: int, params: Values, prob: float) -> pd.DataFrame:
    """Predict each observation that the peel left out."""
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


def interval_score(lower: pd.Series, upper: pd.Series, target: pd.Series, prob: float) -> pd.Series:
    """Add to the log width 2 / (1 - prob) times any miss (Gneiting and Raftery 2007)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high, aim = (np.log(values.clip(lower=0)) for values in (lower, upper, target))
        miss = np.maximum(low - aim, 0) + np.maximum(aim - high, 0)
        return pd.Series(high - low + 2 / (1 - prob) * miss)


def past_intervals(paths: pd.DataFrame, prob: float) -> pd.DataFrame:
    """Score each peel's interval for its last year against the estimate of that year in peel 0."""
    keys = ["method", "quantity", "year"]
    ends = paths[paths["peel"] > 0].sort_values("year").groupby(["method", "quantity", "peel"]).tail(1)
    today = paths.loc[paths["peel"] == 0, [*keys, "estimate"]].rename(columns={"estimate": "today"})
    rows = today.merge(ends, on=keys)[_RECORD_COLUMNS].query("today > 0").dropna().reset_index(drop=True)
    rows = rows.astype(dict.fromkeys(_RECORD_COLUMNS[4:], float))
    return rows.assign(
        held=((rows["lower"] <= rows["today"]) & (rows["today"] <= rows["upper"])).astype(int),
        interval_score=interval_score(rows["lower"], rows["upper"], rows["today"], prob),
    )


def record_of(tree: xr.DataTree) -> pd.DataFrame:
    """Read the `past_intervals` from a tree. An older retrospective has only one method's series."""
    if RECORD in tree.children:
        return table_of(tree, RECORD)
    facts = facts_of(tree)
    return past_intervals(table_of(tree, "trajectories").assign(method=facts["method"]), facts["prob"])


def tally(record: pd.DataFrame) -> pd.DataFrame:
    """Count the intervals and those that held, and average their scores, by method and quantity."""
    groups = record.groupby(["method", "quantity"], sort=False)
    totals = groups.agg(
        peels=("held", "size"), held=("held", "sum"), interval_score=("interval_score", "mean")
    )
    return totals.reset_index()


def revisions(tree: xr.DataTree) -> pd.DataFrame:
    """Set each peel's estimate for its last year beside the whole assessment's for the same year."""
    paths = table_of(tree, "trajectories")
    ends = paths[paths["peel"] > 0].sort_values("year").groupby(["peel", "quantity"]).tail(1)
    whole = paths.loc[paths["peel"] == 0, ["quantity", "year", "estimate"]].rename(
        columns={"estimate": "whole"}
    )
    found = whole.merge(ends[["quantity", "peel", "year", "estimate"]], on=["quantity", "year"])
    found["relative_difference"] = found["estimate"] / found["whole"].where(found["whole"] != 0) - 1
    order = {name: position for position, name in enumerate(whole["quantity"].unique())}
    found = found.sort_values(["quantity", "peel"], key=lambda c: c.map(order) if c.name == "quantity" else c)
    return found[["quantity", "peel", "year", "estimate", "whole", "relative_difference"]].reset_index(
        drop=True
    )


def mohns_rho(tree: xr.DataTree) -> pd.DataFrame:
    """Average the relative revisions of each quantity, and count the peels."""
    differences = revisions(tree).groupby("quantity", sort=False)["relative_difference"]
    return differences.agg(rho="mean", peels="count").reset_index()


def skill(tree: xr.DataTree, by: list[str]) -> pd.DataFrame:
    """Sum up the log errors of prediction. `mase` sets them against repeating the last value seen."""
    rows = table_of(tree, "predictions")
    usable = rows["predicted"].where((rows["predicted"] > 0) & np.isfinite(rows["predicted"]))
    error, naive = np.log(usable / rows["observed"]), np.log(rows["naive"] / rows["observed"])
    both = error.notna() & naive.notna()
    rows = rows.assign(error=error, square=error**2, ours=error.abs()[both], theirs=naive.abs()[both])
    soon = rows["horizon"] == 1
    rows = rows.assign(ours_soon=rows["ours"].where(soon), theirs_soon=rows["theirs"].where(soon))
    found = rows.groupby(by, sort=False).agg(
        observations=("observed", "size"),
        predicted=("error", "count"),
        bias=("error", "mean"),
        rmse=("square", "mean"),
        ours=("ours", "mean"),
        theirs=("theirs", "mean"),
        ours_soon=("ours_soon", "mean"),
        theirs_soon=("theirs_soon", "mean"),
        inside=("inside", "mean"),
    )
    found = found.assign(
        failed=found["observations"] - found["predicted"],
        rmse=np.sqrt(found["rmse"]),
        mase=found["ours"] / found["theirs"].where(found["theirs"] > 0),
        mase_one_year=found["ours_soon"] / found["theirs_soon"].where(found["theirs_soon"] > 0),
    )
    return found[["observations", "failed", "bias", "rmse", "mase", "mase_one_year", "inside"]].reset_index()
