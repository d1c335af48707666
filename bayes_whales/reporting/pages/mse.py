"""The report of a closed loop: the answer, catch against risk, the stock's paths, and the intervals."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import style
from bayes_whales.reporting.blocks.formats import number, share
from bayes_whales.reporting.blocks.page import (
    Block,
    Bullets,
    Callout,
    Details,
    Figure,
    Key,
    Page,
    Panel,
    Section,
    Table,
)
from bayes_whales.reporting.words.mse import LoopStatistics, with_error
from bayes_whales.studies.record import band
from bayes_whales.studies.simulation.running import OPTIONS

_SHARE = Quantity("share", "share", percent=True)
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#332288", "#56b4e9", "#882255")
_SINGLE = 3  # replicates drawn one by one
_MOST_DRAWN = 9  # procedures whose paths are drawn
_TERMS = [
    "Catch and size are medians over years and replicates. Final size is the median in the year after the "
    "period, and lowest size is the median of each replicate's lowest.",
    "Risk is the share of years and replicates below the limit. The worst year's risk, by which ICES judges, "
    "is the largest share in any one year; being a maximum, it is somewhat too high when replicates are few.",
    "Change in catch is the median change from one year to the next. Closed is the share of years with a "
    "limit of zero. Failed is the share of assessments that gave no limit, so that last year's stood.",
    "All of this holds for the world that was simulated. --stress and --truth-from try worlds that the model "
    "gets wrong.",
]


def mse_page(tree: xr.DataTree, reading: LoopStatistics) -> Page:
    """Build the report from the stored paths."""
    facts, settings = reading.facts, reading.settings
    names = list(dict.fromkeys(each["name"] for each in facts["procedures"].values()))
    colours = {
        label: _COLOURS[names.index(each["name"]) % len(_COLOURS)]
        for label, each in facts["procedures"].items()
    }
    answer: list[Block] = [Bullets(reading.findings()), reading.headline_table(), reading.world_in_words()]
    periods = [
        Details(f"{name.capitalize()}: {reading.span(name)}", [reading.table(name)])
        for name in reading.performance.periods
    ]
    return Page(
        f"Closed loop: {facts['stock']}",
        [
            Section("The answer", [*answer, Callout("Bear in mind", notes_of(tree))]),
            Section("Catch against risk", [_trade_off(reading, colours), reading.difference_table()]),
            Section("The true stock", [_paths(reading, colours, name) for name in ("size", "catch")]),
            _intervals(reading, colours),
            Section("Every statistic", [*periods, Bullets(_TERMS)]),
            _settings(reading),
        ],
        f"{settings['replicates']:,} simulated futures, {reading.span('all')}",
        problems_of(tree),
        facts["simulated"],
    )


def _trade_off(reading: LoopStatistics, colours: dict[str, str]) -> Figure:
    """Draw a point for each procedure, with the settings of one grid joined up."""
    described, most = reading.facts["procedures"], reading.facts["max_risk"]
    keys = {each["name"]: colours[label] for label, each in described.items()}
    unit = f" ({unit})" if (unit := reading.facts["unit"]) else ""
    with style.plot("full", xlabel="Risk in the worst year", ylabel=f"Median catch{unit}") as ax:
        for name, colour in keys.items():
            labels = [label for label, each in described.items() if each["name"] == name]
            risk, catch = (
                np.array([reading.found(label, statistic) for label in labels]).T
                for statistic in ("worst_year_risk", "catch")
            )
            joined = "solid" if len(described[labels[0]]["grid"]) == 1 else "none"
            across = np.minimum(risk[1], [risk[0], 1 - risk[0]])
            ax.errorbar(risk[0], catch[0], catch[1], across, color=colour, marker="o", ls=joined, lw=1)
            for label, *place in zip(labels, risk[0], catch[0], strict=True):
                text = style.safe_label(label.removeprefix(name).strip())
                ax.annotate(text, tuple(place), (5, 4), textcoords="offset points", color=colour, size=8)
        ax.axvline(most, color=style.NEGATIVE, linestyle="dotted", lw=1.2)
        right = max(ax.get_xlim()[1] * 1.05, 2 * most)
        ax.set_xlim(-0.02 * right, right)
        ax.margins(y=0.12)
        style.label_values(ax.xaxis, _SHARE)
        style.label_values(ax.yaxis)
    key = [Key(name, colour, "dot") for name, colour in keys.items()]
    caption = (
        f"Catch against risk, {reading.span()}. Bars reach one Monte Carlo standard error to each side. The "
        "best procedure is the highest that lies left of the dotted line."
    )
    limit = Key(f"A risk of {share(most)}", style.NEGATIVE, "line", "dotted")
    return Figure("catch-and-risk", ax, caption, key=[*key, limit])


def _paths(reading: LoopStatistics, colours: dict[str, str], name: str) -> Figure:
    """Draw a panel for each procedure: a band, the median, and the same few replicates in each."""
    paths, prob = reading.paths, reading.settings["prob"]
    spaced = np.linspace(0, len(reading.labels) - 1, _MOST_DRAWN).round().astype(int)
    labels = [reading.labels[position] for position in np.unique(spaced)]
    values = {label: paths[name].sel(procedure=label).values for label in labels}
    bands = {label: band(values[label], prob) for label in labels}
    limit = float(paths["limit"].median()) if name == "size" else 0.0
    top = 1.08 * max(1e-9, limit, *(np.nanmax([*bands[each], *values[each][:_SINGLE]]) for each in labels))
    what, years, panels = reading.facts["size_label"] if name == "size" else "Catch", paths["year"].values, []
    for label in labels:
        median, lower, upper = bands[label]
        size: style.Size = "half" if len(labels) in (1, 2, 4) else "third"
        with style.plot(size, label, ylabel=what) as ax:
            ax.fill_between(years, lower, upper, color=colours[label], alpha=0.22, linewidth=0)
            ax.plot(years, values[label][:_SINGLE].T, color=style.MUTED, lw=0.7)
            ax.plot(years, median, color=colours[label], lw=2, marker="o" if len(years) == 1 else "")
            if limit:
                ax.axhline(limit, color=style.NEGATIVE, linestyle="dotted", lw=1.2)
            ax.set_ylim(0, top)
            _label_axes(ax)
        panels.append(
            Panel(ax, f"{label}: the median goes from {number(median[0])} to {number(median[-1])}.")
        )
    caption = (
        f"{what} by year: the median, the middle {share(prob)} of the replicates, and single replicates in "
        "grey, which are the same in every panel."
    )
    if limit:
        caption += f" The dotted line is {reading.limit_in_words()}."
    if len(labels) < len(reading.labels):
        caption += " trajectory.csv has the other procedures."
    return Figure(name, panels, caption)


def _intervals(reading: LoopStatistics, colours: dict[str, str]) -> Section | None:
    """Show how often each method's interval held the true size."""
    held, prob = reading.paths["held"], reading.settings["prob"]
    if not (labels := [label for label in reading.labels if held.sel(procedure=label).count()]):
        return None
    with style.plot("full", ylabel="Intervals that held the truth", height=2.8) as ax:
        for label in labels:
            own = held.sel(procedure=label).dropna("year", how="all")
            ax.plot(own["year"], own.mean("replicate"), color=colours[label], marker="o", markersize=3)
        ax.axhline(prob, color=style.MUTED, linestyle="dotted", lw=1.2)
        ax.set_ylim(-0.02, 1.02)
        _label_axes(ax, _SHARE)
    periods = reading.performance.periods
    rows = [
        [each, *(with_error("coverage", *reading.found(each, "coverage", name)) for name in periods)]
        for each in labels
    ]
    keys = {reading.facts["procedures"][label]["name"]: colours[label] for label in labels}
    return Section(
        "How often the intervals held the truth",
        [
            f"Each assessment in the loop gave a {share(prob)} interval for the latest size of the stock. An "
            f"accurate method's interval holds the true size in {share(prob)} of them. The first year "
            "flatters the method from which the true stocks were drawn, since it has the same data.",
            Table(["Procedure", *map(reading.span, periods)], rows, "± is one Monte Carlo standard error."),
            Figure(
                "coverage",
                ax,
                "The share of intervals that held the true size, by the year for which they set the limit.",
                key=[*(Key(*each) for each in keys.items()), Key(share(prob), style.MUTED, "line", "dotted")],
            ),
        ],
    )


def _settings(reading: LoopStatistics) -> Section:
    settings = reading.settings
    rows = [
        [name, str(settings[name])] for name in ("years", "replicates", *OPTIONS, "version") if settings[name]
    ]
    rows += [
        [f"{table}.{key}", str(value)]
        for table in ("advice", "mse")
        for key, value in settings[table].items()
    ]
    points = {label: each["held"] for label, each in reading.facts["procedures"].items() if each["held"]}
    names = list(dict.fromkeys(name for held in points.values() for name in held))
    return Section(
        "Settings",
        [
            Table([], rows),
            Table(
                ["Procedure", *names],
                [[label, *map(held.get, names)] for label, held in points.items()],
                "The reference points, which are set from the real data and then held.",
            ),
        ],
    )


def _label_axes(ax: Axes, quantity: Quantity | None = None) -> None:
    ax.margins(x=0.01)
    style.label_years(ax.xaxis, ticks=5)
    style.label_values(ax.yaxis, quantity)
