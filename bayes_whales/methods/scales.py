"""The scale on which an output's errors are nearest to normal, and normal distributions on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from bayes_whales.models.protocol import Array, Mask, Stock, Surveyed

POSITIVE_TABLES = ("numbers", "fishing_mortality", "selectivity", "yield_per_recruit", "fitted")
_LINKS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "linear": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (logit, expit),
}


def scale_of(stock: Stock, name: str) -> str:
    """Name the scale of a quantity, a series, or one of the tables of a model with surveys."""
    declared = {each.name: each.scale for each in (*stock.quantities, *stock.series)}
    return declared.get(name, "log" if name in POSITIVE_TABLES and isinstance(stock, Surveyed) else "linear")


@dataclass(frozen=True)
class Link:
    """A map of one output's cells to a scale and back. Those not `inside` its range stay as they are."""

    scale: str
    inside: Mask

    @classmethod
    def fitting(cls, scale: str, values: Array) -> "Link":
        """Link the cells that the scale can hold in every row. An SSB of zero, say, has no logarithm."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(scale, np.isfinite(_LINKS[scale][0](values)).all(axis=0))

    def forwards(self, values: Array) -> Array:
        return self._apply(_LINKS[self.scale][0], values)

    def back(self, values: Array) -> Array:
        return self._apply(_LINKS[self.scale][1], values)

    def _apply(self, function: Callable[[Array], Array], values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.inside, function(values), values)


@dataclass(frozen=True)
class Normal:
    """The distribution of one output, cell by cell. Its mean and SD are on the link's scale."""

    link: Link
    mean: Array  # a batch of one, as is the SD
    sd: Array

    def at(self, scores: Array) -> Array:
        """Give the values that many SDs from the mean."""
        return self.link.back(self.mean + self.sd * scores)

    def score(self, values: Array) -> Array:
        """Invert `at`. A score is infinite where the SD is zero and the value lies elsewhere."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.link.forwards(values) - self.mean) / self.sd
