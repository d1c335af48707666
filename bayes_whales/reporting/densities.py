"""Each method's distribution of each quantity, over the priors as stated and as the model leaves them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from arviz_stats.base import array_stats

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array, Quantity, Values, Weighable
from bayes_whales.reporting import answer, formats, style
from bayes_whales.reporting.page import Figure, Key, Panel

if TYPE_CHECKING:
    from bayes_whales.reporting.results import Results

STATED = Key("Prior, as stated", style.MUTED, "line", "dotted")
ADMITTED = Key("Post-model-pre-data", "#dde1e6", "area")
_PRIOR_DRAWS = 4_000
_MOST_WHOLE_VALUES = 40


def densities_figure(results: Results) -> Figure:
    stated, admitted = _priors(results)
    samples = {
        Key.of(method, answer.label(results, method)): draws_of(tree)
        for method, tree in results.trees.items()
        if tree.attrs["kind"] not in ("point", "prior")
    }
    inputs = [
        Quantity(name, name) for name in stated if name not in {q.name for q in results.stock.quantities}
    ]
    quantities = dict.fromkeys([*answer.key_quantities(results.stock), *results.stock.quantities, *inputs])

    panels, drawn = [], set[Key]()
    for quantity in quantities:
        draws = {key: _spread_draws(values, quantity) for key, values in samples.items()}
        priors = {ADMITTED: _spread_draws(admitted, quantity), STATED: _spread_draws(stated, quantity)}
        curves = {key: values for key, values in (priors | draws).items() if values is not None}
        if curves.keys() & samples.keys() or (curves and results[results.lead].attrs["kind"] == "prior"):
            panels.append(_panel(quantity, curves))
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


def _priors(results: Results) -> tuple[Values, Values]:
    """Drawn from the stock and the seed, so a saved result gives the same curves again."""
    stock = results.stock
    if not isinstance(stock, Weighable) or "prior" not in suitable_methods(stock):
        return {}, {}
    options = Options(results.options.seed, _PRIOR_DRAWS, jobs=results.options.jobs, detail=False)
    inputs = stock.draw_inputs(5 * _PRIOR_DRAWS, np.random.default_rng(options.stream("stated priors")))
    stated = {name: values for name, values in inputs.items() if name in stock.priors}
    asked_for = [tree for tree in results.trees.values() if tree.attrs["kind"] == "prior"]
    try:
        return stated, draws_of(asked_for[0] if asked_for else run_method(stock, "prior", options))
    except InputError:  # the model admits none of them, which a method that ignores priors can survive
        return stated, {}


def _spread_draws(values: Values, quantity: Quantity) -> Array | None:
    """The finite draws of a scalar, unless they are all the same."""
    draws = values.get(quantity.name)
    if draws is None or draws.ndim > 1:
        return None
    draws = draws[np.isfinite(draws)].astype(float)
    return draws if len(draws) > 2 and np.ptp(draws) > 1e-9 * np.abs(draws).max() else None


def _panel(quantity: Quantity, curves: Mapping[Key, Array]) -> Panel:
    left, right = _window(curves)
    stepped = right - left <= _MOST_WHOLE_VALUES and any(np.all(d == np.round(d)) for d in curves.values())
    peaks = []
    with style.plot("third", formats.heading(quantity), height=1.95) as ax:
        for key, draws in curves.items():
            x, y = _steps(draws, left, right) if stepped else _density(draws, left, right)
            peaks.append(y.max(initial=0))
            if key.mark == "area":
                ax.fill_between(x, y, color=key.colour, linewidth=0)
            else:
                ax.plot(x, y, color=key.colour, linestyle=key.dashes, linewidth=1.2 if key is STATED else 1.7)
        methods = sorted(
            peak for key, peak in zip(curves, peaks, strict=True) if key not in (STATED, ADMITTED)
        )
        ceiling = min(max(peaks), 2.5 * methods[(len(methods) - 1) // 2]) if methods else max(peaks)
        margin = 0.6 if stepped else 0.02 * (right - left)
        ax.set(xlim=(left - margin, right + margin), ylim=(0, 1.05 * ceiling or 1), yticks=[])
        ax.spines["left"].set_visible(False)
        if stepped:
            style.label_years(ax.xaxis)
        else:
            style.label_values(ax.xaxis, quantity, ticks=4)
    return Panel(ax, f"Densities of {quantity.label}: {formats.listed(key.label for key in curves)}.")


def _window(curves: Mapping[Key, Array]) -> tuple[float, float]:
    """The bulk of every method's draws, and as much of the priors as does not squeeze them."""

    def bulk(draws: Array) -> tuple[float, float]:
        least, lower, upper, most = np.quantile(draws, [0.002, 0.1, 0.9, 0.998])
        reach = 1.5 * (upper - lower) or np.inf
        return max(least, lower - reach), min(most, upper + reach)

    everything = np.array([bulk(draws) for draws in curves.values()])
    methods = everything[[key not in (STATED, ADMITTED) for key in curves]]
    methods = methods if len(methods) else everything
    left, right = methods.min(), methods.max()
    reach = 0.5 * (right - left)
    left, right = max(everything.min(), left - reach), min(everything.max(), right + reach)
    return (left, right) if left < right else (left - 0.5, right + 0.5)


def _density(draws: Array, left: float, right: float) -> tuple[Array, Array]:
    """From the draws near the window alone, so that a long tail does not coarsen the grid."""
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
    """The outline of a bar for each whole number."""
    edges = np.arange(np.floor(left), np.ceil(right) + 2) - 0.5
    shares = np.histogram(draws, edges)[0] / len(draws)
    return np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0]
