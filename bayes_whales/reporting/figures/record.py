"""Past intervals against today's estimates: which held, at a glance."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import FixedLocator, NullLocator

from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Key, Panel

_HELD, _MISSED = style.POSITIVE, "#d55e00"
_WIDEST = 16.0  # times today's estimate; a wilder interval runs off the panel


def record_figure(record: pd.DataFrame, labels: Mapping[str, str], prob: float) -> Figure:
    """Draw a panel for each method and each series in `labels`. Those of one series share their scale."""
    size: style.Size = "third" if record["method"].nunique() % 3 == 0 else "half"
    panels = []
    for name, label in labels.items():
        rows = record[record["quantity"] == name]
        ratios = rows[["lower", "upper"]].div(rows["today"], axis=0).clip(1 / _WIDEST, _WIDEST)
        reach = max(np.abs(np.log(ratios.to_numpy())).max(initial=0) * 1.08, 0.05)
        panels += [
            _panel(own, f"{formats.sentence_case(label)}, {method}", size, float(np.exp(reach)))
            for method, own in rows.groupby("method", sort=False)
        ]
    caption = (
        f"Each bar is the {formats.share(prob)} interval that the data to that year gave for that year, over "
        "today's estimate of it, on a log scale. One that crosses the line has held."
    )
    key = [Key("Held", _HELD, "dot"), Key("Missed", _MISSED, "ring"), Key("Today's estimate", style.INK)]
    return Figure("record", panels, caption, key=key)


def _panel(rows: pd.DataFrame, title: str, size: style.Size, reach: float) -> Panel:
    title = f"{title}: held {rows['held'].sum()} of {len(rows)}"
    with style.plot(size, title, "Last year of data", "Then / today", height=2.5) as ax:
        ax.axhline(1, color=style.INK, linewidth=1)
        for held, own in rows.groupby("held"):
            colour = _HELD if held else _MISSED
            estimate, lower, upper = (own[column] / own["today"] for column in ("estimate", "lower", "upper"))
            ax.vlines(own["year"], lower.clip(lower=1 / reach), upper, color=colour, linewidth=2.4)
            ax.plot(own["year"], estimate, "o", ms=5, mec=colour, mew=1.3, mfc=colour if held else "white")
        ax.set(
            yscale="log", ylim=(1 / reach, reach), xlim=(rows["year"].min() - 0.7, rows["year"].max() + 0.7)
        )
        step = next(ratio for ratio in (4, 2, 1.5, 1.25, 1.1, 1.02) if ratio**1.3 < reach or ratio == 1.02)
        ax.yaxis.set_major_locator(FixedLocator([float(step) ** power for power in range(-2, 3)]))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}" if value > 1 else f"{value:.2g}")
        style.label_years(ax.xaxis)
    missed = formats.listed(map(str, rows.loc[rows["held"] == 0, "year"]))
    return Panel(ax, f"{title}." + (f" It missed in {missed}." if missed else ""))
