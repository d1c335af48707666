"""What the biomass model reports. The functions take a batch of arrays, or PyTensor variables."""

from typing import Any

import numpy as np

from bayes_whales.dynamics.biomass.year import next_state
from bayes_whales.models.biomass.observations import Observations
from bayes_whales.models.protocol import Quantity

STATES = "log_depletion"  # log(B / K) at the start of each year, and of the year after the last catch
CATCH_ERROR = "catch_error"  # standardised

type Named = dict[str, Any]


def quantities(last: int, unit: str, free_shape: bool) -> tuple[Quantity, ...]:
    shape = (Quantity("shape", "Shape of the production curve", scale="log"),) if free_shape else ()
    return (
        Quantity("biomass", f"Biomass at the start of {last}", unit, role="size", scale="log"),
        Quantity("relative_biomass", f"B / BMSY at the start of {last}", role="status", scale="log"),
        Quantity("relative_harvest", f"H / HMSY in {last}", role="harvest", scale="log"),
        Quantity("msy", "Maximum sustainable yield", unit, role="catch", scale="log"),
        Quantity("K", "Carrying capacity K", unit, scale="log"),
        Quantity("r", "Intrinsic growth rate r", "per year", scale="log"),
        Quantity("bmsy", "Biomass at MSY", unit, scale="log"),
        Quantity("hmsy", "Harvest rate at MSY", percent=True, scale="log"),
        Quantity("depletion", f"Biomass at the start of {last} relative to K", percent=True, scale="log"),
        Quantity("process_sd", "SD of the process error", scale="log"),
        *shape,
    )


def series(unit: str) -> tuple[Quantity, ...]:
    return (
        Quantity("biomass_by_year", "Biomass", unit, role="size", scale="log"),
        Quantity("relative_biomass_by_year", "B / BMSY", role="status", scale="log"),
        Quantity("relative_harvest_by_year", "H / HMSY", role="harvest", scale="log"),
        Quantity("catch", "Catch", unit, role="catch", scale="log"),
    )


def reference_points(params: Named, xp: Any = np) -> Named:
    """Give BMSY, HMSY and MSY. BMSY is K m^(-1 / (m - 1)), which is K / e at m = 1."""
    shape = params["shape"]
    power = xp.where(xp.abs(shape - 1) < 1e-12, 1e-12, shape - 1)
    bmsy, hmsy = params["K"] * xp.exp(-xp.log1p(power) / power), params["r"] / shape
    return {"bmsy": bmsy, "hmsy": hmsy, "msy": bmsy * hmsy}


def true_catch(params: Named, reported: Any, sd: float, xp: Any = np) -> Any:
    return reported * xp.exp(sd * params[CATCH_ERROR]) if CATCH_ERROR in params else reported


def expected_states(states: Any, catch: Any, r: Any, shape: Any, initial: Any, xp: Any = np) -> Any:
    """Give each year's expected state from the year before. The catch is over K."""
    later = next_state(states[..., :-1], catch, r[..., None], shape[..., None], xp)
    return xp.concatenate([xp.log(initial)[..., None], later], axis=-1)


def last_year(params: Named, catch: Any, xp: Any = np) -> Named:
    """Give the quantities that are not parameters."""
    points, depletion = reference_points(params, xp), xp.exp(params[STATES][..., -2])
    biomass = depletion * params["K"]
    return points | {
        "biomass": biomass,
        "relative_biomass": biomass / points["bmsy"],
        "relative_harvest": catch[..., -1] / biomass / points["hmsy"],
        "depletion": depletion,
        "process_sd": xp.sqrt(params["process_variance"]),
    }


def history(params: Named, catch: Any, seen: Observations, xp: Any = np) -> Named:
    """Give the series, the process errors, and the mean and SD of each observation."""
    points, states, size = reference_points(params, xp), params[STATES], params["K"][..., None]
    biomass = size * xp.exp(states)
    taken = xp.concatenate([catch * xp.ones_like(size), np.nan * size], axis=-1)
    dynamics = params["r"], params["shape"], params["initial_depletion"]
    return {
        "biomass_by_year": biomass,
        "relative_biomass_by_year": biomass / points["bmsy"][..., None],
        "relative_harvest_by_year": taken / biomass / points["hmsy"][..., None],
        "catch": taken,
        "process_error": states - expected_states(states, catch / size, *dynamics, xp),
        "fitted": xp.exp(seen.log_scale(params, xp) + seen.at(states)),
        "fitted_sd": xp.sqrt(seen.variance(params, xp)),
    }
