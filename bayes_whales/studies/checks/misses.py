"""Residuals that are too large: all of a survey's, or one of them. Only these tests of residuals can fail.

A fail takes more than significance, because a long real series departs from any model in some way. The
misfit must also be one that the interval has not allowed for.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtr, stdtr

from bayes_whales.models.protocol import Finding, Verdict

CAUTION, FAIL = 0.05, 0.01  # chances of a false alarm from one check, over all of a stock's surveys
WIDE_SCATTER = 1.5  # times the stated SD: a 90% interval then holds the truth 73% of the time
WIDE_FITTED_SCATTER = 2.0  # times an estimated SD, which has errors of its own
GROSS = 5.0  # SDs, where they are estimated
RECENT_YEARS = 3  # the values that decide the present stock
FEWEST_OTHERS = 7  # from which to estimate an SD
LEAST_SPREAD = 0.2  # of the other residuals; less comes from a floor on the SD, or one shared with others
CAUSE = "The data are wrong or less precise than assumed, or the model cannot follow the stock."


def scatter(rows: pd.DataFrame) -> list[Finding]:
    """The root mean square of each survey's residuals, against chi-square, or F if the SD is estimated."""
    findings = []
    for name, own in rows.groupby("index", sort=False):
        squares = own["residual"] ** 2
        ratio = float(np.sqrt(squares.mean()))
        size, stated = len(own), own["stated"].all()
        chance = chdtrc(size, squares.sum()) if stated else fdtrc(size, size, ratio**2)
        chance *= rows["index"].nunique()
        errors = "its stated CVs allow" if stated else "the model allows"
        seen = (
            f"The series {name} scatters about the fit {ratio:.1f} times as widely as {errors}. "
            f"Its worst year is {own['year'][squares.idxmax()]}."
        )
        verdict = _verdict(chance, ratio >= (WIDE_SCATTER if stated else WIDE_FITTED_SCATTER))
        findings.append(Finding("scatter", str(name), ratio, verdict, seen, cause=CAUSE))
    return findings


def outliers(rows: pd.DataFrame) -> dict[str, Finding]:
    """By survey: its least likely value, or whole year of ages, allowing for how many there are."""
    by_age = rows[rows.groupby("index")["age"].transform("nunique") > 1]
    years = by_age.groupby(["index", "year"], sort=False)["residual"].agg(lambda z: z.sum() / np.sqrt(len(z)))
    whole_years = years.reset_index().assign(age=np.nan, stated=False)
    cells = _surprise(pd.concat([rows, whole_years] if len(years) else [rows], ignore_index=True))
    cells["chance"] *= len(cells)
    recent = cells["year"] > rows["year"].max() - RECENT_YEARS
    cells["matters"] = cells["stated"] | (recent & (cells["score"].abs() >= GROSS))
    cells["fails"] = cells["matters"] & (cells["chance"] < FAIL)

    findings = {}
    worst = cells.sort_values(["fails", "chance"], ascending=[False, True]).drop_duplicates("index")
    for name in rows["index"].unique():
        cell = worst[worst["index"] == name].iloc[0]
        place = f"{cell['year']}" + ("" if np.isnan(cell["age"]) else f" at age {cell['age']:g}")
        side = "above" if cell["score"] > 0 else "below"
        seen = f"The value of {name} in {place} lies {abs(cell['score']):.1f} SDs {side} the fit."
        verdict = _verdict(cell["chance"], cell["matters"])
        findings[name] = Finding(
            "outlier", f"{name} {place}", float(cell["score"]), verdict, seen, cause=CAUSE
        )
    return findings


def _surprise(cells: pd.DataFrame) -> pd.DataFrame:
    """An outlier inflates an estimated SD and so hides itself: measure it by the rest of its series."""
    squares = cells["residual"] ** 2
    series = squares.groupby([cells["index"], cells["age"]], dropna=False)
    others = series.transform("size") - 1
    spread = np.sqrt(np.maximum((series.transform("sum") - squares) / others.clip(lower=1), LEAST_SPREAD**2))
    by_others = ~cells["stated"] & (others >= FEWEST_OTHERS)
    # Leaving a value out also moves the series' own level, which costs a degree of freedom.
    shrinkage = np.sqrt((others - 1).clip(lower=1) / others.clip(lower=1))
    score = cells["residual"].where(~by_others, cells["residual"] / spread * shrinkage)
    tail = np.where(by_others, stdtr((others - 1).clip(lower=1), -score.abs()), ndtr(-score.abs()))
    return cells.assign(score=score, chance=2 * tail)


def _verdict(chance: float, matters: bool) -> Verdict:
    return "fail" if chance < FAIL and matters else "caution" if chance < CAUTION else "pass"
