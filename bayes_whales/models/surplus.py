"""The ability through which a model shows its production curve."""

from typing import Protocol, runtime_checkable

from bayes_whales.models.protocol import Array, Values

BIOMASS, STATUS, HARVEST = "biomass_by_year", "relative_biomass_by_year", "relative_harvest_by_year"
PROCESS_ERROR = "process_error"


@runtime_checkable
class HasProductionCurve(Protocol):
    """With `detail`, `evaluate` gives `K`, and by year `catch` and the four outputs above."""

    def production(self, params: Values, biomass: Array) -> Array:
        """A year's surplus production, by draw and at each biomass."""
