"""The section of a reweighted result that sets it beside the result it came from."""

from collections.abc import Mapping

from xarray import DataTree

from bayes_whales.methods.tree import diagnostics_of, draws_of
from bayes_whales.models.protocol import Stock
from bayes_whales.reporting.blocks.page import Figure, Key, Section, Table
from bayes_whales.reporting.figures.overlays import SHADE, overlays
from bayes_whales.reporting.words.study_tables import sensitivity_table

_BEFORE = Key("Under the old priors", SHADE, "area")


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
