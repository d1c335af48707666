"""One method's draws, as a rule and an option table ask about them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.outlook import HARVEST_RATE, POINTS, Advisable, Outlook
from bayes_whales.models.protocol import Array, Stock, Values
from bayes_whales.models.values import count, take

FEWEST_DRAWS = 1_000  # fewer are repeated, each time with another recruitment curve and future
MOST_DRAWS = 10_000
_HIGHEST_HARVEST = 5.0


class Unknown(InputError):
    """These draws cannot give what is needed, such as a reference point of which the data say nothing."""


def outlook_of(stock: Stock, params: Values, settings: AdviceSettings, options: Options) -> Outlook:
    if not isinstance(stock, Advisable):
        raise InputError(f"{stock.name} has no reference points; that takes a whale, fish or biomass model")
    outlook = stock.outlook(params, settings, generators(options.stream("future"), range(count(params))))
    if outlook.harvest == HARVEST_RATE and (settings.fmsy or 0) >= 1:
        raise InputError("is a harvest rate in this model, so it must be below 1", place="advice.fmsy")
    return outlook


def require(outlook: Outlook, *names: str) -> None:
    """Ask at once for every one of these reference points that the data leave open."""
    if absent := [POINTS[name] for name in names if name not in outlook.points]:
        known = ", ".join(outlook.points)
        raise InputError(f"this model has no {' or '.join(absent)}; its reference points are {known}")
    unknown = {name: point.basis for name in names if (point := outlook.points[name]).draws is None}
    if "blim" in unknown:  # the others then follow from it
        unknown = {name: why for name, why in unknown.items() if name not in ("bpa", "btrigger")}
    if unknown:
        reasons = dict.fromkeys(part for why in unknown.values() for part in why.split("; "))
        raise Unknown(
            f"the data say nothing of {' or '.join(POINTS[name] for name in unknown)}: {'; '.join(reasons)}. "
            f"Give your own, as in {' '.join(f'--set advice.{name}=VALUE' for name in unknown)}"
        )


def level_of(outlook: Outlook, name: str) -> Array | float:
    """What a draw's size is held to: one figure for all, unless sizes are only relative."""
    require(outlook, name)
    draws = np.asarray(outlook.points[name].draws)
    return draws if outlook.relative else median(draws)


def median(draws: Array | float) -> float:
    """Of the draws that are defined."""
    return quantile(draws, 0.5)


def quantile(draws: Array | float, level: float) -> float:
    known = np.ravel(draws)[~np.isnan(np.ravel(draws))]
    return float(np.quantile(np.minimum(known, 1e300), level)) if known.size else np.nan


def chance_below(draws: Array, levels: Array | float) -> float:
    """Among the draws for which both are defined."""
    margin = draws - levels
    known = margin[~np.isnan(margin)]
    return float(np.mean(known < 0)) if known.size else np.nan


@dataclass
class Basis:
    outlook: Outlook
    settings: AdviceSettings
    abundance: Array  # what PBR reads: by default the stock's size as the method itself reports it
    abundance_label: str
    rows: NDArray[np.int64]  # of the method's draws, in the order of the outlook's

    def __post_init__(self) -> None:
        self.take = cache(self.outlook.take)

    @classmethod
    def of(cls, stock: Stock, tree: DataTree, settings: AdviceSettings, options: Options) -> "Basis":
        params = params_of(stock, tree)
        held = count(params)
        kept = min(held, options.draws or MOST_DRAWS)
        rows = np.tile(np.arange(kept) * held // kept, -(-FEWEST_DRAWS // kept))
        outlook = outlook_of(stock, take(params, rows), settings, options)
        if outlook.abundance is not None:
            return cls(outlook, settings, outlook.abundance, f"population in {outlook.last_year + 1}", rows)
        size = next(quantity for quantity in stock.quantities if quantity.role == "size")
        return cls(outlook, settings, draws_of(tree, [size.name])[size.name], size.label.lower(), rows)

    def has(self, name: str) -> bool:
        return name in self.outlook.points and self.outlook.points[name].draws is not None

    def draws(self, name: str) -> Array:
        """Of a reference point."""
        require(self.outlook, name)
        return np.asarray(self.outlook.points[name].draws)

    def level(self, name: str) -> Array | float:
        return level_of(self.outlook, name)

    def standing(self, size: Array, name: str) -> float:
        """The median of the size over a reference point."""
        return median(size / self.level(name))

    def catch_at(self, harvest: float) -> float:
        return median(self.outlook.catch_at(harvest))

    def catch_leaving(self, level: Array | float) -> float:
        """The catch after which the next year's size is as likely above a level as below. NaN if none is."""

        def excess(catch: float) -> float:
            return median(self.take(catch).next_size / level) - 1

        if not excess(0.0) >= 0:
            return np.nan
        most = quantile(self.outlook.catch_at(_HIGHEST_HARVEST), 0.75)
        return brentq(excess, 0.0, most, xtol=1e-7 * most, rtol=1e-6) if excess(most) < 0 else np.nan
