"""A biomass model's stock run forwards."""

from collections.abc import Sequence

import numpy as np

from bayes_whales.dynamics.biomass.year import carried_over, next_state
from bayes_whales.errors import InputError
from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.protocol import Array, Future, Generators, Policy, Status, Values
from bayes_whales.models.values import spread

_LEAST_STATE = -200.0  # a stock that crashes year after year would underflow


def run_forwards(start: Array, catch: Array, r: Array, shape: Array, errors: Array) -> Array:
    """The states from `start` on. The catches (over K) and the errors have years on their last axis."""
    states = [start]
    for taken, error in zip(np.moveaxis(catch, -1, 0), np.moveaxis(errors, -1, 0), strict=True):
        states.append(np.maximum(next_state(states[-1], taken, r, shape) + error, _LEAST_STATE))
    return np.stack(np.broadcast_arrays(*states), axis=-1)


def status(stock: BiomassSetup, params: Values) -> Status:
    found, last = outputs.last_year(params, stock.true_catch(params)), stock.years[-2]
    return Status(
        size=found["relative_biomass"],
        harvest=found["relative_harvest"],
        reference_size=found["bmsy"],
        size_label=f"B / BMSY in {last}",
        harvest_label=f"H / HMSY in {last}",
        reference_label="BMSY",
    )


def project(stock: BiomassSetup, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
    """From the start of the year after the last catch, with process error."""
    params = spread(params, len(rngs))
    size, points = params["K"], outputs.reference_points(params)
    latest = stock.true_catch(params)[:, -1] / size * np.exp(-params[STATES][:, -2])
    rates = {"status-quo": latest, "fmsy": points["hmsy"]}
    errors = np.stack([rng.standard_normal(len(policies)) for rng in rngs], axis=1)
    biomass, catches = [size * np.exp(params[STATES][:, -1])], []
    for policy, error in zip(policies, errors * np.sqrt(params["process_variance"]), strict=True):
        if policy.rule is not None and policy.rule not in rates:
            raise InputError(f"{policy.rule} needs ages; a biomass model takes a catch, status-quo or fmsy")
        now = biomass[-1]
        wanted = policy.multiplier * rates[policy.rule] * now if policy.rule else policy.catch or 0.0
        state = np.log(np.where(now == 0, 1, now / size))
        available = np.maximum(now * carried_over(state, 0, params["r"], params["shape"]), 0)
        catches.append(np.minimum(wanted, available))
        biomass.append((available - catches[-1]) * np.exp(error))
    path, taken = np.column_stack(biomass), np.column_stack(catches)
    rate = np.divide(taken, path[:, :-1], out=np.full_like(taken, np.nan), where=path[:, :-1] > 0)
    extra = {
        "relative_biomass": path / points["bmsy"][:, None],
        "relative_harvest": rate / points["hmsy"][:, None],
    }
    years = stock.years[-1] + np.arange(len(biomass))
    return Future(years, stock.series[0], path, taken, path[:, -1] == 0, extra)
