"""The tests of a survey's residuals: whether they are too large, and whether they are independent.

Only the first kind can fail. That takes more than significance, because a long real series departs from any
model in some way: the misfit must also be one that the interval has not allowed for. Nearly every real survey
has a pattern in time, within years or along cohorts, and none says how far the answer is out, so the worst
verdict on a pattern is `caution`.
"""

from functools import reduce

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, gammaln, ndtr, stdtr

from bayes_whales.models.protocol import Array, Finding, Mask, Verdict

CAUTION, FAIL = 0.05, 0.01  # chances of a false alarm from one check, over all of a stock's surveys
WIDE_SCATTER = 1.5  # times the stated SD: a 90% interval then holds the truth 73% of the time
WIDE_FITTED_SCATTER = 2.0  # times an estimated SD, which has errors of its own
GROSS = 5.0  # SDs, where they are estimated
RECENT_YEARS = 3  # the values that decide the present stock
FEWEST_OTHERS = 7  # from which to estimate an SD
LEAST_SPREAD = 0.2  # of the other residuals; less comes from a floor on the SD, or one shared with others
CAUSE = "The data are wrong or less precise than assumed, or the model cannot follow the stock."
FEWEST_VALUES = 8  # a shorter series cannot have significantly few runs
FEWEST_GROUPS = 4
SLIGHT = 0.1  # a correlation within years or cohorts that is too weak to matter
_CAUSES = {
    "runs": "Catchability may have drifted, or the model misses a trend.",
    "year": "A survey whose ages err together holds less information than the model takes it to.",
    "cohort": "The surveys and the catches disagree on the size of some year classes.",
}


def scatter(rows: pd.DataFrame) -> list[Finding]:
    """Test each survey's mean square residual against chi-square, or against F if its SD is estimated."""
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
    """Find each survey's least likely value, or whole year of ages, allowing for how many there are."""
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


def runs(rows: pd.DataFrame) -> list[Finding]:
    """Count the runs of one sign in each survey, over its ages, as a share of the number expected."""
    findings = []
    for name, own in rows.groupby("index", sort=False):
        series = [each for _, each in own.groupby("age", dropna=False) if len(each) >= FEWEST_VALUES]
        if not series:
            continue
        signs = [each["residual"].to_numpy() > 0 for each in series]
        chances = reduce(np.convolve, map(run_chances, signs))
        found = sum(1 + int(np.sum(each[1:] != each[:-1])) for each in signs)
        expected = float(chances @ np.arange(len(chances)))
        verdict = _verdict(chances[: found + 1].sum() * rows["index"].nunique())
        seen = f"The residuals of {name} form {found} runs of one sign, where chance gives {expected:.0f}."
        if verdict != "pass":
            seen += f" {_longest_run(series)}"
        findings.append(Finding("runs", str(name), found / expected, verdict, seen, cause=_CAUSES["runs"]))
    return findings


def run_chances(signs: Mask) -> Array:
    """Give the chance of each number of runs, from 0 up, in these signs shuffled (Wald and Wolfowitz)."""
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return np.array([0.0, 1.0])
    number = np.arange(len(signs) + 1, dtype=float)
    more, fewer = np.ceil(number / 2), np.floor(number / 2)
    ways = np.logaddexp(
        _log_splits(above, more) + _log_splits(below, fewer),
        _log_splits(above, fewer) + _log_splits(below, more),
    )
    return np.exp(ways - np.logaddexp.reduce(ways))


def shared_effects(rows: pd.DataFrame, kind: str) -> list[Finding]:
    """Measure the correlation between ages in one "year" or "cohort", by a one-way analysis of variance."""
    by_age = rows[rows.groupby("index")["age"].transform("nunique") > 1]
    findings = []
    for name, own in by_age.groupby("index", sort=False):
        groups = own["residual"].groupby(own["year"] - (own["age"] if kind == "cohort" else 0))
        sizes, means = groups.size(), groups.mean() - own["residual"].mean()
        between_df, within_df = len(sizes) - 1, len(own) - len(sizes)
        within = float(((own["residual"] - groups.transform("mean")) ** 2).sum())
        if min(len(sizes), within_df) < FEWEST_GROUPS or within <= 0:
            continue
        shares = sizes * means**2
        ratio = (shares.sum() / between_df) / (within / within_df)
        typical_size = (len(own) - (sizes**2).sum() / len(own)) / between_df
        correlation = float((ratio - 1) / (ratio - 1 + typical_size))
        chance = fdtrc(between_df, within_df, ratio) * by_age["index"].nunique()
        verdict = _verdict(chance) if correlation >= SLIGHT else "pass"
        seen = f"The residuals of {name} correlate {round(correlation, 2) + 0:.2f} within a {kind}"
        if verdict != "pass":
            seen += (
                f", most of all {'in' if kind == 'year' else 'for the year class of'} {shares.idxmax():.0f}"
            )
        findings.append(
            Finding(f"{kind} effects", str(name), correlation, verdict, f"{seen}.", cause=_CAUSES[kind])
        )
    return findings


def _log_splits(items: int, parts: Array) -> Array:
    """Give the log of the number of ways to cut a row of items into that many parts."""
    return gammaln(items) - gammaln(parts) - gammaln(np.maximum(items - parts + 1, 0))


def _longest_run(series: list[pd.DataFrame]) -> str:
    stretches = [
        run
        for each in series
        for _, run in each.groupby((each["residual"] > 0).astype(int).diff().ne(0).cumsum())
    ]
    run = max(stretches, key=len)
    first, last = run.iloc[0], run.iloc[-1]
    subject = "It" if np.isnan(first["age"]) else f"Age {first['age']:g}"
    side = "above" if first["residual"] > 0 else "below"
    return f"{subject} stays {side} the fit from {first['year']} to {last['year']}."


def _surprise(cells: pd.DataFrame) -> pd.DataFrame:
    """Measure each value by the rest of its series, since an outlier inflates an estimated SD."""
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


def _verdict(chance: float, matters: bool = False) -> Verdict:
    return "fail" if chance < FAIL and matters else "caution" if chance < CAUTION else "pass"
