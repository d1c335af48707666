"""Several samples of the same quantities, as densities with a panel for each quantity."""

import warnings
from collections.abc import Container, Iterable, Mapping

import numpy as np
from arviz_stats.base import array_stats

from bayes_whales.models.protocol import Array, Quantity, Values
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Key, Panel

SHADE = "#dde1e6"  # of a distribution that others are set against

_MOST_WHOLE_VALUES = 40


def overlays(
    quantities: Iterable[Quantity], samples: Mapping[Key, Values], backdrop: Container[Key] = ()
) -> list[Panel]:
    """Draw a panel for each quantity. A sample that does not vary has no density, and is not drawn."""
    panels = []
    for quantity in quantities:
        finite = {
            key: values[quantity.name][np.isfinite(values[quantity.name])] for key, values in samples.items()
        }
        curves = {key: x for key, x in finite.items() if len(x) and np.ptp(x) > 1e-9 * np.abs(x).max()}
        if curves:
            panels.append(density_panel(quantity, curves, backdrop))
    return panels


def density_panel(quantity: Quantity, curves: Mapping[Key, Array], backdrop: Container[Key] = ()) -> Panel:
    """Draw the densities of finite draws. Curves in the `backdrop` have little say in the scales."""
    left, right = _window(curves, backdrop)
    stepped = right - left <= _MOST_WHOLE_VALUES and any(np.all(d == np.round(d)) for d in curves.values())
    peaks = []
    with style.plot("third", formats.heading(quantity), height=1.95) as ax:
        for key, draws in curves.items():
            x, y = _steps(draws, left, right) if stepped else _density(draws, left, right)
            peaks.append(y.max(initial=0))
            if key.mark == "area":
                ax.fill_between(x, y, color=key.colour, linewidth=0)
            else:
                ax.plot(
                    x, y, color=key.colour, linestyle=key.dashes, linewidth=1.2 if key in backdrop else 1.7
                )
        foreground = sorted(peak for key, peak in zip(curves, peaks, strict=True) if key not in backdrop)
        ceiling = min(max(peaks), 2.5 * foreground[(len(foreground) - 1) // 2]) if foreground else max(peaks)
        margin = 0.6 if stepped else 0.02 * (right - left)
        ax.set(xlim=(left - margin, right + margin), ylim=(0, 1.05 * ceiling or 1), yticks=[])
        ax.spines["left"].set_visible(False)
        if stepped:
            style.label_years(ax.xaxis)
        else:
            style.label_values(ax.xaxis, quantity, ticks=5)
    return Panel(ax, f"Densities of {quantity.label}: {formats.listed(key.label for key in curves)}.")


def _window(curves: Mapping[Key, Array], backdrop: Container[Key]) -> tuple[float, float]:
    """Span the bulk of every sample, and as much of the backdrop as does not squeeze them."""

    def bulk(draws: Array) -> tuple[float, float]:
        least, lower, upper, most = np.quantile(draws, [0.002, 0.1, 0.9, 0.998])
        reach = 1.5 * (upper - lower) or np.inf
        return max(least, lower - reach), min(most, upper + reach)

    everything = np.array([bulk(draws) for draws in curves.values()])
    foreground = everything[[key not in backdrop for key in curves]]
    foreground = foreground if len(foreground) else everything
    # One wild sample must not flatten the rest, so none reaches far beyond the typical one.
    typical = foreground[np.argsort(np.ptp(foreground, axis=1))[(len(foreground) - 1) // 2]]
    centres = [np.median(draws) for key, draws in curves.items() if key not in backdrop] or typical
    slack = 5 * np.ptp(typical)
    left, right = max(foreground.min(), min(centres) - slack), min(foreground.max(), max(centres) + slack)
    reach = 0.5 * (right - left)
    left, right = max(everything.min(), left - reach), min(everything.max(), right + reach)
    return (left, right) if left < right else (left - 0.5, right + 0.5)


def _density(draws: Array, left: float, right: float) -> tuple[Array, Array]:
    """Estimate a density from the draws near the window, so that a long tail does not coarsen the grid."""
    width = right - left
    near = draws[(draws > left - width) & (draws < right + width)]
    if len(near) < 3 or not np.ptp(near):
        return np.empty(0), np.empty(0)
    # Silverman's rule, unlike ArviZ's default, is not misled by the repeats that resampling leaves.
    spread = np.subtract(*np.quantile(near, [0.75, 0.25])) / 1.34
    bandwidth = max(
        0.9 * min(near.std(), spread or np.inf) * len(np.unique(near)) ** -0.2, np.ptp(near) / 200
    )
    with warnings.catch_warnings(action="ignore"):
        x, y, _ = array_stats.kde(near, bw=float(bandwidth), grid_len=256)
    return np.r_[x[0], x, x[-1]], np.r_[0, y * len(near) / len(draws), 0]


def _steps(draws: Array, left: float, right: float) -> tuple[Array, Array]:
    """Trace the outline of a bar for each whole number."""
    edges = np.arange(np.floor(left), np.ceil(right) + 2) - 0.5
    shares = np.histogram(draws, edges)[0] / len(draws)
    return np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0]
