"""The advice sheet: the catch, the stock against its reference points, the options, and each method."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from xarray import DataTree

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import POINTS, Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import (
    Block,
    Bullets,
    Callout,
    Card,
    Cards,
    Figure,
    Key,
    Page,
    Panel,
    Question,
    Section,
)
from bayes_whales.reporting.figures.reference_points import simulation_figures
from bayes_whales.reporting.words import advice as words
from bayes_whales.studies.advice.rules import rule_named
from bayes_whales.studies.advice.tables import RELATIVE
from bayes_whales.studies.record import facts_of, table_of

_BAND, _ADVISED, _HEIGHT = "#c9d9e8", "#e69f00", 2.3
_LINES = {
    "fmsy": Key("FMSY", "#117733", "line", "dashed"),
    "bmsy": Key("BMSY", "#117733", "line", "dashdot"),
    "btrigger": Key("Btrigger", "#8c510a", "line", "dashed"),
    "blim": Key("Blim", style.NEGATIVE, "line", "dotted"),
}
_TERMS = {
    "fmsy": "MSY is the largest catch that can be taken year after year, FMSY the harvest that takes it, and "
    "BMSY the size at which the stock then settles.",
    "fp05": "FMSY lower and upper bound the F that gives 95% of that catch. In the long run, Fp.05 leaves "
    "the stock below Blim in one year of twenty, and Flim in one year of two.",
    "blim": "Below Blim the stock may fail to replace itself. Below Btrigger a rule cuts the harvest.",
    "bpa": "An estimate at Bpa makes it unlikely that the stock is truly below Blim. SSB is the "
    "spawning biomass, and F the rate at which fishing kills.",
}


def advice_page(tree: DataTree) -> Page:
    facts = facts_of(tree)
    answer: list[Block] = [
        Callout(
            words.headline(tree),
            ["This is the rule's arithmetic on this assessment, not an agency's advice."],
        ),
        Cards(_cards(tree)),
        *(Question(*pair) for pair in words.questions(tree)),
        Callout("What the catch rests on", facts["warnings"], "caution"),
    ]
    held = set(table_of(tree, "reference_points")["quantity"])
    terms = " ".join(text for name, text in _TERMS.items() if name in held)
    simulated = simulation_figures({name: table_of(tree, name) for name in tree.children}, words.levels(tree))
    sections: list[Section | None] = [
        Section(f"The catch in {facts['year']}", answer),
        Section("What the forecast assumes", [words.assumption_table(tree)]),
        Section("The advice under each method", [words.method_table(tree)]),
        Section("The stock over time", [_history(tree)]),
        Section("Catch options", [words.option_table(tree)]),
        Section("Reference points", [words.point_table(tree), terms, _recruitment(tree), *simulated]),
        Section("Basis", [Bullets([rule_named(facts["rule"]).source, *notes_of(tree)])]),
    ]
    subtitle = f"Catch advice for {facts['year']}, from catches up to {facts['last_year']}"
    return Page(facts["stock"], sections, subtitle, problems_of(tree), facts["simulated"])


def _cards(tree: DataTree) -> list[Card]:
    facts, row = facts_of(tree), table_of(tree, "advice").iloc[0]
    after, size = words.risk_year(facts), Quantity(**facts["size"])
    column = "next_size" if after > facts["year"] else "size"
    earlier = f"{words.change(row['catch_change']) or 'compared with'} on the {words.earlier_catch(facts)}"
    span = " to ".join(formats.rounded(row[f"{column}_{end}"], size) for end in ("lower", "upper"))
    cards = [
        Card(
            formats.heading(Quantity("catch", f"Catch in {facts['year']}", facts["unit"])),
            words.catch(row["catch"]),
            earlier.replace("with on", "with"),
        ),
        Card(
            f"{size.label} in {after}, after that catch",
            formats.rounded(row[column], size),
            f"{formats.share(facts['prob'])} interval {span}" if facts["has_interval"] else "no interval",
        ),
    ]
    if facts["has_interval"] and (name := words.limit(facts)):
        unfished = table_of(tree, "options").set_index("option").at["zero", f"p_below_{name}"]
        label = f"Chance of being below {POINTS[name]} in {after}"
        cards.append(
            Card(label, words.chance(row[f"p_below_{name}"]), f"{words.chance(unfished)} with no catch")
        )
    return cards


def _history(tree: DataTree) -> Figure | None:
    facts, history, levels = facts_of(tree), table_of(tree, "history"), words.levels(tree)
    if history.empty:
        return None
    catch, *others, size = (Quantity(**series) for series in facts["series"].values())
    relative, size = facts["relative"], replace(size, label=facts["size"]["label"])
    harvest = Quantity(**facts["harvest"] | ({} if relative else {"name": others.pop().name}))
    sizes = {name: levels[name] for name in ("bmsy",) * relative + ("btrigger", "blim") if name in levels}
    charts: list[tuple[Quantity, dict[str, float]]] = [
        (Quantity(catch.name, "Catch", facts["unit"]), {}),
        *((other, {}) for other in others),
        (harvest, {name: levels[name] for name in ("fmsy",) if name in levels}),
        (size, {} if relative else sizes),
    ]
    if relative:
        over_bmsy = Quantity(RELATIVE, f"{words.short(facts['size'])} over BMSY")
        charts.append((over_bmsy, {name: level / levels["bmsy"] for name, level in sizes.items()}))

    panels = []
    for quantity, lines in charts:
        rows = history[history["series"] == quantity.name]
        with style.plot("half", formats.heading(quantity), height=_HEIGHT) as ax:
            if quantity.name == catch.name:
                ax.bar(rows["year"], rows["estimate"], color=style.POSITIVE, width=0.85)
                ax.bar(facts["year"], facts["catch"], color=_ADVISED, width=0.85)
                ax.plot(facts["year"], facts["catch"], "o", color=_ADVISED, markersize=4, clip_on=False)
            else:
                _band(ax, rows["year"], rows, [*lines.values()])
            for name, level in lines.items():
                ax.axhline(level, **_look(name))
            ax.set_xlim(history["year"].min() - 1, facts["year"] + 1.5)
            style.label_years(ax.xaxis)
            style.label_values(ax.yaxis, quantity, ticks=4)
        last = rows.iloc[-1]
        panels.append(Panel(ax, f"{quantity.label}: {formats.number(last['estimate'])} in {last['year']}."))
    key = [*_key(facts, "Estimate"), Key("Advised catch", _ADVISED, "dot")]
    key += [_LINES[name] for _, lines in charts for name in lines]
    return Figure(
        "stock",
        panels,
        f"The stock against its reference points, by {facts['lead']}. A wide interval is cut at the top.",
        key=key,
    )


def _recruitment(tree: DataTree) -> Figure | None:
    if "curve" not in tree.children:
        return None
    curve, classes, levels = table_of(tree, "curve"), table_of(tree, "year_classes"), words.levels(tree)
    with style.plot("full", "", "Spawning biomass", "Recruits", height=2.8) as ax:
        _band(ax, curve["ssb"], curve, [classes["recruits"].max()])
        ax.plot(classes["spawners"], classes["recruits"], "o", color=style.INK, markersize=3.5)
        for name in ("blim", "btrigger"):
            if name in levels:
                ax.axvline(levels[name], **_look(name))
        ax.set_xlim(left=0)
        style.label_values(ax.xaxis)
        style.label_values(ax.yaxis, ticks=4)
    key = [Key("Year class", style.INK, "dot"), *_key(facts_of(tree), "Mean recruitment")]
    key += [_LINES[name] for name in ("btrigger", "blim") if name in levels]
    return Figure("recruitment", ax, "Recruits against their spawners, and the fitted curves.", key=key)


def _band(ax: Axes, across: pd.Series, rows: pd.DataFrame, shown: list[float]) -> None:
    """Draw estimates with their interval, which is cut if it would flatten them."""
    ax.fill_between(across, rows["lower"], rows["upper"], color=_BAND, linewidth=0)
    ax.plot(across, rows["estimate"], color=style.POSITIVE)
    highest, upper = max(rows["estimate"].max(), *shown, 1e-12), rows["upper"].max()
    top = highest if math.isnan(upper) else min(max(upper, highest), 1.7 * highest)
    ax.set_ylim(0, 1.05 * top)


def _key(facts: words.Facts, line: str) -> list[Key]:
    interval = [Key(f"{formats.share(facts['prob'])} interval", _BAND, "area")]
    return [Key(line, style.POSITIVE), *interval * facts["has_interval"]]


def _look(point: str) -> dict[str, Any]:
    return {"color": _LINES[point].colour, "linestyle": _LINES[point].dashes, "linewidth": 1.3}
