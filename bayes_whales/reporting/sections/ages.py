"""What an age-structured assessment adds: selectivity, yield per recruit, and precision by age and year."""

from __future__ import annotations

import warnings
from itertools import pairwise

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Key, Panel, Section
from bayes_whales.reporting.sections import trajectories
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.summaries import Summary, holding

_CURVES = {
    "selectivity": ("Selectivity", "age", "Age"),
    "yield_per_recruit": ("Yield per recruit", "f_level", "Fishing mortality"),
}
_REFERENCE_POINTS = {"f01": "F0.1", "fmax": "Fmax", "fbar": "Last year"}
_SURFACES = {"numbers": "numbers", "fishing_mortality": "F"}
_NEGLIGIBLE = 1e-9  # a model in logarithms gives an age that is not fished an F below this
_CV_CLASSES = (0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)  # the lower end of each


def ages_section(results: Assessment) -> Section:
    return Section("By age", [_curves_figure(results), _surfaces_figure(results)])


def _curves_figure(results: Assessment) -> Figure | None:
    panels = []
    shown: dict[str, Summary] = {}
    for name, (title, dim, xlabel) in _CURVES.items():
        if not (by_method := trajectories.summaries(results, name)):
            continue
        shown |= by_method
        x = trajectories.labels(results, dim)
        with style.plot("half", title, xlabel) as ax:
            trajectories.draw_bands(ax, x, by_method, results.lead)
            trajectories.fit_scale(ax, by_method)
            style.label_values(ax.yaxis)
            if dim == "age":
                style.label_years(ax.xaxis, ticks=10)
            else:
                _mark_levels(ax, _reference_points(results), x)
        panels.append(Panel(ax, f"{title} against {xlabel.lower()}, for {formats.listed(by_method)}."))
    if not panels:
        return None
    caption = (
        f"The present pattern of fishing, and what it yields. {trajectories.band_caption(results, shown)} "
        f"The marked levels of F are from {answer.mention(results, results.lead)}."
    )
    return Figure("selectivity-and-yield", panels, caption, key=trajectories.method_key(results, shown))


def _reference_points(results: Assessment) -> dict[str, float]:
    found = {label: trajectories.summaries(results, name) for name, label in _REFERENCE_POINTS.items()}
    return {
        label: float(each[results.lead].estimate) for label, each in found.items() if results.lead in each
    }


def _mark_levels(ax: Axes, levels: dict[str, float], grid: Array) -> None:
    """Close in on the levels of F that matter. Each label has a height of its own, so none can collide."""
    levels = {label: level for label, level in levels.items() if level <= grid[-1]}
    for row, (label, level) in enumerate(levels.items()):
        ax.axvline(level, color=style.MUTED, linewidth=0.8, linestyle="dotted")
        ax.text(level, 0.25 - 0.1 * row, f" {label}", color=style.MUTED, transform=ax.get_xaxis_transform())
    ax.set_xlim(0, np.clip(4 * max(levels.values(), default=np.inf), grid[len(grid) // 8], grid[-1]))


def _surfaces_figure(results: Assessment) -> Figure | None:
    surfaces = {
        f"CV of {label}: {method}": _cv(draws_of(tree, [name])[name])
        for method, tree in results.trees.items()
        for name, label in _SURFACES.items()
        if holding({method: tree}, name) and tree.attrs["kind"] != "point"
    }
    if not surfaces:
        return None
    years, ages = (trajectories.labels(results, dim) for dim in ("year", "age"))
    shades = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.03, 0.97, len(_CV_CLASSES))))
    panels = []
    for title, cv in surfaces.items():
        classes = np.where(np.isnan(cv), np.nan, np.digitize(cv, _CV_CLASSES[1:]))
        with style.plot("half", title, ylabel="Age", height=2.2) as ax:
            ax.pcolormesh(
                years, ages, classes.T, vmin=-0.5, vmax=len(_CV_CLASSES) - 0.5, cmap=shades, shading="nearest"
            )
            style.label_years(ax.xaxis)
            style.label_years(ax.yaxis)
        panels.append(Panel(ax, f"{title}, as a map over years and ages."))
    labels = [f"{100 * low:g} to {100 * high:g}%" for low, high in pairwise(_CV_CLASSES)]
    labels.append(f"{100 * _CV_CLASSES[-1]:g}% or more")
    key = [Key(label, to_hex(shades(number)), "area") for number, label in enumerate(labels)]
    caption = (
        "The coefficient of variation of numbers and of fishing mortality, on one scale. Where it is near "
        "zero the catches alone settle the answer, and it is only as good as they and natural mortality are. "
        "A white cell has no estimate, or is not fished."
    )
    return Figure("cv-surfaces", panels, caption, key=key)


def _cv(draws: Array) -> Array:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of cells with no value
        mean = np.nanmean(draws, axis=0)
        return np.where(mean > _NEGLIGIBLE, np.nanstd(draws, axis=0) / mean, np.nan)
