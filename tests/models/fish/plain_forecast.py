"""A forecast by age in plain NumPy, from the tables as a user wrote them. It uses nothing of the package."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

OF_THE_CATCH = ("catch_weights", "landed_fraction")


@dataclass
class PlainForecast:
    """Tables have a row for each year of `f`, and perhaps later rows in which NaN is a blank."""

    tables: dict
    numbers: np.ndarray  # by year and age, to the year after the last catch
    f: np.ndarray
    fbar: slice
    selectivity_years: int
    biology_years: int | None
    recruitment_years: int
    tac_includes_recruits: bool

    def row(self, name, ahead):
        past, later = np.split(self.tables[name], [len(self.f)])
        count = self.biology_years or (self.selectivity_years if name in OF_THE_CATCH else 1)
        values = past[-count:].mean(axis=0)
        for age in range(len(values)):
            for year, value in enumerate(later[: ahead + 1, age]):
                if not np.isnan(value) and (year == ahead or not self.biology_years):
                    values[age] = value
        return values

    def year(self, numbers, ahead, level):
        rows = {name: self.row(name, ahead) for name in self.tables}
        pattern = self.f[-self.selectivity_years :].mean(axis=0)
        f, m = level * pattern / pattern[self.fbar].mean(), rows["natural_mortality"]
        weight = numbers * f / (f + m) * (1 - np.exp(-f - m)) * rows["catch_weights"]
        weight[0] *= self.tac_includes_recruits
        at_spawning = numbers * np.exp(-f * rows["f_before_spawning"] - m * rows["m_before_spawning"])
        left = numbers * np.exp(-f - m)
        return SimpleNamespace(
            f=level,
            catch=weight.sum(),
            landings=weight @ rows["landed_fraction"],
            ssb=at_spawning @ (rows["maturity"] * rows["stock_weights"]),
            next=np.r_[self.recruits, left[:-2], left[-2] + left[-1]],
        )

    @property
    def recruits(self):
        return np.exp(np.log(self.numbers[-2 - self.recruitment_years : -2, 0]).mean())

    def run(self, plan):
        """Each year of the plan is ("f", level) or ("catch", weight). One more follows, at the last F."""
        numbers, years = np.r_[self.recruits, self.numbers[-1, 1:]], []
        for ahead, (kind, value) in enumerate(plan):
            level = value if kind == "f" else self._level_for(value, numbers, ahead)
            years.append(self.year(numbers, ahead, level))
            numbers = years[-1].next
        return [*years, self.year(numbers, len(plan), level)]

    def _level_for(self, catch, numbers, ahead):
        return brentq(lambda level: self.year(numbers, ahead, level).catch - catch, 0, 5)
