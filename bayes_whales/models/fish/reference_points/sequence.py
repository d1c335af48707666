"""ICES's sequence of reference points for a stock with an assessment by age.

1. Blim is the break of a hockey stick, or the lowest SSB if there is no clear break. Bpa follows from it.
2. Flim leaves SSB under Blim in half of the years, if recruitment falls from Blim down and F has no error.
3. FMSY is the peak of the median landings at a constant target F, which is missed by the advice error.
4. MSY Btrigger is Bpa, or more once the stock has been fished at FMSY or less for five years.
5. Fp.05 leaves SSB under Blim in 5% of the years, when the rule cuts F below MSY Btrigger.
6. Fp.05 caps FMSY and its range.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_whales.arrays import Array
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.dynamics.fish.equilibrium import Replicates
from bayes_whales.dynamics.fish.stock_recruit import CURVES
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.recruitment import (
    CURVE_LABELS,
    UNIFORMS,
    Curves,
    best_curves,
    fit_curves,
    segmented_break,
)
from bayes_whales.models.fish.reference_points import msy
from bayes_whales.models.fish.reference_points.simulation import (
    LEVELS,
    REPLICATES,
    Equilibria,
    Past,
    Simulation,
)
from bayes_whales.models.protocol import ReferencePoint, References, ShareOut, in_turn

RISK = 0.05  # of an SSB under Blim, which Fp.05 allows
YEARS_AT_FMSY = 5  # after which MSY Btrigger may rise above Bpa
CONSTANT_F, ADVICE_RULE = "constant F", "advice rule"  # the runs of the frame "equilibrium"

_BY_SIMULATION = ("fmsy", "fmsy_lower", "fmsy_upper", "fp05", "flim", "bmsy", "msy")
_SIDE_SHARE = 4  # Flim and MSY Btrigger need fewer replicates: one in so many


@dataclass(frozen=True)
class SimulatedReferences(References):
    """Reference points by simulation, with the two runs behind them if there were year classes enough."""

    constant_f: Equilibria | None = None
    advice_rule: Equilibria | None = None


def simulated_references(
    fishery: Fishery,
    history: History,
    settings: AdviceSettings,
    rng: np.random.Generator,
    share_out: ShareOut = in_turn,
) -> SimulatedReferences:
    """Follow the sequence for one of our own assessments, with each replicate starting from another draw."""
    past = past_of_draws(fishery, history, settings)
    if (draws := len(past.numbers)) > REPLICATES:
        past = past.take(np.arange(REPLICATES) * draws // REPLICATES)
    spawning_weight = fishery.spawning_weight(history.f[:, -1], history.m[:, -1], -1)
    sd = msy.log_sd((history.numbers[:, -1] * spawning_weight).sum(axis=1))
    sound = np.isfinite(past.ssb).all(axis=1) & (past.fbar[:, past.fished] > 0).all(axis=1)
    sound &= np.all([(series > 0).all(axis=1) for series in past.pairs()], axis=0)
    if not sound.any():
        return _unknown(past, "no draw has a positive SSB and recruitment in every year", sd, settings)
    past = past.take(sound) if settings.assessment_error else past.take(sound).median()
    return ices_sequence(past, settings, rng, ssb_sd=sd, share_out=share_out)


def past_of_draws(fishery: Fishery, history: History, settings: AdviceSettings) -> Past:
    """Cut the history of some draws to the years of catch, and join it to the biology."""
    data, years = fishery.data, len(fishery.years)
    landed, weights = data.landed_fraction, data.landing_weights
    return Past(
        numbers=history.numbers[:, :years],
        f=history.f[:, :years],
        m=np.broadcast_to(history.m, history.numbers.shape)[:, :years],
        maturity=data.maturity[:years],
        stock_weights=data.stock_weights[:years],
        catch_weights=data.catch_weights[:years],
        landing_weights=(data.catch_weights if weights is None else weights)[:years],
        landed_fraction=(np.ones(data.catch_weights.shape) if landed is None else landed)[:years],
        f_before_spawning=data.f_before_spawning[:years],
        m_before_spawning=data.m_before_spawning[:years],
        years=fishery.years,
        lag=int(fishery.ages[0]),
        plus_group=fishery.plus_group,
        fbar_ages=fishery.fbar,
        fished=~fishery.closed,
        year_classes=msy.year_classes(fishery, settings),
    )


def ices_sequence(
    past: Past,
    settings: AdviceSettings,
    rng: np.random.Generator,
    *,
    ssb_sd: float,
    selectivity_years: int | None = None,
    replicates: int = REPLICATES,
    share_out: ShareOut = in_turn,
) -> SimulatedReferences:
    """Find each point as one number. A given one comes first, and those after it follow from it."""
    spawners, recruits = (np.median(series, axis=0) for series in past.pairs())
    if silence := msy.why_no_curve(spawners):
        return _unknown(past, silence, ssb_sd, settings)
    points, doubts = _limits(past, ssb_sd, settings)
    blim = _value(points["blim"])
    simulation = Simulation(
        past,
        rng,
        biology_years=settings.equilibrium_years,
        selectivity_years=selectivity_years or settings.equilibrium_years,
        advice_error=settings.advice_error,
        replicates=replicates,
        share_out=share_out,
    )
    pairs = simulation.spawners, simulation.recruits, simulation.resample
    curves = best_curves(*pairs, msy.curve_names(settings), blim if settings.break_at_blim else None)
    stocks, reach = simulation.stocks(curves), 1.1 * (settings.fmsy or 0)
    constant = simulation.sweep(stocks, blim, reach=reach)
    peak = settings.fmsy or constant.peak()

    if settings.btrigger is None and np.median(past.fbar[:, -YEARS_AT_FMSY:], axis=0).max() <= peak < MAX_F:
        points["btrigger"] = _trigger(simulation, stocks, peak, points["bpa"], past, ssb_sd)
    trigger = _value(points["btrigger"])
    ruled = simulation.sweep(stocks, blim, trigger, reach) if trigger else constant
    fp05 = settings.fp05 or ruled.f_at_risk(RISK)

    broken = simulation.stocks(best_curves(*pairs, ["hockey-stick"], blim))
    flim = simulation.sweep(_without_advice_error(broken), blim, most=replicates // _SIDE_SHARE)
    found = _targets(constant, peak, fp05, blim, spawners, settings) | {
        "fp05": _f_at_risk(ruled, RISK, blim, "under the advice rule"),
        "flim": _f_at_risk(flim, 0.5, blim, "if recruitment falls from Blim down"),
    }
    points = msy.with_given({name: found[name] for name in _BY_SIMULATION}, settings) | points
    doubts += _doubts_of_fmsy(points, constant, ruled, peak, spawners, settings)
    frames = _frames(past, spawners, recruits, curves, {CONSTANT_F: constant, ADVICE_RULE: ruled})
    notes = _notes(past, curves, settings, selectivity_years)
    return SimulatedReferences(
        points, doubts=(*doubts,), notes=notes, frames=frames, constant_f=constant, advice_rule=ruled
    )


def _unknown(past: Past, silence: str, ssb_sd: float, settings: AdviceSettings) -> SimulatedReferences:
    if settings.first_year_class is not None and len(past.year_classes) < msy.FEWEST_YEAR_CLASSES:
        silence += f" from {settings.first_year_class} on, so consider an earlier advice.first_year_class"
    unknown = ReferencePoint(None, silence)
    points = msy.with_given(dict.fromkeys(_BY_SIMULATION, unknown), settings)
    limits = _single(msy.biomass_limits(unknown, past.ssb, ssb_sd, settings))
    return SimulatedReferences(points | limits, notes=(f"Nothing is simulated, because {silence}.",))


def _limits(
    past: Past, ssb_sd: float, settings: AdviceSettings
) -> tuple[dict[str, ReferencePoint], list[str]]:
    """Find Blim, Bpa and a first MSY Btrigger, and say what the year classes leave open about them."""
    spawners, recruits = (np.median(series, axis=0) for series in past.pairs())
    located = msy.shows_a_break(fit_curves(spawners[None], recruits[None], np.full((1, UNIFORMS), 0.5)))
    if located or settings.blim == "break":
        limit = ReferencePoint(segmented_break(*past.pairs()), "The break of the segmented regression")
    else:
        limit = _point(spawners.min(), "The lowest SSB of the fitted year classes, which show no clear break")
    points, doubts = _single(msy.biomass_limits(limit, past.ssb, ssb_sd, settings)), []
    if settings.blim == "break" and not located:
        doubts.append(
            "The data hardly locate Blim: the hockey stick fits no clearly better than constant recruitment. "
            "For such a stock ICES takes the lowest SSB seen, as advice.blim=lowest does."
        )
    elif settings.blim in (None, "break"):
        doubts += msy.doubts_of_blim(located, _value(points["blim"]), spawners, past.ssb)
    if narrow := msy.why_no_contrast(spawners):
        doubts.append(
            f"{narrow}, so the simulation extrapolates. Consider advice.blim=lowest, with "
            "advice.recruitment=hockey-stick and advice.break_at_blim=true."
        )
    return points, doubts


def _trigger(
    simulation: Simulation, stocks: Replicates, fmsy: float, bpa: ReferencePoint, past: Past, ssb_sd: float
) -> ReferencePoint:
    """Raise MSY Btrigger to the 5th percentile of SSB at FMSY, but not beyond that of today's SSB."""
    most = len(stocks.a) // _SIDE_SHARE
    at_fmsy = simulation.run(_without_advice_error(stocks), np.array([fmsy]), 0.0, most=most).ssb[0, 0]
    today = np.median(past.ssb[:, -1]) * np.exp(-msy.NORMAL_95 * max(ssb_sd, msy.LEAST_SD))
    if min(at_fmsy, today) <= _value(bpa):
        return bpa.times(1, "Bpa")
    if at_fmsy <= today:
        return _point(at_fmsy, "The 5th percentile of SSB at FMSY, as F has been no higher for five years")
    return _point(today, f"The 5th percentile of the SSB of {past.years[-1]}, which is below that at FMSY")


