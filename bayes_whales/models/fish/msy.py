"""The reference points of a fish stock by age, and what its data leave open about them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_whales.dynamics.fish.baranov import MAX_F, caught_fraction
from bayes_whales.dynamics.fish.per_recruit import alive_per_recruit
from bayes_whales.dynamics.fish.stock_recruit import CURVES, HOCKEY_STICK
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.outputs import Exploitation
from bayes_whales.models.fish.recruitment import UNIFORMS, Curves, Fit, fit_curves
from bayes_whales.models.outlook import Point
from bayes_whales.models.protocol import Array, Generators, Values

FEWEST_YEAR_CLASSES = 10
LEAST_CONTRAST = 2.0  # the highest SSB over the lowest
LEAST_SD = 0.2  # of log SSB, by custom
MOST_WITHOUT_PEAK = 0.25  # of the draws
FLAT_TOP = 4.0  # Fmax over F0.1, which is about 2 where yield per recruit has a clear peak
EVIDENCE = np.log(3)  # the least log Bayes factor that is worth a mention
CLEAR_WEIGHT = 0.8

_LEVELS = np.r_[0, np.geomspace(0.02, MAX_F, 14)]
_GOLDEN = (np.sqrt(5) - 1) / 2
_NAMES = dict(zip(CURVES, ("Beverton-Holt", "Ricker", "hockey-stick"), strict=True))


@dataclass(frozen=True)
class References:
    points: dict[str, Point]
    curves: Curves | None = None  # if the data allow any
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    picture: Values | None = None


def equilibrium(fishery: Fishery, now: Exploitation, curves: Curves, level: Array) -> tuple[Array, Array]:
    """The lasting yield and SSB of each draw at a level of mean F."""
    f = level[:, None] * now.selectivity
    alive = alive_per_recruit(f + now.m, fishery.plus_group)
    spawning = np.einsum("da,da->d", alive, fishery.spawning_weight(f, now.m, -1))
    recruits = curves.equilibrium(spawning)
    return recruits * ((alive * caught_fraction(f, now.m)) @ now.catch_weights), recruits * spawning


def peak(fishery: Fishery, now: Exploitation, curves: Curves) -> Array:
    """FMSY; NaN where yield rises all the way. A hockey stick's may be a cliff, so no slope is used."""

    def lasting(level: Array) -> Array:
        return equilibrium(fishery, now, curves, level)[0]

    yields = np.array([lasting(np.array([level])) for level in _LEVELS])
    best = yields.argmax(axis=0)
    low, high = _LEVELS[np.maximum(best - 1, 0)], _LEVELS[np.minimum(best + 1, len(_LEVELS) - 1)]
    inner = low + _GOLDEN * (high - low)
    at_inner = lasting(inner)
    for _ in range(20):
        mirror = low + high - inner
        at_mirror = lasting(mirror)
        rises = np.where(mirror > inner, at_mirror > at_inner, at_inner > at_mirror)
        low = np.where(rises, np.minimum(inner, mirror), low)
        high = np.where(rises, high, np.maximum(inner, mirror))
        better = rises == (mirror > inner)
        inner, at_inner = np.where(better, mirror, inner), np.where(better, at_mirror, at_inner)
    return np.where((high < MAX_F) & np.isfinite(at_inner), low, np.nan)


def references(
    fishery: Fishery, history: History, now: Exploitation, settings: AdviceSettings, rngs: Generators
) -> References:
    """The user's values come first, and the points that follow from one follow from theirs."""
    ssb = spawning_biomass(fishery, history)
    spawners, recruits, years = _year_classes(fishery, history, ssb, settings)
    usual = np.nanmedian(spawners, axis=0)
    f01 = f"F0.1, a common stand-in, is {np.nanmedian(now.f01):.3g}"
    if silence := _silence(usual):
        unknown, lowest = Point(None, silence), np.nanmedian(ssb, axis=0).min()
        points = {"fmsy": Point(None, f"{silence}; {f01}"), "bmsy": unknown, "msy": unknown}
        limit = Point(None, f"{silence}; the lowest SSB seen is {_figure(lowest)}")
        note = f"No recruitment curve is fitted, because {silence}. Recent recruits are drawn again instead."
        return References(_with_limits(points, limit, ssb, settings), notes=(note,))

    names = [settings.recruitment] if settings.recruitment else CURVES
    uniforms = np.clip([rng.random(UNIFORMS) for rng in rngs], 1e-12, 1 - 1e-12)
    fit = fit_curves(spawners, recruits, uniforms, names)
    fmsy = peak(fishery, now, fit.curves)
    msy, bmsy = equilibrium(fishery, now, fit.curves, fmsy)
    curve = f"the {_NAMES[names[0]]} curve" if settings.recruitment else "three recruitment curves"
    points = {
        "fmsy": Point(fmsy, f"The peak of equilibrium yield, under {curve}"),
        "bmsy": Point(bmsy, "Equilibrium SSB at that peak"),
        "msy": Point(msy, "Equilibrium yield at that peak"),
    }
    notes = [_weights(fit, years, settings)]
    doubts = [] if settings.blim else _doubts_of_blim(fit, usual)
    without_peak = np.mean(np.isnan(fmsy) & np.isfinite(fit.curves.a))
    if without_peak > MOST_WITHOUT_PEAK:
        silence = f"the yield curve has no peak in {without_peak:.0%} of the draws"
    elif np.nanmedian(fmsy) == 0:
        silence = "with today's biology, the fitted recruitment does not replace even an unfished stock"
    elif np.mean(now.fmax < FLAT_TOP * now.f01) < 0.5 and not _shows_a_fall(fit):
        silence = "yield per recruit has no clear peak, and recruitment is not seen to fall with SSB"
    if silence:
        points = dict.fromkeys(points, Point(None, silence)) | {"fmsy": Point(None, f"{silence}; {f01}")}
    elif settings.fmsy is None:
        doubts = _doubts_of_fmsy(fit, fmsy, bmsy, usual) + doubts

    limit = Point(fit.breakpoint, "The break of the hockey stick")
    levels = np.linspace(0, 1.1 * usual.max(), 60)
    picture = {"year_class": years, "spawners": usual, "recruits": np.nanmedian(recruits, axis=0)}
    picture |= {"ssb": levels, "curves": fit.curves.recruits(levels[:, None]).T}
    return References(_with_limits(points, limit, ssb, settings), fit.curves, (*doubts,), (*notes,), picture)


