"""The section that says which answers come from the priors."""

from collections.abc import Mapping

import pandas as pd
from xarray import DataTree

from bayes_whales.models.protocol import Stock
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.page import Bullets, Section, Table
from bayes_whales.reporting.words.answer import key_quantities
from bayes_whales.studies.power_scaling import THRESHOLD, power_scaling

_TITLE = "What comes from the priors"
# By whether a quantity moves with the priors, and whether with the likelihood.
_READINGS = {
    (True, True): "Priors and data both move it; they may conflict",
    (True, False): "Moves with the priors; the data say little",
    (False, True): "Moves with the data",
    (False, False): "Neither moves it much",
}


def power_scaling_section(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Section | None:
    """For the first posterior whose priors are the stated ones; the others share its target."""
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
    """Each prior that by itself moves a quantity on which advice rests."""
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
