"""What is assumed of a fish stock's future, and what one year of fishing does to it.

The quantity `tac`, projections, advice, reference points and the closed loop all read these two classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.dynamics.fish.baranov import MAX_F, caught_fraction
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.inputs.wording import listed, spans

# Tables of the stock, which run a year past the catch, and tables of the catch, with their names in words.
STOCK_TABLES = {
    "stock_weights": "stock weights",
    "maturity": "maturity",
    "natural_mortality": "natural mortality",
    "f_before_spawning": "F before spawning",
    "m_before_spawning": "M before spawning",
}
CATCH_TABLES = {
    "catch_weights": "catch weights",
    "landed_fraction": "the landed fraction",
    "landing_weights": "landing weights",
    "discard_weights": "discard weights",
}
_USUAL_YEAR_CLASSES = 20


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The selectivity and biology of one year, each by age or by draw and age.

    `numbers` are those at the start of the year, and `level` is each draw's mean F. All but `level_for`
    take PyTensor variables too.
    """

    selectivity: Array  # averages one over the ages of mean F
    m: Array
    maturity: Array
    stock_weights: Array
    catch_weights: Array
    f_before_spawning: Array
    m_before_spawning: Array
    landed_fraction: Array | None = None  # by number; the three are None if discards are not known
    landing_weights: Array | None = None
    discard_weights: Array | None = None

    def f(self, level: Array) -> Array:
        """Give F by draw and age."""
        return level[..., None] * self.selectivity

    def caught(self, numbers: Array, level: Array) -> Array:
        """Give the catch in numbers, by draw and age."""
        return numbers * caught_fraction.py_func(self.f(level), self.m)

    def catch(self, numbers: Array, level: Array) -> Array:
        """Give the catch in weight."""
        return (self.caught(numbers, level) * self.catch_weights).sum(axis=-1)

    def landings(self, numbers: Array, level: Array) -> Array:
        """Give the weight that is landed. The rest of the catch is discarded."""
        if self.landed_fraction is None or self.landing_weights is None:
            return self.catch(numbers, level)
        landed = np.minimum(self.landed_fraction * self.landing_weights, self.catch_weights)
        return (self.caught(numbers, level) * landed).sum(axis=-1)

    def spawning_weight(self, f: Array) -> Array:
        """Give the spawning biomass that one fish at the start of the year turns into, at F by age."""
        mortality = f * self.f_before_spawning + self.m * self.m_before_spawning
        return self.maturity * self.stock_weights * np.exp(-mortality)

    def ssb(self, numbers: Array, level: Array) -> Array:
        """Give the spawning biomass at the time of spawning."""
        return (numbers * self.spawning_weight(self.f(level))).sum(axis=-1)

    def survivors(self, numbers: Array, level: Array) -> Array:
        """Give the numbers at the end of the year, by draw and age."""
        return numbers * np.exp(-self.f(level) - self.m)

    def per_recruit(self, level: Array, plus_group: bool) -> Array:
        """Give the numbers at age that one recruit a year settles at."""
        z = self.f(level) + self.m
        stays = np.eye(len(self.maturity.T))[-1] * plus_group
        return np.exp(z - z.cumsum(axis=-1)) / (1 - stays * np.exp(-z))

    def level_for(self, catch: float | Array, numbers: Array, most: float = MAX_F) -> Array:
        """Find the mean F that takes a catch in weight, or `most` where none up to it does. NaN stays NaN.

        The catch is concave in F, so Newton's steps from zero rise to the root and never pass it.
        """
        weights, level = numbers * self.catch_weights * self.selectivity, np.zeros(len(numbers))
        for _ in range(100):
            f = self.f(level)
            z = f + self.m
            dying = -np.expm1(-z) / z
            short = catch - level * np.einsum("da,da->d", weights, dying)
            slope = np.einsum("da,da->d", weights, (self.m * dying + f * (1 - z * dying)) / z)
            earlier, level = level, np.minimum(level + short / np.maximum(slope, 1e-200), most)
            if not (level - earlier > 1e-8 * level).any():
                break
        return level


