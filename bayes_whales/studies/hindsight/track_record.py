"""The evidence that goes with a hindsight interval: how the quick fit has fared, with it and without."""

import json
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import xarray as xr

from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL
from bayes_whales.methods.adjusted.hindsight.method import widen
from bayes_whales.methods.adjusted.hindsight.vintages import (
    FEWEST_SURVEY_YEARS,
    NO_FIT,
    Past,
    Vintage,
    anchors,
    survey_years,
)
from bayes_whales.methods.catalogue import HINDSIGHT, run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.hindsight import peel_tables, scoring
from bayes_whales.studies.record import table_node

QUICK = "delta"
SCORED_PEELS, FEWEST_SCORED = 12, 5
DEPTH = SCORED_PEELS + LAST_PEEL  # the deepest scored peel has peels of its own
RHO_PEELS = 5  # the convention for Mohn's rho
_DRAWS = 400  # enough, as the delta method and the extra error both place their draws evenly


def has_record(stock: Stock) -> bool:
    """Whether the model knows its extra error, and the surveys are long enough to judge its intervals by."""
    long_enough = survey_years(stock) >= FEWEST_SURVEY_YEARS + FEWEST_SCORED
    return bool(stock.extra_error) and long_enough and QUICK in suitable_methods(stock)


def with_hindsight(stock: Stock, methods: Sequence[str], options: Options) -> list[str]:
    """The default methods of a comparison, and then the two whose records can be compared."""
    extra = [QUICK, QUICK + HINDSIGHT] if options.model is None and has_record(stock) else []
    return list(dict.fromkeys([*methods, *extra]))


def track_record(past: Past, options: Options) -> dict[str, xr.Dataset]:
    """Groups for a result: `record`, and the `trajectories` and `predictions` of the latest peels."""
    today = past[0]
    assert isinstance(today, Vintage)
    method = QUICK if QUICK in suitable_methods(today.stock) else "ml"
    quick = replace(options, draws=_DRAWS, detail=True, progress=None)
    paths, predicted, failed = [], [], []
    with options.task("hindsight: assessing earlier years", len(past[: SCORED_PEELS + 1])) as advance:
        for number, each in enumerate(past[: SCORED_PEELS + 1]):
            if isinstance(each, Vintage) and number and survey_years(each.stock) < FEWEST_SURVEY_YEARS:
                break
            if isinstance(each, Vintage) and each.fit and (trees := _assess(past[number:], method, quick)):
                paths.append(peel_tables.paths(each, number, trees, options.prob))
                if each.peel and number <= RHO_PEELS:
                    predicted.append(
                        peel_tables.predictions(each.peel, number, each.fit.params, options.prob)
                    )
            elif number:
                failed.append(each.last_year)
            else:
                return {}
            advance(1)

    rows = pd.concat(paths)
    names = [series.name.removesuffix("_by_year") for series in anchors(today.stock)]
    record = table_node(scoring.past_intervals(rows[rows["quantity"].isin(names)], options.prob))
    latest = rows[(rows["method"] == method) & (rows["peel"] <= RHO_PEELS)]
    facts = {"prob": options.prob, "failed_peels": json.dumps(failed)}
    return {scoring.GROUP: record.assign_attrs(facts), **peel_tables.peel_groups(latest, predicted)}


def _assess(past: Past, method: str, options: Options) -> dict[str, xr.DataTree]:
    """As it would have been done at `past[0]`. Empty if it could not have been."""
    assert isinstance(past[0], Vintage)
    try:
        tree = run_method(past[0].stock, method, options)
        return {method: tree} | ({QUICK + HINDSIGHT: widen(tree, past, options)} if method == QUICK else {})
    except NO_FIT:
        return {}
