"""The model's equations for one stock, as the tables that the kernels read.

The errors come in this order: those of the states after the first year, by year and state; those of the
catches that are known, by year and age; and those of the indices, by observation.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.dynamics.catch_at_age.density import Noise, Pairs, invert
from bayes_whales.dynamics.catch_at_age.terms import CATCH, FISHED, POWER, STRAIGHT, SURVIVORS, Terms
from bayes_whales.dynamics.fish.stock_recruit import CURVES
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.fish.fishery import Fishery, History
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Values

HALF_LOG_TAU = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Sums:
    """Weighted sums of the fish left after some of a year's F and M. Tables are (sum, age)."""

    year: Integers
    weight: Array
    f_time: Array
    m_time: Array
    fishable: Mask  # each age counts by its share of the sum of F over all ages

    def __getitem__(self, rows: Mask) -> "Sums":
        return Sums(*(values[rows] for values in vars(self).values()))


class Snapshots(Observations):
    """Indices that see the stock at one instant.

    That is the middle of their season; but for SSB it is spawning, and for fishable biomass mid-year.
    """

    def __init__(self, inputs: FishInputs) -> None:
        super().__init__(inputs)
        data, design, number = inputs.data, self.design, self.series_index[self.series]
        spawning = np.array([index.kind == "biomass" and index.mature for index in data.indices])[number]
        fishable = np.array([index.kind == "fishable" for index in data.indices])[number]
        middle = np.where(fishable, 0.5, (design.start + design.end) / 2)[:, None]
        f_time, m_time = (
            np.where(spawning[:, None], share[design.year], middle)
            for share in (data.f_before_spawning, data.m_before_spawning)
        )
        self.sums = Sums(design.year, design.weights, f_time, m_time, fishable)

    def log_seen(self, history: History) -> Array:
        sums = self.sums
        part = row, age = np.nonzero(sums.weight)
        cell = np.s_[:, sums.year[row], age]
        mortality = sums.f_time[part] * history.f[cell] + sums.m_time[part] * history.m[cell]
        counted = sums.weight[part] * history.numbers[cell] * np.exp(-mortality)
        if (fished := sums.fishable[row]).any():
            shares = history.f / np.maximum(history.f.sum(axis=2, keepdims=True), 1e-300)
            counted[:, fished] *= shares[:, sums.year[row[fished]], age[fished]]
        with np.errstate(divide="ignore"):
            return np.log(np.add.reduceat(counted, np.searchsorted(row, np.arange(len(self))), axis=1))


def parent_sums(fishery: Fishery) -> Sums:
    """Give the SSB behind the recruits of each year but the first; before the data, the first year's."""
    data = fishery.data
    year = np.maximum(np.arange(1, len(data.years) + 1) - data.ages[0], 0)
    weight = (data.maturity * data.stock_weights)[year] * (data.ages > 0)
    if not weight.any(axis=1).all():
        cause = "needs a spawning biomass, but in some years no fish are mature"
        raise fishery.inputs.file.error("catch_at_age.recruitment", cause)
    times = data.f_before_spawning[year], data.m_before_spawning[year]
    return Sums(year, weight, *times, np.zeros(len(year), dtype=bool))


