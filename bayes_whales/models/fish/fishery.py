"""The catches and the biology of a fish stock, as every estimator takes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.inputs.wording import counted, spans
from bayes_whales.models.fish.assumptions import STOCK_TABLES, Assumptions, Conditions
from bayes_whales.models.protocol import Array, Values

_LEAST_M = 1e-4  # the catch equation divides by total mortality
_NEGLIGIBLE = 1e-4  # of a usual catch
_BULK = 0.8  # of the recent catch in weight, made by the ages over which F is averaged by default


@dataclass(frozen=True)
class History:
    """The stock's past, by draw, year and age. All but the catch run to the year after the last catch."""

    numbers: Array
    f: Array  # the last row repeats the one before
    m: Array
    catch: Array


class Fishery:
    """A stock's tables by year and age. In the year after the last catch they hold what is assumed."""

    def __init__(self, inputs: FishInputs, mean_m: float | None = None) -> None:
        self.inputs, self.data, self.settings = inputs, inputs.data, inputs.settings
        self.years, self.ages = self.data.years, self.data.ages
        self.plus_group, self.oldest = self.settings.plus_group, inputs.oldest
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.fbar = self._fbar_ages()
        self.closed = ~self.data.catch_numbers.any(
            axis=1
        )  # by year; but for a VPA, it may be missing instead
        self.assumptions = Assumptions(
            inputs, self.closed if self.settings.is_vpa else self.data.closed_years
        )
        self.recruitment_years = self.assumptions.recruitment_years
        self.warnings += self.assumptions.warnings
        first = self.assumptions.biology(0)
        tables: dict[str, Any] = {
            role: np.vstack([getattr(self.data, role)[:-1], first[role]]) for role in STOCK_TABLES
        }
        self.data = replace(self.data, **tables)

        self.m = np.maximum(self.data.natural_mortality, _LEAST_M)
        if mean_m is not None:
            self.m *= mean_m / self.mean_m
        caught = np.where(self.data.catch_numbers > 0, self.data.catch_numbers, np.inf)
        self.stand_in = np.where(np.isfinite(caught).any(axis=0), caught.min(axis=0), caught.min()) / 2
        self._instead_of_zero = self._small_catches()
        self.catch = self.fill_zeros(self.data.catch_numbers)
        if filled := int(np.sum((self.catch != self.data.catch_numbers)[~self.closed])):
            self.warnings.append(
                f"A VPA cannot start a cohort from a zero catch, so in {counted(filled, 'cell')} of the last "
                "year or the oldest ages a zero is replaced by half the smallest catch at that age."
            )
        if self.settings.is_vpa and self.closed.any():
            text = (
                f"The fishery was closed in {spans(self.years[self.closed])}. A negligible catch stands in, "
                "with the ages that the year before implies."
            )
            if self.closed[-1]:
                self.warnings.append(
                    f"{text} F means only 'none' there, and selectivity is that of earlier years."
                )
            else:
                self.notes.append(text)

    @property
    def mean_m(self) -> float:
        """The parameter `natural_mortality`: its mean in the last catch year, over the ages of mean F."""
        return float(self.m[-2, self.fbar].mean())

    def age_span(self, positions: slice | range | np.ndarray | list[int]) -> str:
        """Name the ages at some positions, such as '5-9+'."""
        ages = self.ages[positions]
        return spans(ages) + "+" * bool(self.plus_group and self.ages[-1] in ages)

    def fill_zeros(self, catch: Array) -> Array:
        """Put a small catch wherever a zero would leave a cohort with no fish or no F to start from."""
        return np.where(catch == 0, self._instead_of_zero, catch)

    def _small_catches(self) -> Array:
        """Give what a zero becomes in each cell. In a closed year, cohorts follow on from the year before."""
        catch, small = self.data.catch_numbers, np.zeros(self.data.catch_numbers.shape)
        if not self.settings.is_vpa:
            return small
        small[-1], small[:, self.oldest - 1 :] = self.stand_in, self.stand_in[self.oldest - 1 :]
        if self.closed.any():
            usual = np.where(catch > 0, catch, self.stand_in)
            fished = usual[~self.closed]
            falls = (
                np.median(fished[1:] / self.age_on(fished[:-1], fished[:-1, 0]), axis=0)
                if len(fished) > 1
                else 1.0
            )
            for year in np.flatnonzero(self.closed):
                before = usual[year - 1 : year]
                usual[year] = (self.age_on(before, before[:, 0]) * falls)[0] if year else fished[0]
            small[self.closed] = _NEGLIGIBLE * usual[self.closed]
        return small

    def catch_and_m(self, params: Values) -> tuple[Array, Array]:
        """Give each draw's own catches and M where it has them, or else the data's, as a batch of one."""
        scale = params["natural_mortality"] / self.mean_m if "natural_mortality" in params else np.ones(1)
        catch = params.get("catch_numbers", self.catch[None])
        return np.array(catch, dtype=float, order="C"), scale[:, None, None] * self.m

    def mean_recruitment(self, numbers: Array) -> Array:
        """Give the geometric mean of each draw's recent year classes."""
        return np.exp(np.log(numbers[..., 0][..., self.recruitment_years]).mean(axis=-1))

    def last_fbar(self, history: History) -> Array:
        """Give each draw's mean F in the last year of catch."""
        return history.f[..., -2, self.fbar].mean(axis=-1)

    def status_quo(self, history: History) -> Array:
        """Give the mean F that goes on if nothing changes: the last one, or exactly none after a closure."""
        return self.last_fbar(history) * (not self.assumptions.ends_closed)

    def conditions(self, history: History, ahead: int | None = None) -> Conditions:
        """Give each draw's conditions in a year to come, of which the first is 0, or for reference points."""
        biology = self.assumptions.biology(ahead)
        m, first_m = biology.pop("natural_mortality"), self.data.natural_mortality[-1]
        pattern = history.f[..., self.assumptions.selectivity_years, :].mean(axis=-2)
        return Conditions(
            selectivity=pattern / pattern[..., self.fbar].mean(axis=-1, keepdims=True),
            m=history.m[..., -1, :] * (np.maximum(m, _LEAST_M) / np.maximum(first_m, _LEAST_M)),
            **biology,
        )

    def counted(self, year: Conditions) -> Conditions:
        """Leave the new year class out of a year's catch in weight, if the model file asks for that."""
        if self.settings.tac_includes_recruits:
            return year
        return replace(year, catch_weights=year.catch_weights * (self.ages > self.ages[0]))

    def spawning_weight(self, f: Array, m: Array, year: int | slice = slice(None)) -> Array:
        """Give the spawning biomass that one fish at the start of the year turns into."""
        data = self.data
        mortality = f * data.f_before_spawning[year] + m * data.m_before_spawning[year]
        return data.maturity[year] * data.stock_weights[year] * np.exp(-mortality)

    def age_on(self, survivors: Array, recruits: Array) -> Array:
        """Give next year's numbers from this year's survivors, by draw and age."""
        numbers = np.column_stack([recruits, survivors[:, :-1]])
        numbers[:, -1] += survivors[:, -1] * self.plus_group
        return numbers

    def _fbar_ages(self) -> slice:
        if self.settings.fbar_ages:
            ages = self.inputs.positions("fbar_ages", self.settings.fbar_ages)
            return slice(ages.start, ages.stop)
        landed = (self.data.catch_numbers * self.data.catch_weights)[:, : self.oldest + 1]
        landed = landed[self.data.catch_numbers.any(axis=1)][-10:].sum(axis=0)
        first, last = np.searchsorted(np.cumsum(landed) / landed.sum(), [(1 - _BULK) / 2, (1 + _BULK) / 2])
        self.notes.append(
            f"Mean F is over ages {spans(self.ages[first : last + 1])}, which make the bulk of the recent "
            "catch in weight (fbar_ages)."
        )
        return slice(int(first), int(last) + 1)
