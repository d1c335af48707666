"""A whale stock without some of its surveys."""

from __future__ import annotations

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.whales.settings import read_whale_inputs
from bayes_whales.models.protocol import Array, Peel, Values
from bayes_whales.models.whales.description import survey_table
from bayes_whales.models.whales.setup import WhaleSetup


def without_series[S: WhaleSetup](stock: S, name: str) -> S:
    seen, left_out = stock.observations, [*stock.inputs.settings.leave_out, name]
    other = type(stock)(read_whale_inputs(stock.source.with_overrides({"leave_out": left_out})))
    kept = np.r_[np.char.lower(seen.names) != name.lower(), np.full(len(seen.classes), True)]
    return other.with_data(other.observations.as_data(seen.as_rows(stock.observed)[:, kept]))


def peel(stock: WhaleSetup, years: int) -> Peel:
    """Leave out that many years, counted back from the last survey. The catches and the priors stay."""
    seen = stock.observations
    kept = seen.years <= seen.years.max() - years
    if not kept.any():
        raise InputError(
            f"a peel of {years} leaves no survey: they run from {seen.years.min()} to {seen.years.max()}",
            stock.source.label,
        )
    last_year = int(seen.years[kept].max())
    peeled = type(stock)(
        read_whale_inputs(stock.source.with_overrides({"last_survey_year": int(seen.years.max()) - years}))
    )
    left = peeled.observations
    data = seen.as_rows(stock.observed)[:, np.r_[kept, np.full(len(seen.classes), bool(left.classes))]]
    peeled = peeled.with_data(left.as_data(data))

    surveys = survey_table(stock)
    gone = surveys.groupby(["index", "absolute"], sort=False)["year"].transform("min") > last_year
    notes = [
        f"{name} has no data up to {last_year}, and is dropped." for name in surveys["index"][gone].unique()
    ]
    if seen.classes and not left.classes:
        notes.append(f"The age-class proportions run past {last_year}, and are dropped.")
    # An index that was dropped has no catchability to predict it with.
    held_out = surveys[~kept & (surveys["absolute"] | ~gone)].reset_index(drop=True)

    def predict(params: Values) -> Array:
        population = peeled.population.run(params, years=held_out["year"].to_numpy())["population"]
        factor = np.full(population.shape, seen.bias)
        for index, name in enumerate(left.index_names):
            rows = ((held_out["index"] == name) & ~held_out["absolute"]).to_numpy()
            factor[:, rows] = np.exp(params["log_catchability"][:, index, None])
        return population * factor

    return Peel(peeled, last_year, held_out, predict, tuple(notes))
