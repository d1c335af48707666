"""The assessment as it would have been in earlier years: its revisions, record and predictions."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL
from bayes_whales.methods.adjusted.hindsight.method import changed_choices
from bayes_whales.methods.adjusted.hindsight.vintages import Gap, Past, anchors, look_back
from bayes_whales.methods.catalogue import HINDSIGHT, check_methods, method_info, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import params_of, problems_of
from bayes_whales.models.protocol import Stock, Surveyed
from bayes_whales.studies.comparison import Comparison, compare_methods
from bayes_whales.studies.hindsight import peel_tables, scoring, without_index
from bayes_whales.studies.record import study_tree, table_node, table_of


def refit_peels(
    stock: Stock, peels: int, methods: Sequence[str] | None, options: Options, scheduler: str | None
) -> tuple[xr.DataTree, dict[str, xr.DataTree]]:
    """The study, and the results with all the data, which are its peel 0.

    The group `record` is of every method; `trajectories`, `predictions` and `without_index` are of the first.
    """
    if not isinstance(stock, Surveyed):
        raise InputError(f"{stock.name} has no years of surveys to peel; that takes a whale or fish model")
    if methods is None:
        methods = ["sir" if "sir" in suitable_methods(stock) else "ml"]
    methods = list(dict.fromkeys(methods))
    check_methods(stock, methods)

    # One seed for all, so that a revision is the work of the data and not of the random numbers.
    options = replace(options, detail=True)
    deeper = LAST_PEEL * any(name.endswith(HINDSIGHT) for name in methods)
    past, limit = look_back(stock, peels + deeper, options)
    shown, notes = past[: peels + 1], []
    if len(shown) <= peels:
        shortfall = f"data allow {len(shown) - 1} of the {peels} peels asked for: {limit.rstrip('.')}"
        if len(shown) == 1:
            raise InputError(f"the {shortfall}")
        notes.append(f"The {shortfall}.")

    paths, predicted, problems = [], [], []
    with options.task("peels", len(shown)) as advance:
        for number, each in enumerate(shown):
            name = f"Peel {number} (data to {each.last_year})" if number else "With all the data"
            found = _assess(past[number:], methods, replace(options, progress=None), scheduler, not number)
            problems += _problems(name, found, len(methods) > 1)
            if not number:
                whole, methods = found.trees, list(found.trees)
            advance(1)
            if isinstance(each, Gap) or not found.trees:
                continue
            paths.append(peel_tables.paths(each, number, found.trees, options.prob))
            notes += [f"{name}: {note}" for note in each.peel.notes] if each.peel else []
            if each.peel and methods[0] in found.trees:
                params = params_of(each.stock, found.trees[methods[0]])
                predicted.append(peel_tables.predictions(each.peel, number, params, options.prob))

    rows = pd.concat(paths)
    groups = peel_tables.peel_groups(rows[rows["method"] == methods[0]].drop(columns="method"), predicted)
    groups[scoring.GROUP] = table_node(scoring.past_intervals(rows, options.prob))
    left_out = without_index.leave_each_out(stock, methods[0], options, scheduler)
    if len(left_out.series):
        groups[without_index.GROUP] = table_node(left_out.series)
    study = study_tree(
        groups,
        problems,
        notes + changed_choices(shown) + left_out.notes,
        stock=stock.name,
        simulated=stock.simulated,
        prob=options.prob,
        method=methods[0],
        label=method_info(methods[0]).label,
        methods=methods,
        last_year=past[0].last_year,
        last_years=[each.last_year for each in shown[1:]],
        series={series.name.removesuffix("_by_year"): asdict(series) for series in stock.series},
        anchors=[series.name.removesuffix("_by_year") for series in anchors(stock)],
        needed_indices=left_out.failed,
    )
    return study, whole


def _assess(
    past: Past, methods: Sequence[str], options: Options, scheduler: str | None, required: bool
) -> Comparison:
    """Of `past[0]`, with nothing that came later."""
    if isinstance(past[0], Gap):
        return Comparison({}, dict.fromkeys(methods, past[0].reason))
    try:
        return compare_methods(past[0].stock, methods, options, scheduler, past, scored=False)
    except InputError as error:
        if required:
            raise
        return Comparison({}, dict.fromkeys(methods, error.cause))


def _problems(name: str, found: Comparison, attribute: bool) -> list[str]:
    """Each once, with the methods that share it."""
    makers: dict[str, list[str]] = {}
    for method, reason in found.failures.items():
        text = f" could not be fitted, and is left out of every average: {reason.rstrip('.')}."
        makers.setdefault(text, []).append(method)
    for method, tree in found.trees.items():
        for problem in problems_of(tree):
            makers.setdefault(f": {problem}", []).append(method)
    return [name + f" by {', '.join(methods)}" * attribute + text for text, methods in makers.items()]


def revisions(tree: xr.DataTree) -> pd.DataFrame:
    """Each peel's estimate for its last year, relative to the whole assessment's for the same year."""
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
