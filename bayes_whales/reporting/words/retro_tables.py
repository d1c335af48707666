"""The tables of a retrospective analysis, which both the terminal and the pages show."""

import math
from collections.abc import Mapping

import pandas as pd
from xarray import DataTree

from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.words.study_tables import chance, fixed, signed
from bayes_whales.studies import retrospective
from bayes_whales.studies.hindsight import past_assessments
from bayes_whales.studies.record import facts_of

LOWER_LIMIT = (
    "Today's estimate is not the truth: an error that all the assessments share, such as a wrong natural "
    "mortality, does not show here. So the record gives a lower limit to the error."
)


def terminal_tables(tree: DataTree) -> list[Table]:
    record = record_table(past_assessments.record_of(tree), series_labels(tree), facts_of(tree)["prob"])
    return [record, rho_table(tree), skill_table(tree), without_index_table(tree)]


def series_labels(tree: DataTree) -> dict[str, str]:
    return {name: series["label"] for name, series in facts_of(tree)["series"].items()}


def record_table(record: pd.DataFrame, labels: Mapping[str, str], prob: float) -> Table:
    totals = past_assessments.tally(record)
    rows = [
        [
            formats.sentence_case(label),
            row.method,
            f"{row.held} of {row.peels}",
            formats.number(row.interval_score),
        ]
        for name, label in labels.items()
        for row in totals[totals["quantity"] == name].itertuples()
    ]
    caption = (
        f"How often the {formats.share(prob)} interval for the last year held today's estimate of it. The "
        "interval score charges for width and for misses, on the log scale: lower is better."
    )
    return Table(["Series", "Method", "Held", "Interval score"], rows, caption)


def without_index_table(tree: DataTree) -> Table:
    facts, labels, series = facts_of(tree), series_labels(tree), retrospective.series_without(tree)
    year = facts.get("last_year")
    changes = series[series["year"] == year].set_index(["index", "quantity"])["relative_difference"]
    names = [name for name in labels if name in set(series["quantity"])]
    rows = [
        [index, *(signed(changes.get((index, name), math.nan)) for name in names)]
        for index in series["index"].unique()
    ]
    rows += [[index, *["no fit"] * len(names)] for index in facts.get("needed_indices", ()) if names]
    header = ["Without", *(formats.sentence_case(labels[name]) for name in names)]
    return Table(header, rows, f"The change in the estimate for {year} when one index is left out.")


def rho_table(tree: DataTree) -> Table:
    facts, revisions = facts_of(tree), past_assessments.revisions(tree)
    peels = range(1, len(facts["last_years"]) + 1)
    rows = []
    for name, rho, _ in past_assessments.mohns_rho(tree).itertuples(index=False):
        by_peel = revisions[revisions["quantity"] == name].set_index("peel")["relative_difference"]
        label = formats.sentence_case(facts["series"][name]["label"])
        rows.append([label, fixed(rho, "+z.3f"), *(signed(by_peel.get(peel, math.nan)) for peel in peels)])
    caption = "Each peel's estimate for its last year against today's for that year. Mohn's rho is the mean."
    return Table(
        ["Series", "Mohn's rho", *(f"Data to {year}" for year in facts["last_years"])], rows, caption
    )


def skill_table(tree: DataTree, by_peel: bool = False) -> Table:
    facts = facts_of(tree)
    frame = past_assessments.skill(tree, ["peel", "index"] if by_peel else ["index"])
    next_year = frame["mase_one_year"]
    columns = {
        "Data to": [facts["last_years"][peel - 1] for peel in frame["peel"]] if by_peel else [],
        "Index": frame["index"],
        "Left out": frame["observations"],
        "Not predicted": frame["failed"] if frame["failed"].any() else [],
        "Bias": [fixed(value, "+z.2f") for value in frame["bias"]],
        "RMSE": [fixed(value, ".2f") for value in frame["rmse"]],
        "MASE": [fixed(value, ".2f") for value in frame["mase"]],
        "MASE, a year ahead": [fixed(value, ".2f") for value in next_year] if next_year.notna().any() else [],
        f"In {formats.share(facts['prob'])} interval": (
            [chance(value) for value in frame["inside"]] if frame["inside"].notna().any() else []
        ),
    }
    filled = {name: list(column) for name, column in columns.items() if len(column)}
    caption = (
        "Errors of the log of each prediction of a survey that was left out. MASE compares them with "
        "repeating the last value seen: below 1, the assessment predicts better."
    )
    return Table(list(filled), list(zip(*filled.values(), strict=True)), caption)
