"""Which file, number or list stands for each kind of a fish stock's data."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.fish.biology import BIOLOGY, matched
from bayes_whales.inputs.fish.forms import read_totals, read_year_by_age
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.lowestoft.listing_file import read_listing
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import spans


@dataclass(frozen=True)
class Sources:
    """The model file's word, else the listing's, else the default. A second file of catches is discards."""

    file: ModelFile
    files: dict[str, list[DataFile]]
    numbers: dict[str, float | tuple[float, ...]]
    totals_are_listed: bool

    @classmethod
    def of(cls, file: ModelFile, settings: FishSettings, notes: list[str]) -> "Sources":
        section, files, numbers = settings.data, {}, {}
        for role in ("catch_numbers", *BIOLOGY, "indices", "total_catch"):
            given = getattr(section, role)
            if isinstance(given, DataFile) or (given and role == "indices"):
                specs = [given] if isinstance(given, DataFile) else given
                files[role] = [spec.with_defaults(settings.format) for spec in specs]
            elif given is not None and role in BIOLOGY:
                numbers[role] = given
        if section.listing:
            listing, own = section.listing.with_defaults(settings.format), section.catch_numbers
            found = read_listing(file, listing, {*files, *numbers}, own.file if own else None, notes)
            for role, names in found.items():
                files[role] = [listing.model_copy(update={"file": name}) for name in names]
            used = ", ".join(f"{role} = {' and '.join(names)}" for role, names in found.items())
            notes.append(f"From {listing.file}: {used}.")
        for role in ("catch_numbers", *BIOLOGY, "indices"):
            if role not in files and role not in numbers:
                if role not in BIOLOGY or (default := BIOLOGY[role].default) is None:
                    unlisted = ", and the listing has no file that says it holds them" * bool(section.listing)
                    raise file.error(f"data.{role}", f"is required but missing{unlisted}")
                numbers[role] = default
        return cls(file, files, numbers, section.total_catch is None)

    def tables(self, role: str, notes: list[str]) -> list[Matrix]:
        percent = role in BIOLOGY and BIOLOGY[role].most == 1
        found = [
            read_year_by_age(self.file.read(spec.file), spec, role, percent, self.file.literal)
            for spec in self.files[role]
        ]
        notes += [note for matrix in found for note in matrix.notes]
        return found

    def totals(self, years: Integers, notes: list[str]) -> tuple[Array, str] | None:
        """The total catch of each year, NaN where it is not known, and the name of its file."""
        try:
            parts = [
                read_totals(self.file.read(spec.file), spec) for spec in self.files.get("total_catch", ())
            ]
        except InputError as error:
            if not self.totals_are_listed:
                raise
            notes.append(f"The catches are not checked against their totals ({error}).")
            return None
        if not parts:
            return None
        first, *discards = ([part.get(year, np.nan) for year in years] for part in parts)
        name = self.file.read(self.files["total_catch"][0].file).name
        return first + np.fmax(np.reshape(discards, (-1, len(years))), 0).sum(axis=0), name


def with_discards(landings: Matrix, discards: Matrix, notes: list[str]) -> tuple[Matrix, Array]:
    """The whole catch in numbers, and the share of it that was discarded."""
    if not np.isin(discards.columns, landings.columns).all():
        cause = f"its ages are {spans(discards.columns)}, but those of {landings.file} are"
        raise InputError(f"{cause} {spans(landings.columns)}", discards.file)
    extra = np.full(landings.values.shape, np.nan)
    _, ours, theirs = np.intersect1d(landings.rows, discards.rows, return_indices=True)
    extra[np.ix_(ours, discards.columns - landings.columns[0])] = discards.values[theirs]
    notes.append(Doubt(f"The catch is the sum of {landings.file} and the discards in {discards.file}."))
    if (unknown := ~(extra >= 0).any(axis=1)).any():
        notes.append(
            Doubt(f"{discards.file} has no discards for {spans(landings.rows[unknown])}, taken as 0.")
        )
    extra = np.fmax(extra, 0)
    total = np.where(landings.values >= 0, landings.values + extra, np.nan)
    return replace(landings, values=total), np.divide(extra, total, out=np.zeros_like(extra), where=total > 0)


def mean_weights(landed: Matrix, discarded: Matrix, share: Array) -> Matrix:
    """Of the whole catch. Where the discards have no weight of their own, that of the landings serves."""
    known = np.isin(landed.rows, discarded.rows) if len(discarded.rows) else np.ones(len(share), dtype=bool)
    theirs = np.zeros(share.shape)
    theirs[known] = matched(discarded, landed, landed.rows[known]).values
    ours = np.where((share == 1) & (theirs > 0), theirs, landed.values)
    mean = np.where(theirs > 0, ours + share * (theirs - ours), ours)
    return replace(landed, values=np.where(ours > 0, mean, ours))
