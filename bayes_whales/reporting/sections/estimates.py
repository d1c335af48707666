"""The table of estimates, the interval plot and the densities."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Cell, Figure, Key, Panel, Section, Table
from bayes_whales.reporting.figures.densities import densities_figure, inputs_table
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.answer import Finding
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.prior_draws import prior_draws
from bayes_whales.studies.summaries import has_best_fit, holding, inner_mass, summarise

_MOST_COLUMNS = 5  # of methods, across a printed page
_KINDS = {
    "posterior": "posterior",
    "prior": "no data used",
    "confidence": "confidence",
    "mca": "replicates only",
    "point": "point estimate",
}


def estimates_section(results: Assessment) -> Section:
    priors = prior_draws(results.stock, results.trees, results.options)
    densities, inputs = densities_figure(results, *priors), inputs_table(results, *priors)
    return Section("Estimates", [_intervals_figure(results), *_tables(results), densities, inputs])


def _tables(results: Assessment) -> list[Table]:
    header = [
        Cell(method, _KINDS[tree.attrs["kind"]], style.colour(method))
        for method, tree in results.trees.items()
    ]
    table = answer.estimates_table(results)
    best = [method for method, tree in results.trees.items() if has_best_fit(tree)]
    medians = [method for method in results.trees if method not in best]
    meanings = [
        f"{meaning} for {formats.listed(methods)}"
        for meaning, methods in (("the median", medians), ("the best fit to the real data", best))
        if methods
    ]
    caption = f"{table.caption}. The estimate is {', and '.join(meanings)}."
    parts = np.array_split(np.arange(len(header)), math.ceil(len(header) / _MOST_COLUMNS))
    return [
        Table(
            ["Quantity", *(header[column] for column in part.tolist())],
            [[row[0], *(row[1 + column] for column in part.tolist())] for row in table.rows],
            "Continued." if part[0] else caption,
        )
        for part in parts
    ]


def _intervals_figure(results: Assessment) -> Figure:
    panels = []
    for quantity in answer.leading_quantities(results.stock):
        found = answer.findings(results, quantity)
        if any(finding.has_interval for finding in found.values()):
            panels.append(_intervals_panel(results, quantity, found))
    caption = (
        f"Each method's estimate (dot), with its {formats.share(inner_mass(results.prob))} (thick) and "
        f"{formats.share(results.prob)} (thin) intervals. An arrow marks an interval that runs off the scale."
    )
    key = [
        Key(f"{m}: {answer.label(results, m)}".removesuffix(f": {m}"), style.colour(m), "dot")
        for m in results.trees
    ]
    return Figure("intervals", panels, caption, key=key)


def _intervals_panel(results: Assessment, quantity: Quantity, found: Mapping[str, Finding]) -> Panel:
    left, right = _window(list(found.values()))
    with style.plot("third", formats.heading(quantity), height=0.85 + 0.27 * max(len(found), 2)) as ax:
        for row, (method, tree) in enumerate(holding(results.trees, quantity.name).items()):
            finding, inner = found[method], summarise(tree, quantity.name, inner_mass(results.prob))
            colour = style.colour(method)
            for limits, width in (([finding.lower, finding.upper], 1.5), ([inner.lower, inner.upper], 4.5)):
                ends = np.clip(limits, left, right)
                ax.plot(ends, [row, row], color=colour, linewidth=width, solid_capstyle="butt")
            _mark_overrun(ax, finding, row, (left, right), colour)
            ax.plot(finding.estimate, row, "o", color="white", markeredgecolor=colour, markeredgewidth=1.7)
        ax.set_yticks(range(len(found)), [style.safe_label(method, 14, lines=1) for method in found])
        ax.set(xlim=(left, right), ylim=(len(found) - 0.4, -0.6))
        ax.tick_params(axis="y", length=0, labelcolor=style.INK)
        ax.spines["left"].set_visible(False)
        ax.grid(axis="x")
        style.label_values(ax.xaxis, quantity, ticks=4)
    values = (f"{method} {finding.words(finding.estimate)}" for method, finding in found.items())
    return Panel(ax, f"Intervals by method for {quantity.label}. The estimates are {formats.listed(values)}.")


def _window(found: list[Finding]) -> tuple[float, float]:
    """Every estimate and limit, short of one so far out that it would flatten the rest."""
    estimates = [each.estimate for each in found if math.isfinite(each.estimate)]
    limits = [limit for each in found for limit in (each.lower, each.upper) if math.isfinite(limit)]
    widths = [each.upper - each.lower for each in found if each.has_interval]
    left, right = min(estimates + limits, default=0), max(estimates + limits, default=1)
    if estimates:
        reach = 4 * sorted(widths)[(len(widths) - 1) // 2]
        left, right = max(left, min(estimates) - reach), min(right, max(estimates) + reach)
    margin = 0.06 * (right - left) or 0.1 * abs(left) or 1
    return left - margin, right + margin


def _mark_overrun(ax: Axes, finding: Finding, row: int, window: tuple[float, float], colour: str) -> None:
    if finding.lower < window[0]:
        ax.plot(window[0], row, "<", color=colour, markersize=5, clip_on=False)
    if finding.upper > window[1]:
        ax.plot(window[1], row, ">", color=colour, markersize=5, clip_on=False)
