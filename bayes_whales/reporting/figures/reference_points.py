"""The figures of reference points by simulation: the long run against F, and the recruitment curves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_whales.models.fish.recruitment import CURVE_LABELS
from bayes_whales.models.fish.reference_points.sequence import ADVICE_RULE, CONSTANT_F, RISK
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Figure, Key, Panel

_BAND = Key("5th to 95th percentile", "#c9d9e8", "area")
_RANGE = Key("Range of FMSY", "#dcefdc", "area")
_RUNS = {
    CONSTANT_F: Key("At a constant target F", style.POSITIVE),
    ADVICE_RULE: Key("Under the advice rule", "#e69f00"),
}
_MARKS = {
    "fmsy": Key("FMSY", "#117733", "line", "dashed"),
    "fp05": Key("Fp.05", "#882255", "line", "dashdot"),
    "flim": Key("Flim", style.INK, "line", "dotted"),
    "btrigger": Key("Btrigger", "#8c510a", "line", "dashed"),
    "blim": Key("Blim", style.NEGATIVE, "line", "dotted"),
}
_CURVE_COLOURS = dict(zip(CURVE_LABELS, ("#009e73", "#cc79a7", style.POSITIVE), strict=True))
_F_POINTS, _SSB_POINTS = ("fmsy", "fp05", "flim"), ("btrigger", "blim")


def simulation_figures(frames: Mapping[str, pd.DataFrame], levels: Mapping[str, float]) -> list[Figure]:
    """Draw the frames of a simulation, if there was one, and mark the reference points in `levels`."""
    if "equilibrium" not in frames:
        return []
    known = {name: level for name, level in levels.items() if np.isfinite(level) and level > 0}
    return [
        _long_run(frames["equilibrium"], known),
        _recruitment(frames["year_classes"], frames["recruitment_curves"], known),
    ]


def _long_run(table: pd.DataFrame, levels: Mapping[str, float]) -> Figure:
    runs = {name: table[table["run"] == name] for name in _RUNS if name == CONSTANT_F or "btrigger" in levels}
    constant = runs[CONSTANT_F]
    reach = constant["f"].max()
    furthest = max((levels[name] for name in (*_F_POINTS, "fmsy_upper") if name in levels), default=reach)
    right = np.clip(reach, 1.06 * furthest, 1.3 * furthest)
    charts = {
        "landings": Quantity("landings", "Landings"),
        "ssb": Quantity("ssb", "Spawning biomass"),
        "p_below_blim": Quantity("p_below_blim", "Years with SSB below Blim", percent=True),
    }
    panels = []
    for name, quantity in charts.items():
        with style.plot("third", quantity.label, "Target F", height=2.7) as ax:
            if "fmsy_lower" in levels:
                ax.axvspan(levels["fmsy_lower"], levels.get("fmsy_upper", right), color=_RANGE.colour, lw=0)
            if quantity.percent:
                ax.axhline(RISK, color=style.MUTED, linewidth=0.8)
            else:
                lower, upper = constant[f"{name}_lower"], constant[f"{name}_upper"]
                ax.fill_between(constant["f"], lower, upper, color=_BAND.colour, alpha=0.75, linewidth=0)
            for run, rows in reversed(runs.items()):
                ax.plot(rows["f"], rows[name], color=_RUNS[run].colour)
            _mark(ax, levels, _F_POINTS, _SSB_POINTS if name == "ssb" else ())
            ax.set(xlim=(0, right), ylim=(0, 1.05 * _top(name, constant, levels)))
            style.label_values(ax.xaxis, ticks=4)
            style.label_values(ax.yaxis, quantity, ticks=4)
        at_fmsy = np.interp(levels.get("fmsy", np.nan), constant["f"], constant[name])
        panels.append(Panel(ax, f"{quantity.label} against F: {formats.amount(at_fmsy, quantity)} at FMSY."))
    key = [*(_RUNS[run] for run in runs), _BAND, *[_RANGE] * ("fmsy_lower" in levels)]
    caption = (
        "The long run at each target F, with the advice error. Lines are medians over futures and years. "
        "The advice rule cuts F below Btrigger, and Fp.05 is where its risk reaches 5%."
    )
    return Figure(
        "equilibrium", panels, caption, key=key + [_MARKS[name] for name in _MARKS if name in levels]
    )


def _top(name: str, constant: pd.DataFrame, levels: Mapping[str, float]) -> float:
    """Choose the top of a panel. The unfished SSB must not flatten that at the points."""
    if name == "p_below_blim":
        return 1.0
    median, upper = constant[name], constant[f"{name}_upper"]
    if name == "landings":
        return max(min(upper.max(), 2 * median.max()), 1e-9)
    near = np.interp(0.6 * levels.get("fmsy_lower", 0.0), constant["f"], median)
    return max(min(upper.max(), 1.3 * near), *(levels.get(point, 1e-9) for point in _SSB_POINTS))


def _recruitment(classes: pd.DataFrame, curves: pd.DataFrame, levels: Mapping[str, float]) -> Figure:
    key = [Key("Year class", style.INK, "dot")]
    with style.plot("full", "", "Spawning biomass", "Recruits", height=2.8) as ax:
        for name, rows in curves.groupby("curve", sort=False):
            colour = _CURVE_COLOURS[str(name)]
            ax.fill_between(rows["ssb"], rows["lower"], rows["upper"], color=colour, alpha=0.12, linewidth=0)
            ax.plot(rows["ssb"], rows["estimate"], color=colour)
            label = formats.sentence_case(CURVE_LABELS[str(name)])
            key.append(Key(f"{label}, in {formats.share(rows['share'].iloc[0])} of futures", colour))
        ax.plot(classes["spawners"], classes["recruits"], "o", color=style.INK, markersize=3.5)
        _mark(ax, levels, _SSB_POINTS, ())
        ax.set(xlim=(0, None), ylim=(0, 1.08 * classes["recruits"].max()))
        style.label_values(ax.xaxis)
        style.label_values(ax.yaxis, ticks=4)
    caption = (
        "Recruits against their spawners. Each line is the median of the futures that took that curve, and "
        "its shade runs from their 5th to their 95th percentile."
    )
    return Figure(
        "recruitment", ax, caption, key=key + [_MARKS[name] for name in _SSB_POINTS if name in levels]
    )


def _mark(ax: Axes, levels: Mapping[str, float], upright: tuple[str, ...], level: tuple[str, ...]) -> None:
    for names, line in ((upright, ax.axvline), (level, ax.axhline)):
        for name in names:
            if name in levels:
                line(levels[name], color=_MARKS[name].colour, linestyle=_MARKS[name].dashes, linewidth=1.2)
