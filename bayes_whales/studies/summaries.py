"""Estimates and intervals from the result of any method, and the priors to set beside them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array, Stock, Values, Weighable
from bayes_whales.studies.record import band

_HUGE = 1e150  # past this, a figure has all but overflowed

_PRIOR_DRAWS = 4_000


@dataclass(frozen=True)
class Summary:
    """The figures of one variable, in its shape. They are NaN where most draws, or the method, have none."""

    estimate: Array
    mean: Array
    lower: Array
    upper: Array
    undefined: Array  # the share of draws that are

    def at(self, index: Any) -> "Summary":
        """Pick some of the variable's cells."""
        return Summary(*(values[index] for values in vars(self).values()))


def summarise(tree: DataTree, name: str, prob: float) -> Summary:
    """Summarise a variable, whose estimate is the best fit for a frequentist method, or else the median."""
    draws = draws_of(tree, [name])[name].astype(float, copy=False)
    undefined = np.isnan(draws).mean(axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of columns that are all NaN
        statistics = np.stack([np.nanmean(draws, 0), *band(draws, prob)])
    statistics = np.where(np.abs(statistics) > _HUGE, np.copysign(np.inf, statistics), statistics)
    mean, centre, lower, upper = np.where(undefined > 0.5, np.nan, statistics)

    if (best := _best_fit(tree, name)) is not None:
        centre = best
    if tree.attrs["kind"] == "point":
        lower = upper = np.full_like(centre, np.nan)
    return Summary(centre, mean, lower, upper, undefined)


def _best_fit(tree: DataTree, name: str) -> Array | None:
    if has_best_fit(tree) and name in tree["point_estimate"].data_vars:
        return np.asarray(tree["point_estimate"][name], dtype=float)
    return None


def _estimate(tree: DataTree, name: str, prob: float) -> Array:
    """Give the estimate alone, which for a best fit needs no sorting of the draws."""
    return summarise(tree, name, prob).estimate if (best := _best_fit(tree, name)) is None else best


def inner_mass(prob: float) -> float:
    """Give the mass of the interval that a figure draws inside the reported one."""
    return 0.5 if prob > 0.5 else prob / 2


def has_best_fit(tree: DataTree) -> bool:
    """Say whether the method's estimate is a fit to the real data, rather than a median."""
    return tree.attrs["kind"] in ("confidence", "point") and "point_estimate" in tree.children


def holding(trees: Mapping[str, DataTree], name: str) -> dict[str, DataTree]:
    """Pick the results that have draws of a variable."""
    return {method: tree for method, tree in trees.items() if name in tree["posterior"].data_vars}


def summary_frame(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> pd.DataFrame:
    """Tabulate the estimates, with a row per method and quantity."""
    rows = []
    for method, tree in trees.items():
        for quantity in stock.quantities:
            if quantity.name in tree["posterior"].data_vars:
                found = summarise(tree, quantity.name, prob)
                values = (found.estimate, found.mean, found.lower, found.upper)
                rows.append((method, quantity.name, *map(float, values)))
        if tree.attrs["kind"] == "point" and "log_likelihood" in tree["posterior"].data_vars:
            value = tree["posterior"]["log_likelihood"].item()
            rows.append((method, "log_likelihood", value, value, np.nan, np.nan))
    return pd.DataFrame(rows, columns=["method", "quantity", "estimate", "mean", "lower", "upper"])


def trajectory_frame(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> pd.DataFrame:
    """Tabulate the series, with a row per method, series and year that has a value."""
    rows: list[tuple[object, ...]] = []
    for method, tree in trees.items():
        for series in stock.series:
            if series.name in tree["posterior"].data_vars:
                found = summarise(tree, series.name, prob)
                years = np.asarray(tree["posterior"]["year"])
                name = series.name.removesuffix("_by_year")
                columns = zip(years, found.estimate, found.lower, found.upper, strict=True)
                rows += [(method, name, *row) for row in columns if not np.isnan(row[1])]
    return pd.DataFrame(rows, columns=["method", "quantity", "year", "estimate", "lower", "upper"])


def numbers_at_age_frame(trees: Mapping[str, DataTree], prob: float) -> pd.DataFrame:
    """Tabulate numbers and F by method, year and age, if the model estimates them."""
    names = ["numbers", "fishing_mortality"]
    frames = []
    for method, tree in holding(holding(trees, names[0]), names[1]).items():
        cells = pd.MultiIndex.from_product([tree["posterior"][dim].values for dim in ("year", "age")])
        frame = cells.to_frame(index=False, name=["year", "age"])
        frame.insert(0, "method", method)
        frames.append(frame.assign(**{name: _estimate(tree, name, prob).ravel() for name in names}))
    if not frames:
        return pd.DataFrame(columns=["method", "year", "age", *names])
    return pd.concat(frames).dropna(subset=names, how="all").reset_index(drop=True)


def prior_draws(stock: Stock, trees: Mapping[str, DataTree], given: Options) -> tuple[Values, Values]:
    """Draw from the priors as stated and as the model leaves them, alike each time for one seed."""
    if not isinstance(stock, Weighable) or "prior" not in suitable_methods(stock):
        return {}, {}
    options = Options(given.seed, _PRIOR_DRAWS, jobs=given.jobs, detail=False)
    inputs = stock.draw_inputs(5 * _PRIOR_DRAWS, np.random.default_rng(options.stream("stated priors")))
    stated = {name: values for name, values in inputs.items() if name in stock.priors}
    asked_for = [tree for tree in trees.values() if tree.attrs["kind"] == "prior"]
    try:
        return stated, draws_of(asked_for[0] if asked_for else run_method(stock, "prior", options))
    except InputError:  # the model admits none of them, which a method that ignores priors can survive
        return stated, {}
