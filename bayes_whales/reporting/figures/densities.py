"""The leading quantities and the inputs, over the priors as stated and as the model leaves them."""

from __future__ import annotations

import numpy as np

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array, Quantity, Values
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Cell, Figure, Key, Table
from bayes_whales.reporting.figures.density_panel import density_panel
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.study_tables import interval_cell
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.record import band

STATED = Key("Prior, as stated", style.MUTED, "line", "dotted")
ADMITTED = Key("Post-model-pre-data", "#dde1e6", "area")


def densities_figure(results: Assessment, stated: Values, admitted: Values) -> Figure:
    samples = {
        Key.of(method, answer.label(results, method)): draws_of(tree)
        for method, tree in results.trees.items()
        if tree.attrs["kind"] not in ("point", "prior")
    }
    panels, drawn = [], set[Key]()
    for quantity in answer.leading_quantities(results.stock):
        draws = {key: _spread_draws(values, quantity) for key, values in samples.items()}
        priors = {ADMITTED: _spread_draws(admitted, quantity), STATED: _spread_draws(stated, quantity)}
        curves = {key: values for key, values in (priors | draws).items() if values is not None}
        if curves.keys() & samples.keys() or (curves and results[results.lead].attrs["kind"] == "prior"):
            panels.append(density_panel(quantity, curves, backdrop=priors))
            drawn |= curves.keys()
    caption = "Distributions by method. A peak far above the others is cut off."
    if ADMITTED in drawn:
        caption += (
            " The post-model-pre-data distribution is what the priors imply once the model has excluded the "
            "draws that it cannot run. Where a posterior lies on top of it, the data have added little."
        )
    return Figure(
        "densities", panels, caption, key=[key for key in (*samples, ADMITTED, STATED) if key in drawn]
    )


def inputs_table(results: Assessment, stated: Values, admitted: Values) -> Table:
    """Each input that has a prior, before the data and after."""
    stock = results.stock
    columns = {STATED.label: stated, ADMITTED.label: admitted}
    columns |= {
        method: draws_of(tree) for method, tree in results.trees.items() if tree.attrs["kind"] != "prior"
    }
    reported = {quantity.name: quantity for quantity in stock.quantities}
    rows = []
    for name in (name for name, draws in stated.items() if draws.ndim == 1):
        quantity = reported.get(name) or Quantity(name, stock.labels.get(name, name))
        cells = (_interval(values.get(name), quantity, results.prob) for values in columns.values())
        rows.append([Cell(formats.heading(quantity), name), *cells])
    caption = f"The inputs that have priors: medians, with {formats.share(results.prob)} intervals."
    return Table(["Input", *columns], rows, caption)


def _interval(draws: Array | None, quantity: Quantity, prob: float) -> Cell:
    if draws is None or draws.ndim > 1:
        return Cell("")
    return interval_cell(quantity, *band(draws.astype(float), prob))


def _spread_draws(values: Values, quantity: Quantity) -> Array | None:
    """The finite draws of a scalar, unless they are all the same."""
    draws = values.get(quantity.name)
    if draws is None or draws.ndim > 1:
        return None
    draws = draws[np.isfinite(draws)].astype(float)
    return draws if len(draws) > 2 and np.ptp(draws) > 1e-9 * np.abs(draws).max() else None
