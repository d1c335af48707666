"""The tables of the advice. Every option is a fixed catch, which all draws then take."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.tree import draws_of
from bayes_whales.models.outlook import GIVEN, POINTS
from bayes_whales.models.protocol import Array
from bayes_whales.studies.advice.basis import Basis, chance_below, median
from bayes_whales.studies.record import BAND, band
from bayes_whales.studies.summaries import summarise

RELATIVE = "relative"  # the series of the size over BMSY
_CONSEQUENCES = ("f", "next_size", "next_size_lower", "next_size_upper", "size_change", "catch_change")
_RISKS = ("p_below_blim", "p_below_bmsy", "p_above_fmsy")


def consequences(basis: Basis, catch: float, prob: float) -> dict[str, float]:
    """Of one catch: medians, changes as fractions, and chances."""
    if np.isnan(catch):
        return dict.fromkeys((*_CONSEQUENCES, *_RISKS), np.nan)
    outcome, earlier = basis.take(catch), basis.settings.first_catch
    earlier = basis.outlook.last_catch if earlier is None else earlier
    size, ahead = median(outcome.size), band(outcome.next_size, prob)
    changes = (ahead[0] / size - 1 if size else np.nan, catch / earlier - 1 if earlier else np.nan)
    risks = [
        chance_below(outcome.next_size, basis.level(name)) if basis.has(name) else np.nan
        for name in ("blim", "bmsy")
    ]
    risks.append(chance_below(basis.draws("fmsy"), outcome.harvest) if basis.has("fmsy") else np.nan)
    values = (median(outcome.harvest), *ahead, *changes, *risks)
    return dict(zip((*_CONSEQUENCES, *_RISKS), map(float, values), strict=True))


def option_frame(basis: Basis, rule: str, advised: float, prob: float) -> pd.DataFrame:
    """A row per option. One that no catch can reach has none."""
    outlook = basis.outlook
    catches = {rule: advised, "zero": 0.0, "status-quo": basis.catch_at(median(outlook.last_harvest))}
    if basis.has("fmsy"):
        catches["fmsy"] = basis.catch_at(median(basis.draws("fmsy")))
    # Nobody who manages by PBR would hunt a population down to a limit in one year.
    for name in filter(basis.has, () if rule == "pbr" else ("blim", "bpa", "btrigger")):
        catches[name] = basis.catch_leaving(basis.level(name))
    catches["same-size"] = basis.catch_leaving(median(basis.take(0.0).size))
    catches["same-catch"] = outlook.last_catch if (first := basis.settings.first_catch) is None else first
    return pd.DataFrame(
        {"option": name, "catch": catch} | consequences(basis, catch, prob) for name, catch in catches.items()
    )


def point_frame(bases: Mapping[str, Basis], trees: Mapping[str, DataTree], prob: float) -> pd.DataFrame:
    """A row per method and reference point. A point estimate and a given value have no interval."""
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


def status(basis: Basis, advised: float) -> dict[str, dict[str, float]]:
    """The last harvest and the advice year's size: their ratio to each point, and the chance below it."""
    size, found = basis.take(advised).size, {}
    for name in filter(basis.has, ("fmsy", "bmsy", "blim", "btrigger")):
        draws, level = (
            (basis.outlook.last_harvest, basis.draws(name)) if name == "fmsy" else (size, basis.level(name))
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = median(draws / level) if basis.outlook.relative else median(draws) / median(level)
        found[name] = {"ratio": ratio, "below": chance_below(draws, level)}
    return found | {"now": {"size": median(size), "harvest": median(basis.outlook.last_harvest)}}


def history_frame(basis: Basis, tree: DataTree, prob: float) -> pd.DataFrame:
    """Columns series, year, estimate, lower and upper. Empty if the results were kept without detail."""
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
    """The year classes, and the band of the fitted curves."""
    if not picture:
        return {}
    curve = dict(zip(BAND, band(picture["curves"], prob), strict=True))
    return {
        "year_classes": pd.DataFrame(
            {name: picture[name] for name in ("year_class", "spawners", "recruits")}
        ),
        "curve": pd.DataFrame({"ssb": picture["ssb"], **curve}),
    }
