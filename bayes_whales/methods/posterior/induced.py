"""The density that a model's inputs induce on its outputs, estimated from a sample of runs.

Induced distributions are skewed and often pile up against a bound, where a kernel estimate with one bandwidth
fails, and fails differently on each scale. So each output is first turned into normal scores, which are the
same on any scale. Only the slope of that map, and the dependence between the scores, are left to estimate.
"""

import numpy as np
from scipy import ndimage, special, stats

from bayes_whales.models.protocol import Array, Mask

MOST_OUTPUTS = 3
LEAST_RUNS = 200
TAIL_RUNS = 10  # beyond the outermost knot, on each side
GRID_REACH, GRID_CELLS = 6.0, 96


class NoDensity(ValueError):
    """The runs lie on a set of lower dimension than the outputs."""


class InducedDensity:
    """A density that is estimated from `runs`, which has a row per run and a column per output."""

    def __init__(self, runs: Array) -> None:
        self._margins = [_Margin(column) for column in runs.T]
        self._copula = _Copula(self._scores(runs)) if len(self._margins) > 1 else None

    def logp(self, points: Array) -> Array:
        """Give the log density. Beyond the runs it is level, so that no weight divided by it explodes."""
        scores = self._scores(points)
        separate = sum(margin.logp(z) for margin, z in zip(self._margins, scores.T, strict=True))
        return np.asarray(separate + (self._copula.logp(scores) if self._copula else 0))

    def reaches(self, points: Array) -> Mask:
        """Tell whether the points lie where there were enough runs to estimate the density."""
        pairs = zip(self._margins, points.T, strict=True)
        return np.all([(margin.knots[0] <= x) & (x <= margin.knots[-1]) for margin, x in pairs], axis=0)

    def _scores(self, points: Array) -> Array:
        return np.column_stack([margin.score(x) for margin, x in zip(self._margins, points.T, strict=True)])


class _Margin:
    """One output's density, phi(z) dz/dx, with the slope measured between quantiles evenly spaced in z."""

    def __init__(self, sample: Array) -> None:
        self._sorted = np.sort(sample)
        size = len(sample)
        reach = -special.ndtri(TAIL_RUNS / size)
        z = np.linspace(-reach, reach, int(reach * size**0.2) + 2)  # n^(1/5) balances bias and noise
        self.knots = np.quantile(self._sorted, special.ndtr(z))
        if not np.all(np.diff(self.knots) > 0):
            raise NoDensity("many runs share one value")
        self._middles = (z[1:] + z[:-1]) / 2
        self._log_slopes = np.log(np.diff(z) / np.diff(self.knots))

    def score(self, x: Array) -> Array:
        return special.ndtri((np.searchsorted(self._sorted, x) + 0.5) / (len(self._sorted) + 1))

    def logp(self, z: Array) -> Array:
        z = np.clip(z, self._middles[0], self._middles[-1])
        return stats.norm.logpdf(z) + np.interp(z, self._middles, self._log_slopes)


class _Copula:
    """A Gaussian copula, corrected by a binned kernel estimate of what the scores have beyond it."""

    def __init__(self, scores: Array) -> None:
        size, dims = scores.shape
        variances, axes = np.linalg.eigh(np.cov(scores.T))
        if variances[0] < 1e-6:
            raise NoDensity("one of them fixes the others")
        self._whiten = axes / np.sqrt(variances)
        self._log_scale = -np.log(variances).sum() / 2

        self._cell = 2 * GRID_REACH / GRID_CELLS
        bandwidth = size ** (-1 / (dims + 4))
        edges = np.linspace(-GRID_REACH, GRID_REACH, GRID_CELLS + 1)
        counts, _ = np.histogramdd(scores @ self._whiten, [edges] * dims)
        smoothed = ndimage.gaussian_filter(counts, bandwidth / self._cell, mode="constant")

        # What the same smoothing would make of a Gaussian copula. One run is added to both, so that the
        # correction fades where there are none.
        centres = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * dims)
        blurred = stats.norm(scale=np.sqrt(1 + bandwidth**2 + self._cell**2 / 12))
        expected = size * np.prod(blurred.pdf(centres) * self._cell, axis=0)
        one_run = (self._cell / bandwidth / np.sqrt(2 * np.pi)) ** dims
        self._correction = np.log((smoothed + one_run) / (expected + one_run))

    def logp(self, scores: Array) -> Array:
        white = scores @ self._whiten
        gaussian = self._log_scale + (scores**2 - white**2).sum(axis=1) / 2
        cells = (white.T + GRID_REACH) / self._cell - 0.5
        return gaussian + ndimage.map_coordinates(self._correction, cells, order=1, mode="nearest")
