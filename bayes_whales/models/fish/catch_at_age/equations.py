"""The model's equations for one stock, as the tables that the kernels read.

The errors come in this order: those of the states after the first year, by year and state; those of the
catches that are known, by year and age; and those of the indices, by observation.
"""

from itertools import pairwise

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.catch_at_age.correlation import invert
from bayes_whales.dynamics.catch_at_age.density import Noise, Pairs
from bayes_whales.dynamics.catch_at_age.terms import BEVERTON_HOLT, CATCH, PLAIN, RICKER, Terms
from bayes_whales.models.fish.catch_at_age.layout import Errors, Layout
from bayes_whales.models.fish.catch_at_age.sums import Snapshots, Sums, parent_sums
from bayes_whales.models.protocol import Values

HALF_LOG_TAU = np.log(2 * np.pi) / 2


class Equations:
    """For data sets that have values in the same places."""

    def __init__(self, layout: Layout, observations: Snapshots, data: Values) -> None:
        self.layout, self.observations = layout, observations
        self.caught, self.seen = data["catch_numbers"][0] > 0, data["index"][0] > 0
        (years, width), ages = layout.shape, len(layout.f_group)
        self.size = years * width
        catch_year, catch_age = np.nonzero(self.caught)
        series, indices = observations.series[self.seen], observations.sums[self.seen]
        ends = np.cumsum([0, self.size - width, len(catch_year), len(series)])
        self.of_states, self.of_catches, self.of_indices = (slice(*pair) for pair in pairwise(ends))
        self.year = np.concatenate([np.arange(width, self.size) // width, catch_year, indices.year])
        self._tabulate(catch_age, indices, series)

        # Errors of one source and year form a block, within which they may be correlated.
        self.sources = [layout.numbers, layout.f, layout.catch, *layout.indices]
        place = np.tile(np.arange(width), years - 1)
        self.source = np.concatenate(
            [place >= ages, np.full(len(catch_age), 2), 3 + observations.series_index[series]]
        )
        self.place = np.concatenate([place, catch_age, observations.series_age[series]])
        by_state = np.concatenate([layout.numbers.sd, layout.f.sd])
        self._pair(
            np.concatenate(
                [by_state[place], layout.catch.sd[catch_age], layout.positions["sd_index"][series]]
            )
        )

        states, starts = self.terms.state.astype(int), self.terms.first[:-1].astype(int)
        last, first = np.maximum.reduceat(states, starts), np.minimum.reduceat(states, starts)
        self.width = max(width, int((last[self.pairs.row] - first[self.pairs.column]).max()) + 1)

    def suits(self, data: Values) -> bool:
        return np.array_equal(data["catch_numbers"][0] > 0, self.caught) and np.array_equal(
            data["index"][0] > 0, self.seen
        )

    def data_vector(self, data: Values) -> Array:
        """The datum of each error, from the first data set."""
        drift = data["drift"][0, 1:].ravel() if "drift" in data else np.zeros(self.of_states.stop)
        logs = np.log(np.concatenate([data["catch_numbers"][0, self.caught], data["index"][0, self.seen]]))
        return np.concatenate([-drift, logs])

    def constants(self, m: Array) -> Array:
        """Those of the parts, by slot, under a table of natural mortality."""
        return self._log_weight - self._m_time * m.ravel()[self._cell]

    def correlations(self, theta: Array) -> Array:
        """A matrix for each pattern of ages, padded with the identity."""
        rho = np.tanh(theta[self.pattern_correlation])[:, None, None]
        return np.where(self.distance > 0, rho**self.distance, np.eye(self.distance.shape[1]))

    def roots(self, theta: Array) -> list[tuple[Integers, Array]]:
        """The blocks of errors that have each pattern, and the Cholesky factor of their correlation."""
        roots = zip(self.blocks, np.linalg.cholesky(self.correlations(theta)), strict=True)
        return [(blocks, root[: blocks.shape[1], : blocks.shape[1]]) for blocks, root in roots]

    def noise(self, theta: Array) -> tuple[Noise, float, Array]:
        """The errors' precision; and the negative log of their density's constant, with its gradient."""
        inverse, half_log_det, inverse_slope, slope = invert(theta, self.pattern_correlation, self.distance)
        value = self.sd_counts @ theta + self.pattern_counts @ half_log_det + len(self.year) * HALF_LOG_TAU
        gradient = self.sd_counts + np.bincount(
            self.pattern_correlation, self.pattern_counts * slope, len(theta)
        )
        return Noise(np.exp(-theta), inverse.ravel(), inverse_slope.ravel()), value, gradient

    def _tabulate(self, catch_age: Integers, indices: Sums, series: Integers) -> None:
        layout, count = self.layout, len(self.year)
        width, ages = layout.shape[1], len(layout.f_group)
        weight, (f_time, m_time) = np.zeros((count, ages)), np.ones((2, count, ages))
        year, kind, (level, scale) = self.year.copy(), np.full(count, PLAIN), np.full((2, count), -1)
        linear = np.full((count, 2), -1)

        def state_rows(place: int | slice) -> Integers:
            return np.arange(self.of_states.stop).reshape(-1, width)[:, place]

        def put(rows: Integers | slice, sums: Sums) -> None:
            year[rows], weight[rows], f_time[rows], m_time[rows] = vars(sums).values()

        year[self.of_states] -= 1
        linear[self.of_states, 0] = np.arange(width, self.size)
        weight[state_rows(slice(1, ages)), np.arange(ages - 1)] = 1
        weight[state_rows(ages - 1), -1] = layout.fishery.plus_group
        linear[state_rows(slice(ages, None)), 1] = state_rows(slice(ages, None))
        recruits = state_rows(0)
        if layout.settings.recruitment == "random-walk":
            linear[recruits, 1] = recruits
        else:
            put(recruits, parent_sums(layout.fishery))
            kind[recruits] = RICKER if layout.settings.recruitment == "ricker" else BEVERTON_HOLT
            level[recruits] = layout.positions["max_recruitment"]
            scale[recruits] = layout.positions["recruitment_ssb"]
        weight[np.arange(count)[self.of_catches], catch_age] = 1
        kind[self.of_catches], m_time[self.of_catches] = CATCH, -1
        put(self.of_indices, indices)
        level[self.of_indices] = layout.positions["log_q"][series]

        own, (row, age) = (linear >= 0).sum(axis=1), np.nonzero(weight)
        parts = np.bincount(row, minlength=count)
        first = np.concatenate([[0], np.cumsum(own + 2 * parts)])
        state, self._cell = np.zeros((2, first[-1]), dtype=int)
        factor, self._log_weight, self._m_time = np.zeros((3, first[-1]))
        holder, side = np.nonzero(linear >= 0)
        state[first[holder] + side], factor[first[holder] + side] = linear[holder, side], 1 - 2 * side
        n = np.cumsum(own)[row] + 2 * np.arange(len(row))
        state[n], state[n + 1] = year[row] * width + age, year[row] * width + ages + layout.f_group[age]
        factor[n + 1], self._m_time[n] = (f_time * np.exp(layout.f_offset))[row, age], m_time[row, age]
        self._log_weight[n], self._cell[n] = np.log(weight[row, age]), year[row] * ages + age
        starts, parts, states = _unsigned(first, first[:-1] + own, state)
        self.terms = Terms(starts, parts, states, factor, kind, level, scale)

    def _pair(self, sd: Integers) -> None:
        """Blocks with the same source and ages share a pattern. Pattern 0 stands for independence."""
        found: dict[tuple[int, bytes], list[Integers]] = {}
        alone = np.ones(len(sd), dtype=bool)
        for number, errors in enumerate(self.sources):
            if errors.correlation >= 0 and len(rows := np.flatnonzero(self.source == number)):
                alone[rows], rows = False, rows[np.argsort(self.year[rows], kind="stable")]
                for start, stop in pairwise([0, *np.flatnonzero(np.diff(self.year[rows])) + 1, len(rows)]):
                    block = rows[start:stop]
                    found.setdefault((number, self.place[block].tobytes()), []).append(block)
        self.blocks = [np.flatnonzero(alone)[:, None], *map(np.array, found.values())]  # by pattern
        sources = [Errors(sd), *(self.sources[number] for number, _ in found)]

        side = max(blocks.shape[1] for blocks in self.blocks)
        self.distance, columns = np.zeros((len(sources), side, side), dtype=int), []
        for pattern, (blocks, errors) in enumerate(zip(self.blocks, sources, strict=True)):
            order, ar1 = np.arange(blocks.shape[1]), errors.form == "ar1"
            apart = np.abs(np.subtract.outer(*[self.place[blocks[0]]] * 2))
            self.distance[pattern, : len(order), : len(order)] = apart if ar1 else apart > 0
            a, b = np.nonzero(np.abs(order[:, None] - order) <= (1 if ar1 else side))
            cells = (blocks[:, a], blocks[:, b], (pattern * side + a) * side + b, errors.correlation)
            columns.append([values.ravel() for values in np.broadcast_arrays(*cells)])
        row, column, cell, correlation = map(np.concatenate, zip(*columns, strict=True))
        rows, others, places, sds = _unsigned(row, column, cell, sd)
        self.pairs = Pairs(rows, others, places, correlation, sds)
        self.pattern_correlation = np.maximum([errors.correlation for errors in sources], 0)
        self.pattern_counts = np.array([len(blocks) for blocks in self.blocks])
        self.sd_counts = np.bincount(sd, minlength=len(self.layout.entries)).astype(float)


def _unsigned(*arrays: Integers) -> list[np.ndarray]:
    return [array.astype(np.uint32) for array in arrays]
