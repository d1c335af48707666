"""What is reported of a fish stock, from draws of its history."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.dynamics.fish.baranov import caught_fraction
from bayes_whales.dynamics.fish.per_recruit import alive_per_recruit, reference_points, yield_curves
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.protocol import Array, Quantity, Status, Values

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
class Exploitation:
    """The present pattern of fishing, by draw, and the reference levels of mean F that it implies."""

    fbar: Array
    selectivity: Array  # draw, age: averages one over the ages of mean F
    m: Array  # draw, age
    catch_weights: Array  # age
    f01: Array
    fmax: Array

    @classmethod
    def of(cls, fishery: Fishery, history: History) -> "Exploitation":
        pattern = history.f[:, fishery.recent].mean(axis=1)
        selectivity = pattern / pattern[:, fishery.fbar].mean(axis=1, keepdims=True)
        m = np.ascontiguousarray(history.m[:, -1])
        weights = fishery.data.catch_weights[-fishery.settings.selectivity_years :].mean(axis=0)
        f01, fmax = reference_points(selectivity, m, weights, fishery.plus_group)
        return cls(history.f[:, -2, fishery.fbar].mean(axis=1), selectivity, m, weights, f01, fmax)

    def catch(self, numbers: Array, level: Array) -> Array:
        """In weight, in one year at a level of mean F."""
        return (numbers * caught_fraction(level[:, None] * self.selectivity, self.m)) @ self.catch_weights

    def ssb_per_recruit(self, fishery: Fishery, level: Array) -> Array:
        f = level[:, None] * self.selectivity
        alive = alive_per_recruit(f + self.m, fishery.plus_group)
        return (alive * fishery.spawning_weight(f, self.m, -1)).sum(axis=1)


def summarise(fishery: Fishery, history: History, detail: bool) -> Values:
    """The quantities and, with `detail`, the series and tables."""
    data, now = fishery.data, Exploitation.of(fishery, history)
    fishable = history.numbers[:, -1].copy()
    fishable[:, 0] *= fishery.settings.tac_includes_recruits
    outputs = {
        "ssb": history.numbers[:, -1] @ (data.maturity[-1] * data.stock_weights[-1]),
        "fbar": now.fbar,
        "f01": now.f01,
        "fmax": now.fmax,
        "f01_multiplier": now.f01 / now.fbar,
        "fmax_multiplier": now.fmax / now.fbar,
        "spr": now.ssb_per_recruit(fishery, now.fbar) / now.ssb_per_recruit(fishery, np.zeros(1)),
        "tac": now.catch(fishable, now.f01),
    }
    if not detail:
        return outputs
    f, landed = history.f.copy(), np.full(history.f.shape[:2], np.nan)
    f[:, -1] = np.nan
    landed[:, :-1] = (history.catch * data.catch_weights).sum(axis=2)
    return outputs | {
        "ssb_by_year": (history.numbers * fishery.spawning_weight(history.f, history.m)).sum(axis=2),
        "fbar_by_year": f[:, :, fishery.fbar].mean(axis=2),
        "recruitment": history.numbers[:, :, 0].copy(),
        "catch": landed,
        "numbers": history.numbers,
        "fishing_mortality": f,
        "selectivity": now.selectivity,
        "yield_per_recruit": yield_curves(
            F_LEVELS, now.selectivity, now.m, now.catch_weights, fishery.plus_group
        ),
    }


def status(fishery: Fishery, history: History) -> Status:
    """Against F0.1, and the spawning biomass that mean recruitment would settle at under it."""
    now = Exploitation.of(fishery, history)
    reference = fishery.mean_recruitment(history.numbers) * now.ssb_per_recruit(fishery, now.f01)
    ssb = (history.numbers[:, -1] * fishery.spawning_weight(history.f[:, -1], now.m, -1)).sum(axis=1)
    return Status(
        ssb / reference,
        now.fbar / now.f01,
        reference,
        "SSB / SSB at F0.1",
        "F / F0.1",
        "equilibrium SSB at F0.1",
    )
