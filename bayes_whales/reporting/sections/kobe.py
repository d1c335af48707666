"""The Kobe plot: stock size and harvest against their reference levels."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.edits import follows_the_stock
from bayes_whales.methods.tree import params_of
from bayes_whales.models.protocol import (
    HARVEST,
    STATUS,
    Array,
    HasProductionCurve,
    Projectable,
    Status,
    Stock,
)
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Cell, Figure, Key, Panel, Section, Table
from bayes_whales.studies.summaries import summarise

# By whether the stock is at or above its reference level, and whether the harvest is.
QUADRANTS = {
    (True, False): Key("Stock high, harvest low", "#d5ecd4", "area"),
    (True, True): Key("Stock high, harvest high", "#fde3c4", "area"),
    (False, False): Key("Stock low, harvest low", "#fbf5cb", "area"),
    (False, True): Key("Stock low, harvest high", "#f6d2d0", "area"),
}
_DOTS = 1_000


def kobe_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    trees = {method: tree for method, tree in trees.items() if follows_the_stock(tree)}
    if not isinstance(stock, Projectable) or not trees:
        return None
    found = {method: stock.status(params_of(stock, tree)) for method, tree in trees.items()}
    points = {method: _points(status) for method, status in found.items()}
    if not any(len(xy) for xy in points.values()):
        reason = "The reference levels are undefined for every draw, so there is no Kobe plot."
        return Section("Stock status", [reason])

    # Wide enough for every median, but one method's long tail must not flatten the others.
    middle, tail = np.max([np.quantile(xy, [0.5, 0.98], axis=0) for xy in points.values() if len(xy)], axis=0)
    limits = np.clip(1.1 * tail, 1.5, np.maximum(1.6 * middle, 2.5))
    paths = {method: _path(stock, tree, prob) for method, tree in trees.items()}
    limits = np.vstack([limits, *(1.05 * path.to_numpy() for path in paths.values())]).max(axis=0)
    labels = {method: str(tree.attrs["label"]) for method, tree in trees.items()}
    size: style.Size = "third" if len(trees) > 2 else "half"
    panels = [
        _panel(method, labels[method], found[method], paths[method], limits, size)
        for method in trees
        if len(points[method])
    ]
    rows = [
        [Cell(labels[method], colour=style.colour(method)), *_chances(status, trees[method])]
        for method, status in found.items()
    ]
    caption = (
        "Kobe plot for the last year assessed. Each dot is a draw, and the ring is the median; a draw beyond "
        "the axes is shown at their edge. High means above the reference level, and low below it."
    )
    if any(len(path) for path in paths.values()):
        caption += " The line is the stock's estimated path from its first year."
    chances = (
        "The share of each method's draws in each quadrant. Only a posterior's shares are probabilities. "
        "Bias-corrected and calibrated methods are shown before their adjustment, and a profile follows "
        "one quantity alone."
    )
    header = ["Method", *(key.label for key in QUADRANTS.values()), "Undefined"]
    shown = len(header) - all(len(points[method]) == len(status.size) for method, status in found.items())
    table = Table(header[:shown], [row[:shown] for row in rows], chances)
    return Section("Stock status", [Figure("kobe", panels, caption, key=list(QUADRANTS.values())), table])


def quadrant_shares(status: Status) -> dict[tuple[bool, bool], float]:
    """Give each quadrant's share of all draws. Those without a status are in no quadrant."""
    size, harvest = _points(status).T
    return {
        (large, heavy): np.count_nonzero(((size >= 1) == large) & ((harvest > 1) == heavy)) / len(status.size)
        for large, heavy in QUADRANTS
    }


def _points(status: Status) -> Array:
    both = np.column_stack(np.broadcast_arrays(status.size, status.harvest))
    return np.minimum(both[~np.isnan(both).any(axis=1)], 1e9)  # quantiles cannot pass through infinity


def _path(stock: Stock, tree: DataTree, prob: float) -> pd.DataFrame:
    """Tabulate size and harvest by year, or nothing if the model gives them for the last year alone."""
    if not isinstance(stock, HasProductionCurve) or STATUS not in tree["posterior"].data_vars:
        return pd.DataFrame(np.empty((0, 2)))
    both = {name: summarise(tree, name, prob).estimate for name in (STATUS, HARVEST)}
    return pd.DataFrame(both, tree["posterior"]["year"].values).dropna()


def _chances(status: Status, tree: DataTree) -> list[str]:
    shares = [*quadrant_shares(status).values(), 1 - len(_points(status)) / len(status.size)]
    if tree.attrs["kind"] == "point":
        return ["the estimate" if share else "" for share in shares]
    return [formats.share(share) for share in shares]


def _panel(
    method: str, label: str, status: Status, path: pd.DataFrame, limits: Array, size: style.Size
) -> Panel:
    points = _points(status)
    across, up = map(formats.sentence_case, (status.size_label, status.harvest_label))
    with style.plot(size, label, across, up, height=3.0 if size == "third" else 3.6) as ax:
        for (large, heavy), key in QUADRANTS.items():
            sizes, harvests = (1, limits[0]) if large else (0, 1), (1, limits[1]) if heavy else (0, 1)
            ax.fill_between(sizes, *harvests, color=key.colour, linewidth=0)
        dots = np.minimum(points[:: max(1, len(points) // _DOTS)], 0.995 * limits)
        ax.scatter(dots[:, 0], dots[:, 1], s=5, color=style.colour(method), alpha=0.4, linewidths=0)
        if len(path):
            ax.plot(*path.to_numpy().T, "o-", color=style.MUTED, linewidth=0.6, markersize=1.5)
            ax.annotate(path.index[0], tuple(path.iloc[0]), (0, 6), textcoords="offset points", ha="center")
        centre = np.median(points, axis=0)
        ax.plot(*centre, "o", markerfacecolor="white", markeredgecolor=style.INK, markeredgewidth=1.5)
        ax.set(xlim=(0, limits[0]), ylim=(0, limits[1]))
    return Panel(
        ax, f"{label}: the median is {centre[0]:.2f} for stock size and {centre[1]:.2f} for harvest."
    )
