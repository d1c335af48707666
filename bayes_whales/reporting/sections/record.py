"""The evidence for the verdict: how past intervals have held, and the extra error that they suggest."""

from __future__ import annotations

from bayes_whales.methods.tree import diagnostics_of
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.page import Block, Cell, Section, Table
from bayes_whales.reporting.figures.record import record_figure
from bayes_whales.reporting.words.retro_tables import LOWER_LIMIT, record_table
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.hindsight.verdict import record_in

TITLE = "How past intervals have held"


def record_section(results: Assessment) -> Section | None:
    learnt = {
        m: found for m, tree in results.trees.items() if (found := diagnostics_of(tree).get("extra_error"))
    }
    if not learnt:
        return None
    labels = {series.name: series.label for series in results.stock.series}
    blocks: list[Block] = []
    if record := record_in(results.trees):
        short = {name.removesuffix("_by_year"): label for name, label in labels.items()}
        blocks += [
            f"The assessment was repeated for {record.peels} earlier years, each with only the data up to "
            f"then. {LOWER_LIMIT}",
            record_figure(record.rows, short, record.prob),
            record_table(record.rows, short, record.prob),
        ]
        if record.failed_peels:
            years = formats.listed(map(str, sorted(record.failed_peels)))
            blocks.append(
                f"With data to {years} the model could not be fitted, so it gave no interval to score."
            )
    rows = [
        [
            formats.sentence_case(labels[name]),
            method,
            f"{facts['own_sd']:.2f}",
            f"{facts['extra_sd']:.2f}",
            Cell(f"{facts['prior_median']:g}", f"(spread {facts['prior_spread']:g})"),
            facts["revisions"],
            *(f"{facts[key] - 1:+.0%}" for key in ("width_if_halved", "width_if_doubled")),
        ]
        for method, series in learnt.items()
        for name, facts in series.items()
    ]
    header = [
        "Last year",
        "Method",
        "Own SD",
        "Extra SD",
        "Its prior",
        "Revisions",
        "Prior halved",
        "Doubled",
    ]
    caption = (
        "The error of the last year's log estimate. The last two columns show how much the prior decides: "
        "the change in the interval's width if its median (hindsight.extra_sd) were halved or doubled."
    )
    return Section(TITLE, [*blocks, Table(header, rows, caption)])
