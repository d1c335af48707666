"""Which file, number or list stands for each kind of a fish stock's data."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.fish.biology import BIOLOGY, LANDINGS
from bayes_whales.inputs.fish.forms import read_indices, read_totals, read_year_by_age
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.lowestoft.listing_file import read_listing
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile


@dataclass(frozen=True)
class Sources:
    """The source of each table, by the model file or its listing. A second file of catches is discards."""

    file: ModelFile
    files: dict[str, list[DataFile]]
    numbers: dict[str, float | tuple[float, ...]]
    listed: frozenset[str]  # the roles that only a listing gives

    @classmethod
    def of(cls, file: ModelFile, settings: FishSettings, notes: list[str]) -> "Sources":
        section, files, numbers = settings.data, {}, {}
        for role in ("catch_numbers", *BIOLOGY, *LANDINGS, "indices", "total_catch"):
            given = getattr(section, role)
            if isinstance(given, DataFile) or (given and role == "indices"):
                specs = [given] if isinstance(given, DataFile) else given
                files[role] = [spec.with_defaults(settings.format) for spec in specs]
            elif given is not None and role in BIOLOGY | LANDINGS:
                numbers[role] = given
        stated = {*files, *numbers}
        if section.listing:
            listing, own = section.listing.with_defaults(settings.format), section.catch_numbers
            found = read_listing(file, listing, stated, own.file if own else None, notes)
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
        return cls(file, files, numbers, frozenset(files.keys() - stated))

    def tables(self, role: str, notes: list[str]) -> list[Matrix]:
        percent = (kind := (BIOLOGY | LANDINGS).get(role)) is not None and kind.most == 1
        found = [
            read_year_by_age(self.file.read(spec.file), spec, role, percent, self.file.literal)
            for spec in self.files[role]
        ]
        notes += [note for matrix in found for note in matrix.notes]
        return found

    def indices(self, notes: list[str]) -> list[StatedIndex]:
        """Read every index, in the order of the files."""
        found = [read_indices(self.file.read(spec.file), spec) for spec in self.files["indices"]]
        stated = [index for indices, _ in found for index in indices]
        notes += [note for _, remarks in found for note in remarks]
        limits.check_size(len(stated), limits.INDICES, "indices", self.file.label)
        return stated

    def totals(self, years: Integers, notes: list[str]) -> tuple[Array, str] | None:
        """Give the total catch of each year, NaN where it is not known, and the name of its file."""
        try:
            parts = [
                read_totals(self.file.read(spec.file), spec) for spec in self.files.get("total_catch", ())
            ]
        except InputError as error:
            if "total_catch" not in self.listed:
                raise
            notes.append(f"The catches are not checked against their totals ({error}).")
            return None
        if not parts:
            return None
        first, *discards = ([part.get(year, np.nan) for year in years] for part in parts)
        name = self.file.read(self.files["total_catch"][0].file).name
        return first + np.fmax(np.reshape(discards, (-1, len(years))), 0).sum(axis=0), name
