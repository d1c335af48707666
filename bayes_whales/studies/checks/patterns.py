"""Residuals that are not independent: in time, within a year, or along a cohort.

Nearly every real survey shows one of these, and none says how far the answer is out, so the worst verdict is
`caution`.
"""

from functools import reduce

import numpy as np
import pandas as pd
from scipy.special import fdtrc, gammaln

from bayes_whales.models.protocol import Array, Finding, Mask, Verdict
from bayes_whales.studies.checks.misses import CAUTION

FEWEST_VALUES = 8  # a shorter series cannot have significantly few runs
FEWEST_GROUPS = 4
SLIGHT = 0.1  # a correlation within years or cohorts that is too weak to matter
_CAUSES = {
    "runs": "Catchability may have drifted, or the model misses a trend.",
    "year": "A survey whose ages err together holds less information than the model takes it to.",
    "cohort": "The surveys and the catches disagree on the size of some year classes.",
}


def runs(rows: pd.DataFrame) -> list[Finding]:
    """The runs of one sign in each survey, over its ages, as a share of the number expected."""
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
    """The chance of each number of runs, from 0 up, when these signs are shuffled (Wald and Wolfowitz)."""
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
    """The correlation between ages in one "year" or "cohort", by a one-way analysis of variance."""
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
    """Of the ways to cut a row of items into that many parts."""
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


def _verdict(chance: float) -> Verdict:
    return "caution" if chance < CAUTION else "pass"
