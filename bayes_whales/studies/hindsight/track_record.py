"""The evidence that goes with a hindsight interval: how the quick fit has fared, with it and without."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL
from bayes_whales.methods.adjusted.hindsight.method import estimates_in, widen
from bayes_whales.methods.adjusted.hindsight.peels import (
    FEWEST_SURVEY_YEARS,
    NO_FIT,
    FittedPeel,
    Peels,
    look_back,
    survey_years,
)
from bayes_whales.methods.catalogue import HINDSIGHT, run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Stock, Weighable
from bayes_whales.studies.hindsight.past_assessments import (
    RECORD,
    SERIES_COLUMNS,
    PastAssessment,
    assess_peels,
)
from bayes_whales.studies.record import band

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


def widener(
    stock: Stock, options: Options, peels: Peels | None = None, scored: bool = True
) -> Callable[[xr.DataTree], xr.DataTree]:
    """Fit the stock's peels once, and return the function that adds hindsight to any result for it.

    If `scored`, each result comes with the track record.
    """
    peels = peels or look_back(stock, DEPTH if scored else LAST_PEEL, options)[0]
    estimates, evidence = estimates_in(peels), track_record(stock, peels, options) if scored else {}

    def widened(base: xr.DataTree) -> xr.DataTree:
        tree = widen(stock, base, estimates, options)
        for name, group in evidence.items():
            tree[name] = group
        return tree

    return widened


def track_record(stock: Stock, peels: Peels, options: Options) -> dict[str, xr.Dataset]:
    """Make the group `record` for a result, and the `trajectories` and `predictions` of the latest peels."""
    if peels[0].estimate.failed:
        return {}
    failed = []

    def assess(number: int) -> PastAssessment | None:
        peel = peels[number]
        if number and peel.is_short:
            return None
        if peel.estimate.failed:
            failed.append(peel.last_year)
            return None
        assert isinstance(peel, FittedPeel) and peel.fit
        try:
            limits = _limits(peels[number:], options) if number and peel.estimate.log_se else {}
        except NO_FIT:
            failed.append(peel.last_year)
            limits = {}
        rows = [
            (
                method,
                name.removesuffix("_by_year"),
                year,
                value,
                *limits.get((method, name, year), (np.nan, np.nan)),
            )
            for method in (QUICK, QUICK + HINDSIGHT)
            for name, values in peel.estimate.series.items()
            for year, value in values.items()
            if not np.isnan(value)
        ]
        return PastAssessment(
            pd.DataFrame(rows, columns=SERIES_COLUMNS), peel.fit.params if number <= RHO_PEELS else None
        )

    groups = assess_peels(peels, SCORED_PEELS, assess, QUICK, options)
    paths = groups["trajectories"].drop_vars(["lower", "upper"])
    facts = {
        "prob": options.prob,
        "failed_peels": json.dumps(failed),
        "stands_in": int(isinstance(stock, Weighable)),
    }
    return groups | {
        "trajectories": paths.isel(row=paths["peel"] <= RHO_PEELS),
        RECORD: groups[RECORD].assign_attrs(facts),
    }


def _limits(peels: Peels, options: Options) -> dict[tuple[str, str, int], tuple[float, float]]:
    """Give the intervals of the first peel for its last year, by method and series, as they were then."""
    then, options = peels[0], replace(options, draws=_DRAWS, detail=True, progress=None)
    assert isinstance(then, FittedPeel)
    tree, column = (
        run_method(then.stock, QUICK, options),
        list(then.stock.coords["year"]).index(then.last_year),
    )
    trees = {QUICK: tree, QUICK + HINDSIGHT: widen(then.stock, tree, estimates_in(peels), options)}
    return {
        (method, name, then.last_year): tuple(band(draws[:, column], options.prob)[1:])
        for method, found in trees.items()
        for name, draws in draws_of(found, then.estimate.series).items()
    }