class Equations:
    """The terms and the precision of the errors, for all data sets that have values in the same places."""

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
            np.concatenate([by_state[place], layout.catch_sd[self.caught], layout.index_sd[self.seen]])
        )
        self.sd_factor = np.concatenate(
            [np.ones(len(place)), layout.catch_factor[self.caught], layout.index_factor[self.seen]]
        )
        self._constant = len(self.year) * HALF_LOG_TAU + np.log(self.sd_factor).sum()

        states, starts = self.terms.state.astype(int), self.terms.first[:-1].astype(int)
        last, first = np.maximum.reduceat(states, starts), np.minimum.reduceat(states, starts)
        self.width = max(width, int((last[self.pairs.row] - first[self.pairs.column]).max()) + 1)

    def suits(self, data: Values) -> bool:
        """Tell whether the first data set has its values in the places that these equations expect."""
        return np.array_equal(data["catch_numbers"][0] > 0, self.caught) and np.array_equal(
            data["index"][0] > 0, self.seen
        )

    def data_vector(self, data: Values) -> Array:
        """Give the datum of each error, from the first data set."""
        drift = data["drift"][0, 1:].ravel() if "drift" in data else np.zeros(self.of_states.stop)
        logs = np.log(np.concatenate([data["catch_numbers"][0, self.caught], data["index"][0, self.seen]]))
        return np.concatenate([-drift, logs])

    def constants(self, m: Array) -> Array:
        """Give the constants of the parts, by slot, under a table of natural mortality."""
        return self._log_weight - self._m_time * m.ravel()[self._cell]

    def sds(self, theta: Array) -> Array:
        """Give the SD of each error, with its weight."""
        return np.exp(theta).take(self._sd) * self.sd_factor

    def correlations(self, theta: Array) -> Array:
        """Give a correlation matrix for each pattern of ages, padded with the identity."""
        products = np.prod(np.tanh(theta[self.pattern_parameters])[..., None, None] ** self.exponents, axis=1)
        return np.where(self.exponents.any(axis=1), products, np.eye(self.exponents.shape[-1]))

    def roots(self, theta: Array) -> list[tuple[Integers, Array]]:
        """List the blocks of errors that have each pattern, with the Cholesky factor of their correlation."""
        roots = zip(self.blocks, np.linalg.cholesky(self.correlations(theta)), strict=True)
        return [(blocks, root[: blocks.shape[1], : blocks.shape[1]]) for blocks, root in roots]

    def noise(self, theta: Array) -> tuple[Noise, float, Array]:
        """Give the errors' precision; and the negative log of their density's constant, with its gradient."""
        inverse, half_log_det, inverse_slope, slope = invert(theta, self.pattern_parameters, self.exponents)
        value = self.sd_counts @ theta + self.pattern_counts @ half_log_det + self._constant
        by_correlation = (self.pattern_counts[:, None] * slope).ravel()
        gradient = self.sd_counts + np.bincount(self._correlation_bins, by_correlation, len(theta))
        per_sd = np.exp(-theta).take(self._sd) / self.sd_factor
        return Noise(per_sd, inverse.ravel(), inverse_slope.reshape(inverse.size, -1)), value, gradient

    def _tabulate(self, catch_age: Integers, indices: Sums, series: Integers) -> None:
        """Write each equation as a row of tables by error and age, and then pack those into slots."""
        layout, count = self.layout, len(self.year)
        width, ages = layout.shape[1], len(layout.f_group)
        weight, (f_time, m_time) = np.zeros((count, ages)), np.ones((2, count, ages))
        year, form, curve = self.year.copy(), np.full(count, SURVIVORS), np.full(count, STRAIGHT)
        (level, scale), linear = np.full((2, count), -1), np.full((count, 2), -1)

        def state_rows(place: int | slice) -> Integers:
            return np.arange(self.of_states.stop).reshape(-1, width)[:, place]

        def put(rows: Integers | slice, sums: Sums) -> None:
            year[rows], weight[rows], f_time[rows], m_time[rows], fishable = vars(sums).values()
            form[rows] = np.where(fishable, FISHED, SURVIVORS)

        # Each state is compared with the survivors of the year before, or for F with itself.
        year[self.of_states] -= 1
        linear[self.of_states, 0] = np.arange(width, self.size)
        weight[state_rows(slice(1, ages)), np.arange(ages - 1)] = 1
        weight[state_rows(ages - 1), -1] = layout.fishery.plus_group
        linear[state_rows(slice(ages, None)), 1] = state_rows(slice(ages, None))

        recruits, kind = state_rows(0), layout.settings.recruitment
        level[recruits] = layout.recruit_level
        if kind == "random-walk":
            linear[recruits, 1] = recruits
        elif kind in CURVES:
            put(recruits, parent_sums(layout.fishery))
            curve[recruits], scale[recruits] = CURVES.index(kind), layout.positions["recruitment_ssb"]

        weight[np.arange(count)[self.of_catches], catch_age] = 1
        form[self.of_catches], m_time[self.of_catches] = CATCH, -1

        put(self.of_indices, indices)
        level[self.of_indices], scale[self.of_indices] = (
            layout.positions["log_q"][series],
            layout.powers[series],
        )
        curve[self.of_indices] = np.where(layout.powers[series] < 0, STRAIGHT, POWER)

        # An index of the fishable stock is divided by the sum of F, whose parts take further columns.
        divisor = (form == FISHED)[:, None] & layout.fished
        row, column = np.nonzero(np.hstack([weight > 0, divisor]))
        (below, age), own = np.divmod(column, ages), (linear >= 0).sum(axis=1)
        first = np.concatenate([[0], np.cumsum(own + 2 * np.bincount(row, minlength=count))])
        state, self._cell = np.zeros((2, first[-1]), dtype=int)
        factor, self._log_weight, self._m_time = np.zeros((3, first[-1]))
        holder, side = np.nonzero(linear >= 0)
        state[first[holder] + side], factor[first[holder] + side] = linear[holder, side], 1 - 2 * side

        n, part, offset = (
            np.cumsum(own)[row] + 2 * np.arange(len(row)),
            (row, age),
            layout.f_offset[year[row], age],
        )
        state[n + 1] = year[row] * width + ages + layout.f_group[age]
        state[n] = np.where(below, state[n + 1], year[row] * width + age)
        factor[n + 1], self._m_time[n] = (
            f_time[part] * np.exp(offset) * (1 - below),
            m_time[part] * (1 - below),
        )
        self._log_weight[n] = np.log(np.where(below, 1, weight[part])) + offset * (form[row] == FISHED)
        self._cell[n] = year[row] * ages + age

        opening = np.flatnonzero(np.diff(2 * row + below, prepend=-1))  # the first part of each sum
        first_sum = np.searchsorted(row[opening], np.arange(count + 1))
        slots = np.column_stack([n[opening], n[np.append(opening[1:], 0) - 1] + 2])
        first, first_part, first_sum, slots, state = _unsigned(
            first, first[:-1] + own, first_sum, slots, state
        )
        forms = np.where(below, SURVIVORS, form[row])[opening]
        self.terms = Terms(first, first_part, first_sum, level, scale, curve, slots, forms, state, factor)

    def _pair(self, sd: Integers) -> None:
        """List the cells of the precision. Blocks with the same source and ages share a pattern.

        Pattern 0 stands for independence.
        """
        found: dict[tuple[int, bytes], list[Integers]] = {}
        alone = np.ones(len(sd), dtype=bool)
        for number, errors in enumerate(self.sources):
            if len(errors.gaps) and len(rows := np.flatnonzero(self.source == number)):
                rows = rows[np.argsort(self.year[rows], kind="stable")]
                for start, stop in pairwise([0, *np.flatnonzero(np.diff(self.year[rows])) + 1, len(rows)]):
                    if len(block := rows[start:stop]) > 1:
                        found.setdefault((number, self.place[block].tobytes()), []).append(block)
                        alone[block] = False
        self.blocks = [np.flatnonzero(alone)[:, None], *map(np.array, found.values())]  # by pattern
        sources = [self.sources[number] for number, _ in found]

        side = max(blocks.shape[1] for blocks in self.blocks)
        most = max((len(set(errors.gaps)) for errors in sources), default=1)
        self.pattern_parameters = np.full((len(self.blocks), most), -1)
        self.exponents = np.zeros((len(self.blocks), most, side, side), dtype=int)
        columns = []
        for pattern, blocks in enumerate(self.blocks):
            order, reach = np.arange(blocks.shape[1]), 1  # the inverse of an AR(1) links only neighbours
            if pattern:
                errors = sources[pattern - 1]
                parameters, exponents = errors.exponents(self.place[blocks[0]])
                self.pattern_parameters[pattern, : len(parameters)] = parameters
                self.exponents[pattern, : len(parameters), : len(order), : len(order)] = exponents
                reach = side if errors.form == "equal" else 1
            a, b = np.nonzero(np.abs(order[:, None] - order) <= reach)
            cells = (blocks[:, a], blocks[:, b], (pattern * side + a) * side + b, pattern)
            columns.append([values.ravel() for values in np.broadcast_arrays(*cells)])
        row, column, cell, patterns, sds = _unsigned(*map(np.concatenate, zip(*columns, strict=True)), sd)
        self.pairs, self._sd = Pairs(row, column, cell, patterns, sds, self.pattern_parameters), sd
        self._correlation_bins = np.maximum(self.pattern_parameters, 0).ravel()
        self.pattern_counts = np.array([len(blocks) for blocks in self.blocks])
        self.sd_counts = np.bincount(sd, minlength=len(self.layout.entries)).astype(float)


def _unsigned(*arrays: Integers) -> list[np.ndarray]:
    return [array.astype(np.uint32) for array in arrays]
