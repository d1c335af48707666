"""What a year has in common in both whale models.

A catch that the stock cannot supply is extinction. From then on the kernels carry the shortfall as a negative
population that grows at the rate GROWTH. That keeps the population in the reference year close to a straight
line in K on the far side of the root, where it would otherwise be flat and a search could only bisect.
"""

from bayes_whales.dynamics.compiling import inlined
from bayes_whales.dynamics.simd import Number, exp, load, log, where
from bayes_whales.dynamics.whales.layout import Blocks, Settings, Table


@inlined
def room(
    zero: Number, table: Table, settings: Settings, blocks: Blocks, year: int, depletion: Number, z: Number
) -> Number:
    """1 - (P / K[t])^z."""
    crowding = log(where(depletion > 1e-300, depletion, 1e-300))
    if settings.varying_k:
        crowding = crowding - load(zero, table, blocks.capacity + year)
    # At a high z the equilibrium at K is unstable: rounding alone would set an unfished stock oscillating.
    return where(crowding * crowding < 1e-24, 0.0, 1.0 - exp(z * crowding))


@inlined
def taken(zero: Number, settings: Settings, catch: Table, year: int, bias: Number) -> Number:
    """Give the year's true catch, which is nil past the end of the record."""
    recorded = catch[year] if year < len(catch) else 0.0
    return (bias if year <= settings.last_biased_catch else zero + 1.0) * recorded
