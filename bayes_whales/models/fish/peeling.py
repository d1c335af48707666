"""A fish stock with some of its data left out: its last years, or an index.

Either is the same model file under other settings, in which every index that is lost is turned off. Whatever
else the file says of that index is then passed over, as it is for a user who turns it off.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, Self, cast

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.fish.data import FishData
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.fish.projection import follow_catches
from bayes_whales.models.protocol import Peel, Stock, Values

if TYPE_CHECKING:
    import pandas as pd

# The tables that have a row for the year after the last catch.
_YEAR_AHEAD = ("stock_weights", "natural_mortality", "maturity", "f_before_spawning", "m_before_spawning")


class Peelable(Protocol):
    """A `FishStock`, as far as it is needed to fit it again under other settings."""

    fishery: Fishery
    estimate: Values
    recruits_estimated: bool

    @property
    def observations(self) -> Observations: ...

    def with_inputs(self, inputs: FishInputs) -> Self: ...

    def history(self, params: Values) -> History: ...

    def surveys(self) -> pd.DataFrame: ...

    def _fitted(self, params: Values, log_seen: Array, series: Integers) -> Array: ...


def peel(stock: Peelable, years: int) -> Peel:
    """Return the assessment as it would have been that many years earlier."""
    last_year = int(stock.fishery.years[-1]) - years
    past = stock.with_inputs(_inputs_until(stock.fishery, last_year))

    ours, theirs = stock.observations, past.observations
    series = np.array([theirs.labels.index(x) if x in theirs.labels else -1 for x in ours.labels])[
        ours.series
    ]
    known, year, age = len(past.fishery.years), ours.design.year, ours.series_age[ours.series]
    used = np.isin(series, theirs.series[theirs.design.year == known]) & (year == known)
    estimated = (age < 0) | (year - age < known + past.recruits_estimated)  # the peel has that year class
    rows = (series >= 0) & (year >= known) & ~used & estimated

    def predict(params: Values) -> Array:
        history, whole = past.history(params), stock.fishery
        later = follow_catches(past.fishery, history, whole, whole.m * history.m[:, :1, :1] / whole.m[0, 0])
        return past._fitted(params, ours.log_seen(later)[:, rows], series[rows])

    notes = tuple(
        f"The index {name} has too few values up to {last_year}, and is left out of that peel."
        for name in ours.index_names
        if name not in theirs.index_names
    )
    return Peel(cast(Stock, past), last_year, stock.surveys()[rows], predict, notes)


def inputs_without(fishery: Fishery, name: str) -> FishInputs:
    """Read the inputs again without one index."""
    return _read_again(fishery, int(fishery.years[-1]), {name: {"use": False}})


def _inputs_until(fishery: Fishery, last_year: int) -> FishInputs:
    """Read what was known then. A survey or a table runs past the catch only as far as it does today."""
    choices: dict[str, dict[str, Any]] = {name: {"use": False} for name in fishery.settings.indices}
    for index in fishery.data.indices:
        years = index.years[np.isfinite(index.values).any(axis=1)]
        end = min(years[-1], last_year + (years[-1] > fishery.years[-1]))
        choices[index.name] = {"years": [years[0], end]} if end >= years[0] else {"use": False}
    inputs = _read_again(fishery, last_year, choices)
    return replace(inputs, data=_without_later_biology(inputs.data, fishery.data))


def _read_again(fishery: Fishery, last_year: int, choices: dict[str, dict[str, Any]]) -> FishInputs:
    """Read up to a year, with some keys of some indices changed. Mean F keeps the ages that it has."""

    def read(choices: dict[str, dict[str, Any]]) -> FishInputs:
        stated = {
            name: each.model_dump(exclude_unset=True) for name, each in fishery.settings.indices.items()
        }
        changes: dict[str, Any] = {
            "data.years": [fishery.years[0], last_year],
            "fbar_ages": fishery.ages[fishery.fbar][[0, -1]],
            "indices": stated | {name: stated.get(name, {}) | keys for name, keys in choices.items()},
        }
        span = fishery.settings.recruitment_years
        if isinstance(span, tuple) and span[0] > last_year:  # as many years, but the latest that it has
            changes["recruitment_years"] = span[1] - span[0] + 1
        return fishery.inputs.variant(changes)

    inputs = read(choices)
    settled = {index.name for index in inputs.data.indices}
    settled |= {name for name, each in inputs.settings.indices.items() if not each.use}
    lost = {index.name: {"use": False} for index in fishery.data.indices if index.name not in settled}
    return read(choices | lost) if lost else inputs


def _without_later_biology(past: FishData, today: FishData) -> FishData:
    """Keep of the years after a peel's catch only the cells that are given so far ahead today."""
    future = {
        role: np.where(np.isnan(given[: len(rows)]), np.nan, rows[: len(given)])
        for role, given in today.future.items()
        if (rows := past.future.get(role)) is not None
    }
    tables: dict[str, Any] = {}
    for role in _YEAR_AHEAD:
        table = getattr(past, role)
        known = role in today.future and ~np.isnan(today.future[role][0])
        tables[role] = frozen(np.vstack([table[:-1], np.where(known, table[-1], table[-2])]))
    return replace(past, future=future, **tables)
