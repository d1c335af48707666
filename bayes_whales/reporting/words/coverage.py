"""What a coverage experiment shows, in words that the number of trials can support."""

from __future__ import annotations

import math

import pandas as pd

from bayes_whales.reporting.blocks.formats import listed, share
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.results.coverage import Coverage
from bayes_whales.studies.coverage.scores import EXACT, FAULTS, FEWEST_TRIALS, NO_FAULT, PATTERNS, TOO_FEW
from bayes_whales.studies.simulation.stress import stress_in_words


def truth_in_words(results: Coverage) -> str:
    """Say what was true, in words that follow "The truth is"."""
    settings = results.settings
    values = listed(f"{name} = {value}" for name, value in settings["truth_values"].items())
    truth = {
        "fit": "the best fit to the stock's data",
        "operating-model": "the operating model that generated the stock's data",
        "prior": "a new draw from the prior in each trial",
        "values": f"{values}, with any other parameters fitted to the stock's data",
    }[settings["truth"]]
    if settings["model"] != settings["truth_model"]:
        changes = listed(f"{key} = {value}" for key, value in results.truth_file.overrides)
        other = results.truth_file.label + (f" with {changes}" if changes else "")
        truth += f", under other assumptions than those fitted ({other})"
    if stresses := stress_in_words(settings.get("stress", {})):
        truth += f", but in a world that the model gets wrong: {listed(stresses)}"
    return truth


def checks_sampler(results: Coverage, method: str) -> bool:
    """Tell whether this is simulation-based calibration, in which a correct sampler's ranks are uniform."""
    settings = results.settings
    from_own_prior = settings["truth"] == "prior" and settings["model"] == settings["truth_model"]
    return from_own_prior and not settings.get("stress") and method in ("prior", "sir", "nuts", "smc")


def pattern_in_words(pattern: str) -> str:
    return f"{PATTERNS[pattern]} ({pattern})" if len(pattern) == 1 else PATTERNS[pattern]


def findings(results: Coverage) -> dict[str, str]:
    return {method: finding(results, method) for method in results.settings["methods"]}


def finding(results: Coverage, method: str) -> str:
    """Give a few sentences on one method."""
    summary = results.summary()
    rows = summary[summary["method"] == method]
    names = {pattern: listed(group["quantity"]) for pattern, group in rows.groupby("pattern")}
    faults = [f"{pattern_in_words(pattern)} for {names[pattern]}" for pattern in FAULTS if pattern in names]
    sentences = []
    if checks_sampler(results, method) and (faults or NO_FAULT in names):
        sentences.append(f"{'Fails' if faults else 'Passes'} simulation-based calibration.")
    if faults:
        text = "; ".join(faults)
        sentences.append(f"{text[0].upper()}{text[1:]}.")
    if NO_FAULT in names:
        precision = _precision(rows[rows["pattern"] == NO_FAULT])
        sentences.append(f"No fault found for {names[NO_FAULT]}{precision}.")
    if TOO_FEW in names:
        sentences.append(
            f"Too few trials to judge {names[TOO_FEW]}: it takes at least {FEWEST_TRIALS} that do not fail."
        )
    if EXACT in names:
        sentences.append(f"Known exactly, whatever the data: {names[EXACT]}.")
    return " ".join(sentences)


def _precision(rows: pd.DataFrame) -> str:
    """Say what was seen and how precisely, since no fault found is not proof that there is none."""
    trials = f"{(rows['trials'] - rows['failed']).min():,} trials"
    if rows["coverage"].isna().all():
        return f" in {trials}"
    seen = " to ".join(dict.fromkeys(f"{value:.0%}" for value in rows["coverage"].agg(["min", "max"])))
    margin = 2 * rows["coverage_se"].max()
    return f" (coverage {seen}, give or take {100 * margin:.1f} points in {trials})"


def share_with_error(value: float, error: float) -> str:
    return "" if math.isnan(value) else f"{100 * value:.1f}% ±{100 * error:.1f}"


def headline_table(summary: pd.DataFrame, prob: float) -> Table:
    """Give each method's scores as a table for a terminal."""
    return Table(
        ["Method", "Quantity", "Failed", "Coverage", "Median above truth", "Verdict"],
        [
            [
                row["method"],
                row["quantity"],
                row["failed"],
                share_with_error(row["coverage"], row["coverage_se"]),
                share_with_error(row["below_median"], row["below_median_se"]),
                Cell(pattern_in_words(row["pattern"])),
            ]
            for row in summary.to_dict("records")
        ],
        f"{share(prob)} intervals in {summary['trials'].max():,} trials, ± one Monte Carlo standard error",
    )
