"""One method's draws, as a harvest rule asks about them; and what a rule is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq
from xarray import DataTree

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import POINTS, Advisable, Effect, Outlook, Stock, Values
from bayes_whales.models.values import count, take

FEWEST_DRAWS = 1_000  # fewer are repeated, each time with another recruitment curve and future
MOST_DRAWS = 10_000
HIGHEST_HARVEST = 5.0
TOO_HIGH, TOO_LOW = "out of reach, even with no catch", "more than any fishing can take"


class Unknown(InputError):
    """These draws cannot give what is needed, such as a reference point of which the data say nothing."""


@dataclass(frozen=True)
class Scenario:
    """A way to fish in the advice year. One that is out of reach has no effect, and a note says why."""

    catch: float
    effect: Effect | None = None
    note: str = ""


class Basis:
    """An outlook with its settings. A reference point that the settings give is never estimated."""

    def __init__(self, outlook: Outlook, settings: AdviceSettings) -> None:
        self.outlook, self.settings = outlook, settings
        self.take = cache(outlook.take)
        self.fish_at = cache(self._fish_at)
        self.rows: Integers | None = None  # of a method's draws, in the order of the outlook's
        self._reported: tuple[Array, str] | None = None

    @classmethod
    def of(
        cls,
        stock: Stock,
        tree: DataTree,
        settings: AdviceSettings,
        options: Options,
        fewest: int = FEWEST_DRAWS,
        rng: np.random.Generator | None = None,
    ) -> "Basis":
        """Make a method's draws ready, repeating them if they are few. An `rng` serves every draw."""
        params = params_of(stock, tree)
        held = count(params)
        kept = min(held, options.draws or MOST_DRAWS)
        rows = np.tile(np.arange(kept) * held // kept, -(-fewest // kept))
        chosen = params if held == 1 else take(params, rows)
        basis = cls(outlook_of(stock, chosen, len(rows), settings, options, rng), settings)
        basis.rows = rows
        if basis.outlook.family == "whales":
            size = next(quantity for quantity in stock.quantities if quantity.role == "size")
            basis._reported = draws_of(tree, [size.name])[size.name], size.label.lower()
        return basis

    @property
    def abundance(self) -> Array:
        """The draws that PBR reads: the size that a whale model reports, or that after the last catch."""
        if self._reported:
            return self._reported[0]
        return (self.outlook.in_interim or self.take(0.0)).size

    @property
    def abundance_label(self) -> str:
        return self._reported[1] if self._reported else f"population in {self.outlook.last_year + 1}"

    def has(self, name: str) -> bool:
        """Say whether the model has a reference point, and it is known."""
        return name in self.outlook.points and self.outlook.points[name].draws is not None

    def require(self, *names: str) -> None:
        """Ask at once for every one of these reference points that the data leave open."""
        if not (names := tuple(name for name in names if self.settings.given(name) is None)):
            return
        points = self.outlook.points
        if absent := [POINTS[name] for name in names if name not in points]:
            known = ", ".join(points)
            raise InputError(f"this model has no {' or '.join(absent)}; its reference points are {known}")
        unknown = {name: point.basis for name in names if (point := points[name]).draws is None}
        if "blim" in unknown:  # the others then follow from it
            unknown = {name: why for name, why in unknown.items() if name not in ("bpa", "btrigger")}
        if unknown:
            reasons = dict.fromkeys(part for why in unknown.values() for part in why.split("; "))
            flags = " ".join(f"--set advice.{name}=VALUE" for name in unknown)
            raise Unknown(
                f"the data say nothing of {' or '.join(POINTS[name] for name in unknown)}: "
                f"{'; '.join(reasons)}. Give your own, as in {flags}"
            )

    def draws(self, name: str) -> Array:
        """Give a reference point by draw, or as one value for all."""
        if (given := self.settings.given(name)) is not None:
            return np.array([given])
        self.require(name)
        return np.asarray(self.outlook.points[name].draws)

    def level(self, name: str) -> Array | float:
        """Give what a draw's size is held to: one figure for all, unless sizes are only relative."""
        return self.draws(name) if self.outlook.relative else median(self.draws(name))

    def standing(self, size: Array, name: str) -> float:
        """Give the median of the size over a reference point."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return median(size / self.level(name))

    def catch_at(self, harvest: float) -> float:
        """Give the median catch at a level of harvest."""
        return median(self.outlook.catch_at(harvest))

    def _fish_at(self, f: float) -> Effect:
        assert self.outlook.fish_at is not None
        return self.outlook.fish_at(f)


class FixedCatches:
    """Scenarios in which every draw takes the same catch, as it would under a TAC."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def of_catch(self, catch: float) -> Scenario:
        effect = self.basis.take(catch)
        if median(effect.catch) < 0.999 * catch:
            return Scenario(catch, effect, TOO_LOW)
        return Scenario(catch, effect)

    def of_harvest(self, harvest: float) -> Scenario:
        return self.of_catch(self.basis.catch_at(harvest))

    def reaching(self, ratio: Callable[[Effect], float]) -> Scenario:
        """Find the scenario at which a ratio that falls with fishing is one."""
        most = quantile(self.basis.outlook.catch_at(HIGHEST_HARVEST), 0.75)
        return _solved(ratio, self.basis.take, self.of_catch, most)


class FixedHarvests(FixedCatches):
    """Scenarios in which every draw is fished at the same mean F, as in ICES's tables."""

    def of_catch(self, catch: float) -> Scenario:
        if catch == 0:
            return self.of_harvest(0.0)
        if self.basis.catch_at(HIGHEST_HARVEST) < catch:
            return Scenario(catch, None, TOO_LOW)
        f = brentq(lambda f: self.basis.catch_at(f) - catch, 0.0, HIGHEST_HARVEST, rtol=1e-10)
        return Scenario(catch, self.basis.fish_at(f))

    def of_harvest(self, harvest: float) -> Scenario:
        effect = self.basis.fish_at(harvest)
        return Scenario(median(effect.catch), effect)

    def reaching(self, ratio: Callable[[Effect], float]) -> Scenario:
        return _solved(ratio, self.basis.fish_at, self.of_harvest, HIGHEST_HARVEST)


def _solved(
    ratio: Callable[[Effect], float],
    effect: Callable[[float], Effect],
    scenario: Callable[[float], Scenario],
    most: float,
) -> Scenario:
    if not ratio(effect(0.0)) >= 1:
        return Scenario(np.nan, None, TOO_HIGH)
    if not ratio(effect(most)) < 1:
        return Scenario(np.nan, None, TOO_LOW)
    return scenario(brentq(lambda x: ratio(effect(x)) - 1, 0.0, most, xtol=1e-7 * most, rtol=1e-6))


@dataclass(frozen=True)
class Advised:
    """The catch that a rule makes of one method's draws, with its reasons."""

    catch: float
    reason: str  # the arithmetic, in a sentence or two
    cautions: tuple[str, ...] = ()  # shown among what the catch rests on
    others: Mapping[str, float] = field(default_factory=dict)  # further rows of the option table, by label
    reads_draws: bool = True  # False if, under these settings, the catch owes nothing to the assessment


@dataclass(frozen=True)
class Rule:
    """A harvest rule. Each is the `RULE` of a module in `rules/`."""

    label: str
    source: str  # a sentence for the sheet
    apply: Callable[[Basis], Advised]
    suits: Callable[[Outlook], bool] = lambda outlook: True
    keys: tuple[str, ...] = ()  # those of [advice] that some rules read and others do not
    takes_percentile: bool = True  # so that it has no margin without an interval
    beside: str | None = None  # a rule to show under each method, if this one reads no assessment
    points: tuple[str, ...] = ()  # those to show beside each method's catch
    scenarios: type[FixedCatches] = FixedCatches


def outlook_of(
    stock: Stock,
    params: Values,
    size: int,
    settings: AdviceSettings,
    options: Options,
    rng: np.random.Generator | None = None,
) -> Outlook:
    """Make `size` draws ready, or a lone fit with that many futures."""
    if not isinstance(stock, Advisable):
        raise InputError(f"{stock.name} has no reference points; that takes a whale, fish or biomass model")
    rngs = [rng] * size if rng else generators(options.stream("future"), range(size))
    return replace(stock.outlook(params, settings, rngs), share_out=partial(map_blocks, jobs=options.jobs))


def median(draws: Array | float) -> float:
    """Give the median of the draws that are defined."""
    return quantile(draws, 0.5)


def quantile(draws: Array | float, level: float) -> float:
    """Give a quantile of the draws that are defined, or NaN if none is."""
    known = np.ravel(draws)[~np.isnan(np.ravel(draws))]
    return float(np.quantile(np.minimum(known, 1e300), level)) if known.size else np.nan


def chance_below(draws: Array, levels: Array | float) -> float:
    """Give the share of draws below their levels, among those for which both are defined."""
    margin = draws - levels
    known = margin[~np.isnan(margin)]
    return float(np.mean(known < 0)) if known.size else np.nan


def figure(value: float) -> str:
    """Write a catch or a size for a sentence."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
