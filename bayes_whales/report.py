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
from bayes_whales.results.folder import Location, check_destination, write_csv, write_folder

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
    """Raise `InputError` now, before a long run, if `save_analysis` would refuse a folder.

    Args:
        out: The folder in which the analysis is to be saved.
    """
    check_destination(out, _KIND)


def save_analysis(
    out: Location,
    page: Page,
    published: Iterable[Sequence[object]],
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> Path:
    """Write a page, `published.csv` and any other tables, whole or not at all.

    Args:
        out: A folder that is new, empty, or holds an earlier analysis.
        page: The report.
        published: A row for each published figure: the paper's table, the quantity, its value, and ours.
        tables: Other tables, by the name of their CSV file.

    Returns:
        The path of the folder.
    """
    comparison = pd.DataFrame(list(published), columns=["table", "quantity", "published", "ours"])

    def write(folder: Path) -> dict[str, object]:
        page.write(folder)
        for name, frame in {"published.csv": comparison, **(tables or {})}.items():
            write_csv(frame, folder / name)
        return {"title": page.title, "simulated": page.simulated, "problems": list(page.problems)}

    return write_folder(out, _KIND, write)
