"""The report of a projection: the decision table, fan charts, and risk year by year."""

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Bullets, Figure, Key, Page, Panel, Section
from bayes_whales.reporting.words.advice import assumption_table
from bayes_whales.reporting.words.study_tables import decision_table
from bayes_whales.studies.projection import Fan, fans, span
from bayes_whales.studies.record import facts_of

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
    found, reference = fans(tree), facts["reference"]
    labels = {node.attrs["method"]: node.attrs["label"] for node in tree.children.values()}
    top = 1.05 * max(1e-9, *(fan.highest for options in found.values() for fan in options.values()))
    charts = [_fans(method, labels[method], found[method], quantity, reference, top) for method in found]
    sections: list[Section | None] = [
        Section("Decision table", [introduction, decision_table(tree), Bullets(notes_of(tree))]),
        Section("What the forecast assumes", [assumption_table(tree)]),
        Section("Fan charts", charts),
        Section("Risk by year", [_risk(found, labels, reference)]),
    ]
    subtitle = f"Projection from {first} to {last}"
    return Page(facts["stock"], sections, subtitle, problems_of(tree), facts["simulated"])


def _fans(
    method: str, label: str, options: dict[str, Fan], quantity: Quantity, reference: str, top: float
) -> Figure:
    colour, panels = style.colour(method), []
    for option, fan in options.items():
        shades = dict(zip(fan.bands, (_paler(colour, 0.2), _paler(colour, 0.42)), strict=False))
        size: style.Size = "half" if len(options) in (1, 2, 4) else "third"
        with style.plot(size, formats.sentence_case(option), ylabel=quantity.unit) as ax:
            if (past := fan.past) is not None:
                ax.fill_between(past["past_year"], past[1], past[2], color=style.FAINT, linewidth=0)
                ax.plot(past["past_year"], past[0], color=style.MUTED)
            for mass, shade in shades.items():
                median, lower, upper = fan.bands[mass]
                ax.fill_between(fan.years, lower, upper, color=shade, linewidth=0)
            ax.plot(fan.years, median, color=colour)
            ax.axhline(fan.reference, color=style.NEGATIVE, linestyle="dotted", lw=1.2)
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


def _risk(found: dict[str, dict[str, Fan]], labels: dict[str, str], reference: str) -> Figure:
    panels = []
    options = list(next(iter(found.values())))
    keys = {
        option: Key(formats.sentence_case(option), colour) for option, colour in style.ramp(options).items()
    }
    for method, label in labels.items():
        with style.plot("half" if len(labels) < 3 else "third", label) as ax:
            for option, fan in found[method].items():
                ax.plot(fan.years, fan.risk, color=keys[option].colour)
            ax.set_ylim(-0.02, 1.02)
            style.label_years(ax.xaxis, ticks=4)
            style.label_values(ax.yaxis, _RISK)
        panels.append(Panel(ax, f"{label}: the chance of being below {reference}, by year."))
    return Figure("risk", panels, f"The chance of being below {reference}.", key=list(keys.values()))


def _paler(colour: str, strength: float) -> str:
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return to_hex((red, green, blue))
