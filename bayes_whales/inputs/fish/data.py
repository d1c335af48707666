"""A fish stock's catch at age, biology and indices, matched by their years and ages."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.fish import biology
from bayes_whales.inputs.fish.catches import in_chosen_years, plus_group_age, with_every_year, without_gaps
from bayes_whales.inputs.fish.index import FishIndex
from bayes_whales.inputs.fish.scrutiny.plausibility import question_biology, question_catches, question_totals
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.fish.sources import Sources, mean_weights, with_discards
from bayes_whales.inputs.fish.surveys import read_surveys
from bayes_whales.inputs.notes import Doubt, notes_and_warnings, raise_objections
from bayes_whales.inputs.settings.model_file import ModelFile

__all__ = ["FishData", "FishIndex", "read_fish_data"]


@dataclass(frozen=True)
class FishData:
    """Arrays by year and age. From `stock_weights` to `m_before_spawning`, they run a year past the catch."""

    years: Integers
    ages: Integers
    catch_numbers: Array  # zero where missing
    catch_weights: Array
    stock_weights: Array
    natural_mortality: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    indices: tuple[FishIndex, ...]  # each within the years and ages
    catch_missing: Mask  # never for a VPA
    copies: tuple[str, ...] = ()  # the indices that were left out for repeating another
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_fish_data(file: ModelFile, settings: FishSettings) -> FishData:
    """Read and cross-check the files that a model file names."""
    notes: list[str] = []
    sources = Sources.of(file, settings, notes)
    landings, *discards = sources.tables("catch_numbers", notes)
    whole, discarded = with_every_year(landings), None
    if discards:
        whole, discarded = with_discards(whole, discards[0], notes)
    catches = in_chosen_years(file, whole, settings.data.years)
    years, ages = catches.rows, catches.columns
    last_age, vacant = plus_group_age(file, settings, whole, catches, notes)
    catches, missing = without_gaps(catches, vacant, settings, notes)

    stated = {
        role: sources.tables(role, notes)
        if role in sources.files
        else [biology.from_model_file(file, role, sources.numbers[role], ages, last_age)]
        for role in biology.BIOLOGY
    }
    last_age = _age_that_the_tables_reach(stated, catches, last_age, settings.plus_group, notes)
    plus = int(last_age - ages[0])
    shares = _shares_of_plus_group(catches.values, plus)
    if discarded is not None and len(weights := stated["catch_weights"]) > 1:
        landed = biology.matched(weights[0], catches, years)
        weights[0] = mean_weights(landed, weights[1], discarded[np.isin(whole.rows, years)])
    tables = _biology(
        file, settings, {role: found[0] for role, found in stated.items()}, catches, shares, notes
    )

    if totals := sources.totals(years, notes):
        summed = (catches.values * tables["catch_weights"].values).sum(axis=1)
        notes += question_totals(years, np.where(missing.any(axis=1), np.nan, summed), *totals)
    notes += question_catches(catches)
    tables = {role: _gathered(table, shares, plus) for role, table in tables.items()}
    notes += question_biology(tables)

    arrays = {role: frozen(table.values) for role, table in tables.items()}
    indices, copies = read_surveys(
        file, settings, sources.files["indices"], catches, tables["stock_weights"], notes
    )
    if not file.literal:
        raise_objections(notes, settings.data.accept)
    missing = np.column_stack([missing[:, :plus], missing[:, plus:].any(axis=1)])
    numbers = np.column_stack([catches.values[:, :plus], catches.values[:, plus:].sum(axis=1)])
    plain, grave = notes_and_warnings(notes)
    return FishData(
        frozen(years),
        frozen(ages[: plus + 1]),
        frozen(np.where(missing, 0.0, numbers)),
        **arrays,
        indices=indices,
        catch_missing=frozen(missing),
        copies=copies,
        notes=plain,
        warnings=grave,
    )


def _age_that_the_tables_reach(
    stated: dict[str, list[Matrix]], catches: Matrix, last_age: int, plus_group: bool, notes: list[str]
) -> int:
    """Catches older than any weight join the plus group. Rates and proportions level off, and carry on."""
    for role, (table, *_) in sorted(stated.items(), key=lambda pair: pair[1][0].columns[-1]):
        end = int(table.columns[-1])
        if end < last_age and role.endswith("weights") and plus_group and end in catches.columns:
            last_age = end
            text = f"{table.file} ends at age {end}, so older catches join the plus group (plus_group_age)."
            notes.append(Doubt(text))
    for role, (table, *_) in stated.items():
        end, oldest = int(table.columns[-1]), int(catches.columns[-1])
        if end < last_age:
            settled = table.plus or (role == "maturity" and (table.values[:, -1] == 1).all())
            notes.append((str if settled else Doubt)(f"{table.file}: age {end} also serves for older fish."))
        elif plus_group and np.nansum(abs(np.diff(table.values[:, table.columns >= oldest]))):
            notes.append(Doubt(f"{table.file} runs to age {end}; the plus group takes that of age {oldest}."))
    return last_age


def _shares_of_plus_group(catch: Array, plus: int) -> Array:
    """What each cell counts for, to the year after the last catch. In the plus group that is its catch."""
    older = catch[:, plus:]
    shares = np.column_stack([np.ones((len(catch), plus)), np.where(older.any(axis=1)[:, None], older, 1.0)])
    return np.vstack([shares, shares[-1]])


def _gathered(table: Matrix, shares: Array, plus: int) -> Matrix:
    values = table.values
    if plus < values.shape[1] - 1:
        mean = np.average(values[:, plus:], axis=1, weights=shares[: len(values), plus:])
        values = np.column_stack([values[:, :plus], mean])
    return replace(table, columns=table.columns[: plus + 1], values=values)


def _biology(
    file: ModelFile,
    settings: FishSettings,
    stated: dict[str, Matrix],
    catches: Matrix,
    shares: Array,
    notes: list[str],
) -> dict[str, Matrix]:
    tables: dict[str, Matrix] = {}
    years, repeated = catches.rows, []
    for role, matrix in stated.items():
        if role == "catch_weights":
            table, needed = biology.matched(matrix, catches, years), catches.values > 0
        else:
            last = biology.last_year(matrix, years[-1])
            table, needed = biology.matched(matrix, catches, np.append(years, last)), shares > 0
            if last == years[-1] and (table.values != table.values[-1]).any():
                repeated.append(role)
        scaled = role == "natural_mortality" and isinstance(settings.priors.get(role), float)
        if not (file.literal or (scaled and not table.values.any())):  # a fixed M replaces a table of zeros
            gaps = biology.placeholders(role, table, tables["maturity"].values if tables else None)
            table = biology.filled(role, table, gaps, needed, notes)
        tables[role] = biology.in_range(table, biology.BIOLOGY[role], needed, bool(len(matrix.rows)))
    if repeated:
        notes.append(f"The values of {years[-1]} also serve for {years[-1] + 1} in {', '.join(repeated)}.")
    return tables
