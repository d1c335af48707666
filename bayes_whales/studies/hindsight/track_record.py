"""The evidence that goes with a hindsight interval: how the quick fit has fared, with it and without."""

import json
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL, learn
from bayes_whales.methods.adjusted.hindsight.method import estimates_in, widen
from bayes_whales.methods.adjusted.hindsight.peels import (
    FEWEST_SURVEY_YEARS,
    Estimate,
    FittedPeel,
    Peels,
    look_back,
    survey_years,
)
from bayes_whales.methods.catalogue import HINDSIGHT, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Stock, Weighable
from bayes_whales.studies.hindsight.past_assessments import (
    RECORD,
    SERIES_COLUMNS,
    PastAssessment,
    assess_peels,
)

QUICK = "delta"
SCORED_PEELS = 12
FEWEST_SCORED = 8  # the latest few peels flatter any interval, as their estimates have had no time to change
DEPTH = SCORED_PEELS + LAST_PEEL  # the deepest scored peel has peels of its own
RHO_PEELS = 5  # the convention for Mohn's rho


def has_record(stock: Stock) -> bool:
    """Tell whether the model has a prior for its extra error, and surveys long enough to judge it by."""
    long_enough = survey_years(stock) >= FEWEST_SURVEY_YEARS + FEWEST_SCORED
    return bool(stock.extra_error) and long_enough and QUICK in suitable_methods(stock)


def with_hindsight(stock: Stock, methods: Sequence[str], options: Options) -> list[str]:
    """Add to the default methods of a comparison the two whose records can be compared.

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
        series = quick_series(stock, estimates_in(peels[number:]), options.prob)
        return PastAssessment(series, peel.fit.params if number <= RHO_PEELS else None)

    groups = assess_peels(peels, SCORED_PEELS, assess, QUICK, options)
    paths = groups["trajectories"].drop_vars(["lower", "upper"])
    groups["trajectories"] = paths.isel(row=paths["peel"] <= RHO_PEELS)
    groups[RECORD].attrs.update(
        prob=options.prob, failed_peels=json.dumps(failed), stands_in=int(isinstance(stock, Weighable))
    )
    return groups


def quick_series(stock: Stock, estimates: Sequence[Estimate], prob: float) -> pd.DataFrame:
    """Tabulate the first estimate, with its last year's intervals by the delta method and with hindsight.

    Both have closed forms on the log scale, so the record needs no draws.
    """
    then, level, rows = estimates[0], (1 + prob) / 2, []
    for name, values in then.series.items():
        se = then.log_se.get(name, np.nan)
        wider = learn(stock, estimates, name, se).quantile(level, se) if np.isfinite(se) else np.nan
        for method, reach in ((QUICK, se * ndtri(level)), (QUICK + HINDSIGHT, wider)):
            for year, value in values.items():
                factor = np.exp(reach) if year == then.last_year else np.nan
                rows.append(
                    (method, name.removesuffix("_by_year"), year, value, value / factor, value * factor)
                )
    return pd.DataFrame(rows, columns=SERIES_COLUMNS).dropna(subset="estimate")
