"""The fit to the data: each survey against its prediction, and the residuals."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_whales.methods.edits import edits_of
from bayes_whales.models.protocol import Surveyed
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Block, Details, Figure, Key, Panel, Section, Table
from bayes_whales.reporting.sections import trajectories
from bayes_whales.reporting.sections.predictive import predictive_figure
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.checks.residuals import log_residuals, residual_summary
from bayes_whales.studies.summaries import Summary, has_best_fit

_SIGNS = [
    Key("Survey above the fit", style.POSITIVE, "dot"),
    Key("Survey below the fit", style.NEGATIVE, "ring"),
]
_LOG_BUBBLES, _STANDARD_BUBBLES = (90, (0.25, 1)), (22, (1, 3))  # square points per unit, and the key's sizes


def fit_section(results: Assessment) -> Section:
    return Section("Fit to the data", [*_survey_blocks(results), predictive_figure(results)])


def _survey_blocks(results: Assessment) -> list[Block]:
    fitted = trajectories.summaries(results, "fitted")
    fitted = {method: each for method, each in fitted.items() if not edits_of(results[method]).data}
    if not isinstance(results.stock, Surveyed) or not fitted:
        return []
    method = results.lead if results.lead in fitted else next(iter(fitted))
    surveys = trajectories.with_limits(results.stock.surveys().reset_index(drop=True), results.prob)
    surveys = log_residuals(surveys, fitted[method].estimate)
    indices = {str(name): rows.sort_values("year") for name, rows in surveys.groupby("index", sort=False)}
    by_age = {name: rows for name, rows in indices.items() if rows["age"].nunique() > 1}

    key = [*trajectories.method_key(results, fitted), trajectories.OBSERVED]
    caption = (
        f"{trajectories.band_caption(results, fitted)} They are for the expected value, without survey error."
    )
    size: style.Size = "half" if len(indices) <= 2 else "third"
    fits = [
        _fit_panel(name, rows, fitted, method, size) for name, rows in indices.items() if name not in by_age
    ]
    stems = [stems_panel(name, rows, size) for name, rows in indices.items() if name not in by_age]
    bubbles = [bubbles_panel(name, rows) for name, rows in by_age.items()]
    whose = (
        "the best fit"
        if has_best_fit(results[method])
        else f"the median of {answer.mention(results, method)}"
    )
    residual_caption = f"Residuals of {whose}: the log of observed over fitted."

    blocks: list[Block] = []
    if len(fits) == 1:
        both = f"A survey against its fit, and the residuals of {whose}. {caption}"
        blocks.append(Figure("fit", fits + stems, both, key=key))
    else:
        blocks.append(Figure("fit", fits, f"Each survey against its fit. {caption}", key=key))
        blocks.append(Figure("residuals", stems, f"{residual_caption} A run of one sign is a trend missed."))
    bubble_caption = (
        f"{residual_caption} The area of a bubble is in proportion to it, on one scale for all surveys. A "
        "column of one sign is a year effect, and a diagonal is a cohort that the survey and the catches "
        "see differently."
    )
    blocks.append(Figure("residual-bubbles", bubbles, bubble_caption, key=_SIGNS))
    blocks.append(_residual_table(surveys, whose))
    for name, rows in by_age.items():
        panels = [
            _fit_panel(f"Age {age:g}", at_age, fitted, method, "third", of=name)
            for age, at_age in rows.groupby("age")
        ]
        figure = Figure(f"fit-{name}", panels, f"{name} against its fit. {caption}", key=key)
        blocks.append(Details(f"The fit to {name}, age by age", [figure]))
    return blocks


def _fit_panel(
    title: str, rows: pd.DataFrame, fitted: Mapping[str, Summary], lead: str, size: style.Size, of: str = ""
) -> Panel:
    here = {method: summary.at(rows.index.to_numpy()) for method, summary in fitted.items()}
    with style.plot(size, title, height=2.7 if size == "half" else 1.9) as ax:
        trajectories.draw_bands(ax, rows["year"].to_numpy(), here, lead)
        trajectories.draw_surveys(ax, rows)
        trajectories.fit_scale(ax, here)
        style.label_years(ax.xaxis, ticks=4)
        style.label_values(ax.yaxis, ticks=4)
    return Panel(ax, f"{title} {of}: observed and fitted values by year.")


def stems_panel(name: str, rows: pd.DataFrame, size: style.Size, standardised: bool = False) -> Panel:
    title = f"{name}: {'' if standardised else 'log '}residuals"
    colours = np.where(rows["residual"] > 0, style.POSITIVE, style.NEGATIVE).tolist()
    with style.plot(size, title, height=2.7 if size == "half" else 1.9) as ax:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
        ax.vlines(rows["year"], 0, rows["residual"], colors=colours, linewidth=1.2)
        ax.scatter(rows["year"], rows["residual"], s=14, c=colours, zorder=3)
        reach = 1.15 * np.nanmax(np.abs(rows["residual"].to_numpy()), initial=0.01)
        ax.set_ylim(-reach, reach)
        ax.grid(axis="y")
        style.label_years(ax.xaxis, ticks=4)
        style.label_values(ax.yaxis, ticks=4)
    return Panel(ax, f"{title} by year.")


def bubbles_panel(name: str, rows: pd.DataFrame, standardised: bool = False) -> Panel:
    area, sizes = _STANDARD_BUBBLES if standardised else _LOG_BUBBLES
    above, below = rows[rows["residual"] > 0], rows[rows["residual"] <= 0]
    with style.plot("half", name, ylabel="Age", height=2.9) as ax:
        ax.scatter(above["year"], above["age"], area * above["residual"], style.POSITIVE, alpha=0.75, lw=0)
        ax.scatter(below["year"], below["age"], -area * below["residual"], "none", edgecolors=style.NEGATIVE)
        samples = [ax.scatter([], [], area * size, style.MUTED, linewidths=0) for size in sizes]
        ax.legend(
            samples, map(str, sizes), ncols=2, loc="upper right", bbox_to_anchor=(1, -0.12), borderpad=0
        )
        ax.set_ylim(rows["age"].min() - 0.6, rows["age"].max() + 0.6)
        style.label_years(ax.xaxis)
        style.label_years(ax.yaxis, ticks=10)
    return Panel(ax, f"{name}: residuals by year and age, as bubbles.")


def _residual_table(surveys: pd.DataFrame, whose: str) -> Table:
    rows = [
        (name, f"{first:.0f}-{last:.0f}", size, f"{round(mean, 3) + 0:.3f}", formats.number(rms))
        for name, first, last, size, mean, rms in residual_summary(surveys).itertuples()
    ]
    header = ["Survey", "Years", "Values", "Mean", "RMS"]
    return Table(header, rows, f"Log residuals of {whose}: their mean and root mean square.")
