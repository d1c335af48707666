"""The reference points of a fish stock by age, and what its data leave open about them."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Integers
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.dynamics.fish.stock_recruit import CURVES, HOCKEY_STICK
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import Exploitation
from bayes_whales.models.fish.recruitment import CURVE_LABELS, UNIFORMS, CurvePosterior, Curves, fit_curves
from bayes_whales.models.protocol import Array, Generators, ReferencePoint, References

FEWEST_YEAR_CLASSES = 10
LEAST_CONTRAST = 2.0  # the highest SSB over the lowest
LEAST_SD = 0.2  # of log SSB, by custom
MOST_WITHOUT_PEAK = 0.25  # of the draws
FLAT_TOP = 4.0  # Fmax over F0.1, which is about 2 where yield per recruit has a clear peak
EVIDENCE = np.log(3)  # the least log Bayes factor that is worth a mention
CLEAR_WEIGHT = 0.8
NORMAL_95 = 1.645
NO_REPLACEMENT = "with today's biology, the fitted recruitment does not replace even an unfished stock"

_LEVELS = np.r_[0, np.geomspace(0.02, MAX_F, 14)]
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class EquilibriumReferences(References):
    """Each draw's reference points, with its recruitment curve if the data allow any."""

    curves: Curves | None = None


def equilibrium(fishery: Fishery, now: Exploitation, curves: Curves, level: Array) -> tuple[Array, Array]:
    """Give the equilibrium yield and SSB of each draw at a level of mean F."""
    alive = now.per_recruit(level, fishery.plus_group)
    spawning = now.ssb(alive, level)
    recruits = curves.equilibrium(spawning)
    return recruits * now.catch(alive, level), recruits * spawning


def peak(fishery: Fishery, now: Exploitation, curves: Curves) -> Array:
    """Find FMSY, or NaN where yield rises all the way. The peak may be a cliff, so no slope is used."""

    def yield_at(level: Array) -> Array:
        return equilibrium(fishery, now, curves, level)[0]

    yields = np.array([yield_at(np.array([level])) for level in _LEVELS])
    best = yields.argmax(axis=0)
    low, high = _LEVELS[np.maximum(best - 1, 0)], _LEVELS[np.minimum(best + 1, len(_LEVELS) - 1)]
    inner = low + _GOLDEN * (high - low)
    at_inner = yield_at(inner)
    for _ in range(20):
        mirror = low + high - inner
        at_mirror = yield_at(mirror)
        rises = np.where(mirror > inner, at_mirror > at_inner, at_inner > at_mirror)
        low = np.where(rises, np.minimum(inner, mirror), low)
        high = np.where(rises, high, np.maximum(inner, mirror))
        better = rises == (mirror > inner)
        inner, at_inner = np.where(better, mirror, inner), np.where(better, at_mirror, at_inner)
    return np.where((high < MAX_F) & np.isfinite(at_inner), low, np.nan)


