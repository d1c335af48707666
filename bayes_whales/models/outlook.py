"""What the outlooks of the three families of models share."""

from collections.abc import Callable

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.protocol import (
    Array,
    Effect,
    Future,
    Generators,
    Policy,
    Quantity,
)

HARVEST_RATE = Quantity("harvest", "Harvest rate", "per year")
_STRIDE = 2**64  # random numbers between one stream of a generator and the next


def interim_policies(settings: AdviceSettings) -> list[Policy]:
    """List what is taken between the last catch and the advice year: one policy, or none."""
    if settings.first_catch is not None:
        return [Policy(settings.first_catch)]
    if (level := settings.interim_harvest) is None:
        return []
    return [Policy(rule="status-quo") if level == "last" else Policy(f=level)]


def rewinder(rngs: Generators) -> Callable[[int], Generators]:
    """Return a function that hands out the generators at the start of a stream, however often it is called.

    Stream 0 starts where they are now, and the others are independent of it.
    """
    states = [rng.bit_generator.state for rng in rngs]

    def rewound(stream: int) -> Generators:
        for rng, state in zip(rngs, states, strict=True):
            rng.bit_generator.state = state
            if stream:
                rng.bit_generator.advance(stream * _STRIDE)  # type: ignore[attr-defined]
        return rngs

    return rewound


def check_harvest_rates(settings: AdviceSettings) -> None:
    """Refuse an F that cannot be a share of the stock."""
    for key in ("fmsy", "interim_f"):
        if (settings.given(key) or 0) >= 1:
            raise InputError("is a harvest rate in this model, so it must be below 1", place=f"advice.{key}")


def effect_in(future: Future, year: int, policy: Policy) -> Effect:
    """Give what a policy did in a year of a future, where the harvest is a share of the size at its start."""
    size = future.size[:, year]
    wanted: Array | float = future.catch[:, year] if policy.catch is None else policy.catch
    with np.errstate(divide="ignore", invalid="ignore"):  # of a stock that has collapsed
        harvest = np.where(wanted == 0, 0 * size, np.minimum(wanted / size, 1))
    return Effect(future.catch[:, year], harvest, size, future.size[:, year + 1])
