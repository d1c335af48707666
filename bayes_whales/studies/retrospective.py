"""The assessment as it would have been in earlier years: its revisions, and its skill at prediction."""

from dataclasses import asdict, replace
from itertools import count

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import check_methods, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import params_of, problems_of
from bayes_whales.models.protocol import Peel, Stock, Surveyed
from bayes_whales.studies.comparison import compare_methods
from bayes_whales.studies.record import facts_of, study_tree, table_node, table_of
from bayes_whales.studies.summaries import trajectory_frame

_PREDICTION_COLUMNS = ["peel", "index", "year", "age", "horizon", "observed", "predicted", "naive", "inside"]


def peel_and_refit(
    stock: Stock, peels: int, method: str | None, options: Options, scheduler: str | None
) -> xr.DataTree:
    """Groups `trajectories` and `predictions`. Peel 0 is the whole assessment."""
    if not isinstance(stock, Surveyed):
        raise InputError(f"{stock.name} has no years of surveys to peel; that takes a whale or fish model")
    method = method or ("sir" if "sir" in suitable_methods(stock) else "ml")
    check_methods(stock, [method])
    earlier = _peels(stock, peels)

    # One seed for all, so that a revision is the work of the data and not of the random numbers.
    options = replace(options, detail=True)
    whole = compare_methods(stock, [method], options, scheduler).trees[method]
    paths = [_paths(stock, whole, 0, options.prob)]
    problems = [f"With all the data: {problem}" for problem in problems_of(whole)]
    predictions, notes = [], []
    for number, peel in enumerate(earlier, start=1):
        name = f"Peel {number} (data to {peel.last_year})"
        notes += [f"{name}: {note}" for note in peel.notes]
        try:
            tree = compare_methods(peel.stock, [method], options, scheduler).trees[method]
        except InputError as error:
            problems.append(f"{name} could not be fitted, and is left out of every average: {error.cause}.")
            continue
        problems += [f"{name}: {problem}" for problem in problems_of(tree)]
        path = _paths(peel.stock, tree, number, options.prob)
        paths.append(path[path["year"] <= peel.last_year])
        if len(peel.held_out):
            predictions.append(_predictions(peel, tree, options.prob).assign(peel=number))

    predicted = (
        pd.concat(predictions) if predictions else pd.DataFrame(columns=_PREDICTION_COLUMNS, dtype=float)
    )
    return study_tree(
        {
            "trajectories": table_node(pd.concat(paths)),
            "predictions": table_node(predicted[_PREDICTION_COLUMNS]),
        },
        problems,
        notes,
        stock=stock.name,
        simulated=stock.simulated,
        prob=options.prob,
        method=method,
        label=whole.attrs["label"],
        last_years=[int(peel.last_year) for peel in earlier],
        series={series.name.removesuffix("_by_year"): asdict(series) for series in stock.series},
    )


def revisions(tree: xr.DataTree) -> pd.DataFrame:
    """Each peel's estimate for its last year, relative to the whole assessment's for the same year."""
    paths = table_of(tree, "trajectories")
    ends = paths[paths["peel"] > 0].sort_values("year").groupby(["peel", "quantity"]).tail(1)
    whole = paths.loc[paths["peel"] == 0, ["quantity", "year", "estimate"]].rename(
        columns={"estimate": "whole"}
    )
    found = whole.merge(ends[["quantity", "peel", "year", "estimate"]], on=["quantity", "year"])
    found["relative_difference"] = found["estimate"] / found["whole"].where(found["whole"] != 0) - 1
    order = {name: position for position, name in enumerate(facts_of(tree)["series"])}
    found = found.sort_values(["quantity", "peel"], key=lambda c: c.map(order) if c.name == "quantity" else c)
    return found[["quantity", "peel", "year", "estimate", "whole", "relative_difference"]].reset_index(
        drop=True
    )


def mohns_rho(tree: xr.DataTree) -> pd.DataFrame:
    """The mean of those relative differences, and how many peels it rests on."""
    differences = revisions(tree).groupby("quantity", sort=False)["relative_difference"]
    return differences.agg(rho="mean", peels="count").reset_index()


def skill(tree: xr.DataTree, by: list[str]) -> pd.DataFrame:
    """Errors of log predictions. `mase` is their mean size over that of repeating the last value seen."""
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


def _peels(stock: Surveyed, wanted: int) -> list[Peel]:
    """All made before any is fitted. A year without data would repeat a peel, and is passed over."""
    peels: list[Peel] = []
    for years in count(1):
        if len(peels) == wanted:
            break
        try:
            peel = stock.peel(years)
        except InputError as error:
            raise InputError(
                f"the data allow {len(peels)} of the {wanted} peels asked for: {error.cause}"
            ) from error
        if not peels or peel.last_year < peels[-1].last_year:
            peels.append(peel)
    return peels


def _paths(stock: Stock, tree: xr.DataTree, peel: int, prob: float) -> pd.DataFrame:
    paths = trajectory_frame(stock, {"": tree}, prob).drop(columns="method")
    paths.insert(0, "peel", peel)
    return paths[paths["quantity"] != "catch"]  # it is data, and never revised


def _predictions(peel: Peel, tree: xr.DataTree, prob: float) -> pd.DataFrame:
    assert isinstance(peel.stock, Surveyed)
    rows = peel.held_out.reset_index(drop=True)
    draws = peel.predict(params_of(peel.stock, tree))
    seen = peel.stock.surveys().sort_values("year").drop_duplicates(["index", "age"], keep="last")
    horizon = rows["year"] - rows["index"].map(seen.groupby("index")["year"].max()).fillna(peel.last_year)
    naive = rows[["index", "age"]].merge(seen, how="left", on=["index", "age"])["observed"]

    # The interval for a new survey joins the spread of the draws to the survey's own stated error.
    frame = pd.DataFrame(draws)
    centre = frame.median()
    spread = np.log(frame.where(frame > 0)).var() if len(frame) > 1 else np.nan
    width = ndtri((1 + prob) / 2) * np.sqrt(spread + np.log1p(rows["cv"] ** 2))
    miss = np.log(rows["observed"] / centre.where(centre > 0)).abs()
    inside = (miss <= width).astype(float).where(width.notna())
    return rows.assign(horizon=horizon.astype(int), predicted=centre, naive=naive, inside=inside)