class Assumptions:
    """The statement of a fish stock's future: the past years that stand for it, and each year's biology."""

    def __init__(self, inputs: FishInputs, closed: Mask) -> None:
        self.data, self.settings = inputs.data, inputs.settings
        self.years = years = inputs.data.years
        self.warnings: list[str] = []
        self.changed: list[str] = []  # the keys that differ from those of the assessment
        self._fished = np.flatnonzero(~closed)
        self.ends_closed = bool(closed[-1])
        # Counted back from the end of a `History`, whose last row is the year after the last catch.
        self.selectivity_years = self._fished[-self.settings.selectivity_years :] - len(years) - 1
        self.depth = -int(self.selectivity_years[0]) - 1  # the catch years that those reach back
        self.recruitment_years = self._recruitment_years()

        roles = [role for role in STOCK_TABLES | CATCH_TABLES if getattr(self.data, role) is not None]
        self._usual = {role: getattr(self.data, role)[self._averaged(role)].mean(axis=0) for role in roles}
        self._given = {
            role: table
            for role, table in self.data.future.items()
            if role in roles and np.isfinite(table).any()
        }

    @property
    def models_first_year(self) -> bool:
        """Whether a state-space model has its own recruits in the first year, since a survey reaches it."""
        later = (index.values[index.years > self.years[-1]] for index in self.data.indices)
        return not self.settings.is_vpa and any(np.isfinite(values).any() for values in later)

    def biology(self, ahead: int | None = None) -> dict[str, Array]:
        """Give each table's row for a year to come, of which the first is 0, or for the reference points.

        A cell that the user gave is used. Any other is the mean over `biology_years`, or without that key
        the latest value. Reference points take those means too, or else the first year to come.
        """
        averaged = self.settings.biology_years is not None
        rows = dict(self._usual)
        stated = {role: np.zeros(len(self.data.ages), dtype=bool) for role in rows}
        if ahead is None and averaged:
            return rows
        for role, table in self._given.items():
            for given in table[(ahead or 0) * averaged : (ahead or 0) + 1]:
                rows[role] = np.where(np.isnan(given), rows[role], given)
                stated[role] |= ~np.isnan(given)
        return self._reconciled(rows, stated) if "landed_fraction" in rows else rows

    def _reconciled(self, rows: dict[str, Array], stated: dict[str, Mask]) -> dict[str, Array]:
        """Carry a given catch weight over to the landings, and given weights of its parts to the catch."""
        usual, landed = self._usual, rows["landed_fraction"]
        change = {role: rows[role] - usual[role] for role in CATCH_TABLES}
        growth = 1 + change["catch_weights"] / np.where(
            usual["catch_weights"] > 0, usual["catch_weights"], np.inf
        )
        of_parts = landed * change["landing_weights"] + (1 - landed) * change["discard_weights"]
        return rows | {
            "catch_weights": rows["catch_weights"] + ~stated["catch_weights"] * of_parts,
            "landing_weights": rows["landing_weights"] * np.where(stated["landing_weights"], 1, growth),
        }

    @cached_property
    def rows(self) -> tuple[tuple[str, str], ...]:
        """The assumptions in words, each with a label."""
        after = np.append(self.years, 0)
        closure = ", before the closure. The status quo is no fishing" * self.ends_closed
        return (
            ("Selectivity", f"F at age {_taken_from(after[self.selectivity_years])}{closure}"),
            ("Biology", self._biology_in_words()),
            ("Future recruitment", f"From the recruits of {spans(self.years[self.recruitment_years])}"),
        )

    def _recruitment_years(self) -> Integers:
        """List positions among the years. A count leaves out the last, whose class is the worst estimated."""
        chosen, before_last = self.settings.recruitment_years, np.arange(len(self.years) - 1)
        if isinstance(chosen, int):
            return before_last[-chosen:]
        if (within := np.flatnonzero((self.years >= chosen[0]) & (self.years <= chosen[1]))).size:
            return within
        usual = before_last[-_USUAL_YEAR_CLASSES:]
        self.warnings.append(
            f"recruitment_years names no year of the catch ({spans(self.years)}), so future recruits come "
            f"from {spans(self.years[usual])}."
        )
        return usual

    def _averaged(self, role: str) -> Integers:
        """List the rows whose mean fills a table's cells that are not given. A closed year has no catch."""
        count = self.settings.biology_years
        if role in CATCH_TABLES:
            return self._fished[-(count or self.settings.selectivity_years) :]
        return np.arange(len(self.years))[-count:] if count else np.array([len(self.years)])

    def _biology_in_words(self) -> str:
        last = len(self.years) - 1
        of_stock, of_catch = (
            _taken_from(self.years[np.minimum(self._averaged(role), last)])
            for role in ("stock_weights", "catch_weights")
        )
        landed = " and the landed fraction" * (self.data.landed_fraction is not None)
        text = f"Stock weights, maturity and natural mortality {of_stock}; catch weights{landed} {of_catch}"
        if of_stock == of_catch:
            text = f"Weights, maturity{',' if landed else ' and'} natural mortality{landed} {of_stock}"
        given: dict[str, list[str]] = {}
        for role, table in self._given.items():
            years = self.years[-1] + 1 + np.flatnonzero(np.isfinite(table).any(axis=1))
            given.setdefault(spans(years), []).append((STOCK_TABLES | CATCH_TABLES)[role])
        if not given:
            return text
        used = "; ".join(f"{listed(tables)} for {years}" for years, tables in given.items())
        then = ", and the latest of them carry on" * (self.settings.biology_years is None)
        return f"{text}. Values given for later years come first ({used}){then}"


def _taken_from(years: Integers) -> str:
    return f"as in {years[0]}" if len(years) == 1 else f"averaged over {spans(years)}"
