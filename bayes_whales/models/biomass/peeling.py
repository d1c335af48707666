"""A biomass model's stock with some of its data left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_whales.errors import InputError
from bayes_whales.inputs.biomass.reading import read_biomass
from bayes_whales.models.biomass.future import run_forwards
from bayes_whales.models.biomass.observations import ABUNDANCE
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.protocol import Array, Mask, Peel, Values
from bayes_whales.models.values import count, spread


def survey_table(stock: BiomassSetup) -> pd.DataFrame:
    seen = stock.seen
    absolute = np.arange(len(seen.years)) < seen.absolute
    columns = {"index": seen.names, "year": seen.years, "age": np.nan, "observed": stock.data, "cv": seen.cv}
    return pd.DataFrame(columns | {"absolute": absolute})


def without_index[Stock: BiomassSetup](stock: Stock, name: str) -> Stock:
    if name not in stock.seen.names:
        raise InputError(f"there is no index {name!r}", stock.source.label)
    if name == ABUNDANCE and stock.seen.absolute:
        return _rebuilt(stock, {"data.abundance": None}, stock.seen.names != name)
    uses = _with_index_settings(stock, {name: {"use": False}})
    return _rebuilt(stock, {"indices": uses}, stock.seen.names != name)


def peel(stock: BiomassSetup, years: int) -> Peel:
    """Return the stock as it stood that many years earlier. Default priors are set anew from what is left.

    A survey runs a year past the catch only if it does so today.
    """
    seen, surveys, settings = stock.seen, survey_table(stock), stock.inputs.settings
    last = int(stock.years[-2]) - years
    ends = surveys.groupby("index", sort=False)["year"].max()
    ends = ends.clip(upper=last + (ends > stock.years[-2]))
    kept = seen.years <= ends[seen.names].to_numpy()
    later = [name for name, year in settings.depletion_years.items() if year > last]
    changes: dict[str, object] = {"last_year": last, "last_survey_year": int(ends.max())}
    if early := {
        str(name): {"last_year": int(end)} for name, end in ends.items() if last <= end < ends.max()
    }:
        changes["indices"] = _with_index_settings(stock, early)
    peeled = _rebuilt(stock, changes | {f"priors.{name}": None for name in later}, kept)

    gone = [name for name in dict.fromkeys(seen.names) if name not in peeled.seen.names]
    notes = [f"{name} has no data up to {last}, and is dropped." for name in gone]
    notes += [f"The prior of {name} is dropped." for name in later]
    rows = ~kept & (surveys["absolute"] | ~surveys["index"].isin(gone)).to_numpy()
    held_out = surveys[rows].reset_index(drop=True)
    group_of = dict(zip(peeled.seen.names[peeled.seen.absolute :], peeled.seen.q_of, strict=True))

    def predict(params: Values) -> Array:
        """Run many draws on with process errors, the same at every call, or a single one without."""
        params, catch = spread(params, count(params)), stock.catch[len(peeled.catch) :]
        errors = np.random.default_rng(last).standard_normal((count(params), len(catch)))
        errors *= np.sqrt(params["process_variance"])[:, None] * (count(params) > 1)
        size = params["K"][:, None]
        states = run_forwards(params[STATES][:, -1], catch / size, params["r"], params["shape"], errors)
        predicted = size * np.exp(seen.at(np.hstack([params[STATES][:, :-1], states]))[:, rows])
        for row in np.flatnonzero(~held_out["absolute"]):
            predicted[:, row] *= params["q"][:, group_of[held_out["index"][row]]]
        return predicted

    return Peel(peeled, last, held_out, predict, tuple(notes))


def _with_index_settings(
    stock: BiomassSetup, changes: Mapping[str, Mapping[str, object]]
) -> dict[str, object]:
    """Give the whole table `indices` with some keys changed, since a name may hold a dot."""
    stated = stock.source.table.get("indices", {})
    return stated | {name: {**stated.get(name, {}), **keys} for name, keys in changes.items()}


def _rebuilt[Stock: BiomassSetup](stock: Stock, overrides: dict[str, object], kept: Mask) -> Stock:
    try:
        inputs = read_biomass(stock.source.with_overrides(overrides))
    except InputError as error:
        raise InputError(f"too little is left: {error.cause}", stock.source.label) from error
    other = type(stock)(inputs)
    return other.with_data(other.seen.as_data(stock.data[None, kept]))
