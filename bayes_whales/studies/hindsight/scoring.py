"""The record: each past interval for the last year of its data, against today's estimate of that year."""

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.studies.record import facts_of, table_of

GROUP = "record"
COLUMNS = ["method", "quantity", "peel", "year", "estimate", "lower", "upper", "today"]


def interval_score(lower: pd.Series, upper: pd.Series, target: pd.Series, prob: float) -> pd.Series:
    """The width, plus 2 / (1 - prob) times any miss (Gneiting and Raftery 2007). Here it is of the logs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high, aim = (np.log(values.clip(lower=0)) for values in (lower, upper, target))
        miss = np.maximum(low - aim, 0) + np.maximum(aim - high, 0)
        return pd.Series(high - low + 2 / (1 - prob) * miss)


def past_intervals(paths: pd.DataFrame, prob: float) -> pd.DataFrame:
    """A row per method, series and peel that has an interval, from the series of peels 0 and up."""
    keys = ["method", "quantity", "year"]
    ends = paths[paths["peel"] > 0].sort_values("year").groupby(["method", "quantity", "peel"]).tail(1)
    today = paths.loc[paths["peel"] == 0, [*keys, "estimate"]].rename(columns={"estimate": "today"})
    return scored(today.merge(ends, on=keys)[COLUMNS], prob)


def scored(intervals: pd.DataFrame, prob: float) -> pd.DataFrame:
    """The `COLUMNS`, and then `held` and `interval_score`."""
    rows = intervals[intervals["today"] > 0].dropna().reset_index(drop=True)
    rows = rows.astype(dict.fromkeys(COLUMNS[4:], float))
    return rows.assign(
        held=((rows["lower"] <= rows["today"]) & (rows["today"] <= rows["upper"])).astype(int),
        interval_score=interval_score(rows["lower"], rows["upper"], rows["today"], prob),
    )


def record_of(tree: DataTree) -> pd.DataFrame:
    """The `past_intervals` that a tree holds. An older retrospective has only one method's series."""
    if GROUP in tree.children:
        return table_of(tree, GROUP)
    facts = facts_of(tree)
    return past_intervals(table_of(tree, "trajectories").assign(method=facts["method"]), facts["prob"])


def tally(record: pd.DataFrame) -> pd.DataFrame:
    """Columns method, quantity, peels, held and the mean interval_score."""
    groups = record.groupby(["method", "quantity"], sort=False)
    totals = groups.agg(
        peels=("held", "size"), held=("held", "sum"), interval_score=("interval_score", "mean")
    )
    return totals.reset_index()
