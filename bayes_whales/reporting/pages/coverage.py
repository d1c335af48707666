"""The report of a coverage experiment."""

from __future__ import annotations

import math

import pandas as pd

from bayes_whales.methods.catalogue import method_info
from bayes_whales.reporting.blocks.formats import amount, heading, sentence_case, share
from bayes_whales.reporting.blocks.page import Block, Bullets, Callout, Cell, Page, Section, Table
from bayes_whales.reporting.figures import coverage as figures
from bayes_whales.reporting.words.coverage import (
    checks_sampler,
    findings,
    pattern_in_words,
    share_with_error,
    truth_in_words,
)
from bayes_whales.results.coverage import Coverage
from bayes_whales.studies.coverage.scores import EXACT, FALSE_ALARMS

_PATTERN_KEY = Table(
    ["Pattern", "The histogram", "Meaning"],
    [
        ["none", "is flat", "Nothing departs from accuracy by more than chance explains."],
        ["A", "rises to the right", "Estimates are too low: the truth is usually above the median."],
        ["B", "rises to the left", "Estimates are too high: the truth is usually below the median."],
        ["C", "rises at both ends", "Intervals are too narrow."],
        ["D", "has a hump", "Intervals are too wide."],
        ["E, F", "leans right", "Too low, and also too narrow (E) or too wide (F)."],
        ["G, H", "leans left", "Too high, and also too narrow (G) or too wide (H)."],
    ],
    "The patterns, lettered after Restrepo and others (2000).",
)


def coverage_page(results: Coverage) -> Page:
    settings = results.settings
    return Page(
        f"Coverage: {results.stock.name}",
        [
            _answer(results),
            *(_method(results, method) for method in settings["methods"]),
            _reading(),
            _settings(results),
        ],
        subtitle=f"{settings['trials']:,} trials on simulated data, {share(settings['prob'])} intervals",
        problems=results.problems,
        simulated=results.stock.simulated,
    )


def _answer(results: Coverage) -> Section:
    settings, summary = results.settings, results.summary()
    bayes_at_a_point = settings["truth"] != "prior" and any(
        method_info(method).kind == "posterior" for method in settings["methods"]
    )
    cautions = results.notes
    if settings.get("stress"):
        cautions.append(
            "No method knows of the stress. Hindsight widens an interval by what later data revise, so it "
            "cannot see an error that is the same in every year's assessment."
        )
    if bayes_at_a_point:
        cautions.append(
            "A posterior promises its coverage on average over the prior, not at one truth. A fault here "
            "shows how the prior pulls at this truth; to test the sampler itself, use --truth prior."
        )
    return Section(
        "What the trials show",
        [
            f"The truth is {truth_in_words(results)}. Each trial simulates new data from it, and every "
            f"method assesses those same data. An accurate method's {share(settings['prob'])} interval "
            f"holds the truth in {share(settings['prob'])} of trials, and its median lies above the truth "
            "in half.",
            Bullets([f"{method}: {text}" for method, text in findings(results).items()]),
            Callout("Bear in mind", cautions),
            figures.overview(tested, settings["prob"])
            if len(tested := summary[summary["pattern"] != EXACT])
            else None,
        ],
    )


def _method(results: Coverage, method: str) -> Section:
    info, summary = method_info(method), results.summary()
    rows = summary[summary["method"] == method].set_index("quantity")
    trials = results.trials[results.trials["method"] == method]
    table = []
    for quantity in (each for each in results.stock.quantities if each.name in rows.index):
        row = rows.loc[quantity.name]
        verdict = pattern_in_words(row["pattern"])
        relative = "" if math.isnan(row["relative_bias"]) else f"{row['relative_bias']:+.1%} of the truth"
        error = "" if math.isnan(row["bias_se"]) else f" ±{amount(row['bias_se'], quantity, 2)}"
        table.append(
            [
                Cell(quantity.name, heading(quantity)),
                amount(row["truth"], quantity),
                share_with_error(row["coverage"], row["coverage_se"]),
                share_with_error(row["below_median"], row["below_median_se"]),
                Cell(amount(row["bias"], quantity, 2) + error, relative),
                "" if math.isnan(row["width"]) else amount(row["width"], quantity),
                row["failed"],
                verdict,
            ]
        )

    truth = "Mean truth" if results.settings["truth"] == "prior" else "Truth"
    header = ["Quantity", truth, "Coverage", "Median above truth", "Bias", "Width", "Failed", "Verdict"]
    sbc = " The truth comes from its own prior, so a correct sampler's histograms are flat."
    return Section(
        f"{info.label} ({method})",
        [
            info.description + (sbc if checks_sampler(results, method) else ""),
            Table(
                header,
                table,
                "Bias is the mean of the method's median less the truth, and width is that of the typical "
                "interval. ± is one Monte Carlo standard error.",
            ),
            *_trouble(trials),
            figures.rank_figure(results.trials, results.summary(), method, None),
        ],
    )


def _trouble(trials: pd.DataFrame) -> list[Block]:
    """List failures and doubts, with reasons that differ only in their numbers counted together."""
    items = []
    for column, what in (
        ("failure", "failed, and left out of the figures"),
        ("doubt", "doubted by the method itself, and kept"),
    ):
        troubled = trials[trials[column] != ""].drop_duplicates(["trial", column])
        for _, alike in troubled.groupby(troubled[column].str.replace(r"[\d.,]+", "", regex=True).str[:25]):
            example = sentence_case(alike[column].iloc[0]).rstrip(".")
            items.append(
                f"{len(alike):,} of {trials['trial'].nunique():,} trials {what}. For example: {example}."
            )
    if replicates := int(trials.groupby("trial")["failed_replicates"].first().sum()):
        items.append(f"Within the trials, {replicates:,} replicates in all could not be fitted.")
    return [Callout("Fits that went wrong", items, "caution")]


def _reading() -> Section:
    return Section(
        "How to read this",
        [
            "In each trial the truth falls at some percentile of a method's distribution. If the method is "
            "accurate, every percentile is equally likely.",
            _PATTERN_KEY,
            "A pattern is named only on strong evidence: an accurate method has at most about a "
            f"{share(FALSE_ALARMS)} chance of being faulted for any of its quantities. The grey bands are "
            "less strict, so a dot or a curve may stray outside one with no fault named. More trials find "
            "smaller faults.",
            "All of this holds for the truth that was simulated. It says nothing of errors that the "
            "simulation leaves out, such as a wrong model; --stress and --truth-from test such errors.",
        ],
    )


def _settings(results: Coverage) -> Section:
    shown = (
        "trials",
        "seed",
        "prob",
        "draws",
        "proposals",
        "simulations",
        "tune",
        "target_accept",
        "symmetric",
        "version",
    )
    rows = [
        [name, "the method's default" if results.settings[name] is None else str(results.settings[name])]
        for name in shown
        if name in results.settings
    ]
    overrides = [[f"--set {key}", str(value)] for key, value in results.stock.source.overrides]
    return Section("Settings", [Table([], [["model file", results.stock.source.label], *overrides, *rows])])
