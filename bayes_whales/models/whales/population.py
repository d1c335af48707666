"""The whale kernel, set up for one stock and called by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.batch import solve_draws
from bayes_whales.inputs.whales.settings import Baleen2Settings, WhaleInputs
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.values import count
from bayes_whales.models.whales.parameters import Parameters

COLUMNS = {
    "a_T": row.A_T,
    "a_m": row.A_M,
    "c_min": row.C_MIN,
    "msyl": row.MSYL,
    "msyr": row.MSYR,
    "s_adult": row.S_ADULT,
    "s_juv": row.S_JUV,
    "z": row.Z,
    "catch_bias": row.CATCH_BIAS,
    "K": row.K,
    "p_ref": row.P_REF,
}
ROWS = COLUMNS | {
    "survived": row.SURVIVED,
    "p_report": row.POPULATION,
    "depletion": row.DEPLETION,
    "relative_to_msyl": row.RELATIVE_TO_MSYL,
    "msy": row.MSY,
    "RY": row.RY,
    "Q0": row.Q0,
    "slope": row.SLOPE,
    "p_min": row.P_MIN,
    "f_max": row.F_MAX,
    "depletion_mature": row.DEPLETION_MATURE,
    "calves": row.CALF_SHARE,
    "mature": row.MATURE_SHARE,
    "log_exchange": row.LOG_EXCHANGE,
}
NOISE = "capacity_noise"  # a standard normal for each year, when K varies

# The logistic schedules are within 1e-9 of flat this many years past their midpoints.
_YEARS_TO_FLAT = 3.5


@dataclass(frozen=True)
class Population:
    """One stock's dynamics, which run forwards from K unless `backwards` says otherwise."""

    first_year: int
    catch: Array
    settings: row.Settings
    c_min_range: Array
    capacity_sd: float = 0.0  # of log K
    capacity_autocorrelation: float = 0.0

    @classmethod
    def of(cls, inputs: WhaleInputs, parameters: Parameters, slope_years: tuple[int, int]) -> Self:
        given, first = inputs.settings, int(inputs.data.catch_years[0])
        last_catch = len(inputs.data.catch) - 1
        biased = last_catch if given.last_biased_catch_year is None else given.last_biased_catch_year - first
        settings = row.Settings(
            last_biased_catch=min(biased, last_catch),
            reference_year=given.reference_year - first,
            report_year=given.report_year - first,
            slope_first=slope_years[0] - first,
            slope_last=slope_years[1] - first,
            varying_k=given.carrying_capacity.cv > 0,
        )
        c_min_range = (1.0, 1.0)
        if isinstance(given, Baleen2Settings):
            oldest = max(max(parameters.support(age)[1], parameters.bounds(age)[1]) for age in ("a_m", "a_T"))
            shares = given.proportions.years if given.proportions else (first, first)
            c_min_range = parameters.support("c_min")
            settings = settings._replace(
                plus_group=np.ceil(oldest + _YEARS_TO_FLAT),
                knife_edge=given.schedules == "knife-edge",
                calf_mortality_share=given.calf_mortality_share,
                shares_first=shares[0] - first,
                shares_last=shares[1] - first,
            )
        return cls(
            first,
            np.array(inputs.data.catch, dtype=float),
            settings,
            np.array(c_min_range),
            float(np.sqrt(np.log1p(given.carrying_capacity.cv**2))),
            given.carrying_capacity.autocorrelation,
        )

    @property
    def years(self) -> NDArray[np.int64]:
        """The years with a population: every year of catch, and the next."""
        return self.first_year + np.arange(len(self.catch) + 1)

    @property
    def oldest(self) -> float:
        """The greatest age of maturity or transition that the plus group allows for."""
        return self.settings.plus_group - _YEARS_TO_FLAT

    def backwards(self, solve_k: bool = True, solve_c_min: bool = False) -> Self:
        """Return dynamics that take MSYL in place of s_juv or c_min, and p_ref in place of K."""
        unknown = (row.C_MIN if solve_c_min else row.S_JUV) if self.settings.plus_group else 0
        return replace(self, settings=self.settings._replace(solve_biology=unknown, solve_k=solve_k))

    def at_equilibrium(self, with_exchange: bool = False) -> Self:
        """Return dynamics that solve the biology alone, for a stock that is never hunted."""
        settings = row.Settings(
            plus_group=self.settings.plus_group,
            knife_edge=self.settings.knife_edge,
            solve_biology=row.S_JUV,
            with_exchange=with_exchange,
        )
        return replace(self, catch=np.zeros(1), settings=settings, capacity_sd=0.0)

    def continued(self, catches: Sequence[float]) -> Self:
        """Return the dynamics with more years of catch, to which no bias applies."""
        return replace(self, catch=np.r_[self.catch, catches])

    def picks(self, names: Sequence[str] = (), years: Any = ()) -> NDArray[np.int64]:
        """Give the rows of the named outputs, then those of the population in some years."""
        by_year = row.SCALARS + np.asarray(years, dtype=np.int64) - self.first_year
        return np.concatenate([np.array([ROWS[name] for name in names], dtype=np.int64), by_year])

    def constants(self, picks: NDArray[np.int64]) -> tuple[Any, ...]:
        """Give the kernel's last arguments."""
        return self.settings.array(), self.catch, self.c_min_range, picks

    def log_capacity(self, noise: Any) -> Any:
        """Give log(K[t] / K), an autoregression whose exponential has mean one, in NumPy or PyTensor."""
        rho, size = self.capacity_autocorrelation, len(self.years)
        memory = np.triu(toeplitz(rho ** np.arange(size)))
        memory[1:] *= np.sqrt(1 - rho**2)
        return noise @ (self.capacity_sd * memory) - self.capacity_sd**2 / 2

    def true_catch(self, recorded: Any, bias: Any) -> Any:
        """Give the true catch of each year, in NumPy or PyTensor."""
        biased = np.arange(len(self.catch)) <= self.settings.last_biased_catch
        return recorded * (bias[..., None] * biased + ~biased)

    def draws(self, values: Values) -> Array:
        """Lay out the kernel's input. What is not given is one, and K does not vary."""
        draws = np.ones((count(values), row.INPUTS + (len(self.years) if self.capacity_sd else 0)))
        for name in COLUMNS.keys() & values.keys():
            draws[:, COLUMNS[name]] = values[name]
        if self.capacity_sd:
            draws[:, row.INPUTS :] = self.log_capacity(values[NOISE]) if NOISE in values else 0
        return draws

    def run(self, values: Values, names: Sequence[str] = (), years: Any = ()) -> Values:
        """Compute the named outputs, `survived`, and the `population` in some years."""
        names = ("survived", *names)
        table = solve_draws(self.draws(values), *self.constants(self.picks(names, years)))
        return dict(zip(names, table.T, strict=False)) | {"population": table[:, len(names) :]}
