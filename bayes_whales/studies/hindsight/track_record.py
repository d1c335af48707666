"""The evidence that goes with a hindsight interval: how the quick fit has fared, with it and without."""

import json
from collections.abc import Callable, Sequence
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
    look_back,
    survey_years,
)
from bayes_whales.methods.catalogue import HINDSIGHT, run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Stock, Weighable
from bayes_whales.studies.hindsight import peel_tables, scoring
from bayes_whales.studies.record import band, table_node

QUICK = "delta"
SCORED_PEELS = 12
FEWEST_SCORED = 8  # the latest few peels flatter any interval, as their estimates have had no time to change
DEPTH = SCORED_PEELS + LAST_PEEL  # the deepest scored peel has peels of its own
RHO_PEELS = 5  # the convention for Mohn's rho
_DRAWS = 400  # enough, as the delta method and the extra error both place their draws evenly


def has_record(stock: Stock) -> bool:
    """Whether the model knows its extra error, and the surveys are long enough to judge its intervals by."""
    long_enough = survey_years(stock) >= FEWEST_SURVEY_YEARS + FEWEST_SCORED
    return bool(stock.extra_error) and long_enough and QUICK in suitable_methods(stock)


def with_hindsight(stock: Stock, methods: Sequence[str], options: Options) -> list[str]:
    """The default methods of a comparison, and then the two whose records can be compared.

    In a model with proper priors the quick fit is only a mode of the posterior. It stands in for that in the
    record, but is not the figure to quote.
    """
    if options.model is not None or not has_record(stock):
        return list(methods)
    base = methods[0] if isinstance(stock, Weighable) and methods[0] != "ml" else QUICK
    return list(dict.fromkeys([*methods, base, base + HINDSIGHT]))


type Peels = Past


def widener(
    stock: Stock, options: Options, peels: Peels | None = None, scored: bool = True
) -> Callable[[xr.DataTree], xr.DataTree]:
    """Fit the stock's peels once, and return the function that adds hindsight to any result for it."""
    past = peels or look_back(stock, DEPTH if scored else LAST_PEEL, options)[0]
    evidence = track_record(past, options) if scored else {}

    def widened(base: xr.DataTree) -> xr.DataTree:
        tree = widen(base, past, options)
        for name, group in evidence.items():
            tree[name] = group
        return tree

    return widened


def track_record(past: Past, options: Options) -> dict[str, xr.Dataset]:
    """Groups for a result: `record`, and the `trajectories` and `predictions` of the latest peels."""
    today = past[0]
    assert isinstance(today, Vintage)
    if not today.fit:
        return {}
    quick = replace(options, draws=_DRAWS, detail=True, progress=None)
    rows, paths, predicted, failed = [], [_estimates(today, 0)], [], []
    scored = past[1 : SCORED_PEELS + 1]
    with options.task("hindsight: assessing earlier years", len(scored)) as advance:
        for number, each in enumerate(scored, start=1):
            advance(1)
            if isinstance(each, Vintage) and survey_years(each.stock) < FEWEST_SURVEY_YEARS:
                continue
            if not (isinstance(each, Vintage) and each.fit and each.peel):
                failed.append(each.last_year)
                continue
            if number <= RHO_PEELS:
                paths.append(_estimates(each, number).query("year <= @each.last_year"))
                predicted.append(peel_tables.predictions(each.peel, number, each.fit.params, options.prob))
            try:
                rows += _intervals(past, number, quick) if each.fit.log_se else []
            except NO_FIT:
                failed.append(each.last_year)

    record = table_node(scoring.scored(pd.DataFrame(rows, columns=scoring.COLUMNS), options.prob))
    stands_in = int(isinstance(today.stock, Weighable))
    facts = {"prob": options.prob, "failed_peels": json.dumps(failed), "stands_in": stands_in}
    return {scoring.GROUP: record.assign_attrs(facts), **peel_tables.peel_groups(pd.concat(paths), predicted)}


def _intervals(past: Past, number: int, options: Options) -> list[tuple[object, ...]]:
    """Rows of the record, for one peel as it would have been assessed at the time."""
    today, then = past[0], past[number]
    assert isinstance(today, Vintage) and isinstance(then, Vintage)
    tree, year = run_method(then.stock, QUICK, options), then.last_year
    rows: list[tuple[object, ...]] = []
    for method, found in ((QUICK, tree), (QUICK + HINDSIGHT, widen(tree, past[number:], options))):
        for name, draws in draws_of(found, [series.name for series in anchors(then.stock)]).items():
            estimate, now = then.estimate(name, year), today.estimate(name, year)
            _, lower, upper = band(draws[:, then.column(year)], options.prob)
            rows.append((method, name.removesuffix("_by_year"), number, year, estimate, lower, upper, now))
    return rows


def _estimates(vintage: Vintage, number: int) -> pd.DataFrame:
    """The anchors' point estimates in every year."""
    assert vintage.fit
    series = {
        each.name.removesuffix("_by_year"): vintage.fit.outputs[each.name][0]
        for each in anchors(vintage.stock)
    }
    wide = pd.DataFrame({"peel": number, "year": vintage.stock.coords["year"], **series})
    return wide.melt(["peel", "year"], var_name="quantity", value_name="estimate").dropna()