def references(
    fishery: Fishery, history: History, now: Exploitation, settings: AdviceSettings, rngs: Generators
) -> EquilibriumReferences:
    """Estimate each draw's points. The user's values come first, and points defined from them follow them."""
    ssb, born = spawning_biomass(fishery, history), year_classes(fishery, settings)
    spawners, recruits = ssb[:, born], history.numbers[:, born + int(fishery.ages[0]), 0]
    usual, sd = np.nanmedian(spawners, axis=0), log_sd(ssb[:, -1])
    f01 = f"F0.1, a common stand-in, is {np.nanmedian(now.f01):.3g}"
    if silence := why_no_curve(usual) or why_no_contrast(usual):
        unknown = ReferencePoint(None, silence)
        points = {"fmsy": ReferencePoint(None, f"{silence}; {f01}"), "bmsy": unknown, "msy": unknown}
        points = with_given(points, settings) | biomass_limits(unknown, ssb[:, :-1], sd, settings)
        note = f"No recruitment curve is fitted, because {silence}. Recent recruits are drawn again instead."
        return EquilibriumReferences(points, notes=(note,))

    uniforms = np.clip([rng.random(UNIFORMS) for rng in rngs], 1e-12, 1 - 1e-12)
    fit = fit_curves(spawners, recruits, uniforms, curve_names(settings))
    if settings.fmsy is None:
        points, doubts = _at_the_peak(fishery, now, fit, usual, settings, f01)
    else:
        points, doubts = _at_agreed_f(fishery, now, fit.curves, settings.fmsy)
    if settings.blim in (None, "break"):
        doubts += doubts_of_blim(shows_a_break(fit), float(np.nanmedian(fit.breakpoint)), usual, ssb[:, :-1])
    limit = ReferencePoint(fit.breakpoint, "The break of the hockey stick")
    points = with_given(points, settings) | biomass_limits(limit, ssb[:, :-1], sd, settings)

    years, levels = fishery.years[born], np.linspace(0, 1.1 * usual.max(), 60)
    picture = {
        "year_class": years.astype(float),
        "spawners": usual,
        "recruits": np.nanmedian(recruits, axis=0),
    }
    picture |= {"ssb": levels, "curves": fit.curves.recruits(levels[:, None]).T}
    return EquilibriumReferences(
        points, (*doubts,), (_weights(fit, years, settings),), picture, curves=fit.curves
    )


def _at_the_peak(
    fishery: Fishery,
    now: Exploitation,
    fit: CurvePosterior,
    spawners: Array,
    settings: AdviceSettings,
    f01: str,
) -> tuple[dict[str, ReferencePoint], list[str]]:
    fmsy = peak(fishery, now, fit.curves)
    without_peak = np.mean(np.isnan(fmsy) & np.isfinite(fit.curves.a))
    if without_peak > MOST_WITHOUT_PEAK:
        silence = f"the yield curve has no peak in {without_peak:.0%} of the draws"
    elif np.nanmedian(fmsy) == 0:
        silence = NO_REPLACEMENT
    elif np.mean(now.fmax < FLAT_TOP * now.f01) < 0.5 and not _shows_a_fall(fit):
        silence = "yield per recruit has no clear peak, and recruitment is not seen to fall with SSB"
    else:
        msy, bmsy = equilibrium(fishery, now, fit.curves, fmsy)
        curves = _chosen_curves(settings) or "three recruitment curves"
        points = {
            "fmsy": ReferencePoint(fmsy, f"The peak of equilibrium yield, under {curves}"),
            "bmsy": ReferencePoint(bmsy, "Equilibrium SSB at that peak"),
            "msy": ReferencePoint(msy, "Equilibrium yield at that peak"),
        }
        return points, _doubts_of_fmsy(fit, fmsy, bmsy, spawners)
    unknown = ReferencePoint(None, silence)
    return {"fmsy": ReferencePoint(None, f"{silence}; {f01}"), "bmsy": unknown, "msy": unknown}, []


def _at_agreed_f(
    fishery: Fishery, now: Exploitation, curves: Curves, fmsy: float
) -> tuple[dict[str, ReferencePoint], list[str]]:
    msy, bmsy = equilibrium(fishery, now, curves, np.full(len(curves.a), fmsy))
    points = {
        "bmsy": ReferencePoint(bmsy, "Equilibrium SSB at the given FMSY"),
        "msy": ReferencePoint(msy, "Equilibrium yield at the given FMSY"),
    }
    collapsing = np.mean(bmsy[~np.isnan(bmsy)] == 0)
    collapse = f"the stock cannot replace itself at the given FMSY in {collapsing:.0%} of the draws"
    if collapsing >= 0.5:
        points = dict.fromkeys(points, ReferencePoint(None, collapse))
    doubts = [f"By the fitted recruitment curves, {collapse}. Check advice.fmsy."]
    return {"fmsy": ReferencePoint(None, "")} | points, doubts if collapsing > MOST_WITHOUT_PEAK else []


