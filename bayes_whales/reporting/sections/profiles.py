"""Likelihood profiles."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Panel, Section
from bayes_whales.results.assessment import Assessment


def profiles_section(results: Assessment) -> Section:
    figures = [
        _figure(results, method) for method, tree in results.trees.items() if "profile" in tree.children
    ]
    return Section("Likelihood profiles", figures)


def _figure(results: Assessment, method: str) -> Figure:
    curves = results[method]["profile"].to_dataset()
    quantities = {quantity.name: quantity for quantity in results.stock.quantities}
    cut_off = ndtri((1 + results.prob) / 2) ** 2
    panels = []
    for name in map(str, curves["quantity"].values):
        quantity = quantities.get(name, Quantity(name, name))
        values, deviance = (curves[each].sel(quantity=name).values for each in ("value", "deviance"))
        known = np.flatnonzero(np.isfinite(values) & np.isfinite(deviance))
        known = known[np.argsort(values[known])]
        if len(np.unique(values[known])) < 2:
            continue
        with style.plot("third", formats.heading(quantity), ylabel="Deviance") as ax:
            ax.axhline(cut_off, color=style.MUTED, linewidth=0.9, linestyle="dotted")
            ax.plot(values[known], deviance[known], marker=".", markersize=4, color=style.colour(method))
            ax.set_ylim(min(0, deviance[known].min()) - 0.1, 2.5 * cut_off)
            style.label_values(ax.xaxis, quantity, ticks=4)
        panels.append(Panel(ax, f"The profile of the deviance over {quantity.label}."))
    caption = (
        "Twice the rise in the negative log likelihood when a quantity is held at each value and all else "
        f"is refitted. The {formats.share(results.prob)} interval is where the curve lies below the dotted "
        "line. A curve that stops short of the line has met a bound or a failed fit, and there the data set "
        "no limit."
    )
    return Figure(f"profiles-{method}", panels, caption)
