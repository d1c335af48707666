"""Several samples of one quantity on one pair of axes."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayes_whales.models.protocol import Array, Quantity
from bayes_whales.reporting import formats, style
from bayes_whales.reporting.page import Key, Panel

_BINS = 120


def window(samples: Iterable[Array]) -> tuple[float, float]:
    """The bulk of them all."""
    ends = [np.quantile(x[np.isfinite(x)], [0.002, 0.998]) for x in samples if np.isfinite(x).any()]
    return (np.min(ends), np.max(ends)) if ends else (0.0, 0.0)


def overlay(quantity: Quantity, samples: Mapping[Key, Array], limits: tuple[float, float]) -> Panel:
    """Densities between the limits. Each keeps its true height, however much of it lies outside."""
    whole = all(np.array_equal(x, np.round(x)) for x in samples.values()) and np.ptp(limits) < _BINS
    edges = np.arange(np.floor(limits[0]), limits[1] + 2) - 0.5 if whole else np.linspace(*limits, _BINS + 1)
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    with style.plot("third", formats.heading(quantity), height=2.1) as ax:
        for key, draws in samples.items():
            inside = draws[(draws >= edges[0]) & (draws <= edges[-1])]
            heights = np.histogram(inside, edges)[0] / (len(draws) * width)
            if not whole and len(inside) > 1:
                heights = _smoothed(heights, 0.9 * inside.std() * len(np.unique(inside)) ** -0.2 / width)
            if key.mark == "area":
                ax.fill_between(
                    middles, heights, color=key.colour, linewidth=0, step="mid" if whole else None
                )
            else:
                steps = "steps-mid" if whole else "default"
                ax.plot(middles, heights, color=key.colour, linestyle=key.dashes, drawstyle=steps)
        ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None), yticks=[])
        ax.spines["left"].set_visible(False)
        style.label_values(ax.xaxis, quantity, ticks=4)
    return Panel(ax, f"Densities of {quantity.label}: {formats.listed(key.label for key in samples)}.")


def _smoothed(heights: Array, bandwidth: float) -> Array:
    """Within the bins that hold draws, so that a bound stays sharp."""
    first, last = np.flatnonzero(heights)[[0, -1]]
    inner = gaussian_filter1d(heights[first : last + 1], max(bandwidth, 0.01), mode="reflect")
    return np.r_[heights[:first], inner, heights[last + 1 :]]
