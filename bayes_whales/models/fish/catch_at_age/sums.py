"""What the surveys and the spawning stock count: weighted sums over the ages of one year."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations


@dataclass(frozen=True)
class Sums:
    """Each is of the fish left alive after some of the year's F and M. Tables are (sum, age)."""

    year: Integers
    weight: Array
    f_time: Array
    m_time: Array

    def __getitem__(self, rows: Mask) -> "Sums":
        return Sums(*(values[rows] for values in vars(self).values()))


class Snapshots(Observations):
    """Indices that see the stock at one instant: the middle of their season, or for SSB that of spawning."""

    def __init__(self, inputs: FishInputs) -> None:
        super().__init__(inputs)
        data, design = inputs.data, self.design
        of_ssb = np.array([index.kind == "biomass" and index.mature for index in data.indices])
        spawning, middle = of_ssb[self.series_index[self.series], None], (design.start + design.end) / 2
        shares = (data.f_before_spawning, data.m_before_spawning)
        times = (np.where(spawning, share[design.year], middle[:, None]) for share in shares)
        self.sums = Sums(design.year, design.weights, *times)

    def log_seen(self, history: History) -> Array:
        sums = self.sums
        part = row, age = np.nonzero(sums.weight)
        cell = np.s_[:, sums.year[row], age]
        mortality = sums.f_time[part] * history.f[cell] + sums.m_time[part] * history.m[cell]
        counted = sums.weight[part] * history.numbers[cell] * np.exp(-mortality)
        with np.errstate(divide="ignore"):
            return np.log(np.add.reduceat(counted, np.searchsorted(row, np.arange(len(self))), axis=1))


def parent_sums(fishery: Fishery) -> Sums:
    """The spawning biomass behind the recruits of each year but the first; before the data, the first's."""
    data = fishery.data
    year = np.maximum(np.arange(1, len(data.years) + 1) - data.ages[0], 0)
    weight = (data.maturity * data.stock_weights)[year] * (data.ages > 0)
    if not weight.any(axis=1).all():
        cause = "needs a spawning biomass, but in some years no fish are mature"
        raise fishery.inputs.file.error("catch_at_age.recruitment", cause)
    return Sums(year, weight, data.f_before_spawning[year], data.m_before_spawning[year])
