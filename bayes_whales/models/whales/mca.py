"""The nuisance parameters of a whale stock, as Monte Carlo assessment draws them."""

from __future__ import annotations

import numpy as np

from bayes_whales.models.protocol import Generators, Mask, Values
from bayes_whales.models.whales.extra_variance import EXTRA_SD
from bayes_whales.models.whales.population import NOISE
from bayes_whales.models.whales.setup import WhaleSetup

_CANDIDATES = 8  # drawn at a time for each replicate
_ROUNDS = 500


def draw_nuisance(stock: WhaleSetup, rngs: Generators) -> Values:
    """From their priors. A biology that can bear no MSYR within its prior is drawn again."""
    fitted = {"p_ref", "s_juv_ratio", EXTRA_SD, *stock.inputs.settings.mca.estimate}
    priors = {name: prior for name, prior in stock.stated.priors.items() if name not in fitted}
    drawn = {name: np.empty(len(rngs)) for name in priors}
    waiting = np.arange(len(rngs) if priors else 0)
    for _ in range(_ROUNDS):
        if not waiting.size:
            break
        levels = np.concatenate([rngs[i].random((_CANDIDATES, len(priors))) for i in waiting.tolist()])
        candidates = {
            name: prior.quantile(level) for (name, prior), level in zip(priors.items(), levels.T, strict=True)
        }
        candidates = stock.stated.as_used(candidates)
        admitted = _admitted(stock, candidates, len(levels)).reshape(-1, _CANDIDATES)
        first = np.arange(len(waiting)) * _CANDIDATES + admitted.argmax(axis=1)
        for name, values in candidates.items():
            drawn[name][waiting] = values[first]
        waiting = waiting[~admitted.any(axis=1)]
    if waiting.size:
        raise stock.stated.no_survivors()
    if stock.population.capacity_sd:
        drawn[NOISE] = np.stack([rng.standard_normal(len(stock.population.years)) for rng in rngs])
    return drawn


def _admitted(stock: WhaleSetup, candidates: Values, size: int) -> Mask:
    if not stock.stated.age_structured:
        return np.full(size, True)
    least_msyr = max(stock.stated.support("msyr")[0], stock.stated.bounds("msyr")[0])
    given = {
        name: np.full(size, value) for name, value in ({"msyr": least_msyr} | stock.stated.fixed).items()
    }
    return stock.population.at_equilibrium().run(given | candidates)["survived"] > 0
