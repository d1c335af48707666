"""The indices of a fish stock as one list of observations, the same for every estimator."""

import numpy as np

from bayes_whales.dynamics.fish.indices import Design, observe_draws
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.fishery import History
from bayes_whales.models.protocol import Array


class Observations:
    """A series is one age of an index, or the whole of an index that sums over ages."""

    def __init__(self, inputs: FishInputs) -> None:
        data = inputs.data
        self.index_names = [index.name for index in data.indices]
        self.labels: list[str] = []
        parts, series_index, series_age = [], [], []
        for number, index in enumerate(data.indices):
            worth = data.stock_weights if index.kind == "biomass" else np.ones(data.stock_weights.shape)
            if index.mature:
                worth = worth * data.maturity
            by_age = index.kind == "by-age"
            for column, values in enumerate(index.values.T):
                ages = (index.ages[column : column + 1] if by_age else index.ages) - data.ages[0]
                present = np.isfinite(values)
                year = index.years[present] - data.years[0]
                weights = worth[year] * np.isin(np.arange(len(data.ages)), ages)
                if not weights.any(axis=1).all():
                    cause = (
                        "counts only fish of no weight or maturity; choose its ages with indices.NAME.ages"
                    )
                    raise inputs.file.error(("indices", index.name), cause)
                shared = (len(self.labels), ages.min(), ages.max(), index.start, index.end)
                parts.append((values[present], year, weights, *(np.full(len(year), x) for x in shared)))
                self.labels.append(f"{index.name} (age {index.ages[column]})" if by_age else index.name)
                series_index.append(number)
                series_age.append(ages[0] if by_age else -1)

        self.values, year, weights, self.series, first, last, start, end = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.design = Design(year, first, last, start.astype(float), end.astype(float), weights)
        self.series_index = np.array(series_index)
        self.series_age = np.array(series_age)  # a position among the ages; -1 if summed
        self.sizes = np.bincount(self.series)

    def __len__(self) -> int:
        return len(self.values)

    def log_seen(self, history: History) -> Array:
        """The log abundance that each observation sees, by draw, before catchability."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return observe_draws(np.log(history.numbers), history.f, history.m, self.design)

    def series_means(self, values: Array) -> Array:
        """Along the last axis, from observations to series."""
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1) / self.sizes
