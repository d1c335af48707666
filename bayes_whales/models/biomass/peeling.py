"""A biomass model's stock with some of its data left out."""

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
    # Set as a whole, since a name may hold a dot.
    uses = stock.source.table.get("indices", {}) | {name: {"use": False}}
    return _rebuilt(stock, {"indices": uses}, stock.seen.names != name)


def peel(stock: BiomassSetup, years: int) -> Peel:
    """Catches and surveys end together. Default priors are set anew, from what is left."""
    seen, surveys = stock.seen, survey_table(stock)
    last = int(max(stock.years[-2], seen.years.max())) - years
    later = [name for name, year in stock.inputs.settings.depletion_years.items() if year > last]
    kept = seen.years <= last
    peeled = _rebuilt(stock, {"last_year": last} | {f"priors.{name}": None for name in later}, kept)

    gone = [name for name in dict.fromkeys(seen.names) if name not in peeled.seen.names]
    notes = [f"{name} has no data up to {last}, and is dropped." for name in gone]
    notes += [f"The prior of {name} is dropped." for name in later]
    held_out = surveys[~kept & (surveys["absolute"] | ~surveys["index"].isin(gone))].reset_index(drop=True)
    group_of = dict(zip(peeled.seen.names[peeled.seen.absolute :], peeled.seen.q_of, strict=True))

    def predict(params: Values) -> Array:
        """Many draws meet process errors, the same at every call. A single one follows the curve."""
        params, catch = spread(params, count(params)), stock.catch[len(peeled.catch) :]
        errors = np.random.default_rng(last).standard_normal((count(params), len(catch)))
        errors *= np.sqrt(params["process_variance"])[:, None] * (count(params) > 1)
        size = params["K"][:, None]
        states = run_forwards(params[STATES][:, -1], catch / size, params["r"], params["shape"], errors)
        predicted = size * np.exp(states[:, held_out["year"].to_numpy() - last - 1])
        for row in np.flatnonzero(~held_out["absolute"]):
            predicted[:, row] *= params["q"][:, group_of[held_out["index"][row]]]
        return predicted

    return Peel(peeled, last, held_out, predict, tuple(notes))


def _rebuilt[Stock: BiomassSetup](stock: Stock, overrides: dict[str, object], kept: Mask) -> Stock:
    try:
        inputs = read_biomass(stock.source.with_overrides(overrides))
    except InputError as error:
        raise InputError(f"too little is left: {error.cause}", stock.source.label) from error
    other = type(stock)(inputs)
    return other.with_data(other.seen.as_data(stock.data[None, kept]))
