"""The indices of a fish stock as one list of observations, the same for every estimator."""

import numpy as np

from bayes_whales.dynamics.fish.indices import Design, observe_draws
from bayes_whales.inputs.fish.data import FishData, FishIndex
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.fishery import History
from bayes_whales.models.protocol import Array


class Observations:
    """The values of all indices. A series is one age of an index, or the whole of one that sums ages."""

    def __init__(self, inputs: FishInputs) -> None:
        data = inputs.data
        self.index_names = [index.name for index in data.indices]
        self.labels: list[str] = []
        parts, series_index, series_age = [], [], []
        for number, index in enumerate(data.indices):
            worth, by_age = _worth(data, index), index.kind == "by-age"
            weighting = np.full(index.values.shape, np.nan) if index.weights is None else index.weights
            for column, values in enumerate(index.values.T):
                ages = (index.ages[column : column + 1] if by_age else index.ages) - data.ages[0]
                if plus := index.plus and by_age and column == len(index.ages) - 1:
                    ages = np.arange(ages[0], len(data.ages))
                present = np.isfinite(values)
                year, counted = index.years[present] - data.years[0], np.zeros(len(data.ages))
                counted[ages] = 1
                weights = worth[year] * counted
                if not weights.any(axis=1).all():
                    cause = (
                        "counts only fish of no weight or maturity; choose its ages with indices.NAME.ages"
                    )
                    raise inputs.file.error(("indices", index.name), cause)
                shared = (len(self.labels), ages.min(), ages.max(), index.start, index.end)
                own = (values[present], weighting[present, column], year, weights)
                parts.append((*own, *(np.full(len(year), x) for x in shared)))
                age = f" (age {index.ages[column]}{'+' * plus})" if by_age else ""
                self.labels.append(index.name + age)
                series_index.append(number)
                series_age.append(ages[0] if by_age else -1)

        # `self.weights` are those of the values in a likelihood, and NaN where none is given.
        self.values, self.weights, year, weights, self.series, first, last, start, end = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.design = Design(year, first, last, start.astype(float), end.astype(float), weights)
        self.series_index = np.array(series_index)
        self.series_age = np.array(series_age)  # a position among the ages; -1 if summed
        self.sizes = np.bincount(self.series)

    def __len__(self) -> int:
        return len(self.values)

    def log_seen(self, history: History) -> Array:
        """Give the log abundance that each observation sees, by draw, before catchability."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return observe_draws(np.log(history.numbers), history.f, history.m, self.design)

    def series_means(self, values: Array) -> Array:
        """Average the observations of each series, along the last axis."""
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1) / self.sizes


def _worth(data: FishData, index: FishIndex) -> Array:
    """Give what one fish counts for in an index, by year and age."""
    if index.kind == "fishable":
        worth = np.nan_to_num(np.vstack([data.catch_weights, data.catch_weights[-1]]))
    else:
        worth = data.stock_weights if index.kind == "biomass" else np.ones(data.stock_weights.shape)
    return worth * data.maturity if index.mature else worth
