"""Estimates that make no sense for a fish stock, and what mends a poor fit to its surveys."""

import json
from collections.abc import Callable

import numpy as np

from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.errors import InputError
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.peeling import Peelable
from bayes_whales.models.protocol import Array, Finding, Values, Verdict

PAST_YEARS = 5
JUMP = 2.0  # of mean F in the last year, beyond what the catch explains
JUMP_AT_AGE = 5.0
SSB_PER_CATCH = (0.1, 50.0)
RECORD_SSB = (3.0, 10.0)  # times the highest earlier SSB: for a caution, and for a fail
HARDLY_FISHED = 1 / 3  # of the highest F at any age
CRYPTIC_SHARE = (0.1, 0.25)  # of SSB: for a caution, and for a fail
CRYPTIC_GAIN = (1.25, 1.5)  # SSB over that with one F for the older ages: likewise

_UNSETTLED = (
    "The last cohorts are poorly determined: check the last years of the surveys and catches, and set the "
    "answer beside another model's (--set model=adapt, xsa or catch-at-age)."
)


def plausibility(fishery: Fishery, history: History) -> list[Finding]:
    """Check the median over the draws, in the years with a catch."""
    f, ssb = _median(history.f), _median(_spawners(fishery, history).sum(axis=2))
    landed = np.nansum(fishery.data.catch_numbers * fishery.data.catch_weights, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        findings = [_highest_f(fishery, f), _ssb_against_catch(ssb, landed)]
        if len(f) > PAST_YEARS:
            findings += [_last_f(fishery, f, landed), _last_f_by_age(fishery, f)]
        if len(f) >= 3 * PAST_YEARS:
            findings.append(_ssb_against_past(fishery, ssb))
        if fishery.settings.is_vpa:
            findings.append(_cryptic_biomass(fishery, history))
    return [each for each in findings if not np.isnan(each.value)]


def cryptic_biomass(stock: Peelable, params: Values) -> list[Finding]:
    """Check a catch-at-age fit for cryptic biomass. A suspect one is fitted again, with the remedy."""
    fishery = stock.fishery

    def refit(groups: list[list[int]]) -> float:
        try:
            other = stock.with_inputs(fishery.inputs.variant({"catch_at_age.shared_f": groups}))
        except InputError:
            return np.nan
        return _last_ssb(fishery, other.history(other.estimate))

    with np.errstate(divide="ignore", invalid="ignore"):
        found = _cryptic_biomass(fishery, stock.history(params), refit)
    return [] if np.isnan(found.value) else [found]


def remedy(check: str, index: str, surveys: list[str]) -> str | None:
    """Say how to mend a poor fit to an index. Its SD is estimated, so only the data are left to change."""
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
    """Set each age's F against its past and the change at other ages, unless it is hardly fished."""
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


def _cryptic_biomass(
    fishery: Fishery, history: History, refit: Callable[[list[list[int]]], float] | None = None
) -> Finding:
    """Measure the share of recent SSB in old fish that the fishery hardly catches.

    If F and catchability may both fall with age, the data cannot tell old fish that hide from old fish that
    have died. `refit` gives the last SSB with F shared within groups of ages, and so shows what that decides.
    """
    recent = np.flatnonzero(~fishery.closed)[-PAST_YEARS:]
    f = _median(history.f)[recent].mean(axis=0)
    spawners = _median(_spawners(fishery, history))[recent].sum(axis=0)
    peak = int(f.argmax())
    hidden = (np.arange(len(f)) > peak) & (f < HARDLY_FISHED * f[peak])
    share, subject = spawners[hidden].sum() / spawners.sum(), "cryptic biomass"
    if not hidden.any():
        return _finding(subject, share, False, "No older age has an F under a third of the highest.")
    ages, least = fishery.age_span(np.flatnonzero(hidden)), f[hidden].min() / f[peak]
    seen = (
        f"Fish of ages {ages} make {share:.0%} of the recent SSB, but are hardly caught: their F falls to "
        f"{least:.0%} of that at age {fishery.ages[peak]}."
    )
    if refit is None or not share >= CRYPTIC_SHARE[0]:
        advice = "Check how F is set at the oldest ages, and compare the answer with another model's."
        return _finding(subject, share, share >= CRYPTIC_SHARE[1], seen, advice=advice)

    first, last = fishery.ages[[peak, -1]].tolist()
    stated = fishery.settings.catch_at_age.shared_f or ()
    groups = [*([each.first, each.last] for each in stated if each.last < first), [first, last]]
    gain = _last_ssb(fishery, history) / refit(groups)
    advice = (
        "Unless old fish are known to escape the fishery, let them share one F: "
        f"--set 'catch_at_age.shared_f={json.dumps(groups, separators=(',', ':'))}'."
    )
    if np.isnan(gain):
        return _finding(subject, share, share >= CRYPTIC_SHARE[1], seen, advice=advice)
    seen += f" The last SSB is {gain:.1f} times what it is with one F for ages {first} and over."
    fails = share >= CRYPTIC_SHARE[1] and gain >= CRYPTIC_GAIN[1]
    return _finding(subject, share, gain >= CRYPTIC_GAIN[0], seen, fails, advice)


def _spawners(fishery: Fishery, history: History) -> Array:
    """Give the spawning biomass by draw, year and age."""
    return history.numbers * fishery.spawning_weight(history.f, history.m)


def _last_ssb(fishery: Fishery, history: History) -> float:
    return float(_median(_spawners(fishery, history).sum(axis=2))[-1])


def _median(draws: Array) -> Array:
    """Take the median over the draws, in the years of the catch."""
    return np.nanmedian(draws, axis=0)[:-1]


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
