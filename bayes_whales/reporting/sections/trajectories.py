"""The stock through time, with bands and the surveys of absolute abundance."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayes_whales.models.protocol import Array, Quantity, Surveyed
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Key, Panel, Section
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.summaries import Summary, holding, summarise

OBSERVED = Key("Survey", style.INK, "dot")
MOST_BANDS = 3  # more would hide each other
RECENT_YEARS = 25
CLOSED = 0.02  # of the estimate: a narrower band looks like a line


def trajectories_section(results: Assessment) -> Section | None:
    stock = results.stock
    series = [each for each in stock.series if holding(results.trees, each.name)]
    if not series:
        return None
    years = labels(results, "year")
    surveys = _absolute_surveys(results)
    size = series[0]
    by_method = summaries(results, size.name)

    panels = [_panel(size, years, by_method, results.lead, surveys)]
    if len(years) > 2 * RECENT_YEARS and surveys is not None:
        panels.append(_panel(size, years, by_method, results.lead, surveys, since=_recent(years, surveys)))
    panels += [_panel(each, years, summaries(results, each.name), results.lead) for each in series[1:]]

    key = method_key(results, by_method) + ([] if surveys is None else [OBSERVED])
    caption = f"The stock through time. {band_caption(results, by_method)}"
    if surveys is not None:
        caption += f" Surveys are shown with their own {formats.share(results.prob)} intervals."
    figures = [Figure("trajectories", panels, caption, key=key)]
    if len(by_method) > MOST_BANDS:
        figures.append(_one_by_one(results, size, years, by_method))
    return Section("History", [*figures, _closed_band(size, years, by_method)])


def _closed_band(series: Quantity, years: Array, by_method: Mapping[str, Summary]) -> str | None:
    """Explain why some years seem to be known exactly."""
    closed = {
        method: years[each.upper - each.lower < CLOSED * each.estimate] for method, each in by_method.items()
    }
    closed = {method: found for method, found in closed.items() if len(found)}
    if not closed:
        return None
    found = np.unique(np.concatenate(list(closed.values())))
    when = f"in {found[0]}" if len(found) == 1 else f"in {len(found)} years from {found[0]} to {found[-1]}"
    return (
        f"The band of {formats.listed(closed)} has almost no width {when}, but the stock is not known that "
        "well. There the estimate follows from the catches and from what the model holds fixed, such as "
        "natural mortality. The band leaves out any error in those: unreported catch, discards, ages read "
        "wrongly. Such an error can move the whole early history."
    )


def summaries(results: Assessment, name: str) -> dict[str, Summary]:
    """Summarise one variable by method. The prior would dwarf the rest, so it shows only when alone."""
    trees = holding(results.trees, name)
    informed = {method: tree for method, tree in trees.items() if tree.attrs["kind"] != "prior"}
    return {method: summarise(tree, name, results.prob) for method, tree in (informed or trees).items()}


def labels(results: Assessment, dim: str) -> Array:
    """Read a dimension's labels from the draws, which an earlier version may have saved on another grid."""
    groups = (tree["posterior"] for tree in results.trees.values())
    return next(np.asarray(group[dim]) for group in groups if dim in group.dims)


def method_key(results: Assessment, by_method: Mapping[str, Summary]) -> list[Key]:
    return [Key.of(method, answer.label(results, method)) for method in by_method]


def band_caption(results: Assessment, by_method: Mapping[str, Summary]) -> str:
    """Say what `draw_bands` shows."""
    if all(np.isnan(summary.lower).all() for summary in by_method.values()):
        return "Lines are point estimates."
    whose = f", for {answer.mention(results, results.lead)} alone" if len(by_method) > MOST_BANDS else ""
    return f"Lines are estimates, and bands are {formats.share(results.prob)} intervals{whose}."


def draw_bands(ax: Axes, x: Array, by_method: Mapping[str, Summary], lead: str) -> None:
    """Draw a line for each method, the leading one on top, and as many bands as can be told apart."""
    for method, summary in by_method.items():
        if len(by_method) <= MOST_BANDS or method == lead:
            colour = style.colour(method)
            ax.fill_between(x, summary.lower, summary.upper, color=colour, alpha=0.17, linewidth=0)
        marker = "o" if np.isfinite(summary.estimate).sum() == 1 else ""
        ax.plot(x, summary.estimate, marker=marker, zorder=2.2 if method == lead else 2, **style.line(method))
    ax.grid(axis="y")


def draw_surveys(ax: Axes, surveys: pd.DataFrame) -> None:
    """Draw rows of `with_limits`. Those whose error is estimated by the model have no bar."""
    ax.vlines(surveys["year"], surveys["lower"], surveys["upper"], color=style.INK, linewidth=0.8, zorder=3)
    ax.plot(surveys["year"], surveys["observed"], "o", color=style.INK, markersize=3.2, zorder=3)


