"""Posterior predictive checks: could the fitted model have given these data?"""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.running.parallel import generators
from bayes_whales.methods.tree import SAMPLE_DIMS, draws_of, params_of
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import count, take
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Panel
from bayes_whales.reporting.figures.arviz_panels import arviz_panel
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.record import band
from bayes_whales.studies.summaries import inner_mass

_SIMULATIONS = 500
_MOST_INTERVALS = 60  # past this many observations, one curve sums them up
_MOST_PANELS = 12


def predictive_figure(results: Assessment) -> Figure | None:
    """Of the first posterior: the others aim at the same distribution."""
    ranked = [results.lead, *results.trees]
    method = next((name for name in ranked if results[name].attrs["kind"] == "posterior"), None)
    if method is None or not results.stock.observed:
        return None
    edits = edits_of(results[method])
    if (edits.dynamics or edits.data) and "posterior_predictive" not in results[method].children:
        return None  # the stock would simulate another model's data
    observed, predicted = _predictions(results, method)
    pairs = {}
    for name in (name for name in observed if name in predicted):
        data, draws = observed[name].ravel(), predicted[name].reshape(len(predicted[name]), -1)
        if len(data) == draws.shape[1] and (random := np.isfinite(data) & (np.ptp(draws, axis=0) > 0)).any():
            pairs[name] = data[random], draws[:, random]
    names = list(pairs)[:_MOST_PANELS]
    size: style.Size = "half" if len(names) <= 2 else "third"
    panels = [_panel(name, *pairs[name], method, results.prob, size) for name in names]

    caption = [f"Posterior predictive checks of {answer.mention(results, method)}."]
    lengths = [len(pairs[name][0]) for name in names]
    if any(length <= _MOST_INTERVALS for length in lengths):
        caption.append(
            f"Black points are the data, in order. Bars hold {formats.share(inner_mass(results.prob))} "
            f"(dark) and {formats.share(results.prob)} of the data that the fitted model simulates, and "
            "should hold about as many of the real ones."
        )
    if any(length > _MOST_INTERVALS for length in lengths):
        caption.append(
            "A curve shows how far the ranks of the data, among data that the fitted model simulates, depart "
            "from uniform. It should stay near zero."
        )
    if len(pairs) > len(names):
        caption.append(f"These are the first {len(names)} of {len(pairs)} sets of data.")
    return Figure("predictive", panels, " ".join(caption))


def _predictions(results: Assessment, method: str) -> tuple[Values, Values]:
    """PyMC's where the method kept them, and otherwise the stock's own simulations."""
    tree, stock = results[method], results.stock
    if {"posterior_predictive", "observed_data"} <= tree.children.keys():
        return draws_of(tree, group="observed_data"), draws_of(tree, group="posterior_predictive")
    params = params_of(stock, tree)
    rows = np.unique(np.linspace(0, count(params) - 1, _SIMULATIONS).astype(int))
    rngs = generators(results.options.stream("predictive check"), range(len(rows)))
    return stock.observed, stock.simulate(take(params, rows), rngs)


def _panel(name: str, data: Array, draws: Array, method: str, prob: float, size: style.Size) -> Panel:
    title = formats.sentence_case(name.replace("_", " "))
    alt = f"A posterior predictive check of {name}, by {method}."
    colour, places = style.colour(method), np.arange(1, len(data) + 1)
    if len(data) > _MOST_INTERVALS:
        coords = {"observation": places}
        predicted = xr.Dataset({"data": ((*SAMPLE_DIMS, "observation"), draws[None])}, coords)
        observed = xr.Dataset({"data": ("observation", data)}, coords)
        tree = xr.DataTree.from_dict({"observed_data": observed, "posterior_predictive": predicted})
        visuals = {"ecdf_lines": {"color": colour}}
        return arviz_panel("plot_ppc_pit", tree, title, alt, _label_ranks, size, visuals=visuals)
    with style.plot(size, title) as ax:
        for mass in (inner_mass(prob), prob):
            _, lower, upper = band(draws, mass)
            ax.vlines(places, lower, upper, color=colour, alpha=0.3, linewidth=min(8, 150 / len(data)))
        ax.plot(places, data, "o", color=style.INK, markersize=3.7)
        ax.set_xticks([])
        ax.margins(x=0.04 + 0.5 / len(data))
        style.label_values(ax.yaxis, ticks=4)
    return Panel(ax, alt)


def _label_ranks(ax: Axes) -> None:
    ax.set(xlabel="Rank of the observation", ylabel="Departure from uniform")
