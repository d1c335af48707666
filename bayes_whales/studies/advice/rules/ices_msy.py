"""ICES's MSY approach: fish at FMSY, or less if SSB is below Btrigger, and never to below Blim."""

from scipy.optimize import brentq

from bayes_whales.errors import InputError
from bayes_whales.models.protocol import Effect
from bayes_whales.studies.advice.basis import Advised, FixedCatches, Rule, figure, median


def scaled_f(scenarios: FixedCatches, target: float) -> float:
    """Give a target F times min(1, SSB / Btrigger). Fishing before spawning lowers the SSB that sets it."""
    basis = scenarios.basis
    if basis.settings.trigger_year == "interim":
        if (interim := basis.outlook.in_interim) is None:
            cause = "there is no interim year; give advice.interim_f or advice.first_catch"
            raise InputError(cause, place="advice.trigger_year")
        return target * min(1, basis.standing(interim.size, "btrigger"))

    def allowed(f: float) -> float:
        return target * min(1, basis.standing(_effect(scenarios, f).size, "btrigger"))

    f = allowed(target)
    return f if f == target or allowed(f) == f else brentq(lambda f: allowed(f) - f, 0, target, rtol=1e-6)


def msy_approach(scenarios: FixedCatches) -> Advised:
    """Apply the rule to the medians of a forecast."""
    basis, settings = scenarios.basis, scenarios.basis.settings
    basis.require("fmsy", "blim", "btrigger")
    fmsy = median(basis.draws("fmsy"))
    f, read = scaled_f(scenarios, fmsy), basis.outlook.year - (settings.trigger_year == "interim")
    reason = f"SSB in {read} is at or above Btrigger, so the rule fishes at FMSY, {fmsy:.3g}."
    if f < fmsy:
        share = f"{f / fmsy:.0%} of Btrigger"
        reason = f"SSB in {read} is {share}, so the rule fishes at that share of FMSY, F = {f:.3g}."

    def over_blim(effect: Effect) -> float:
        return basis.standing(effect.size if settings.blim_year == "advice" else effect.next_size, "blim")

    if over_blim(_effect(scenarios, f)) >= 1:
        return Advised(scenarios.of_harvest(f).catch, reason)
    held = basis.outlook.year + (settings.blim_year == "next")
    reason = f"The rule's F of {f:.3g} would leave SSB in {held} below Blim"
    if (cut := scenarios.reaching(over_blim)).effect:
        return Advised(cut.catch, f"{reason}, so the catch is cut to the one that reaches Blim.")
    caution = (
        f"Blim, {figure(median(basis.draws('blim')))}, is out of reach: with no catch, SSB in {held} is "
        f"{over_blim(_effect(scenarios, 0.0)):.0%} of it. The command project, with --catch 0 --reference "
        "blim, shows when it would be reached. If another value has been agreed, give it as advice.blim."
    )
    return Advised(0.0, f"{reason}, and so would no fishing at all.", (caution,))


def _effect(scenarios: FixedCatches, f: float) -> Effect:
    effect = scenarios.of_harvest(f).effect
    assert effect is not None  # any F can be fished
    return effect


RULE = Rule(
    "the ICES MSY rule",
    "The rule follows the MSY approach of ICES's advice sheets.",
    lambda basis: msy_approach(FixedCatches(basis)),
    suits=lambda outlook: outlook.family == "fish",
    keys=("trigger_year", "blim_year"),
    takes_percentile=False,
    points=("fmsy", "btrigger"),
)
