"""What went into a run, as the last section of its report."""

from collections.abc import Mapping
from pathlib import PureWindowsPath

from bayes_whales.models.protocol import Stock
from bayes_whales.reporting.blocks.page import Bullets, Details, Listing, Section, Table


def inputs_section(stock: Stock, used: Mapping[str, object] | None = None) -> Section:
    source = stock.source
    settings = [(key, "removed" if value is None else str(value)) for key, value in source.overrides]
    run = {name: value for name, value in (used or {}).items() if value is not None}
    checksums = [(PureWindowsPath(name).name, digest[:16]) for name, digest in source.checksums().items()]
    return Section(
        "Inputs",
        [
            Section("Assumptions and notes", [Bullets(stock.notes)]),
            *(Section(heading, [Table([], rows)]) for heading, rows in stock.describe().items()),
            Section("Overrides of the model file", [Table([], settings)]),
            Section("Settings", [Table([], [(name, str(value)) for name, value in run.items()])]),
            Details("The model file", [Listing(source.source.text())]),
            Details("Checksums of the input files", [Table(["File", "SHA-256 (start)"], checksums)]),
        ],
    )
