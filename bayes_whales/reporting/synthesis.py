"""The premodel, induced and postmodel distributions of synthesis and melding, drawn together."""

from collections.abc import Mapping

import numpy as np
from xarray import DataTree

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.premodel import read_premodel
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting import formats, style
from bayes_whales.reporting.histograms import overlay, window
from bayes_whales.reporting.page import Callout, Figure, Key, Section

_STATED = Key("Premodel, as stated", style.INK, "line", "dotted")
_INDUCED = Key("Induced by the inputs and the model", "#dde1e6", "area")
_LEVELS = (np.arange(20_000) + 0.5) / 20_000


def synthesis_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    runs = {method: tree for method, tree in trees.items() if "induced" in tree.children}
    if not runs:
        return None
    premodel, first = read_premodel(stock), next(iter(runs.values()))
    quantities = {quantity.name: quantity for quantity in stock.quantities}
    keys = {method: Key.of(method, f"Postmodel: {tree.attrs['label']}") for method, tree in runs.items()}

    panels = []
    for name, prior in (premodel.outputs | premodel.inputs).items():
        after = {keys[method]: draws_of(tree, [name])[name] for method, tree in runs.items()}
        before = {_INDUCED: draws_of(first, [name], "induced")[name][0], _STATED: prior.quantile(_LEVELS)}
        # An induced distribution can be a hundred times wider than the rest, which would then be a spike.
        left, right = window(after.values())
        widest, reach = window([*before.values(), *after.values()]), 1.5 * (right - left)
        if right > left:
            quantity = quantities.get(name, Quantity(name, name))
            part = "Output" if name in premodel.outputs else "Input"
            titled = Quantity(name, f"{part}: {quantity.label}", percent=quantity.percent)
            limits = max(widest[0], left - reach), min(widest[1], right + reach)
            panels.append(overlay(titled, before | after, limits))

    run = f"The model ran {premodel.direction}. " if premodel.direction else ""
    weighed = formats.listed(map(repr, premodel.outputs.values()))
    caption = (
        "What was stated, what the inputs induce through the model, and the result. For an input, the "
        "induced distribution is what the model's exclusions leave of the stated one. Far tails are not "
        "shown."
    )
    scale = [
        "Synthesis multiplies densities, so its answer changes if the model is rewritten in logarithms: "
        "the Borel paradox. Melding gives one answer on any scale. The notes under each method say how "
        "much it matters here."
    ]
    conflicts = first["induced"].attrs["conflicts"]
    synthesised = any(tree.attrs["method"] == "synthesis" for tree in runs.values())
    return Section(
        "Premodel, induced and postmodel distributions",
        [
            f"{run}Each run was weighed by {weighed}{', and by the likelihood' if stock.observed else ''}.",
            Callout("The distributions conflict", [conflicts] if conflicts else [], "caution"),
            Figure("synthesis", panels, caption, key=[_STATED, _INDUCED, *keys.values()]),
            Callout("Synthesis depends on the scale", scale if synthesised else []),
        ],
    )
