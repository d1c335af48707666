"""What the priors do to the answer: power-scaling, reweighting to other priors, and synthesis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.tree import diagnostics_of, draws_of
from bayes_whales.models.priors.premodel import read_premodel
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Bullets, Callout, Figure, Key, Section, Table
from bayes_whales.reporting.figures.densities import SHADE, overlays
from bayes_whales.reporting.words.answer import key_quantities
from bayes_whales.reporting.words.study_tables import sensitivity_table
from bayes_whales.studies.power_scaling import THRESHOLD, power_scaling

_TITLE = "What comes from the priors"
# By whether a quantity moves with the priors, and whether with the likelihood.
_READINGS = {
    (True, True): "Priors and data both move it; they may conflict",
    (True, False): "Moves with the priors; the data say little",
    (False, True): "Moves with the data",
    (False, False): "Neither moves it much",
}

_BEFORE = Key("Under the old priors", SHADE, "area")

_STATED = Key("Premodel, as stated", style.INK, "line", "dotted")
_INDUCED = Key("Induced by the inputs and the model", SHADE, "area")
_LEVELS = (np.arange(20_000) + 0.5) / 20_000


def power_scaling_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    """Power-scale the first posterior whose priors are the stated ones; the others share its target."""
    posteriors = [
        t for t in trees.values() if t.attrs["kind"] == "posterior" and t.attrs["method"] != "melding"
    ]
    found = power_scaling(stock, posteriors[0]) if posteriors else None
    if found is None:
        return None
    blind_spot = (
        "The check cannot see the bounds of a uniform prior, or the draws that the model excludes, since a "
        "flat density is the same at any power. Those can matter more: test them with the sensitivity "
        "command."
    )
    if not found["prior"].any():
        return Section(
            _TITLE,
            [
                "The model file states no prior that is not flat, so power-scaling has nothing to measure.",
                blind_spot,
            ],
        )

    headings = {quantity.name: formats.heading(quantity) for quantity in stock.quantities}
    rows = [
        (
            headings[name],
            f"{prior:.3f}",
            f"{likelihood:.3f}",
            _READINGS[prior >= THRESHOLD, likelihood >= THRESHOLD],
            strongest if prior >= THRESHOLD else "",
        )
        for name, prior, likelihood, strongest, _ in found.itertuples()
    ]
    caption = (
        f"ArviZ's power-scaling check of {posteriors[0].attrs['label']}: how far each distribution moves "
        f"when the priors, or the likelihood, are raised to a power near one. From {THRESHOLD} it counts as "
        "sensitive."
    )
    header = ["Quantity", "Priors", "Likelihood", "Reading", "Strongest prior"]
    return Section(_TITLE, [_deciding(stock, found), Table(header, rows, caption), blind_spot])


def _deciding(stock: Stock, found: pd.DataFrame) -> Bullets:
    """List each prior that by itself moves a quantity on which advice rests."""
    moved: dict[str, list[str]] = {}
    for quantity in key_quantities(stock):
        for name in found["deciding_priors"].get(quantity.name, ()):
            moved.setdefault(name, []).append(quantity.name)
    stated = {*stock.source.table.get("priors", ()), *stock.source.table.get("premodel", ())}
    return Bullets(
        [
            f"The {'' if name in stated else 'default '}prior of {name} moves {formats.listed(quantities)}."
            for name, quantities in moved.items()
        ]
        or ["No single prior moves the leading quantities by enough to count."]
    )


def sensitivity_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    reweighted = {method: tree for method, tree in trees.items() if "original" in tree.children}
    if not reweighted:
        return None
    method, tree = min(reweighted.items(), key=lambda item: item[1].attrs["kind"] != "posterior")
    changes = [(key, *sides) for key, sides in diagnostics_of(tree)["reweighted"].items()]
    after = Key.of(method, "Under the new priors")
    panels = overlays(stock.quantities, {_BEFORE: draws_of(tree, group="original"), after: draws_of(tree)})
    return Section(
        "Sensitivity to the priors",
        [
            "These results were not refitted: each saved draw was weighed by the new prior over the old.",
            Table(["Changed", "From", "To"], changes),
            sensitivity_table(stock, reweighted, prob),
            Figure("sensitivity", panels, f"{tree.attrs['label']} before and after.", key=[_BEFORE, after]),
        ],
    )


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