def _targets(
    constant: Equilibria, peak: float, fp05: float, blim: float, spawners: Array, settings: AdviceSettings
) -> dict[str, ReferencePoint]:
    """Find FMSY, its range, and the SSB and the catch that go with it."""
    fmsy = settings.fmsy or min(peak, fp05)
    if constant.ssb[1, 0] < 1e-3 * spawners.min():
        silence = msy.NO_REPLACEMENT
    elif settings.fmsy is None and np.isnan(fp05):
        silence = _out_of_reach(constant, blim)
    elif np.isinf(fmsy):
        silence = (
            f"the median landings have no peak below an F of {MAX_F:g}, and no such F puts Blim at risk. "
            "Check the weights and the selectivity, or use a proxy such as F0.1"
        )
    else:
        lower, upper = constant.range_about(fmsy)
        upper = max(fmsy, np.fmin(upper, fp05))
        capped = "Fp.05, which is below the peak of the median landings"
        edge = "F that gives 95% of the median landings at FMSY"
        return {
            "fmsy": _point(fmsy, capped if fmsy < peak else "The peak of the median landings, by simulation"),
            "fmsy_lower": _point(lower, f"The least {edge}"),
            "fmsy_upper": _point(upper, "Fp.05, which caps it" if upper == fp05 else f"The greatest {edge}")
            if np.isfinite(upper)
            else ReferencePoint(None, f"the median landings do not fall by 5% at any F up to {MAX_F:g}"),
            "bmsy": _point(constant.at(fmsy, constant.ssb[1]), "The median SSB at FMSY"),
            "msy": _point(constant.at(fmsy, constant.catch[1]), "The median catch at FMSY"),
        }
    return dict.fromkeys(("fmsy", "fmsy_lower", "fmsy_upper", "bmsy", "msy"), ReferencePoint(None, silence))


