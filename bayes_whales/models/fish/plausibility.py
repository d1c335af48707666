"""Estimates that make no sense for a fish stock, and what mends a poor fit to its surveys."""

import json

import numpy as np

from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.protocol import Array, Finding, Verdict

PAST_YEARS = 5
JUMP = 2.0  # of mean F in the last year, beyond what the catch explains
JUMP_AT_AGE = 5.0
SSB_PER_CATCH = (0.1, 50.0)
RECORD_SSB = (3.0, 10.0)  # times the highest earlier SSB: for a caution, and for a fail

_UNSETTLED = (
    "The last cohorts are poorly determined: check the last years of the surveys and catches, and set the "
    "answer beside another model's (--set model=adapt, xsa or catch-at-age)."
)


def plausibility(fishery: Fishery, history: History) -> list[Finding]:
    """Of the median over the draws, in the years with a catch."""
    spawners = (history.numbers * fishery.spawning_weight(history.f, history.m)).sum(axis=2)
    f, ssb = (np.nanmedian(each, axis=0)[:-1] for each in (history.f, spawners))
    landed = np.nansum(fishery.data.catch_numbers * fishery.data.catch_weights, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        findings = [_highest_f(fishery, f), _ssb_against_catch(ssb, landed)]
        if len(f) > PAST_YEARS:
            findings += [_last_f(fishery, f, landed), _last_f_by_age(fishery, f)]
        if len(f) >= 3 * PAST_YEARS:
            findings.append(_ssb_against_past(fishery, ssb))
    return [each for each in findings if not np.isnan(each.value)]


def remedy(check: str, index: str, surveys: list[str]) -> str | None:
    """An index's SD is estimated, so what is left to mend is the data, or which of them are used."""
    if index not in surveys or check not in ("scatter", "outlier", "runs"):
        return None
    key = f"indices.{json.dumps(index, ensure_ascii=False)}"
    if check == "scatter":
        return (
            "If it shares a variance, give it its own (under ADAPT, --set adapt.variances=by-age). Otherwise "
            f"leave it out with --set '{key}.use=false'."
        )
    if check == "outlier":
        return (
            "Check that value in the index file. If it is wrong, correct it or write NA in its place; or end "
            f"the survey before it with --set '{key}.years=[FIRST,LAST]', and data.years too if no other "
            "survey covers the last year."
        )
    return (
        "If a survey changed, split it into two indices, or keep one part with indices.NAME.years. Otherwise "
        "quote a hindsight interval (-hind)."
    )


def _highest_f(fishery: Fishery, f: Array) -> Finding:
    highest, age = f[-1].max(), fishery.ages[f[-1].argmax()]
    seen = f"The highest F in {fishery.years[-1]} is {highest:.2f}, at age {age}."
    if emptied := f[-1, fishery.fbar].mean() > MAX_F / 2:
        seen += " By its mean F, nearly every fish was caught."
    return _finding("highest F", highest, highest > MAX_F / 2, seen, fails=emptied)


def _last_f(fishery: Fishery, f: Array, landed: Array) -> Finding:
    change, in_catch = _against_past(f[:, fishery.fbar].mean(axis=1)), _against_past(landed)
    seen = (
        f"Mean F in {fishery.years[-1]} is {change:.2f} times its mean over the {PAST_YEARS} years before, "
        f"and the catch is {in_catch:.2f} times its own."
    )
    jumped = min(abs(np.log(change)), abs(np.log(change / in_catch))) > np.log(JUMP)
    return _finding("last mean F", change, jumped, seen)


def _last_f_by_age(fishery: Fishery, f: Array) -> Finding:
    """Against its own past, and the change at the other ages. Ages that are hardly fished are passed over."""
    recent = f[-PAST_YEARS - 1 :]
    fished = recent.max(axis=0) > recent[:, fishery.fbar].mean() / 4
    change = _against_past(f)
    relative = np.where(fished, change / np.median(change[fished]), 1)
    worst = np.abs(np.log(relative)).argmax()
    seen = (
        f"F at age {fishery.ages[worst]} in {fishery.years[-1]} is {relative[worst]:.2f} times what its past "
        "and the other ages suggest."
    )
    return _finding(
        "last F by age", relative[worst], abs(np.log(relative[worst])) > np.log(JUMP_AT_AGE), seen
    )


def _ssb_against_catch(ssb: Array, landed: Array) -> Finding:
    ratio = ssb[-1] / landed.max()
    usual = ssb.mean() / landed.mean()
    seen = (
        f"The last SSB is {ratio:.3g} times the largest catch, and the mean SSB {usual:.3g} times the mean."
    )
    advice = (
        "Check that the catch and stock weights are in one unit. If they are, the catches say little about "
        "the size of the stock, which then rests on M: try other values."
    )
    doubtful = ratio > SSB_PER_CATCH[1] or usual < SSB_PER_CATCH[0]
    return _finding("SSB against the catches", ratio, doubtful, seen, advice=advice)


def _ssb_against_past(fishery: Fishery, ssb: Array) -> Finding:
    ratio, years = ssb[-1] / ssb[:-PAST_YEARS].max(), fishery.years
    seen = f"SSB in {years[-1]} is {ratio:.3g} times the highest up to {years[-PAST_YEARS - 1]}."
    return _finding("SSB against its past", ratio, ratio > RECORD_SSB[0], seen, fails=ratio > RECORD_SSB[1])


def _against_past(by_year: Array) -> Array:
    return by_year[-1] / by_year[-PAST_YEARS - 1 : -1].mean(axis=0)


def _finding(
    subject: str,
    value: Array | float,
    doubtful: object,
    seen: str,
    fails: object = False,
    advice: str = _UNSETTLED,
) -> Finding:
    verdict: Verdict = "fail" if fails else "caution" if doubtful else "pass"
    return Finding("plausibility", subject, float(value), verdict, seen, "" if verdict == "pass" else advice)
