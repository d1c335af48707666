"""The fit to the data: surveys against their predictions, residuals, predictive checks and jitter."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.running.parallel import generators
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import Array, HasProcess, Surveyed, Values
from bayes_whales.models.values import count, take
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Block, Callout, Details, Figure, Key, Panel, Section, Table
from bayes_whales.reporting.blocks.pictures import arviz_panel
from bayes_whales.reporting.sections import trajectories
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.checks.residuals import log_residuals, residual_summary
from bayes_whales.studies.record import band
from bayes_whales.studies.summaries import Summary, has_best_fit, inner_mass

_SURVEY_SIGNS = [
    Key("Survey above the fit", style.POSITIVE, "dot"),
    Key("Survey below the fit", style.NEGATIVE, "ring"),
]
_LOG_BUBBLES, _STANDARD_BUBBLES = (90, (0.25, 1)), (22, (1, 3))  # square points per unit, and the key's sizes

_SIMULATIONS = 500
_MOST_INTERVALS = 60  # past this many observations, one curve sums them up
_MOST_PANELS = 12

SAME_PEAK = 0.01  # in the log likelihood
_SIGNS = [Key("Above its prediction", style.POSITIVE, "dot"), Key("Below it", style.NEGATIVE, "ring")]


def fit_section(results: Assessment) -> Section:
    return Section("Fit to the data", [*_survey_blocks(results), _predictive_figure(results)])


def _survey_blocks(results: Assessment) -> list[Block]:
    fitted = trajectories.summaries(results, "fitted")
    fitted = {method: each for method, each in fitted.items() if not edits_of(results[method]).data}
    if not isinstance(results.stock, Surveyed) or not fitted:
        return []
    method = results.lead if results.lead in fitted else next(iter(fitted))
    surveys = trajectories.with_limits(results.stock.surveys().reset_index(drop=True), results.prob)
    surveys = log_residuals(surveys, fitted[method].estimate)
    indices = {str(name): rows.sort_values("year") for name, rows in surveys.groupby("index", sort=False)}
    by_age = {name: rows for name, rows in indices.items() if rows["age"].nunique() > 1}

    key = [*trajectories.method_key(results, fitted), trajectories.OBSERVED]
    caption = (
        f"{trajectories.band_caption(results, fitted)} They are for the expected value, without survey error."
    )
    size: style.Size = "half" if len(indices) <= 2 else "third"
    fits = [
        _fit_panel(name, rows, fitted, method, size) for name, rows in indices.items() if name not in by_age
    ]
    stems = [_stems_panel(name, rows, size) for name, rows in indices.items() if name not in by_age]
    bubbles = [_bubbles_panel(name, rows) for name, rows in by_age.items()]
    whose = (
        "the best fit"
        if has_best_fit(results[method])
        else f"the median of {answer.mention(results, method)}"
    )
    residual_caption = f"Residuals of {whose}: the log of observed over fitted."

    blocks: list[Block] = []
    if len(fits) == 1:
        both = f"A survey against its fit, and the residuals of {whose}. {caption}"
        blocks.append(Figure("fit", fits + stems, both, key=key))
    else:
        blocks.append(Figure("fit", fits, f"Each survey against its fit. {caption}", key=key))
        blocks.append(Figure("residuals", stems, f"{residual_caption} A run of one sign is a trend missed."))
    bubble_caption = (
        f"{residual_caption} The area of a bubble is in proportion to it, on one scale for all surveys. A "
        "column of one sign is a year effect, and a diagonal is a cohort that the survey and the catches "
        "see differently."
    )
    blocks.append(Figure("residual-bubbles", bubbles, bubble_caption, key=_SURVEY_SIGNS))
    blocks.append(_residual_table(surveys, whose))
    for name, rows in by_age.items():
        panels = [
            _fit_panel(f"Age {age:g}", at_age, fitted, method, "third", of=name)
            for age, at_age in rows.groupby("age")
        ]
        figure = Figure(f"fit-{name}", panels, f"{name} against its fit. {caption}", key=key)
        blocks.append(Details(f"The fit to {name}, age by age", [figure]))
    return blocks


def _fit_panel(
    title: str, rows: pd.DataFrame, fitted: Mapping[str, Summary], lead: str, size: style.Size, of: str = ""
) -> Panel:
    here = {method: summary.at(rows.index.to_numpy()) for method, summary in fitted.items()}
    with style.plot(size, title, height=2.7 if size == "half" else 1.9) as ax:
        trajectories.draw_bands(ax, rows["year"].to_numpy(), here, lead)
        trajectories.draw_surveys(ax, rows)
        trajectories.fit_scale(ax, here)
        style.label_years(ax.xaxis, ticks=4)
        style.label_values(ax.yaxis, ticks=4)
    return Panel(ax, f"{title} {of}: observed and fitted values by year.")


def _stems_panel(name: str, rows: pd.DataFrame, size: style.Size, standardised: bool = False) -> Panel:
    title = f"{name}: {'' if standardised else 'log '}residuals"
    colours = np.where(rows["residual"] > 0, style.POSITIVE, style.NEGATIVE).tolist()
    with style.plot(size, title, height=2.7 if size == "half" else 1.9) as ax:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
        ax.vlines(rows["year"], 0, rows["residual"], colors=colours, linewidth=1.2)
        ax.scatter(rows["year"], rows["residual"], s=14, c=colours, zorder=3)
        reach = 1.15 * np.nanmax(np.abs(rows["residual"].to_numpy()), initial=0.01)
        ax.set_ylim(-reach, reach)
        ax.grid(axis="y")
        style.label_years(ax.xaxis, ticks=4)
        style.label_values(ax.yaxis, ticks=4)
    return Panel(ax, f"{title} by year.")


def _bubbles_panel(name: str, rows: pd.DataFrame, standardised: bool = False) -> Panel:
    area, sizes = _STANDARD_BUBBLES if standardised else _LOG_BUBBLES
    above, below = rows[rows["residual"] > 0], rows[rows["residual"] <= 0]
    with style.plot("half", name, ylabel="Age", height=2.9) as ax:
        ax.scatter(above["year"], above["age"], area * above["residual"], style.POSITIVE, alpha=0.75, lw=0)
        ax.scatter(below["year"], below["age"], -area * below["residual"], "none", edgecolors=style.NEGATIVE)
        samples = [ax.scatter([], [], area * size, style.MUTED, linewidths=0) for size in sizes]
        ax.legend(
            samples, map(str, sizes), ncols=2, loc="upper right", bbox_to_anchor=(1, -0.12), borderpad=0
        )
        ax.set_ylim(rows["age"].min() - 0.6, rows["age"].max() + 0.6)
        style.label_years(ax.xaxis)
        style.label_years(ax.yaxis, ticks=10)
    return Panel(ax, f"{name}: residuals by year and age, as bubbles.")


def _residual_table(surveys: pd.DataFrame, whose: str) -> Table:
    rows = [
        (name, f"{first:.0f}-{last:.0f}", size, f"{round(mean, 3) + 0:.3f}", formats.number(rms))
        for name, first, last, size, mean, rms in residual_summary(surveys).itertuples()
    ]
    header = ["Survey", "Years", "Values", "Mean", "RMS"]
    return Table(header, rows, f"Log residuals of {whose}: their mean and root mean square.")


def _predictive_figure(results: Assessment) -> Figure | None:
    """Draw the predictive checks of the first posterior; the others aim at the same distribution."""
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
    rng = np.random.default_rng(results.options.stream("predictive ranks"))
    panels = [_predictive_panel(name, *pairs[name], method, results.prob, size, rng) for name in names]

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
    """Give the data and their predictions: those that the method kept, or the stock's own simulations."""
    tree, stock = results[method], results.stock
    if {"posterior_predictive", "observed_data"} <= tree.children.keys():
        return draws_of(tree, group="observed_data"), draws_of(tree, group="posterior_predictive")
    params = params_of(stock, tree)
    rows = np.unique(np.linspace(0, count(params) - 1, _SIMULATIONS).astype(int))
    rngs = generators(results.options.stream("predictive check"), range(len(rows)))
    return stock.observed, stock.simulate(take(params, rows), rngs)