def _f_at_risk(run: Equilibria, risk: float, blim: float, condition: str) -> ReferencePoint:
    f = run.f_at_risk(risk)
    if np.isfinite(f):
        return _point(f, f"The F that leaves SSB below Blim in {risk:.0%} of years, {condition}")
    if np.isnan(f):
        return ReferencePoint(None, _out_of_reach(run, blim))
    return ReferencePoint(None, f"no F up to {MAX_F:g} leaves SSB below Blim in {risk:.0%} of years")


def _out_of_reach(run: Equilibria, blim: float) -> str:
    return (
        f"Blim, {msy.figure(blim)}, is out of reach: even with no fishing, SSB is below it in "
        f"{run.risk[0]:.0%} of years. Check Blim and its unit, try advice.blim=lowest, or fit the years of "
        "today's productivity alone with advice.first_year_class"
    )


def _doubts_of_fmsy(
    points: dict[str, ReferencePoint],
    constant: Equilibria,
    ruled: Equilibria,
    peak: float,
    spawners: Array,
    settings: AdviceSettings,
) -> list[str]:
    fmsy, doubts = _value(points["fmsy"]), []
    if np.isnan(ruled.f_at_risk(RISK)) and np.isfinite(fmsy):
        doubts.append(f"{_out_of_reach(ruled, _value(points['blim']))}.")
    elif settings.fmsy and (risk := ruled.at(fmsy, ruled.risk)) > 1.1 * RISK:
        doubts.append(
            f"At the given FMSY the advice rule leaves SSB below Blim in {risk:.0%} of the simulated years, "
            f"where ICES allows 5%. That takes an F of {ruled.f_at_risk(RISK):.3g} or less."
        )
    if np.isfinite(fmsy) and not settings.fmsy and constant.range_about(min(peak, MAX_F))[1] > 5 * fmsy:
        doubts.append(
            "The median landings have no clear peak, so FMSY is poorly defined. If a value has been agreed, "
            "such as F0.1, give it as advice.fmsy."
        )
    if settings.bmsy is None and (beyond := _value(points["bmsy"]) / spawners.max()) > 1.5:
        doubts.append(f"BMSY is {beyond:.1f} times the highest SSB seen, so it and MSY are extrapolations.")
    return doubts


