"""From a stock's past to its long-run yield, SSB and risk at each target F, by ICES's method eqsim.

A *replicate* is one draw of the past, one recruitment curve fitted to a resample of that draw's year classes,
and one random future. Every target F meets the same replicates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.dynamics.fish.equilibrium import CATCH, LANDINGS, SSB, Replicates, simulate
from bayes_whales.dynamics.simd import WIDTH
from bayes_whales.models.fish.recruitment import Curves
from bayes_whales.models.protocol import ShareOut, in_turn

REPLICATES = 1_000
YEARS, KEPT_YEARS = 200, 50
MOST_SDS = 3  # no year class lies further from its curve
LEVELS = (0.05, 0.5, 0.95)  # of the quantiles that are kept

_PILOT_REPLICATES = 100
_PILOT_TARGETS = np.geomspace(0.05, MAX_F, WIDTH)
_SPACING = np.linspace(0, 1, 2 * WIDTH) ** 1.5  # closest at low F, where the curves bend most
_LEAST_M = 1e-4  # the catch equation divides by total mortality


@dataclass(frozen=True, kw_only=True)
class Past:
    """An assessed stock up to its last catch. The first three tables are by draw, and all by year and age."""

    numbers: Array
    f: Array
    m: Array
    maturity: Array
    stock_weights: Array
    catch_weights: Array
    landing_weights: Array
    landed_fraction: Array
    f_before_spawning: Array
    m_before_spawning: Array

    years: Integers
    lag: int  # the first age
    plus_group: bool
    fbar_ages: slice  # as positions
    fished: Mask  # by year
    year_classes: Integers  # as positions: the years of spawning whose recruits are used

    @cached_property
    def ssb(self) -> Array:
        """The spawning biomass at spawning time, by draw and year."""
        survival = np.exp(-self.f * self.f_before_spawning - self.m * self.m_before_spawning)
        return np.einsum("dya,ya->dy", self.numbers * survival, self.maturity * self.stock_weights)

    @cached_property
    def fbar(self) -> Array:
        """The mean F, by draw and year."""
        return self.f[:, :, self.fbar_ages].mean(axis=2)

    def pairs(self) -> tuple[Array, Array]:
        """Give the spawners and their recruits, by draw and year class."""
        return self.ssb[:, self.year_classes], self.numbers[:, self.year_classes + self.lag, 0]

    def take(self, draws: Integers | Mask) -> Self:
        """Keep some of the draws."""
        return replace(self, numbers=self.numbers[draws], f=self.f[draws], m=self.m[draws])

    def median(self) -> Self:
        """Make one past of the median of each cell."""
        numbers, f, m = (np.median(table, axis=0)[None] for table in (self.numbers, self.f, self.m))
        return replace(self, numbers=numbers, f=f, m=m)


@dataclass(frozen=True)
class Equilibria:
    """The long run at each target F, pooled over replicates and years. Quantiles are by `LEVELS` and F."""

    f: Array
    landings: Array
    catch: Array
    ssb: Array
    risk: Array  # the share of years with SSB under Blim

    def at(self, f: float, values: Array) -> float:
        """Interpolate one of the series at a target F."""
        return float(np.interp(f, self.f, values))

    def table(self, run: str) -> pd.DataFrame:
        """Give a row for each target F, with each series' median and its 5th and 95th percentiles."""
        columns: dict[str, object] = {"run": run, "f": self.f}
        for name, (lower, median, upper) in (
            ("landings", self.landings),
            ("catch", self.catch),
            ("ssb", self.ssb),
        ):
            columns |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
        return pd.DataFrame(columns | {"p_below_blim": self.risk})

    def f_at_risk(self, risk: float) -> float:
        """Find the highest F with no more than that risk: NaN if there is none, and infinity if all are."""
        safe = np.flatnonzero(self.risk <= risk)
        if not safe.size or safe[-1] == len(self.f) - 1:
            return np.inf if safe.size else np.nan
        span = slice(safe[-1], safe[-1] + 2)
        return float(np.interp(risk, self.risk[span], self.f[span]))

    @cached_property
    def _smoothed(self) -> tuple[Array, Array]:
        """The median landings on a fine grid of F, by local quadratic regression, for the peak is flat."""
        places = np.linspace(0, len(self.f) - 1, 1_000)
        distance = np.arange(len(self.f)) - places[:, None]
        weights = np.maximum(1 - np.abs(distance / 3.5) ** 3, 0) ** 3
        terms = distance[..., None] ** np.arange(3)
        weighted = np.swapaxes(terms * weights[..., None], 1, 2)
        fitted = np.linalg.solve(weighted @ terms, weighted @ self.landings[1][:, None])[:, 0, 0]
        return np.interp(places, np.arange(len(self.f)), self.f), fitted

    def peak(self) -> float:
        """Find the F of the greatest median landings, or infinity if they rise all the way."""
        f, landings = self._smoothed
        return float(f[landings.argmax()]) if landings[-1] < 0.99 * landings.max() else np.inf

    def range_about(self, target: float) -> tuple[float, float]:
        """Find the least and the greatest F that give 95% of the median landings at a target."""
        f, landings = self._smoothed
        enough = f[landings >= 0.95 * np.interp(target, f, landings)]
        return float(enough[0]), float(enough[-1]) if enough[-1] < f[-1] else np.inf


