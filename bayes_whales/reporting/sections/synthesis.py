"""The premodel, induced and postmodel distributions of synthesis and melding, drawn together."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from xarray import DataTree

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.priors.premodel import read_premodel
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Callout, Figure, Key, Section
from bayes_whales.reporting.figures.overlays import SHADE, overlays

_STATED = Key("Premodel, as stated", style.INK, "line", "dotted")
_INDUCED = Key("Induced by the inputs and the model", SHADE, "area")
_LEVELS = (np.arange(20_000) + 0.5) / 20_000


def synthesis_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    runs = {method: tree for method, tree in trees.items() if "induced" in tree.children}
    if not runs:
        return None
    premodel, first = read_premodel(stock), next(iter(runs.values()))
    stated = premodel.outputs | premodel.inputs
    before = {
        _INDUCED: {str(name): values.values for name, values in first["induced"].data_vars.items()},
        _STATED: {name: prior.quantile(_LEVELS) for name, prior in stated.items()},
    }
    after = {
        Key.of(method, f"Postmodel: {tree.attrs['label']}"): draws_of(tree) for method, tree in runs.items()
    }
    percent = {quantity.name for quantity in stock.quantities if quantity.percent}
    quantities = [
        Quantity(name, f"{'Output' if name in premodel.outputs else 'Input'} {name}", percent=name in percent)
        for name in stated
    ]
    # An induced distribution can be so much wider than the result that it needs a panel of its own.
    wide = [replace(q, label=f"{q.label}, before weighing") for q in quantities if q.name in premodel.outputs]
    panels = overlays(wide, before) + overlays(quantities, before | after, backdrop=before)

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
            Figure("synthesis", panels, caption, key=[*before, *after]),
            Callout("Synthesis depends on the scale", scale if synthesised else []),
        ],
    )
