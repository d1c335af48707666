"""One procedure managing one replicate of the true stock, a year at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.models.operating import DataSoFar, Observed, OperatingModel, TrueYear, lognormal_sd
from bayes_whales.studies.mse.procedures import Procedure
from bayes_whales.studies.simulation.running import reason_for

SERIES = ("size", "catch", "harvest", "advised", "failed", "held")


@dataclass
class Replicate:
    """All that is kept of one procedure on one true stock."""

    number: int
    procedure: str
    first_year: int
    limit: float  # the size under which a year counts as risk
    # The `SERIES`, by year. `failed` and `held` are 1 or 0 in a year with an assessment, and otherwise NaN.
    series: Array
    final_size: float  # in the year after the last
    failure: str = ""  # why the first assessment that failed did so
    doubted: int = 0  # assessments that their own method distrusted, and that were used all the same
    doubt: str = ""  # the first such doubt

    def __post_init__(self) -> None:
        self.series = np.asarray(self.series, dtype=float)  # a journal holds lists


class Loop:
    """The five steps of a year. To replace one, subclass this and give the class to `mse` as `loop`.

    `truth` is the operating model, `data` is all that the manager knows, and `rng` serves the errors in
    taking the catch. The generator is in the same state for every procedure.
    """

    def __init__(
        self, truth: OperatingModel, procedure: Procedure, data: DataSoFar, rng: np.random.Generator
    ) -> None:
        self.truth, self.procedure, self.data, self.rng = truth, procedure, data, rng

    def observe(self) -> Observed:
        """Return the data that reach the manager at the start of the year."""
        return self.truth.observe()

    def assess(self) -> Any:
        """Return what the procedure makes of the data so far. An exception counts as a failed fit."""
        return self.procedure.assess(self.data)

    def advise(self, assessment: Any) -> float:
        """Return the year's catch limit, within any bounds on its change.

        Args:
            assessment: What `assess` returned.
        """
        limit, is_low = self.procedure.advise(assessment, self.data)
        if not 0 <= limit < math.inf:
            raise ValueError(f"the catch limit was {limit!r}")
        up, down = self.procedure.settings.max_increase, self.procedure.settings.max_decrease
        # As at ICES, the bounds give way when the stock is low. No share of zero could reopen a fishery.
        if (up is None and down is None) or is_low or not (last := self.data.last_limit):
            return limit
        least, most = 0 if down is None else (1 - down) * last, math.inf if up is None else (1 + up) * last
        return min(max(limit, least), most)

    def take_catch(self, limit: float) -> float:
        """Return the catch that the fishery tries to take.

        Args:
            limit: The year's catch limit.
        """
        settings = self.procedure.settings
        if not settings.implementation_cv:
            return limit * settings.implementation_bias
        sd = float(lognormal_sd(settings.implementation_cv))
        return limit * settings.implementation_bias * math.exp(sd * self.rng.standard_normal() - sd**2 / 2)

    def move_on(self, catch: float) -> TrueYear:
        """Let the year pass for the true stock, and return what happened in it.

        Args:
            catch: What `take_catch` returned.
        """
        return self.truth.advance(catch)


def run_loop(loop: Loop, years: int, number: int) -> Replicate:
    """Run the steps year after year. When an assessment fails, last year's limit stands."""
    truth, procedure, data = loop.truth, loop.procedure, loop.data
    first_year, rows, failure = truth.year, [], ""
    for year in range(first_year, first_year + years):
        truth.year = data.year = year
        data.add(loop.observe())
        limit, failed, held = None, math.nan, math.nan
        if procedure.is_due(data):
            try:
                assessment = loop.assess()
                limit, failed = float(loop.advise(assessment)), 0.0
                held = procedure.holds(assessment, data, truth)
            except Exception as error:  # of a user's function too: one procedure must not stop the others
                failed, failure = 1.0, failure or reason_for(error)
        data.limits[year] = limit = data.last_limit if limit is None else limit
        rows.append((*loop.move_on(loop.take_catch(limit)), limit, failed, held))

    # Spawning biomass depends on the fishing before spawning, so the last limit is carried on for a year.
    truth.year = first_year + years
    final_size = float(loop.move_on(data.limits[truth.year - 1]).size)
    series = np.array(rows, dtype=float).T
    doubts = len(procedure.doubts), next(iter(procedure.doubts), "")
    return Replicate(
        number, procedure.label, int(first_year), float(truth.limit), series, final_size, failure, *doubts
    )
