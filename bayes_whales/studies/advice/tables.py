"""The tables of the advice: the options, the reference points, the past, and what is assumed."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import GIVEN, POINTS, Array, Effect, Outlook
from bayes_whales.studies.advice.basis import (
    Advised,
    Basis,
    FixedCatches,
    FixedHarvests,
    Scenario,
    chance_below,
    figure,
    median,
)
from bayes_whales.studies.advice.rules.ices_msy import scaled_f
from bayes_whales.studies.record import BAND, band, facts_of
from bayes_whales.studies.summaries import has_best_fit, summarise

RELATIVE = "relative"  # the series of the size over BMSY
TAC_STEPS = (-20, -15, -10, -5, 0, 5, 10, 15, 20)  # in percent
_FOR_ANY = ("fractile", "p-star")
_MIDDLE = np.linspace(0.35, 0.65, 13)
_LIMITS = ("blim", "bpa", "btrigger")
_CONSEQUENCES = (
    *("f", "next_size", "next_size_lower", "next_size_upper", "size_change", "catch_change"),
    *("p_below_blim", "p_below_bmsy", "p_above_fmsy"),
    *("size", "size_lower", "size_upper", "landings", "discards", "f_landings", "f_discards"),
    *("tac_change", "advice_change"),
)


def earlier_catch(basis: Basis) -> float:
    """Give the catch in the year before the advice year: as agreed, as forecast, or as recorded."""
    outlook = basis.outlook
    if outlook.interim is None or outlook.in_interim is None:
        return outlook.last_catch
    return median(outlook.in_interim.catch) if outlook.interim.catch is None else outlook.interim.catch


def consequences(basis: Basis, scenario: Scenario, prob: float) -> dict[str, float]:
    """Describe one scenario by its catch, medians, changes as fractions, and chances."""
    catch, effect, settings = scenario.catch, scenario.effect, basis.settings
    found = {"catch": catch} | dict.fromkeys(_CONSEQUENCES, np.nan)
    if effect is None:
        return found
    for name, draws in (("size", effect.size), ("next_size", effect.next_size)):
        found |= dict(zip((name, f"{name}_lower", f"{name}_upper"), band(draws, prob), strict=True))
    held, before = (effect.next_size, found["size"])
    if settings.blim_year == "advice" and basis.outlook.family == "fish":
        held, before = effect.size, median(basis.outlook.in_interim.size) if basis.outlook.in_interim else 0
    found |= {
        "f": median(effect.harvest),
        "size_change": _change(median(held), before),
        "catch_change": _change(catch, earlier_catch(basis)),
        "tac_change": _change(catch, settings.last_tac),
        "advice_change": _change(catch, settings.last_advice),
    }
    for name in filter(basis.has, ("blim", "bmsy")):
        found[f"p_below_{name}"] = chance_below(held, basis.level(name))
    if basis.has("fmsy"):  # of the catch, whose F is uncertain even if that of the scenario is not
        found["p_above_fmsy"] = chance_below(basis.draws("fmsy"), basis.take(catch).harvest)
    if "landings" in effect.extra:
        found |= _landed(effect, catch, found["f"])
    return {name: float(value) for name, value in found.items()}


def _landed(effect: Effect, catch: float, f: float) -> dict[str, float]:
    """Split a median catch and its F into parts that add up."""
    # Discards are a small difference of two medians, so each is smoothed over the quantiles about it.
    landed, whole_catch = (
        np.nanquantile(x, _MIDDLE).mean() for x in (effect.extra["landings"], effect.catch)
    )
    landings = catch * landed / (whole_catch or 1)
    of_landings = median(effect.extra["fbar_landings"])
    parts: dict[str, float] = {"landings": landings, "discards": catch - landings}
    parts |= {"f_landings": of_landings, "f_discards": f - of_landings}
    whole = (catch, catch, f, f)
    return {
        name: part * (part > 1e-9 * total) for (name, part), total in zip(parts.items(), whole, strict=True)
    }


def _change(value: float, earlier: float | None) -> float:
    return value / earlier - 1 if earlier else np.nan


def option_frame(scenarios: FixedCatches, rule: str, advised: Advised, prob: float) -> pd.DataFrame:
    """Give a row per option. One that is out of reach has a note, and no figures."""
    basis = scenarios.basis
    options = {rule: scenarios.of_catch(advised.catch)}
    options |= {label: scenarios.of_catch(catch) for label, catch in advised.others.items()}
    options |= _usual_options(scenarios)
    return pd.DataFrame(
        {"option": name} | consequences(basis, scenario, prob) | {"note": scenario.note}
        for name, scenario in options.items()
    )


def _usual_options(scenarios: FixedCatches) -> dict[str, Scenario]:
    basis, outlook, settings = scenarios.basis, scenarios.basis.outlook, scenarios.basis.settings
    as_ices = isinstance(scenarios, FixedHarvests)
    recent = outlook.in_interim.harvest if as_ices and outlook.in_interim else outlook.last_harvest
    options = {"zero": scenarios.of_catch(0.0), "status-quo": scenarios.of_harvest(median(recent))}
    for name in filter(basis.has, ("fmsy", "fmsy_lower", "fmsy_upper", "fp05", "flim")):
        options[name] = scenarios.of_harvest(f := median(basis.draws(name)))
        if as_ices and name.startswith("fmsy_") and (lower := scaled_f(scenarios, f)) < f:
            options[f"{name}-scaled"] = scenarios.of_harvest(lower)

    def leaving(name: str) -> Callable[[Effect], float]:
        return lambda effect: basis.standing(effect.size if same_year else effect.next_size, name)

    same_year = settings.blim_year == "advice" and outlook.family == "fish"
    # Nobody who manages by a rule for whales would hunt a population down to a limit in one year.
    for name in filter(basis.has, () if outlook.counted and settings.rule not in _FOR_ANY else _LIMITS):
        options[name] = scenarios.reaching(leaving(name))
    if not same_year:
        options["same-size"] = scenarios.reaching(
            lambda effect: median(effect.next_size) / median(effect.size)
        )
    elif interim := outlook.in_interim:
        options["same-size"] = scenarios.reaching(lambda effect: median(effect.size) / median(interim.size))
    options["same-catch"] = scenarios.of_catch(earlier_catch(basis))
    if tac := settings.last_tac:
        options |= {f"tac{step:+d}": scenarios.of_catch(tac * (1 + step / 100)) for step in TAC_STEPS}
    return options


def point_frame(bases: Mapping[str, Basis], trees: Mapping[str, DataTree], prob: float) -> pd.DataFrame:
    """Give a row per method and reference point. A point estimate and a given value have no interval."""
    rows = []
    for method, basis in bases.items():
        for name in (name for name in POINTS if name in basis.outlook.points):
            point, values = basis.outlook.points[name], np.full(3, np.nan)
            if point.draws is not None:
                values = band(point.draws, prob)
                if len(point.draws) == 1 or trees[method].attrs["kind"] == "point":
                    values[1:] = np.nan
            rows.append((method, name, *values, point.basis == GIVEN, point.basis))
    return pd.DataFrame(rows, columns=["method", "quantity", *BAND, "given", "basis"])


def status(basis: Basis, size: Array) -> dict[str, dict[str, float]]:
    """Set the last harvest and the advice year's size against each point: the ratio, and the chance below."""
    found = {}
    for name in filter(basis.has, ("fmsy", "bmsy", "blim", "btrigger")):
        draws, level = (
            (basis.outlook.last_harvest, basis.draws(name)) if name == "fmsy" else (size, basis.level(name))
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = median(draws / level) if basis.outlook.relative else median(draws) / median(level)
        found[name] = {"ratio": ratio, "below": chance_below(draws, level)}
    return found | {"now": {"size": median(size), "harvest": median(basis.outlook.last_harvest)}}


def history_frame(basis: Basis, tree: DataTree, prob: float) -> pd.DataFrame:
    """Give columns series, year, estimate, lower and upper. Empty if the results were kept without detail."""
    outlook, bands = basis.outlook, {}
    if all(name in tree["posterior"].data_vars for name in outlook.series):
        for name in outlook.series:
            found = summarise(tree, name, prob)
            bands[name] = np.stack([found.estimate, found.lower, found.upper])
        if outlook.relative:
            catch, *_, size = (draws[basis.rows] for draws in draws_of(tree, outlook.series).values())
            with np.errstate(divide="ignore", invalid="ignore"):
                bands[outlook.harvest.name] = band(catch / size, prob)
                bands[RELATIVE] = band(size / basis.draws("bmsy")[:, None], prob)
    rows = [
        (name, int(year), *limits)
        for name, values in bands.items()
        for year, limits in zip(np.asarray(tree["posterior"]["year"]), values.T, strict=True)
        if not np.isnan(limits[0])
    ]
    return pd.DataFrame(rows, columns=["series", "year", *BAND])


def recruitment_frames(picture: Mapping[str, Array], prob: float) -> dict[str, pd.DataFrame]:
    """Give the year classes, and the band of the fitted curves."""
    if not picture:
        return {}
    curve = dict(zip(BAND, band(picture["curves"], prob), strict=True))
    return {
        "year_classes": pd.DataFrame(
            {name: picture[name] for name in ("year_class", "spawners", "recruits")}
        ),
        "curve": pd.DataFrame({"ssb": picture["ssb"], **curve}),
    }


def starting_size(tree: DataTree, series: str, year: int, size: Array) -> str:
    """Say what a forecast starts from, and what the assessment's report shows if that differs."""
    text = f"{figure(median(size))} by {tree.attrs['method']}"
    if series not in tree["posterior"].data_vars:
        return text
    reported = summarise(tree, series, 0.9).estimate[tree["posterior"]["year"].values == year]
    if not reported.size or not abs(reported[0] - median(size)) > 5e-4 * reported[0]:
        return text
    which = "point estimate" if has_best_fit(tree) else "own median"
    return f"{text} (the assessment's {which} is {figure(reported[0])})"


def interim_in_words(outlook: Outlook) -> str:
    """Say how the interim year is fished."""
    assert outlook.interim is not None
    if outlook.interim.catch is not None:
        return f"A catch of {figure(outlook.interim.catch)}"
    name = "F" if outlook.family == "fish" else "harvest rate"
    if outlook.interim.f is None:
        return f"Each draw's own {name} of {outlook.last_year}"
    return f"A set {name} of {outlook.interim.f:g}"


def assumption_frame(study: DataTree) -> pd.DataFrame:
    """Give the assumptions that were kept with advice or a projection. Earlier releases kept none."""
    return pd.DataFrame(facts_of(study).get("assumptions", []), columns=["assumption", "value"])


def assumption_rows(basis: Basis, tree: DataTree, advised: Effect) -> list[tuple[str, str]]:
    """List what the forecast assumes, up to the year in which the catch is `advised`."""
    outlook, year, size = basis.outlook, basis.outlook.last_year + 1, basis.outlook.size.label
    first = outlook.in_interim or advised
    rows = [(f"{size} in {year}", f"A median of {starting_size(tree, outlook.series[-1], year, first.size)}")]
    if outlook.interim:
        catch, harvest = earlier_catch(basis), median(first.harvest)
        gives = f"{'an F' if outlook.family == 'fish' else 'a harvest rate'} of {harvest:.3g}"
        gives += f" and a catch of {figure(catch)}" * (outlook.interim.catch is None)
        if "landings" in first.extra and (split := _landed(first, catch, harvest))["discards"]:
            gives += f", with {figure(split['landings'])} landed and {figure(split['discards'])} discarded"
        rows.append((f"Interim year, {year}", f"{interim_in_words(outlook)}. That gives {gives}"))
        rows.append((f"{size} in {year + 1}", f"A median of {figure(median(advised.size))}"))
        if "recruitment" in first.extra:
            recruits = " and ".join(figure(median(each.extra["recruitment"])) for each in (first, advised))
            rows.append((f"Recruits in {year} and {year + 1}", f"Medians of {recruits}"))
    return [*rows, *outlook.assumptions]
