"""What is reported of a fish stock, from draws of its history or from the variables of a PyMC model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from bayes_whales.dynamics.fish.per_recruit import reference_points, yield_curves
from bayes_whales.models.fish.assumptions import Conditions
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.protocol import Array, Quantity, Values

# The year class that enters after the last catch is seen by a survey; or a state of the model, in a year that
# other surveys reach; or neither. Only one that is seen enters the forecast, and with it `tac`.
type NewClass = Literal["seen", "modelled", "assumed"]

F_LEVELS = np.arange(81) ** 2 / 3200  # up to 2, and closest where the curves of long-lived fish bend

SPAWNING_BIOMASS = Quantity("ssb", "Spawning biomass")
SERIES = (
    Quantity("ssb_by_year", SPAWNING_BIOMASS.label, role="size", scale="log"),
    Quantity("fbar_by_year", "Mean F", "per year", role="harvest", scale="log"),
    Quantity("recruitment", "Recruitment", scale="log"),
    Quantity("catch", "Catch in weight", role="catch", scale="log"),
)
DIMS = {
    **dict.fromkeys((series.name for series in SERIES), ("year",)),
    "numbers": ("year", "age"),
    "fishing_mortality": ("year", "age"),
    "selectivity": ("age",),
    "yield_per_recruit": ("f_level",),
    "fitted": ("observation",),
}


def list_quantities(fishery: Fishery) -> tuple[Quantity, ...]:
    last, ages = fishery.years[-1], fishery.age_span(fishery.fbar)
    return (
        Quantity("ssb", f"Spawning biomass at the start of {last + 1}", role="size", scale="log"),
        Quantity("fbar", f"Mean F at ages {ages} in {last}", "per year", role="harvest", scale="log"),
        Quantity("f01", "F0.1", "per year", scale="log"),
        Quantity("fmax", "Fmax", "per year", scale="log"),
        Quantity("f01_multiplier", f"F0.1 over F in {last}", scale="log"),
        Quantity("fmax_multiplier", f"Fmax over F in {last}", scale="log"),
        Quantity("spr", "Spawning potential ratio", percent=True, role="status", scale="logit"),
        Quantity("tac", f"Catch at F0.1 in {last + 1}", role="catch", scale="log"),
    )


@dataclass(frozen=True)
class Backend:
    """The few steps that differ between arrays and PyTensor variables."""

    xp: Any
    peaks: Callable[[Conditions, bool], tuple[Any, Any]]  # F0.1 and Fmax, with or without a plus group
    yields: Callable[[Conditions, bool], Any]  # per recruit, at each of `F_LEVELS`


def _for_kernel(now: Conditions) -> tuple[Array, Array, Array]:
    return np.ascontiguousarray(now.selectivity), np.ascontiguousarray(now.m), now.catch_weights


ARRAYS = Backend(
    np,
    lambda now, plus_group: reference_points(*_for_kernel(now), plus_group),
    lambda now, plus_group: yield_curves(F_LEVELS, *_for_kernel(now), plus_group),
)


@dataclass(frozen=True, kw_only=True)
class Exploitation(Conditions):
    """The conditions that reference points assume, with the last mean F and the levels that they imply."""

    fbar: Array
    f01: Array
    fmax: Array

    @classmethod
    def of(cls, fishery: Fishery, history: History, backend: Backend = ARRAYS) -> Self:
        now = fishery.conditions(history)
        f01, fmax = backend.peaks(now, fishery.plus_group)
        return cls(**vars(now), fbar=fishery.last_fbar(history), f01=f01, fmax=fmax)

    def ssb_per_recruit(self, fishery: Fishery, level: Array) -> Array:
        return self.ssb(self.per_recruit(level, fishery.plus_group), level)


def with_mean_recruits(fishery: Fishery, history: History, xp: Any = np) -> History:
    """Put the recent geometric mean in place of the last year class, for a stock whose surveys miss it."""
    new_class = np.zeros(fishery.m.shape, dtype=bool)
    new_class[-1, 0] = True
    mean = fishery.mean_recruitment(history.numbers)[..., None, None]
    return replace(history, numbers=xp.where(new_class, mean, history.numbers))


def summarise(
    fishery: Fishery, history: History, detail: bool, new_class: NewClass = "seen", backend: Backend = ARRAYS
) -> Values:
    """Compute the quantities and, with `detail`, the series and tables. Variables have no axis of draws."""
    xp, now = backend.xp, Exploitation.of(fishery, history, backend)
    forecast = history if new_class == "seen" else with_mean_recruits(fishery, history, xp)
    history = forecast if new_class == "assumed" else history
    numbers, first = history.numbers[..., -1, :], fishery.counted(fishery.conditions(history, 0))
    fished = xp.where(now.fbar > 0, now.fbar, np.nan)
    outputs = {
        "ssb": (numbers * first.maturity * first.stock_weights).sum(axis=-1),
        "fbar": now.fbar,
        "f01": now.f01,
        "fmax": now.fmax,
        "f01_multiplier": now.f01 / fished,
        "fmax_multiplier": now.fmax / fished,
        "spr": now.ssb_per_recruit(fishery, now.fbar) / now.ssb_per_recruit(fishery, 0 * now.fbar),
        "tac": first.catch(forecast.numbers[..., -1, :], now.f01),
    }
    if not detail:
        return outputs
    has_catch = np.arange(len(fishery.m)) < len(fishery.years)
    f = xp.where(has_catch[:, None], history.f, np.nan)
    catch = (history.catch * fishery.data.catch_weights).sum(axis=-1) * xp.ones_like(now.fbar)[..., None]
    return outputs | {
        "ssb_by_year": (history.numbers * fishery.spawning_weight(history.f, history.m)).sum(axis=-1),
        "fbar_by_year": f[..., fishery.fbar].mean(axis=-1),
        "recruitment": xp.where(has_catch | (new_class != "assumed"), history.numbers[..., 0], np.nan),
        "catch": xp.concatenate([catch, xp.full_like(catch[..., :1], np.nan)], axis=-1),
        "numbers": history.numbers,
        "fishing_mortality": f,
        "selectivity": now.selectivity,
        "yield_per_recruit": backend.yields(now, fishery.plus_group),
    }
