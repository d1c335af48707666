"""The tables of advice that both the terminal and the pages show."""

import math
from collections.abc import Mapping

from xarray import DataTree

from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.studies import evidence, projection, sensitivity
from bayes_whales.studies.record import facts_of, table_of


def sensitivity_table(stock: Stock, trees: Mapping[str, DataTree], prob: float) -> Table:
    quantities = {quantity.name: quantity for quantity in stock.quantities}
    rows = []
    for method, name, *numbers in sensitivity.before_and_after(stock, trees, prob).itertuples(index=False):
        quantity, before, after = quantities[name], numbers[:3], numbers[3:]
        change = signed((after[0] - before[0]) / abs(before[0]) if before[0] else math.nan)
        cells = (interval_cell(quantity, *side) for side in (before, after))
        rows.append([formats.heading(quantity), method, *cells, change])
    caption = f"Medians and {formats.share(prob)} intervals."
    return Table(["Quantity", "Method", "Old priors", "New priors", "Change in median"], rows, caption)


def decision_table(tree: DataTree) -> Table:
    facts, frame = facts_of(tree), projection.decision_frame(tree)
    quantity, (first, last) = Quantity(**facts["quantity"]), projection.span(tree)
    rows = [
        [
            formats.sentence_case(row.option),
            row.method,
            *map(chance, (row.p_decline, row.p_below_reference, row.p_ever_below_reference, row.p_collapse)),
            interval_cell(quantity, row.estimate, row.lower, row.upper),
            formats.number(row.mean_catch),
        ]
        for row in frame.itertuples()
    ]
    header = [
        "Option",
        "Method",
        "Decline",
        "Ends below",
        "Ever below",
        "Collapse",
        f"Size in {last}",
        formats.heading(Quantity("catch", "Mean catch", facts.get("unit", ""))),
    ]
    caption = (
        f"Chances that the stock is smaller in {last} than in {first}, that it is below "
        f"{facts['reference']} in {last} or in any year after {first}, and that it cannot supply a catch. "
        f"Then medians, with a {formats.share(facts['prob'])} interval for "
        f"{formats.heading(quantity).lower()}."
    )
    if facts.get("has_interim"):
        caption += f" Every option takes the same in {first}, which counts in the mean catch."
    return Table(header, rows, caption)


def models_table(tree: DataTree) -> Table:
    models = table_of(tree, "models")
    best = models.at[models["log_evidence"].idxmax(), "model"]
    factors = evidence.bayes_factors(tree).query("against == @best").set_index("model")
    rows = [
        [
            row.model,
            "1" if row.model == best else _with_error(*factors.loc[row.model, ["bayes_factor", "se"]]),
            f"{row.log_evidence:,.3f} ± {row.log_evidence_se:.3f}",
            formats.share(row.admitted_share),
            formats.share(row.prior_probability),
            f"{formats.share(row.probability)} ± {100 * row.probability_se:.1f}",
        ]
        for row in models.itertuples()
    ]
    header = ["Model", f"Bayes factor against {best}", "Log evidence", "Draws admitted", "Prior", "Posterior"]
    return Table(
        header, rows, "The evidence for each model, and its probability, ± Monte Carlo standard errors."
    )


def average_table(tree: DataTree) -> Table:
    facts, frame = facts_of(tree), evidence.summary(tree)
    rows = []
    for quantity in (Quantity(**fields) for fields in facts["quantities"]):
        found = frame.loc[frame["quantity"] == quantity.name, ["estimate", "lower", "upper"]]
        rows.append([formats.heading(quantity), *(interval_cell(quantity, *row) for row in found.to_numpy())])
    caption = (
        f"Medians and {formats.share(facts['prob'])} intervals, averaged over the models and under each."
    )
    return Table(["Quantity", *frame["method"].unique()], rows, caption)


def interval_cell(quantity: Quantity, estimate: float, lower: float, upper: float) -> Cell:
    centre, *ends = (formats.amount(value, quantity) for value in (estimate, lower, upper))
    return Cell(centre, f"({ends[0]} to {ends[1]})" if ends[0] != ends[1] else "")


def _with_error(value: float, error: float) -> str:
    return f"{formats.number(value)} ± {formats.number(error, digits=2)}"


def chance(share: float) -> str:
    return "" if math.isnan(share) else formats.share(share)


def signed(change: float) -> str:
    return fixed(change, "+z.1%")


def fixed(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else formats.UNDEFINED
