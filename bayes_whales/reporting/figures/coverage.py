"""The figures of a coverage report."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from arviz_stats.ecdf_utils import compute_ecdf, get_pointwise_confidence_band, simulate_confidence_bands
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import binom

from bayes_whales.models.protocol import Array
from bayes_whales.reporting.blocks import style
from bayes_whales.reporting.blocks.page import Figure, Key, Panel
from bayes_whales.reporting.words.coverage import pattern_in_words
from bayes_whales.studies.coverage.scores import EXACT

BAND = 0.95
_LEVELS = np.arange(1, 100) / 100
_SHARES = {"coverage": "Interval held the truth", "below_median": "Median lay above the truth"}


def overview(summary: pd.DataFrame, prob: float) -> Figure:
    """Draw each method's two shares, against what chance allows an accurate one."""
    methods, quantities = (list(summary[column].unique()) for column in ("method", "quantity"))
    trials = int(summary["trials"].max())
    height = 0.9 + len(quantities) * (0.1 + 0.085 * len(methods))
    panels = []
    for (column, title), target in zip(_SHARES.items(), (prob, 0.5), strict=True):
        if summary[column].isna().all():
            continue
        with style.plot("half", title, "Share of trials", height=max(height, 1.6)) as ax:
            ax.axvspan(*np.divide(binom.interval(BAND, trials, target), trials), color=style.FAINT, lw=0)
            ax.axvline(target, color=style.MUTED, lw=0.8)
            for position, method in enumerate(methods):
                shares = (
                    summary[summary["method"] == method].set_index("quantity")[column].reindex(quantities)
                )
                rows = np.arange(len(quantities)) + 0.7 * ((position + 0.5) / len(methods) - 0.5)
                ax.plot(shares, rows, "o", color=style.colour(method), ms=4.5)
            ax.hlines(
                np.arange(1, len(quantities)) - 0.5,
                0,
                1,
                style.FAINT,
                lw=0.6,
                transform=ax.get_yaxis_transform(),
            )
            ax.set_yticks(range(len(quantities)), quantities)
            ax.set_ylim(len(quantities) - 0.5, -0.5)
            ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        low, high = summary[column].min(), summary[column].max()
        panels.append(
            Panel(ax, f"{title} in between {low:.0%} and {high:.0%} of trials; the aim is {target:.0%}.")
        )
    caption = f"The line is the aim. An accurate method's dot falls in the grey band {BAND:.0%} of the time."
    return Figure("overview", panels, caption, key=[Key(each, style.colour(each), "dot") for each in methods])


def rank_figure(
    trials: pd.DataFrame, summary: pd.DataFrame, method: str, quantities: Sequence[str] | None
) -> Figure:
    """Draw where the truth fell, in deciles and cumulatively, for each quantity that has a distribution."""
    patterns = summary[summary["method"] == method].set_index("quantity")["pattern"]
    ranked = trials[(trials["method"] == method) & (trials["failure"] == "")].dropna(subset="rank")
    panels = [
        _rank_panel(rows["rank"].to_numpy(), method, name, pattern_in_words(patterns[name]))
        for name, rows in ranked.groupby("quantity", sort=False)
        if patterns[name] != EXACT and (quantities is None or name in quantities)
    ]
    caption = (
        f"Where the truth fell among the draws of {method}, in {ranked['trial'].nunique():,} trials. Grey "
        f"is what chance allows an accurate method {BAND:.0%} of the time: for each bar on the left, and "
        "for the whole curve on the right."
    )
    return Figure(f"ranks-{method}", panels, caption)


def _rank_panel(ranks: Array, method: str, title: str, verdict: str) -> Panel:
    with style.plots(1, 2, "half", height=2.25) as (figure, axes):
        figure.suptitle(style.safe_label(f"{title}: {verdict}", 62), x=0.01, ha="left", size=9.5)
        _deciles(axes[0, 0], ranks, style.colour(method))
        _cumulative(axes[0, 1], ranks, style.colour(method))
        for ax in axes[0]:
            ax.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel="Percentile of the truth")
            ax.xaxis.set_major_formatter(PercentFormatter(1))
    return Panel(axes[0, 0], f"Decile histogram and cumulative plot of the truth's rank. {title}: {verdict}.")


@lru_cache(maxsize=32)
def simultaneous_band(trials: int) -> tuple[Array, Array]:
    """Give the band that holds the whole cumulative plot of uniform ranks with probability `BAND`."""
    pointwise = simulate_confidence_bands(trials, 1, _LEVELS, BAND, 1_000, np.random.default_rng(0))
    return get_pointwise_confidence_band(pointwise, trials, _LEVELS)


def _deciles(ax: Axes, ranks: Array, colour: str) -> None:
    ax.axhspan(*binom.interval(BAND, len(ranks), 0.1), color=style.FAINT, lw=0, zorder=0)
    ax.hist(ranks, np.linspace(0, 1, 11).tolist(), color=colour, rwidth=0.8)
    ax.axhline(len(ranks) / 10, color=style.INK, lw=0.8)
    ax.set_ylabel("Trials")
    style.label_years(ax.yaxis, 4)


def _cumulative(ax: Axes, ranks: Array, colour: str) -> None:
    ax.fill_between(_LEVELS, *simultaneous_band(len(ranks)), color="#d3d9df", lw=0)
    ax.plot([0, 1], [0, 1], color=style.INK, lw=0.6)
    ax.plot([0, *_LEVELS, 1], [0, *compute_ecdf(ranks, _LEVELS), 1], color=colour, lw=1.3)
    ax.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="Cumulative share")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
