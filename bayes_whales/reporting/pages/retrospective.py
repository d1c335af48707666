"""The report of a retrospective analysis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from xarray import DataTree

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Bullets, Details, Figure, Key, Page, Panel, Section
from bayes_whales.reporting.blocks.style import ramp
from bayes_whales.reporting.figures.record import record_figure
from bayes_whales.reporting.words import retro_tables
from bayes_whales.reporting.words.retro_tables import rho_table, skill_table
from bayes_whales.studies.hindsight.past_assessments import mohns_rho, record_of
from bayes_whales.studies.record import facts_of, table_of
from bayes_whales.studies.retrospective import series_without

_YEARS_BEFORE = 15  # shown before the end of the deepest peel


def retrospective_page(tree: DataTree) -> Page:
    facts = facts_of(tree)
    years = dict(enumerate(facts["last_years"], start=1))
    keys = {peel: Key(f"Data to {years[peel]}", colour) for peel, colour in ramp(list(years)).items()}
    reading = (
        "Each peel repeats the assessment without its last years of data. Peels that all end on one side of "
        "today's estimate show a pattern: the model or the data have changed over time. A positive rho means "
        "that the earlier assessments were higher than today's."
    )
    predicting = (
        "Each peel is run on with the catches that were really taken, to predict the surveys left out of it."
        if tree["predictions"].sizes["row"]
        else "No survey that was left out can be predicted from the peels."
    )
    sections: list[Section | None] = [
        _record_section(tree),
        Section("Revisions", [reading, rho_table(tree), _paths(tree, keys), Bullets(notes_of(tree))]),
        Section(
            "Predicting the surveys left out",
            [
                predicting,
                skill_table(tree),
                _predictions(tree, keys),
                Details("By peel", [skill_table(tree, True)]),
            ],
        ),
        _without_index_section(tree),
    ]
    subtitle = f"Retrospective analysis · {facts['label']}"
    return Page(facts["stock"], sections, subtitle, problems_of(tree), facts["simulated"])


def _record_section(tree: DataTree) -> Section:
    facts, record, labels = facts_of(tree), record_of(tree), retro_tables.series_labels(tree)
    title = "How past intervals have held"
    if record.empty:
        return Section(title, ["A point estimate has none to score. Try --methods delta,delta-hind."])
    drawn = {name: labels[name] for name in facts.get("anchors", labels)}
    figure = record_figure(record, drawn, facts["prob"])
    return Section(
        title, [figure, retro_tables.record_table(record, labels, facts["prob"]), retro_tables.LOWER_LIMIT]
    )


def _without_index_section(tree: DataTree) -> Section | None:
    facts, rows, whole = (
        facts_of(tree),
        series_without(tree),
        table_of(tree, "trajectories").query("peel == 0"),
    )
    if rows.empty:
        return None
    first, panels = facts["last_year"] - _YEARS_BEFORE, []
    colours: dict[str, str] = {}
    for name in facts["anchors"]:
        quantity = Quantity(**facts["series"][name])
        with style.plot("half", formats.heading(quantity)) as ax:
            _draw_whole(ax, whole[(whole["quantity"] == name) & (whole["year"] >= first)])
            recent = rows[(rows["quantity"] == name) & (rows["year"] >= first)]
            for index, path in recent.groupby("index", sort=False):
                (line,) = ax.plot(path["year"], path["estimate"], linewidth=1.2)
                colours[str(index)] = to_hex(line.get_color())
            _label(ax, quantity)
        panels.append(Panel(ax, f"{quantity.label} with each index left out in turn."))
    key = [*_whole_key(whole, facts["prob"]), *(Key(f"Without {index}", c) for index, c in colours.items())]
    reading = (
        "An estimate that moves far when one index is left out rests on that index, or on how it is weighed "
        "against others that disagree with it."
    )
    figure = Figure("without-index", panels, "The assessment without each index in turn.", key=key)
    return Section("Leaving out one index", [reading, retro_tables.without_index_table(tree), figure])


def _draw_whole(ax: Axes, path: pd.DataFrame) -> None:
    ax.fill_between(path["year"], path["lower"], path["upper"], color=style.FAINT, linewidth=0)
    ax.plot(path["year"], path["estimate"], color=style.INK, linewidth=2, zorder=2.5)


def _whole_key(paths: pd.DataFrame, prob: float) -> list[Key]:
    band = [Key(f"Its {formats.share(prob)} interval", style.FAINT, "area")]
    return [Key("All the data", style.INK), *(band if paths["lower"].notna().any() else [])]


def _label(ax: Axes, quantity: Quantity) -> None:
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    style.label_years(ax.xaxis)
    style.label_values(ax.yaxis, quantity)


def _paths(tree: DataTree, keys: dict[int, Key]) -> Figure:
    facts, paths = facts_of(tree), table_of(tree, "trajectories")
    paths = paths[paths["year"] >= min(facts["last_years"]) - _YEARS_BEFORE]
    panels = []
    for name, rho, _ in mohns_rho(tree).itertuples(index=False):
        quantity = Quantity(**facts["series"][name])
        with style.plot("half", f"{formats.heading(quantity)}: rho {rho:+.3f}") as ax:
            for peel, path in paths[paths["quantity"] == name].groupby("peel"):
                if peel:
                    ax.plot(path["year"], path["estimate"], color=keys[peel].colour, linewidth=1.2)
                    ax.plot(
                        path["year"].iloc[-1], path["estimate"].iloc[-1], "o", color=keys[peel].colour, ms=4
                    )
                else:
                    _draw_whole(ax, path)
            _label(ax, quantity)
        panels.append(Panel(ax, f"Each peel's estimates of {quantity.label}. Mohn's rho is {rho:+.3f}."))
    key = [*_whole_key(paths, facts["prob"]), *keys.values()]
    return Figure("peels", panels, "The recent years of each peel, to its last.", key=key)


def _predictions(tree: DataTree, keys: dict[int, Key]) -> Figure:
    rows = table_of(tree, "predictions")
    rows = rows[(rows["predicted"] > 0) & np.isfinite(rows["predicted"])]
    panels = [_errors(str(index), found, keys) for index, found in rows.groupby("index", sort=False)]
    caption = (
        "Each prediction over what the survey found, on a log scale. An index by age has a dot for each age."
    )
    dots = [Key(key.label, key.colour, "dot") for key in keys.values()]
    return Figure("predictions", panels, caption, key=dots)


def _errors(index: str, rows: pd.DataFrame, keys: dict[int, Key]) -> Panel:
    doublings = np.log2(rows["predicted"] / rows["observed"])
    reach = max(1.15 * doublings.abs().max(), 0.2)
    nudge = 0.5 * ((len(keys) + 1) / 2 - rows["peel"]) / len(keys)
    with style.plot("third", index, "Year of the survey", "Predicted / observed") as ax:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
        ax.scatter(
            rows["year"] + nudge, doublings, s=14, c=[keys[peel].colour for peel in rows["peel"]], lw=0
        )
        ax.set(ylim=(-reach, reach), xlim=(rows["year"].min() - 0.7, rows["year"].max() + 0.7))
        style.label_values(ax.yaxis)
        ax.yaxis.set_major_formatter(lambda value, _: formats.number(2**value, digits=2))
        style.label_years(ax.xaxis, ticks=5)
    return Panel(ax, f"{index}: {(doublings > 0).sum()} of {len(rows)} predictions were above the survey.")