def _predictive_panel(
    name: str, data: Array, draws: Array, method: str, prob: float, size: style.Size, rng: np.random.Generator
) -> Panel:
    title = formats.sentence_case(name.replace("_", " "))
    alt = f"A posterior predictive check of {name}, by {method}."
    colour, places = style.colour(method), np.arange(1, len(data) + 1)
    if len(data) > _MOST_INTERVALS:
        # ArviZ's `plot_ppc_pit` would first fit two Pareto tails to the draws of every observation.
        below, tied = (draws < data).sum(axis=0), (draws == data).sum(axis=0)
        ranks = (below + rng.random(len(data)) * (tied + 1)) / (len(draws) + 1)
        tree = xr.DataTree.from_dict({"ranks": xr.Dataset({"data": ("datum", ranks)}, {"datum": places})})
        looks: dict[str, Any] = {
            "group": "ranks",
            "sample_dims": ["datum"],
            "visuals": {"ecdf_lines": {"color": colour}},
        }
        return arviz_panel("plot_ecdf_pit", tree, title, alt, _label_ranks, size, **looks)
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


def process_section(results: Assessment) -> Section | None:
    if not isinstance(stock := results.stock, HasProcess):
        return None
    ahead = (
        "One-step-ahead residuals of the best fit: each value against its prediction from earlier data, "
        "in SDs. If the model holds they are independent and standard normal, so a patch of one sign or of "
        "large bubbles is a fault of the model. The first years have none, since nothing predicts them."
    )
    process = (
        "Process residuals, in SDs, from one draw of the history; the best fit's would be too smooth. In "
        "Numbers, the youngest age is recruitment, and a patch of one sign at older ages is a gain or loss "
        "of fish that the catches and natural mortality do not explain."
    )
    blocks: list[Block] = [
        Figure("one-step-ahead", _residual_panels(stock.innovations({})), ahead, key=_SIGNS),
        Figure("process-residuals", _residual_panels(stock.process_residuals()), process, key=_SIGNS),
        *_jitter_blocks(stock.jitter()),
    ]
    return Section("Residuals and jitter", blocks)