class Simulation:
    """The replicates of one stock, with all that is random drawn once for any number of runs."""

    def __init__(
        self,
        past: Past,
        rng: np.random.Generator,
        *,
        biology_years: int,
        selectivity_years: int,
        advice_error: Sequence[float],
        replicates: int = REPLICATES,
        share_out: ShareOut = in_turn,
    ) -> None:
        self._share_out = share_out
        # Shuffled, so that the first few replicates are a fair sample of the draws too.
        draws = rng.permutation(replicates) * len(past.numbers) // replicates
        self.spawners, self.recruits = (series[draws] for series in past.pairs())
        self.resample = rng.integers(self.spawners.shape[1], size=self.spawners.shape)

        biology = np.arange(len(past.years))[-biology_years:]
        fishing = np.flatnonzero(past.fished)[-selectivity_years:]
        m = np.maximum(past.m[:, biology][draws], _LEAST_M)
        weights = past.maturity[biology] * _without_zeros(past.stock_weights[biology])
        sd, correlation = advice_error
        self._shocks = rng.standard_normal((replicates, YEARS))
        errors = autocorrelated(rng.standard_normal((replicates, YEARS)), correlation)
        tables = {
            "first_recruits": self.recruits.mean(axis=1),
            "m": m,
            "spawning_weight": weights * np.exp(-m * past.m_before_spawning[biology].mean(axis=0)),
            "catch_weights": _without_zeros(past.catch_weights[biology]),
            "landing_weights": _without_zeros(past.landing_weights[biology]),
            "selectivity": (past.f[:, fishing] / past.fbar[:, fishing, None])[draws],
            "landed_fraction": past.landed_fraction[fishing],
            "f_before_spawning": past.f_before_spawning[fishing].mean(axis=0),
            "biology_year": rng.integers(len(biology), size=(replicates, YEARS)),
            "fishing_year": rng.integers(len(fishing), size=(replicates, YEARS)),
            "advice_factor": np.exp(errors * sd / np.sqrt(1 - correlation**2)),
        }
        self._common: dict[str, Any] = {name: np.array(table, order="C") for name, table in tables.items()}
        self._common |= {"lag": int(past.lag), "plus_group": bool(past.plus_group)}

    def stocks(self, curves: Curves) -> Replicates:
        """Give the replicates a curve each. The method's errors lie about the median of recruitment."""
        errors = np.clip(autocorrelated(self._shocks, curves.correlation), -MOST_SDS, MOST_SDS)
        return Replicates(
            kind=curves.kind,
            a=curves.a * np.exp(-(curves.sd**2) / 2),
            b=np.array(curves.b),
            recruitment_error=errors * curves.sd[:, None],
            **self._common,
        )

    def sweep(
        self,
        stocks: Replicates,
        blim: float,
        trigger: float = 0.0,
        reach: float = 0.0,
        most: int | None = None,
    ) -> Equilibria:
        """Run targets from zero to `reach` at least, and on to where a pilot finds the stock overfished."""
        pilot = self.run(stocks, _PILOT_TARGETS, blim, trigger, _PILOT_REPLICATES)
        fallen = pilot.landings[1] <= 0.85 * np.maximum.accumulate(pilot.landings[1])
        beyond = pilot.f[fallen & ~(pilot.risk < 0.7) & (pilot.f >= reach)]
        return self.run(stocks, _SPACING * beyond.min(initial=MAX_F), blim, trigger, most)

    def run(
        self, stocks: Replicates, targets: Array, blim: float, trigger: float = 0.0, most: int | None = None
    ) -> Equilibria:
        """Fish every replicate, or the first `most` of them, at each target."""
        replicates, rows = len(stocks.a[:most]), -(-len(targets) // WIDTH)
        lanes = np.resize(np.asarray(targets, float), (rows, WIDTH))
        kept = np.empty((3, lanes.size, replicates, KEPT_YEARS), np.float32)  # which sorts twice as fast
        pooled = kept.reshape(3, lanes.size, -1)[:, : len(targets)]

        def fish(block: range) -> None:
            simulate(stocks, block.start, block.stop, lanes, float(trigger), kept)

        self._share_out(fish, replicates, 50)
        self._share_out(lambda block: pooled[:, block.start : block.stop].sort(), len(targets), 8)
        ranks = (np.array(LEVELS) * pooled.shape[2]).astype(int)
        quantiles = pooled[:, :, ranks].astype(float).swapaxes(1, 2)
        below = np.array([ssb.searchsorted(np.float32(blim)) for ssb in pooled[SSB]])
        return Equilibria(
            np.asarray(targets),
            quantiles[LANDINGS],
            quantiles[CATCH],
            quantiles[SSB],
            below / pooled.shape[2],
        )


def autocorrelated(shocks: Array, correlation: Array | float) -> Array:
    """Turn independent standard normals, by replicate and year, into a stationary autoregression."""
    series, fresh = shocks.T.copy(), np.sqrt(1 - correlation**2)
    for year in range(1, len(series)):
        series[year] = correlation * series[year - 1] + fresh * series[year]
    return np.ascontiguousarray(series.T)


def _without_zeros(weights: Array) -> Array:
    """A weight of zero means that no fish was weighed, and becomes the mean of its age."""
    weighed = np.maximum((weights > 0).sum(axis=0), 1)
    return np.where(weights > 0, weights, weights.sum(axis=0) / weighed)
