"""A whale stock's inputs and axes, for people to read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayes_whales.inputs.whales.settings import Baleen2Settings
from bayes_whales.inputs.wording import counted
from bayes_whales.models.protocol import Mask, Values
from bayes_whales.models.whales.coordinates import CubeCoordinates
from bayes_whales.models.whales.fitting import Objective
from bayes_whales.models.whales.observations import EXTRA_SD
from bayes_whales.models.whales.setup import WhaleSetup

if TYPE_CHECKING:
    import pandas as pd


type Rows = list[tuple[str, str]]


def survey_table(stock: WhaleSetup) -> pd.DataFrame:
    import pandas as pd

    seen = stock.observations
    return pd.DataFrame(
        {
            "index": seen.names,
            "year": seen.years,
            "age": np.nan,
            "observed": seen.as_rows(stock.observed)[0, : len(seen.years)],
            "cv": seen.cv,
            "absolute": np.arange(len(seen.years)) < seen.absolute,
        }
    )


def describe(stock: WhaleSetup) -> dict[str, Rows]:
    stated = stock.stated
    priors = [(name, str(prior)) for name, prior in stated.priors.items()]
    priors += [
        (name, f"fixed at {value:g}")
        for name, value in stated.fixed.items()
        if name in stock.inputs.settings.priors
    ]
    box = CubeCoordinates(stated, stock.population, {})
    bounds = [
        (name, f"{low:g} to {high:g}" if low < high else f"held at {low:g}")
        for name, (low, high) in box.limits.items()
        if name not in stated.fixed
    ]
    return {
        "Model": _model(stock),
        "Data": _data(stock),
        "Priors": priors,
        "Bounds of the likelihood fit": bounds,
    }


def fit_notes(stock: WhaleSetup, objective: Objective, params: Values, admitted: Mask) -> tuple[str, ...]:
    """Say what a reader should know about a fit to the real data."""
    if not admitted[0]:
        return ("No parameters within the bounds let the stock survive its catches and reach its surveys.",)
    notes, free = [], objective.coordinates.names
    if reached := objective.on_bounds(params):
        notes.append(f"The best fit lies on the bounds {', '.join(reached)}, which limits its intervals.")
    if len(free) > stock.observations.independent_data:
        notes.append(
            f"There are fewer data than parameters ({', '.join(free)}), so many fits are equally good and "
            "this one is arbitrary. Hold a parameter with a single number under [bounds]."
        )
    if (extra := stock.observations.extra) and EXTRA_SD in stock.priors:
        sizes = (f"{sd:.2f} for {name}" for name, sd in zip(extra.names, params[EXTRA_SD][0], strict=True))
        notes.append(f"The best fit has an extra SD of {', '.join(sizes)}.")
    if "catch_bias" in stock.priors or stock.population.capacity_sd:
        notes.append("A likelihood fit holds the catch bias at its median, and K constant.")
    if stock.population.settings.knife_edge:
        notes.append("Knife-edge ages have no gradient, so they are only the best of the starting points.")
    return tuple(notes)


def remedy(stock: WhaleSetup, series: str) -> str:
    """Say what to do about a series that scatters too widely about the fit."""
    extra = stock.observations.extra
    if extra is None or series not in extra.names:
        return "Estimate an extra variance: --set extra_variance=true."
    if EXTRA_SD in (*stock.inputs.settings.priors, *stock.inputs.settings.bounds):
        return (
            f"Allow a larger {EXTRA_SD}: take it out of [priors] and [bounds], and set extra_variance = true."
        )
    return f"""Its extra variance is estimated already. Check the data, or --set 'leave_out=["{series}"]'."""


def _model(stock: WhaleSetup) -> Rows:
    settings = stock.inputs.settings
    rows = [("Dynamics", "Production model (Pella-Tomlinson)")]
    if isinstance(settings, Baleen2Settings):
        whole = f", whole {' and '.join(stock.stated.whole_ages)}" if stock.stated.whole_ages else ""
        plus_group = int(stock.population.settings.plus_group)
        rows = [
            ("Dynamics", f"BALEEN II, ages 0 to {plus_group}+, {settings.schedules} schedules{whole}"),
            ("Solved from MSYL", f"{settings.solve_for}; a draw with no solution is excluded"),
        ]
        if settings.calf_mortality_share:
            rows.append(
                (
                    "Density dependence",
                    f"{settings.calf_mortality_share:.0%} in calf mortality, the rest in fertility",
                )
            )
    if (capacity := settings.carrying_capacity).cv:
        rows.append(
            (
                "Carrying capacity",
                f"varies with CV {capacity.cv:g} and autocorrelation {capacity.autocorrelation:g}",
            )
        )
    return [
        *rows,
        (
            "Years",
            f"at K in {stock.years[0]}; p_ref is for {settings.reference_year}; "
            f"reported for {settings.report_year}",
        ),
    ]


def _data(stock: WhaleSetup) -> Rows:
    settings, data, seen = stock.inputs.settings, stock.inputs.data, stock.observations
    peak = int(np.argmax(data.catch))
    rows = [
        (
            "Catch",
            f"{data.catch_years[0]} to {data.catch_years[-1]}: {data.catch.sum():,.0f} in all, at most "
            f"{data.catch[peak]:,.0f} (in {data.catch_years[peak]}), {data.catch[-1]:,.0f} in the last year",
        )
    ]
    values = seen.as_rows(stock.observed)[0]
    source = np.r_[np.zeros(seen.absolute), 1 + seen.index_of]
    for survey in np.unique(source):
        at = np.flatnonzero(source == survey)
        stated = seen.cv[at][~np.isnan(seen.cv[at])]
        kind = "relative" if survey else f"absolute, {settings.abundance_error}"
        rows.append(
            (
                str(seen.names[at[0]]),
                f"{counted(len(at), 'estimate')} ({kind}), {_span(seen.years[at], 'd')}: "
                f"{_span(values[at], ',.6g')}, "
                + (f"CV {_span(stated, '.3g')}" if stated.size else "no CVs"),
            )
        )
    surveys = [survey for survey in (data.abundance, *data.indices) if survey is not None]
    if unused := sum(int((survey.years > (settings.last_survey_year or np.inf)).sum()) for survey in surveys):
        rows.append(("Left out", f"{unused} after {settings.last_survey_year} (last_survey_year)"))
    if settings.leave_out:
        rows.append(("Series left out", ", ".join(settings.leave_out)))
    if missing := sum(survey.missing for survey in surveys):
        rows.append(("Missing", counted(missing, "survey value")))
    if seen.absolute > 1 and (between := data.correlation[np.triu_indices(seen.absolute, 1)]).any():
        rows.append(("Correlations", _span(between, ".3g")))
    if settings.bias.cv or settings.bias.median != 1:
        rows.append(("Bias factor", f"{settings.bias.median:g}, CV {settings.bias.cv:g}"))
    if seen.extra:
        rows.append(("Extra variance", f"an SD, extra_sd, for each of: {', '.join(seen.extra.names)}"))
    if settings.cv_multiplier != 1:
        rows.append(("CVs", f"those of the files times {settings.cv_multiplier:g}"))
    for name, value, scale in zip(seen.classes, values[len(seen.years) :], seen.class_scales, strict=True):
        rows.append(
            (f"Share {name}" if name == "mature" else "Share of calves", f"{value:g}, scale {scale:g}")
        )
    return rows


def _span(values: np.ndarray, style: str) -> str:
    least, most = format(values.min(), style), format(values.max(), style)
    return least if least == most else f"{least} to {most}"