# What the points by simulation share with these


def spawning_biomass(fishery: Fishery, history: History) -> Array:
    """Give the SSB at spawning time, by draw and year."""
    return np.einsum("dya,dya->dy", history.numbers, fishery.spawning_weight(history.f, history.m))


def year_classes(fishery: Fishery, settings: AdviceSettings) -> Integers:
    """Give the positions of the years of spawning to fit. The last class, the worst known, is left out."""
    born = np.arange(max(len(fishery.years) - 1 - int(fishery.ages[0]), 0))
    first = settings.first_year_class
    return born if first is None else born[fishery.years[born] >= first]


def curve_names(settings: AdviceSettings) -> tuple[str, ...]:
    """List the recruitment curves that the settings allow."""
    chosen = settings.recruitment or CURVES
    return tuple(name for name in CURVES if name in ([chosen] if isinstance(chosen, str) else chosen))


def why_no_curve(spawners: Array) -> str:
    """Say why no curve can be fitted to these year classes, or nothing if one can."""
    if len(spawners) < FEWEST_YEAR_CLASSES:
        return f"a recruitment curve needs {FEWEST_YEAR_CLASSES} year classes, and there are {len(spawners)}"
    return "" if spawners.min() > 0 else "the spawning biomass is zero or undefined in some years"


def why_no_contrast(spawners: Array) -> str:
    """Say that these SSBs are too much alike to shape a curve, or nothing if they are not."""
    if spawners.max() >= LEAST_CONTRAST * spawners.min():
        return ""
    span = f"{figure(spawners.min())} to {figure(spawners.max())}"
    return f"SSB has too little contrast to show how recruitment depends on it ({span}, under twofold)"


def log_sd(draws: Array) -> float:
    """Give the SD of the log of the draws that are positive."""
    return float(np.std(np.log(draws[draws > 0])))


def with_given(points: dict[str, ReferencePoint], settings: AdviceSettings) -> dict[str, ReferencePoint]:
    """Put the user's values in place of the estimated points."""
    return {name: point.unless(settings.given(name)) for name, point in points.items()}


def biomass_limits(
    at_break: ReferencePoint, ssb: Array, sd: float, settings: AdviceSettings
) -> dict[str, ReferencePoint]:
    """Give Blim, Bpa and Btrigger. `ssb` is by draw and year of catch, and `sd` is of the last log SSB."""
    usual = np.nanmedian(ssb, axis=0)
    if settings.blim == "lowest":
        limit = ReferencePoint(ssb[:, np.nanargmin(usual)], "The lowest SSB seen")
    elif at_break.draws is None:
        lowest = f"the lowest SSB seen is {figure(np.nanmin(usual))}, which advice.blim=lowest takes"
        limit = ReferencePoint(None, f"{at_break.basis}; {lowest}")
    else:
        limit = at_break
    limit = limit.unless(settings.given("blim"))
    basis = f"the SD of the last log SSB, {sd:.2f}" if sd > LEAST_SD else f"the customary least, {LEAST_SD}"
    factor = np.exp(NORMAL_95 * max(LEAST_SD, sd))
    precautionary = limit.times(factor, f"Blim exp(1.645 s), where s is {basis}").unless(settings.bpa)
    trigger = precautionary.times(1, "Bpa").unless(settings.btrigger)
    return {"blim": limit, "bpa": precautionary, "btrigger": trigger}


def shows_a_break(fit: CurvePosterior) -> bool:
    """Tell whether the hockey stick clearly beats constant recruitment."""
    return bool(np.nanmedian(fit.against_constant[:, HOCKEY_STICK]) > EVIDENCE)