def with_limits(surveys: pd.DataFrame, prob: float) -> pd.DataFrame:
    """Add the lognormal interval that each survey's CV implies."""
    factor = np.exp(ndtri((1 + prob) / 2) * np.sqrt(np.log1p(surveys["cv"].astype(float) ** 2)))
    return surveys.assign(lower=surveys["observed"] / factor, upper=surveys["observed"] * factor)


def _absolute_surveys(results: Assessment) -> pd.DataFrame | None:
    """Pick the surveys that measure the first of the stock's series."""
    if not isinstance(results.stock, Surveyed):
        return None
    surveys = results.stock.surveys()
    surveys = surveys[surveys["absolute"].astype(bool) & surveys["age"].isna()]
    return with_limits(surveys, results.prob) if len(surveys) else None


def _recent(years: Array, surveys: pd.DataFrame) -> int:
    """Choose where a closer view starts: before every survey, but within the later half of the history."""
    return max(
        min(int(years[-1]) - RECENT_YEARS, int(surveys["year"].min()) - 2), int(years[len(years) // 2])
    )


def _panel(
    series: Quantity,
    years: Array,
    by_method: Mapping[str, Summary],
    lead: str,
    surveys: pd.DataFrame | None = None,
    since: int | None = None,
) -> Panel:
    title = formats.heading(series) + (f", since {since}" if since else "")
    shown = years >= (since or years[0])
    by_method = {method: summary.at(shown) for method, summary in by_method.items()}
    with style.plot("half", title, height=2.9) as ax:
        if _is_given(by_method) and series.name == "catch":
            # Bars as one outline: a patch for each of 150 years takes longer than the rest of the panel.
            heights = np.nan_to_num(next(iter(by_method.values())).estimate)[:, None] * [0, 1, 1, 0]
            edges = years[shown, None] + 0.425 * np.array([-1, -1, 1, 1])
            ax.fill(edges.ravel(), heights.ravel(), color="#8b96a2", linewidth=0)
            ax.grid(axis="y")
        else:
            draw_bands(ax, years[shown], by_method, lead)
        if surveys is not None:
            draw_surveys(ax, surveys[surveys["year"] >= years[shown][0]])
        fit_scale(ax, by_method, from_zero=since is None)
        style.label_years(ax.xaxis)
        style.label_values(ax.yaxis, series)
    return Panel(
        ax, f"{title}, by year from {years[shown][0]} to {years[-1]}, for {formats.listed(by_method)}."
    )


def fit_scale(ax: Axes, by_method: Mapping[str, Summary], from_zero: bool = True) -> None:
    """Keep a band that runs away from flattening every line."""
    estimates = np.concatenate([summary.estimate for summary in by_method.values()])
    highest = estimates[np.isfinite(estimates)].max(initial=0)
    bottom, top = ax.get_ylim()
    observed = [
        np.nanmax(np.asarray(line.get_ydata()), initial=0)
        for line in ax.lines
        if line.get_linestyle() == "None"
    ]
    top = min(top, max([3 * highest, *(1.05 * value for value in observed)])) if highest > 0 else top
    ax.set_ylim(0 if from_zero and not (estimates < 0).any() else bottom, top)


def _is_given(by_method: Mapping[str, Summary]) -> bool:
    """Say whether a series is the same in every draw of every method, as a catch without error is."""
    first = next(iter(by_method.values())).estimate
    return not any(
        np.any(np.abs(values - first) > 1e-9 * np.abs(first))
        for summary in by_method.values()
        for values in (summary.estimate, summary.lower, summary.upper)
    )


def _one_by_one(
    results: Assessment, series: Quantity, years: Array, by_method: Mapping[str, Summary]
) -> Figure:
    shown = years >= years[-1] - RECENT_YEARS
    recent = {method: summary.at(shown) for method, summary in by_method.items()}
    tops = np.concatenate(
        [np.fmax(np.fmin(each.upper, 3 * each.estimate), each.estimate) for each in recent.values()]
    )
    panels = []
    for method, summary in recent.items():
        with style.plot("third", answer.label(results, method)) as ax:
            draw_bands(ax, years[shown], {method: summary}, method)
            ax.set_ylim(0, 1.05 * tops[np.isfinite(tops)].max(initial=0) or 1)
            style.label_years(ax.xaxis, ticks=4)
            style.label_values(ax.yaxis, series)
        panels.append(Panel(ax, f"{formats.heading(series)} in recent years, by {method}."))
    caption = f"{formats.heading(series)} in recent years: each method with its own band, on one scale."
    return Figure("trajectories-by-method", panels, caption)
