"""ADAPT's whole fitting procedure, repeated for each data set: formulation, weights, screening, restarts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.fish.adapt_fit import Estimates
from bayes_whales.models.fish.adapt import swordfish
from bayes_whales.models.fish.adapt.estimator import FLAT_STARTS, Cases, Estimator, succeeded
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.protocol import Array, Mask, Values
from bayes_whales.models.values import take

type Rows = NDArray[np.int64]

_BETTER = 1e-5  # by how much another start must lower the objective to count as another optimum


def pick(values: Values, rows: Rows) -> Values:
    """Take some draws, but leave shared an entry that all draws share."""
    return {name: array if len(array) == 1 else array[rows] for name, array in values.items()}


@dataclass(frozen=True)
class AdaptProcedure:
    """The whole fit. Its inputs are `index` and whatever is held, such as the number of a `formulation`."""

    estimator: Estimator
    formulation: Formulation
    alternatives: Sequence[Formulation]

    def split(self, inputs: Values, size: int) -> list[tuple[Formulation, Rows]]:
        """List the draws that have each formulation."""
        if "formulation" not in inputs:
            return [(self.formulation, np.arange(size))]
        chosen = np.broadcast_to(inputs["formulation"], size).astype(int)
        return [(self.alternatives[number], np.flatnonzero(chosen == number)) for number in np.unique(chosen)]

    def fit(self, inputs: Values, start: Values, size: int, every_start: bool) -> tuple[Estimates, Mask]:
        """Return the estimates, and the indices that passed screening.

        Flat starts are tried too: for every data set, or else for those that fail from the first.
        """
        best, used = self._attempt(inputs, start, size)
        for number in range(len(FLAT_STARTS)):
            rows = np.flatnonzero(every_start | ~succeeded(best))
            if not len(rows):
                break
            flat = take(self.estimator.flat_starts(), [number])
            other, other_used = self._attempt(pick(inputs, rows), flat, len(rows))
            to_beat = np.where(succeeded(best), best.objective, np.inf)[rows]
            better = succeeded(other) & (other.objective < to_beat - _BETTER)
            for kept, found in zip((*best, used), (*other, other_used), strict=True):
                kept[rows[better]] = found[better]
        return best, used

    def _attempt(self, inputs: Values, start: Values, size: int) -> tuple[Estimates, Mask]:
        estimator, results, parts = self.estimator, [], self.split(inputs, size)
        for formulation, rows in parts:
            own = pick(inputs, rows)
            cases = Cases(len(rows), own["index"], *estimator.fishery.catch_and_m(own), pick(start, rows))
            estimates = self._solve(formulation, cases, own.get("sigma"))
            used = np.ones((len(rows), len(estimator.observations.index_names)), dtype=bool)
            if (threshold := estimator.settings.min_correlation) is not None:
                used = estimator.correlations(cases.index, estimates.residuals) >= threshold
                estimates = self._solve(formulation, replace(cases, used=used), own.get("sigma"))
            results.append((*estimates, used))
        order = np.argsort(np.concatenate([rows for _, rows in parts]))
        *fields, used = (np.concatenate(field)[order] for field in zip(*results, strict=True))
        return Estimates(*fields), used

    def _solve(self, formulation: Formulation, cases: Cases, sd: Array | None) -> Estimates:
        if self.estimator.settings.procedure == "swordfish" and sd is None:
            return swordfish.solve(self.estimator, formulation, cases)
        return self.estimator.solve(formulation, cases, sd)