def doubts_of_blim(located: bool, blim: float, spawners: Array, ssb: Array) -> list[str]:
    """Say what is wrong with a break as Blim. A `located` one beats constant recruitment."""
    remedy = "If a value has been agreed, give it as advice.blim."
    if not located:
        lowest = np.nanmin(np.nanmedian(ssb, axis=0))
        if lowest < 0.99 * spawners.min():
            remedy = f"The lowest SSB seen is {figure(lowest)}, which advice.blim=lowest takes. {remedy}"
        return [
            "The data do not locate Blim: recruitment is not clearly lower at low SSB. A break that may lie "
            f"below the lowest SSB of the fitted year classes, {figure(spawners.min())}, is put there. "
            f"{remedy}"
        ]
    if blim > np.quantile(spawners, 0.75):
        return [
            f"Recruitment rises over most of the SSBs seen, so Blim, {figure(blim)}, is high and may lie "
            f"above them all. For such a stock it is a matter of judgement, on which the advice can hang. "
            f"{remedy}"
        ]
    return []


def figure(value: float) -> str:
    """Write a biomass to three significant digits."""
    return f"{float(f'{value:.3g}'):,.10g}"


# What the posterior of the curves leaves open


def _chosen_curves(settings: AdviceSettings) -> str:
    labels = [CURVE_LABELS[name] for name in curve_names(settings)]
    return "" if len(labels) == len(CURVES) else f"the {' or the '.join(labels)} curve"


def _weights(fit: CurvePosterior, years: Integers, settings: AdviceSettings) -> str:
    weights = np.nanmean(fit.weights, axis=0)
    shares = ", ".join(f"{name} {w:.0%}" for name, w in zip(CURVE_LABELS.values(), weights, strict=True))
    fitted = f"Recruitment is fitted to the year classes of {years[0]} to {years[-1]}"
    verdict = "" if weights.max() >= CLEAR_WEIGHT else " The data cannot tell the curves apart."
    chosen = f" Only {curves} is used." if (curves := _chosen_curves(settings)) else ""
    return f"{fitted}, which weigh the curves: {shares}.{verdict}{chosen}"


def _shows_a_fall(fit: CurvePosterior) -> bool:
    """Tell whether a curve that only rises beats constant recruitment. Ricker's may win by its far side."""
    return bool(np.nanmedian(fit.against_constant[:, [0, HOCKEY_STICK]], axis=0).max() > EVIDENCE)


def _doubts_of_fmsy(fit: CurvePosterior, fmsy: Array, bmsy: Array, spawners: Array) -> list[str]:
    doubts = []
    by_curve = {
        name: np.median(fmsy[own])
        for kind, name in enumerate(CURVE_LABELS.values())
        if (own := (fit.curves.kind == kind) & np.isfinite(fmsy)).mean() > 0.1
    }
    if by_curve and max(by_curve.values()) > 1.25 * min(by_curve.values()):
        doubts.append(
            "FMSY depends on the recruitment curve, and the data allow several: "
            f"{', '.join(f'{name} {f:.2g}' for name, f in by_curve.items())}. advice.recruitment chooses one."
        )
    if not _shows_a_fall(fit):
        doubts.append(
            "The data say little of the slope of the recruitment curve: constant recruitment fits about as "
            "well. FMSY rests on yield per recruit and on the slopes that the data do not rule out. If a "
            "value has been agreed, give it as advice.fmsy."
        )
    if (cliff := np.mean((fit.curves.kind == HOCKEY_STICK) & (bmsy * fit.curves.b < 1.01))) > 0.25:
        doubts.append(
            f"In {cliff:.0%} of the draws yield peaks at the break of the hockey stick, where any higher F "
            "collapses the stock. FMSY is then a limit and no safe target: consider a lower advice.fmsy."
        )
    if (beyond := np.nanmedian(bmsy) / spawners.max()) > 1.5:
        doubts.append(f"BMSY is {beyond:.1f} times the highest SSB seen, so it and MSY are extrapolations.")
    return doubts
