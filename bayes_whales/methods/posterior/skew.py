"""Coordinates in which each margin of a posterior is symmetric.

A mass matrix can stretch and turn a posterior, but where one tail is long and the other a wall, no step size
suits both. The sinh-arcsinh map (Jones and Pewsey 2009) takes the skew out. It changes how fast a sampler
mixes, and not what it samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from bayes_whales.arrays import Array

type LogDensity = Callable[[Array], tuple[float, Array]]

_SCORE = 1.75  # the normal score of the quantiles that measure the tails
_GREATEST_SKEW = 0.6  # one tail is then four times as long as the other


@dataclass(frozen=True)
class Skew:
    """A map from each coordinate u to x = centre + scale u + lean sqrt(1 + u^2)."""

    centre: Array
    scale: Array
    lean: Array

    @classmethod
    def of(cls, points: Array) -> Self:
        """Find the map that takes three quantiles of a standard normal to those of the points."""
        lower, median, upper = np.quantile(points, ndtr([-_SCORE, 0, _SCORE]), axis=0)
        scale = np.where(upper > lower, (upper - lower) / (2 * _SCORE), 1.0)
        lean = ((upper + lower) / 2 - median) / (np.hypot(1, _SCORE) - 1)
        lean = np.clip(lean, -_GREATEST_SKEW * scale, _GREATEST_SKEW * scale)
        return cls(median - lean, scale, lean)

    def point(self, u: Array) -> Array:
        return self.centre + self.scale * u + self.lean * np.hypot(1, u)

    def coordinates(self, point: Array) -> Array:
        """Undo the map of `point`."""
        offset, square = point - self.centre, self.scale**2 - self.lean**2
        return (self.scale * offset - self.lean * np.sqrt(offset**2 + square)) / square

    def pull_back(self, log_density: LogDensity) -> LogDensity:
        """Turn the log density of the point, with its gradient, into that of the coordinates."""

        def of_coordinates(u: Array) -> tuple[float, Array]:
            root = np.hypot(1, u)
            bend = self.lean / root
            slope = self.scale + bend * u
            value, gradient = log_density(self.centre + self.scale * u + self.lean * root)
            return value + np.log(slope).sum(), gradient * slope + bend / (root * root * slope)

        return of_coordinates
