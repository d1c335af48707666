"""An index of a fish stock's abundance: as a file states it, and as a model uses it."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.fish.scrutiny.plus_groups import Lump
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.wording import counted, quoted, spans


@dataclass(frozen=True)
class FishIndex:
    name: str
    years: Integers  # without gaps
    ages: Integers  # without gaps: those of the columns, or those that are summed
    start: float  # of the season, as a fraction of the year
    end: float
    values: Array  # year, column; NaN where missing
    kind: str  # "by-age", or with one column, "numbers", "biomass" or "fishable"
    missing: int = 0  # how many of the values
    mature: bool = False  # it counts mature fish only; with the kind "biomass", it measures SSB
    at_spawning: bool = False  # it measures the SSB of spawning time, whatever its season
    plus: bool = False  # its last column holds all older fish too
    weights: Array | None = None  # of the values in the likelihood; NaN where none is given


@dataclass(frozen=True)
class StatedIndex:
    """An index that has yet to be matched with the catches."""

    name: str
    years: Integers
    ages: range | None  # None: all of them
    start: float
    end: float
    values: Array
    kind: str  # blank for a sum over ages that does not say of what
    file: str
    place: str
    plus: bool = False  # its last age holds all older fish
    mature: bool = False
    weighed: bool = False  # by age, but in weight
    marked: bool = False  # by Lowestoft's age of -1, which does not say which biomass it is
    surplus: str = ""  # the place of values beyond its last age
    labelled_lump: Lump | None = None  # a younger plus group in some years

    def within(
        self, years: range, ages: range, may_trim: bool, ages_chosen: bool, gather: bool, notes: list[str]
    ) -> FishIndex | None:
        """Give the part that lies in the modelled years and ages, or None if it has no value there.

        What is left out is a warning, unless the model file has chosen the years (`may_trim`) or the ages.
        With `gather` it keeps any older ages, which belong to the plus group.
        """
        name = f"{self.file}: {quoted(self.name)}"
        values = np.where(self.values > 0, self.values, np.nan)
        inside = (self.years >= years[0]) & (self.years <= years[-1])
        if len(outside := self.years[~inside & ~np.isnan(values).all(axis=1)]):
            # A survey may well be older than the catch record. Any other year outside suggests a wrong label.
            starts_earlier = outside[-1] == years[0] - 1 and inside.any()
            if not (may_trim or starts_earlier):
                raise self._error(
                    f"has values for {spans(outside)}, outside the modelled years, {spans(years)} (those of "
                    "the catches, and the one after); to leave them out, set "
                    f"data.years = [{years[0]}, {years[-2]}]"
                )
            text = f"{name} is not used in {spans(outside)}, outside the modelled years."
            key = f'indices."{self.name}".years = [{years[0]}, {years[-1]}]'
            notes.append(text if may_trim else Doubt(f"{text} Add those years' catches, or set {key}."))

        stated = self.ages or ages
        kept = range(max(stated.start, ages.start), min(stated.stop, ages.stop))
        if kept and gather:
            kept = range(kept.start, stated.stop)
        if not kept or (kept != stated and self.kind != "by-age"):
            raise self._error(
                f"is for ages {spans(stated)}, but the catches are for ages {spans(ages)}; to leave it out, "
                f'set indices."{self.name}".use = false'
            )
        if kept != stated:
            values = values[:, kept.start - stated.start : kept.stop - stated.start]
            text = f"{name} is not used at ages {spans(set(stated) - set(kept))}, which the catches lack."
            remedy = f'To confirm it, set indices."{self.name}".ages = [{kept[0]}, {min(kept[-1], ages[-1])}]'
            if stated.start < kept.start:
                remedy += f"; catch-at-age can use them with recruitment_age = {stated.start}"
            notes.append(text if ages_chosen else Doubt(f"{text} {remedy}."))

        values = values[inside]
        missing = int(np.isnan(values).sum())
        if missing == values.size:
            notes.append(f"{name} has no value above zero in the modelled years, and is left out.")
            return None
        if missing:
            notes.append(f"{name} has {counted(missing, 'missing or zero value')} among {values.size:,}.")
        used_years, used_ages = frozen(self.years[inside]), frozen(np.array(kept))
        return FishIndex(
            self.name, used_years, used_ages, self.start, self.end, frozen(values), self.kind, missing
        )

    def _error(self, cause: str) -> InputError:
        return InputError(f"{quoted(self.name)} {cause}", self.file, self.place)