def spawning_biomass(fishery: Fishery, history: History) -> Array:
    """By draw and year, at spawning time."""
    return np.einsum("dya,dya->dy", history.numbers, fishery.spawning_weight(history.f, history.m))


def _year_classes(
    fishery: Fishery, history: History, ssb: Array, settings: AdviceSettings
) -> tuple[Array, Array, Array]:
    """Their spawners, their recruits and their years. The last, being the worst estimated, is left out."""
    lag = int(fishery.ages[0])
    born = np.arange(max(len(fishery.years) - 1 - lag, 0))
    if settings.first_year_class is not None:
        born = born[fishery.years[born] >= settings.first_year_class]
    return ssb[:, born], history.numbers[:, born + lag, 0], fishery.years[born].astype(float)


def _silence(spawners: Array) -> str:
    """Why no curve can be fitted, if none can."""
    if len(spawners) < FEWEST_YEAR_CLASSES:
        return f"a recruitment curve needs {FEWEST_YEAR_CLASSES} year classes, and there are {len(spawners)}"
    if not spawners.min() > 0:
        return "the spawning biomass is zero or undefined in some years"
    if spawners.max() < LEAST_CONTRAST * spawners.min():
        span = f"{_figure(spawners.min())} to {_figure(spawners.max())}"
        return f"SSB has too little contrast to show how recruitment depends on it ({span}, under twofold)"
    return ""


def _with_limits(
    points: dict[str, Point], limit: Point, ssb: Array, settings: AdviceSettings
) -> dict[str, Point]:
    last = ssb[:, -1]
    sd = float(np.std(np.log(last[last > 0])))
    basis = f"the SD of the last log SSB, {sd:.2f}" if sd > LEAST_SD else f"the customary least, {LEAST_SD}"
    limit = limit.unless(settings.blim)
    factor = np.exp(ndtri(0.95).round(3) * max(LEAST_SD, sd))
    precautionary = limit.times(factor, f"Blim exp(1.645 s), where s is {basis}").unless(settings.bpa)
    trigger = precautionary.times(1, "Bpa").unless(settings.btrigger)
    points = {name: point.unless(getattr(settings, name)) for name, point in points.items()}
    return points | {"blim": limit, "bpa": precautionary, "btrigger": trigger}


def _weights(fit: Fit, years: Array, settings: AdviceSettings) -> str:
    weights = np.nanmean(fit.weights, axis=0)
    shares = ", ".join(f"{name} {w:.0%}" for name, w in zip(_NAMES.values(), weights, strict=True))
    fitted = f"Recruitment is fitted to the year classes of {years[0]:.0f} to {years[-1]:.0f}"
    verdict = "" if weights.max() >= CLEAR_WEIGHT else " The data cannot tell the curves apart."
    chosen = f" Only the {_NAMES[settings.recruitment]} curve is used." if settings.recruitment else ""
    return f"{fitted}, which weigh the curves: {shares}.{verdict}{chosen}"


def _shows_a_fall(fit: Fit) -> bool:
    """Whether a curve that only rises beats constant recruitment. Ricker's may win by its far side alone."""
    return bool(np.nanmedian(fit.against_constant[:, [0, HOCKEY_STICK]], axis=0).max() > EVIDENCE)


def _doubts_of_fmsy(fit: Fit, fmsy: Array, bmsy: Array, spawners: Array) -> list[str]:
    doubts = []
    by_curve = {
        name: np.median(fmsy[own])
        for kind, name in enumerate(_NAMES.values())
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


def _doubts_of_blim(fit: Fit, spawners: Array) -> list[str]:
    remedy = "If a value has been agreed, give it as advice.blim."
    if np.nanmedian(fit.against_constant[:, HOCKEY_STICK]) <= EVIDENCE:
        return [
            "The data do not locate Blim: recruitment is not clearly lower at low SSB. A break that may lie "
            f"below the lowest SSB seen, {_figure(spawners.min())}, is put there. {remedy}"
        ]
    if np.nanmedian(fit.breakpoint) > np.quantile(spawners, 0.75):
        return [f"Recruitment rises over most of the SSBs seen, so Blim may lie above them all. {remedy}"]
    return []


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
