"""The estimates: their table, their intervals, their densities over the priors, and their profiles."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array, Quantity, Values
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Cell, Figure, Key, Panel, Section, Table
from bayes_whales.reporting.figures.densities import SHADE, density_panel
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.answer import MethodEstimate
from bayes_whales.reporting.words.study_tables import interval_cell
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.record import band
from bayes_whales.studies.summaries import has_best_fit, holding, inner_mass, prior_draws, summarise

_MOST_COLUMNS = 5  # of methods, across a printed page
_KINDS = {
    "posterior": "posterior",
    "prior": "no data used",
    "confidence": "confidence",
    "mca": "replicates only",
    "point": "point estimate",
}

STATED = Key("Prior, as stated", style.MUTED, "line", "dotted")
ADMITTED = Key("Post-model-pre-data", SHADE, "area")


def estimates_section(results: Assessment) -> Section:
    priors = prior_draws(results.stock, results.trees, results.options)
    densities, inputs = _densities_figure(results, *priors), _inputs_table(results, *priors)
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
        found = answer.estimates(results, quantity)
        if any(estimate.has_interval for estimate in found.values()):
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


def _intervals_panel(results: Assessment, quantity: Quantity, found: Mapping[str, MethodEstimate]) -> Panel:
    left, right = _window(list(found.values()))
    with style.plot("third", formats.heading(quantity), height=0.85 + 0.27 * max(len(found), 2)) as ax:
        for row, (method, tree) in enumerate(holding(results.trees, quantity.name).items()):
            estimate, inner = found[method], summarise(tree, quantity.name, inner_mass(results.prob))
            colour = style.colour(method)
            for limits, width in (([estimate.lower, estimate.upper], 1.5), ([inner.lower, inner.upper], 4.5)):
                ends = np.clip(limits, left, right)
                ax.plot(ends, [row, row], color=colour, linewidth=width, solid_capstyle="butt")
            _mark_overrun(ax, estimate, row, (left, right), colour)
            ax.plot(estimate.value, row, "o", color="white", markeredgecolor=colour, markeredgewidth=1.7)
        ax.set_yticks(range(len(found)), [style.safe_label(method, 14, lines=1) for method in found])
        ax.set(xlim=(left, right), ylim=(len(found) - 0.4, -0.6))
        ax.tick_params(axis="y", length=0, labelcolor=style.INK)
        ax.spines["left"].set_visible(False)
        ax.grid(axis="x")
        style.label_values(ax.xaxis, quantity, ticks=4)
    values = (f"{method} {estimate.words(estimate.value)}" for method, estimate in found.items())
    return Panel(ax, f"Intervals by method for {quantity.label}. The estimates are {formats.listed(values)}.")


def _window(found: list[MethodEstimate]) -> tuple[float, float]:
    """Span every estimate and limit, short of one so far out that it would flatten the rest."""
    estimates = [each.value for each in found if math.isfinite(each.value)]
    limits = [limit for each in found for limit in (each.lower, each.upper) if math.isfinite(limit)]
    widths = [each.upper - each.lower for each in found if each.has_interval]
    left, right = min(estimates + limits, default=0), max(estimates + limits, default=1)
    if estimates:
        reach = 4 * sorted(widths)[(len(widths) - 1) // 2]
        left, right = max(left, min(estimates) - reach), min(right, max(estimates) + reach)
    margin = 0.06 * (right - left) or 0.1 * abs(left) or 1
    return left - margin, right + margin


def _mark_overrun(
    ax: Axes, estimate: MethodEstimate, row: int, window: tuple[float, float], colour: str
) -> None:
    if estimate.lower < window[0]:
        ax.plot(window[0], row, "<", color=colour, markersize=5, clip_on=False)
    if estimate.upper > window[1]:
        ax.plot(window[1], row, ">", color=colour, markersize=5, clip_on=False)


def _densities_figure(results: Assessment, stated: Values, admitted: Values) -> Figure:
    samples = {
        Key.of(method, answer.label(results, method)): draws_of(tree)
        for method, tree in results.trees.items()
        if tree.attrs["kind"] not in ("point", "prior")
    }
    panels, drawn = [], set[Key]()
    for quantity in answer.leading_quantities(results.stock):
        draws = {key: _spread_draws(values, quantity) for key, values in samples.items()}
        priors = {ADMITTED: _spread_draws(admitted, quantity), STATED: _spread_draws(stated, quantity)}
        curves = {key: values for key, values in (priors | draws).items() if values is not None}
        if curves.keys() & samples.keys() or (curves and results[results.lead].attrs["kind"] == "prior"):
            panels.append(density_panel(quantity, curves, backdrop=priors))
            drawn |= curves.keys()
    caption = "Distributions by method. A peak far above the others is cut off."
    if ADMITTED in drawn:
        caption += (
            " The post-model-pre-data distribution is what the priors imply once the model has excluded the "
            "draws that it cannot run. Where a posterior lies on top of it, the data have added little."
        )
    return Figure(
        "densities", panels, caption, key=[key for key in (*samples, ADMITTED, STATED) if key in drawn]
    )


def _inputs_table(results: Assessment, stated: Values, admitted: Values) -> Table:
    """Tabulate each input that has a prior, before the data and after."""
    stock = results.stock
    columns = {STATED.label: stated, ADMITTED.label: admitted}
    columns |= {
        method: draws_of(tree) for method, tree in results.trees.items() if tree.attrs["kind"] != "prior"
    }
    reported = {quantity.name: quantity for quantity in stock.quantities}
    rows = []
    for name in (name for name, draws in stated.items() if draws.ndim == 1):
        quantity = reported.get(name) or Quantity(name, stock.labels.get(name, name))
        cells = (_interval(values.get(name), quantity, results.prob) for values in columns.values())
        rows.append([Cell(formats.heading(quantity), name), *cells])
    caption = f"The inputs that have priors: medians, with {formats.share(results.prob)} intervals."
    return Table(["Input", *columns], rows, caption)


def _interval(draws: Array | None, quantity: Quantity, prob: float) -> Cell:
    if draws is None or draws.ndim > 1:
        return Cell("")
    return interval_cell(quantity, *band(draws.astype(float), prob))


def _spread_draws(values: Values, quantity: Quantity) -> Array | None:
    """Give the finite draws of a scalar, unless they are all the same."""
    draws = values.get(quantity.name)
    if draws is None or draws.ndim > 1:
        return None
    draws = draws[np.isfinite(draws)].astype(float)
    return draws if len(draws) > 2 and np.ptp(draws) > 1e-9 * np.abs(draws).max() else None


def profiles_section(results: Assessment) -> Section:
    figures = [
        _profile_figure(results, method)
        for method, tree in results.trees.items()
        if "profile" in tree.children
    ]
    return Section("Likelihood profiles", figures)


def _profile_figure(results: Assessment, method: str) -> Figure:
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
