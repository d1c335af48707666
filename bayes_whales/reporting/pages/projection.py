"""The report of a projection: the decision table, fan charts, and risk year by year."""

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Bullets, Figure, Key, Page, Panel, Section
from bayes_whales.reporting.blocks.ramp import ramp
from bayes_whales.reporting.words.study_tables import decision_table
from bayes_whales.studies.projection import below_reference, each_option, span
from bayes_whales.studies.record import band, facts_of

_PAST_YEARS = 20
_RISK = Quantity("risk", "chance", percent=True)


def projection_page(tree: xr.DataTree) -> Page:
    facts, (first, last) = facts_of(tree), span(tree)
    quantity = Quantity(**facts["quantity"])
    agreed = (
        ""
        if facts["first_catch"] is None
        else f" In {first} every option takes {facts['first_catch']:,.10g}."
    )
    introduction = (
        f"Each draw of the assessment is run forwards with its own inputs, under each option, from {first} "
        f"to {last}.{agreed} A draw that cannot supply a catch has collapsed: it stays in every chance and "
        "interval, with a size of zero."
    )
    top = 1.05 * np.nanmax([1e-9, *(_highest(runs, facts["prob"]) for _, _, runs in each_option(tree))])
    fans = [_fans(node, quantity, facts["prob"], facts["reference"], top) for node in tree.children.values()]
    sections: list[Section | None] = [
        Section("Decision table", [introduction, decision_table(tree), Bullets(notes_of(tree))]),
        Section("Fan charts", fans),
        Section("Risk by year", [_risk(tree, facts["reference"])]),
    ]
    subtitle = f"Projection from {first} to {last}"
    return Page(facts["stock"], sections, subtitle, problems_of(tree), facts["simulated"])


def _past(runs: xr.Dataset) -> xr.DataArray | None:
    return runs["history"].isel(past_year=slice(-_PAST_YEARS, None)) if "history" in runs else None


def _highest(runs: xr.Dataset, prob: float) -> float:
    past = _past(runs)
    levels = [
        band(runs["size"].values, prob),
        band(runs["reference"].values, prob)[0],
        np.empty(0) if past is None else past.values,
    ]
    heights = np.concatenate([np.ravel(level) for level in levels])
    return heights[np.isfinite(heights)].max(initial=0)


def _fans(node: xr.DataTree, quantity: Quantity, prob: float, reference: str, top: float) -> Figure:
    method, label = node.attrs["method"], node.attrs["label"]
    colour, inner = style.colour(method), min(0.5, prob / 2 + 0.05)
    shades = {prob: _paler(colour, 0.2), inner: _paler(colour, 0.42)}
    panels = []
    for option in map(str, node.dataset["option"].values):
        runs = node.to_dataset().sel(option=option)
        size: style.Size = "half" if node.sizes["option"] in (1, 2, 4) else "third"
        with style.plot(size, formats.sentence_case(option), ylabel=quantity.unit) as ax:
            if (past := _past(runs)) is not None:
                ax.fill_between(past["past_year"], past[1], past[2], color=style.FAINT, linewidth=0)
                ax.plot(past["past_year"], past[0], color=style.MUTED)
            for mass, shade in shades.items():
                median, lower, upper = band(runs["size"].values, mass)
                ax.fill_between(runs["year"], lower, upper, color=shade, linewidth=0)
            ax.plot(runs["year"], median, color=colour)
            ax.axhline(
                band(runs["reference"].values, prob)[0], color=style.NEGATIVE, linestyle="dotted", lw=1.2
            )
            ax.set_ylim(0, top)
            ax.margins(x=0)
            style.label_years(ax.xaxis, ticks=4)
            style.label_values(ax.yaxis, quantity)
        ends = (formats.rounded(value, quantity) for value in median[[0, -1]])
        panels.append(Panel(ax, "{}, {}: the median goes from {} to {}.".format(label, option, *ends)))
    key = [
        Key("Assessed", style.MUTED),
        Key("Projected median", colour),
        *(Key(f"{formats.share(mass)} of draws", shade, "area") for mass, shade in reversed(shades.items())),
        Key("Reference level (median)", style.NEGATIVE, "line", "dotted"),
    ]
    caption = (
        f"{formats.heading(quantity)} by {label}. The reference level is {reference}, which may vary by draw."
    )
    return Figure(f"fan-{method}", panels, caption, key=key)


def _risk(tree: xr.DataTree, reference: str) -> Figure:
    panels = []
    options = list(facts_of(tree)["catches"])
    keys = {option: Key(formats.sentence_case(option), colour) for option, colour in ramp(options).items()}
    for node in tree.children.values():
        with style.plot("half" if len(tree.children) < 3 else "third", node.attrs["label"]) as ax:
            for option, key in keys.items():
                runs = node.to_dataset().sel(option=option)
                ax.plot(runs["year"], below_reference(runs).mean("draw"), color=key.colour)
            ax.set_ylim(-0.02, 1.02)
            style.label_years(ax.xaxis, ticks=4)
            style.label_values(ax.yaxis, _RISK)
        panels.append(Panel(ax, f"{node.attrs['label']}: the chance of being below {reference}, by year."))
    return Figure("risk", panels, f"The chance of being below {reference}.", key=list(keys.values()))


def _paler(colour: str, strength: float) -> str:
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return to_hex((red, green, blue))
