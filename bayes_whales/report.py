"""Reports of your own, in the look of the package's: what the scripts in `analyses/` are built from."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from bayes_whales.reporting.blocks.page import (
    Bullets,
    Callout,
    Card,
    Cards,
    Cell,
    Details,
    Figure,
    Key,
    Page,
    Panel,
    Section,
    Table,
)
from bayes_whales.reporting.blocks.style import colour, label_values, label_years, line, plot, plots, theme
from bayes_whales.results.files import write_csv
from bayes_whales.results.folder import Location, check_destination, write_folder

__all__ = [
    "Bullets",
    "Callout",
    "Card",
    "Cards",
    "Cell",
    "Details",
    "Figure",
    "Key",
    "Page",
    "Panel",
    "Section",
    "Table",
    "check_analysis_folder",
    "colour",
    "label_values",
    "label_years",
    "line",
    "plot",
    "plots",
    "save_analysis",
    "theme",
]

_KIND = "analysis"


def check_analysis_folder(out: Location) -> None:
    """Raise `InputError` now, before a long run, if `save_analysis` would refuse this folder."""
    check_destination(out, _KIND)


def save_analysis(
    out: Location,
    page: Page,
    published: Iterable[Sequence[object]],
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> Path:
    """Write a page, `published.csv` and any other tables, by file name, whole or not at all.

    Each row of `published` is a paper's table, the quantity, the published value, and ours.
    """
    comparison = pd.DataFrame(list(published), columns=["table", "quantity", "published", "ours"])

    def write(folder: Path) -> dict[str, object]:
        page.write(folder)
        for name, frame in {"published.csv": comparison, **(tables or {})}.items():
            write_csv(frame, folder / name)
        return {"title": page.title, "simulated": page.simulated, "problems": list(page.problems)}

    return write_folder(out, _KIND, write)