def _notes(
    past: Past, curves: Curves, settings: AdviceSettings, selectivity_years: int | None
) -> tuple[str, ...]:
    born, (sd, correlation) = past.years[past.year_classes], settings.advice_error
    biology = past.years[-settings.equilibrium_years :]
    fishing = past.years[past.fished][-(selectivity_years or settings.equilibrium_years) :]
    wins = ", ".join(
        f"{CURVE_LABELS[name]} {np.mean(curves.kind == CURVES.index(name)):.0%}"
        for name in msy.curve_names(settings)
    )
    start = "a draw of the assessment" if len(past.numbers) > 1 else "the one estimate of the stock"
    return (
        f"The reference points come from {len(curves.a):,} simulated futures, each starting from {start}. "
        f"Biology is drawn from {biology[0]} to {biology[-1]}, and selectivity from {fishing[0]} to "
        f"{fishing[-1]}. The target F is missed by an error with an SD of {sd:g} in each new step, and an "
        f"autocorrelation of {correlation:g}.",
        f"Each future takes the curve that best fits a resample of the year classes of {born[0]} to "
        f"{born[-1]}: {wins}.{' The hockey stick breaks at Blim.' * settings.break_at_blim}",
    )


def _frames(
    past: Past, spawners: Array, recruits: Array, curves: Curves, runs: dict[str, Equilibria]
) -> dict[str, pd.DataFrame]:
    """Tabulate the runs, the year classes, and the median of each kind of curve."""
    ssb = np.linspace(0, 1.1 * spawners.max(), 120)
    medians = curves.recruits(ssb[:, None]) * np.exp(-(curves.sd**2) / 2)
    by_kind = [
        pd.DataFrame({"curve": name, "share": own.mean(), "ssb": ssb}).assign(
            **dict(
                zip(("lower", "estimate", "upper"), np.quantile(medians[:, own], LEVELS, axis=1), strict=True)
            )
        )
        for kind, name in enumerate(CURVES)
        if (own := curves.kind == kind).any()
    ]
    born = past.years[past.year_classes]
    return {
        "equilibrium": pd.concat([run.table(name) for name, run in runs.items()], ignore_index=True),
        "year_classes": pd.DataFrame({"year_class": born, "spawners": spawners, "recruits": recruits}),
        "recruitment_curves": pd.concat(by_kind, ignore_index=True),
    }


def _without_advice_error(stocks: Replicates) -> Replicates:
    return stocks._replace(advice_factor=np.ones(stocks.advice_factor.shape))


def _point(value: float, basis: str) -> ReferencePoint:
    return ReferencePoint(np.array([value]), basis)


def _value(point: ReferencePoint) -> float:
    return np.nan if point.draws is None else float(np.median(point.draws))


def _single(points: dict[str, ReferencePoint]) -> dict[str, ReferencePoint]:
    return {
        name: point if point.draws is None else _point(_value(point), point.basis)
        for name, point in points.items()
    }
