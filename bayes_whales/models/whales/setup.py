"""What a whale model is put together from: its priors, its data, its dynamics and what it reports."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from bayes_whales.inputs.whales.settings import WhaleInputs
from bayes_whales.models.protocol import Quantity, Stock, Values
from bayes_whales.models.whales.coordinates import CubeCoordinates
from bayes_whales.models.whales.observations import EXTRA_SD, Observations
from bayes_whales.models.whales.parameters import AGES, Parameters
from bayes_whales.models.whales.population import NOISE, Population

POPULATION = Quantity("population", "Population aged 1 and over", "whales", scale="log")
CATCH = Quantity("catch", "Catch", "whales")
LABELS = {
    "a_T": "Age at adult survival",
    "c_min": "Shortest calving interval",
    "p_ref": "Population in the reference year",
    "z": "Degree of compensation",
    "s_juv_ratio": "Juvenile over adult survival",
    "catch_bias": "True over recorded catch",
    "extra_sd": "Extra SD of the surveys",
}
CATCHABILITY = "log_catchability"
_DEFAULT_SLOPE_YEARS = 10
# A few coordinates, correlated but nearly normal, need only a short warm-up, and allow long steps.
# A chain that starts where the stock is chaotic has no gradient, and would run every path to its full depth.
_QUICK_NUTS = {
    "pilot": {"tune": 50, "draws": 500},
    "tune": 150,
    "target_accept": 0.8,
    "maxdepth": 5,
    "adaptation": "low_rank",
    "mass_matrix_eigval_cutoff": 1.1,
}
_LEAST_FOR_SCATTER = 3  # estimates in a series


class WhaleSetup(Stock):
    """The parts of a `WhaleStock`, which the modules that do its work read."""

    def __init__(self, inputs: WhaleInputs) -> None:
        settings = inputs.settings
        self.inputs, self.source = inputs, inputs.file
        self.name, self.simulated = settings.name, settings.simulated
        self.observations = Observations(inputs)
        self.stated = Parameters(inputs, self.observations.extra is not None)
        self.priors, self.observed = self.stated.drawn, self.observations.observed
        slope_years = settings.slope_years or self._default_slope_years()
        self.population = Population.of(inputs, self.stated, slope_years)
        self.quantities = management_quantities(settings.report_year, slope_years, self.stated.age_structured)
        self.notes = (*settings.notes, *inputs.data.notes, *self.stated.notes)
        if lacking := dict.fromkeys(self.observations.names[np.isnan(self.observations.cv)].tolist()):
            self.notes += (f"CVs are missing from {', '.join(lacking)}, so extra_sd stands for the error.",)
        self.warnings = (*inputs.data.warnings, *self._doubts())

        last_shown = max(settings.report_year, settings.reference_year, int(self.observations.years.max()))
        self.years = np.arange(self.population.first_year, last_shown + 1)
        self._solved = ("K", "p_ref", "z", *(("s_juv", "c_min") if self.stated.age_structured else ()))
        extra = (
            (NOISE, self.population.capacity_sd),
            (CATCHABILITY, self.observations.index_names),
            (EXTRA_SD, self.observations.extra),
        )
        names = (*settings.required, "catch_bias", *self._solved, *(name for name, needed in extra if needed))
        self.parameters = tuple(dict.fromkeys(names))
        self.coords, self.dims = _axes(self)
        self.unsuited = self._unsuited()
        if self.stated.age_structured and not self.population.capacity_sd:
            self.nuts_settings = _QUICK_NUTS

    def with_data(self, data: Values) -> Self:
        other = copy.copy(self)
        other.observed = {name: np.asarray(data[name], dtype=float) for name in self.observed}
        return other

    def graph_ranges(self) -> dict[str, tuple[float, float]]:
        """Keep the ages within the age structure, and a later input no better than its best."""
        ranges = {name: (-np.inf, self.population.oldest) for name in AGES if self.stated.age_structured}
        for name in [name for name in self.stated.placing_order if name != "a_T"][1:]:
            good, bad = self.stated.ends(name)
            good = np.rint(good) if name in self.stated.whole_ages else good
            ranges[name] = (good, ranges.get(name, (0, np.inf))[1]) if good < bad else (-np.inf, good)
        return ranges

    @property
    def typical_size(self) -> float:
        """A rough population, to start from."""
        sizes = self.observations.observed.get("abundance", np.array([self.population.catch.sum()]))
        return max(float(np.median(sizes)), 10.0)

    def _doubts(self) -> list[str]:
        seen = self.observations
        names = seen.extra.names if seen.extra and EXTRA_SD in self.priors else []
        return [
            f"{name} has too few estimates to show its own scatter, so its extra SD rests on the prior, "
            f"{self.priors[EXTRA_SD]}, and a likelihood fit takes it to be too small."
            for name in names
            if (seen.names == name).sum() < _LEAST_FOR_SCATTER
        ]

    def _default_slope_years(self) -> tuple[int, int]:
        first, last = int(self.observations.years.min()), int(self.observations.years.max())
        if first < last:
            return first, last
        first = max(last - _DEFAULT_SLOPE_YEARS, int(self.inputs.data.catch_years[0]))
        return first, max(last, first + 1)

    def _unsuited(self) -> dict[str, str]:
        free = CubeCoordinates(self.stated, self.population, {}).names
        unsuited: dict[str, str] = {}
        if self.stated.age_structured and len(free) > 2:
            reason = "BALEEN II's likelihood is nearly flat, and its peak lies on the bounds of the biology"
            unsuited |= dict.fromkeys(("delta", "delta-bc"), reason)
        if len(free) > self.observations.independent_data:
            reason = f"there are fewer data than parameters ({', '.join(free)}); hold some with [bounds]"
            unsuited |= dict.fromkeys(("delta", "delta-bc", "npb", "npb-bc"), reason)
        if stepped := [name for name in self.stated.whole_ages if name in self.priors]:
            # No step size is small enough for a jump, so the sampler would shrink it for ever.
            unsuited["nuts"] = (
                f"whole values of {' and '.join(stepped)} have no gradient; let the ages be continuous"
            )
        if self.stated.solves_c_min and "s_juv_ratio" in self.stated.fixed:
            unsuited |= dict.fromkeys(("nuts", "smc"), "a fixed s_juv_ratio leaves c_min without a density")
        return unsuited


def management_quantities(
    year: int, slope_years: tuple[int, int], age_structured: bool
) -> tuple[Quantity, ...]:
    """List Punt and Butterworth's thirteen quantities, with the population, its lowest point and MSY."""
    shared = (
        Quantity("p_report", f"Population in {year}", "whales", role="size", scale="log"),
        Quantity(
            "depletion", f"Population in {year} relative to K", percent=True, role="status", scale="log"
        ),
        Quantity("RY", f"Replacement yield in {year}", "whales", role="catch", negligible=0.01),
        Quantity("Q0", f"Catch limit Q0 for {year}", "whales", role="catch", scale="log"),
        Quantity("K", "Carrying capacity K", "whales", scale="log"),
        Quantity("msy", "Maximum sustainable yield", "whales", scale="log"),
        Quantity("msyr", "MSY rate", percent=True, scale="log"),
        Quantity("msyl", "MSY level relative to K", percent=True, scale="logit"),
        Quantity(
            "relative_to_msyl", f"Population in {year} relative to the MSY level", percent=True, scale="log"
        ),
        Quantity("slope", f"Annual growth, {slope_years[0]} to {slope_years[1]}", percent=True),
        Quantity("p_min", f"Lowest population up to {year}", "whales", scale="log"),
    )
    by_age = (
        Quantity(
            "depletion_mature",
            f"Mature animals in {year} relative to their number at K",
            percent=True,
            scale="log",
        ),
        Quantity("a_m", "Age at maturity", "years", scale="log"),
        Quantity("s_juv", "Juvenile survival", scale="logit"),
        Quantity("s_adult", "Adult survival", scale="logit"),
        Quantity("f_max", "Greatest pregnancy rate", scale="log"),
    )
    return shared + by_age if age_structured else shared


def _axes(stock: WhaleSetup) -> tuple[dict[str, Sequence[object]], dict[str, tuple[str, ...]]]:
    """Give the coordinates, and the dimensions of every array that has any."""
    seen = stock.observations
    coords: dict[str, Sequence[object]] = {
        "year": stock.years.tolist(),
        "observation": list(range(len(seen.years))),
        "survey_year": seen.years[: seen.absolute].tolist(),
        "index_observation": list(range(seen.absolute, len(seen.years))),
        "survey_index": seen.index_names,
        "survey_series": seen.extra.names if seen.extra else [],
        "age_class": list(seen.classes),
        "capacity_year": stock.population.years.tolist() if stock.population.capacity_sd else [],
    }
    dims = {
        "population": "year",
        "catch": "year",
        "fitted": "observation",
        "fitted_sd": "observation",
        EXTRA_SD: "survey_series",
        "abundance": "survey_year",
        "indices": "index_observation",
        "log_catchability": "survey_index",
        "proportions": "age_class",
        NOISE: "capacity_year",
    }
    return (
        {dim: labels for dim, labels in coords.items() if labels},
        {name: (dim,) for name, dim in dims.items() if coords[dim]},
    )