def _residual_panels(residuals: pd.DataFrame) -> list[Panel]:
    return [
        _bubbles_panel(str(name), rows, standardised=True)
        if rows["age"].nunique() > 1
        else _stems_panel(str(name), rows, "half", standardised=True)
        for name, rows in residuals.dropna(subset="residual").groupby("index", sort=False)
    ]


def _jitter_blocks(fits: pd.DataFrame) -> list[Block]:
    better = fits["converged"] & (fits["gain"] > SAME_PEAK)
    worse = fits["converged"] & (fits["gain"] < -SAME_PEAK)
    outcomes = {
        "found the same fit": fits["converged"] & ~better & ~worse,
        "stopped on a lower peak": worse,
        "found a higher peak": better,
        "did not converge": ~fits["converged"],
    }
    found = formats.listed([f"{rows.sum()} {words}" for words, rows in outcomes.items() if rows.any()])
    rows = [
        (number, "yes" if converged else "no", f"{round(gain, 3) + 0:.3f}", f"{shift:.2%}")
        for number, (converged, gain, shift) in enumerate(fits.itertuples(index=False), start=1)
    ]
    header = ["Start", "Converged", "Gain in log likelihood", "Largest change in SSB"]
    remedy = f"To take the best of these starts, add --set catch_at_age.starts={len(fits) + 1}."
    return [
        f"The model was fitted again from {len(fits)} jittered starts: {found}.",
        Callout("The reported fit is not the best", [remedy] if better.any() else [], "alarm"),
        Details("The fit from each start", [Table(header, rows, "Each against the reported fit.")]),
    ]
