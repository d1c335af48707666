"""The pseudo-data of the swordfish paper's Monte Carlo."""

import numpy as np

from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.operating_model import lognormal_sd
from bayes_whales.models.protocol import Array, Generators


def standard_normals(rngs: Generators, size: int) -> Array:
    """Draw a row of standard normal scores from each generator."""
    return np.stack([rng.standard_normal(size) for rng in rngs])


def lognormal_about(values: Array, cv: float, rngs: Generators) -> Array:
    """Make lognormal draws whose expected values are the `values`."""
    sd = lognormal_sd(cv)
    return values * np.exp(sd * standard_normals(rngs, len(values)) - sd**2 / 2)


def aged_samples(fishery: Fishery) -> np.ndarray | None:
    """Give the number of fish aged in each year, if the ages of the catch are uncertain."""
    if (fraction := fishery.settings.mca.aged_fraction) is None:
        return None
    samples = np.round(fraction * fishery.data.catch_numbers.sum(axis=1))
    if not 1 <= (fewest := samples[~fishery.closed].min()) <= samples.max() < 1e15:
        cause = f"gives samples of {fewest:g} to {samples.max():g} fish a year"
        raise fishery.inputs.file.error(
            "mca.aged_fraction", f"{cause}; it multiplies the catch in its own units"
        )
    return np.maximum(samples, 1).astype(np.int64)


def draw_catches(fishery: Fishery, rngs: Generators) -> Array:
    """Draw lognormal yearly totals, shared among ages by a multinomial sample."""
    totals = fishery.data.catch_numbers.sum(axis=1)
    shares = fishery.data.catch_numbers / np.where(fishery.closed, 1, totals)[:, None]
    if (samples := aged_samples(fishery)) is not None:
        shares = np.stack([rng.multinomial(samples, shares) for rng in rngs]) / samples[:, None]
    drawn = lognormal_about(totals, fishery.settings.mca.catch_cv, rngs)
    return fishery.fill_zeros(drawn[:, :, None] * shares)
