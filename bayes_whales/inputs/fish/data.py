"""A fish stock's catch at age, biology and indices, matched by their years and ages."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.fish import biology
from bayes_whales.inputs.fish.biology import cells_of
from bayes_whales.inputs.fish.catches import (
    closed_years,
    from_recruitment_age,
    in_chosen_years,
    plus_group_age,
    relabelled,
    with_every_year,
    without_gaps,
)
from bayes_whales.inputs.fish.index import FishIndex
from bayes_whales.inputs.fish.landings import landings_tables, mean_weights, share_of_catch, with_discards
from bayes_whales.inputs.fish.scrutiny.plausibility import question_biology, question_catches, question_totals
from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.fish.sources import Sources
from bayes_whales.inputs.fish.surveys import by_name, observation_weights, read_surveys
from bayes_whales.inputs.notes import Doubt, notes_and_warnings, raise_objections
from bayes_whales.inputs.sam.weights import CATCH
from bayes_whales.inputs.settings.as_fitted import NOT_FITTED
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.wording import spans

__all__ = ["FishData", "FishIndex", "read_fish_data"]


@dataclass(frozen=True)
class FishData:
    """A stock's data by year and age. From `stock_weights` to `m_before_spawning`, they run a year longer."""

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
    catch_observation_weights: Array | None = None  # in the likelihood; NaN where none is given
    closed: Mask | None = None  # see `closed_years`
    # All three, or none.
    landed_fraction: Array | None = field(default=None, metadata=NOT_FITTED)
    landing_weights: Array | None = field(default=None, metadata=NOT_FITTED)
    discard_weights: Array | None = field(default=None, metadata=NOT_FITTED)
    # By the name of a table, its rows from the year after the last catch on; NaN where a cell is not given.
    future: dict[str, Array] = field(default_factory=dict, metadata=NOT_FITTED)

    @property
    def closed_years(self) -> Mask:
        """Mark the years declared closed. A VPA needs no such mark, as it takes every zero as exact."""
        return np.zeros(len(self.years), dtype=bool) if self.closed is None else self.closed


def read_fish_data(file: ModelFile, settings: FishSettings, remarks: Sequence[str] = ()) -> FishData:
    """Read and cross-check the files that a model file names. `remarks` are the notes made so far."""
    notes = list(remarks)
    sources = Sources.of(file, settings, notes)
    landings, *discards = sources.tables("catch_numbers", notes)
    whole, discarded = from_recruitment_age(file, settings, with_every_year(landings), notes), None
    if discards:
        whole, discarded = with_discards(whole, discards[0], notes)
    catches = in_chosen_years(file, settings, whole)
    years, ages = catches.rows, catches.columns
    closed = closed_years(file, settings, catches)
    last_age, vacant = plus_group_age(file, settings, whole, catches, notes)
    catches, missing = without_gaps(catches, vacant, closed, settings, notes)

    found = {role: _tables(sources, role, ages, last_age, notes) for role in biology.BIOLOGY}
    stated = {role: first for role, (first, *_) in found.items()}
    last_age = _age_that_the_tables_reach(stated, catches, last_age, settings.plus_group, notes)
    plus = int(last_age - ages[0])
    shares = _shares_of_plus_group(catches.values, plus)
    if ages[0] < landings.columns[0]:  # fish too young to be caught need no catch weight
        weights = stated["catch_weights"]
        stated["catch_weights"] = relabelled(
            weights,
            np.union1d(years, weights.rows),
            np.union1d(ages[ages < landings.columns[0]], weights.columns),
        )
    if discarded is not None and len(found["catch_weights"]) > 1:
        landed = biology.matched(stated["catch_weights"], catches, years)
        share = cells_of(replace(whole, values=discarded), years, ages)
        stated["catch_weights"] = mean_weights(landed, found["catch_weights"][1], share)
    tables = _biology(file, settings, stated, catches, shares, notes)

    if totals := sources.totals(years, notes):
        summed = (catches.values * tables["catch_weights"].values).sum(axis=1)
        notes += question_totals(years, np.where(missing.any(axis=1), np.nan, summed), *totals)
    notes += question_catches(catches)
    try:
        parts = _parts_of_the_catch(sources, whole, discarded, last_age, notes)
        split = landings_tables(parts, catches, tables["catch_weights"].values, settings.data.as_given, notes)
    except InputError as error:
        if not (file.is_folder or all(getattr(settings.data, role) is None for role in biology.LANDINGS)):
            raise
        parts, split = {}, {}  # no fit needs them, and nobody asked for them by name
        notes.append(Doubt(f"Landings are not told apart from discards ({error})."))
    past = {role: table.values for role, table in tables.items()} | split
    future = {
        role: biology.future_values(matrix, (biology.BIOLOGY | biology.LANDINGS)[role], catches, past[role])
        for role, matrix in (stated | parts).items()
        if role in past
    }

    arrays = {role: _gathered(values, _counted(role, past, shares), plus) for role, values in past.items()}
    tables = {role: replace(x, columns=ages[: plus + 1], values=arrays[role]) for role, x in tables.items()}
    notes += question_biology(tables)
    fleets = by_name(sources.indices(notes), range(years[0], years[-1] + 2), notes)
    given_weights = observation_weights(file, settings, whole, fleets, last_age, notes)
    indices, copies = read_surveys(
        file, settings, fleets, catches, tables["stock_weights"], given_weights, notes
    )
    if not file.literal:
        # An official assessment is run on its data, whatever we think of them.
        waived = ("surplus", "biology", "totals") if settings.data.as_given else ()
        raise_objections(notes, settings.data.accept, waived)
    if (lost := missing[:, plus:].any(axis=1) & catches.values[:, plus:].any(axis=1)).any():
        text = f"the plus group of {spans(years[lost])} counts as missing, as some of its ages are"
        notes.append(Doubt(f"{catches.file}: {text}. Write 0 where none were caught."))
    missing = np.column_stack([missing[:, :plus], missing[:, plus:].any(axis=1)])
    numbers = np.column_stack([catches.values[:, :plus], catches.values[:, plus:].sum(axis=1)])
    of_catch = given_weights.get(CATCH)
    plain, grave = notes_and_warnings(notes)
    return FishData(
        frozen(years),
        frozen(ages[: plus + 1]),
        frozen(np.where(missing, 0.0, numbers)),
        **{role: frozen(values) for role, values in arrays.items()},  # type: ignore[arg-type]
        indices=indices,
        catch_missing=frozen(missing),
        copies=copies,
        notes=plain,
        warnings=grave,
        catch_observation_weights=frozen(cells_of(of_catch, years, ages[: plus + 1])) if of_catch else None,
        closed=frozen(closed) if closed.any() and not settings.is_vpa else None,
        future={
            role: frozen(_gathered(values, _counted(role, past, shares)[[-1] * len(values)], plus))
            for role, values in future.items()
            if len(values)
        },
    )


def _tables(sources: Sources, role: str, ages: Integers, last_age: int, notes: list[str]) -> list[Matrix]:
    if role in sources.files:
        return sources.tables(role, notes)
    return [biology.from_model_file(sources.file, role, sources.numbers[role], ages, last_age)]


def _parts_of_the_catch(
    sources: Sources, whole: Matrix, discarded: Array | None, last_age: int, notes: list[str]
) -> dict[str, Matrix]:
    """Read the landed fraction and the two weights, as far as they are stated or follow from a listing."""
    parts = {
        role: _tables(sources, role, whole.columns, last_age, notes)[0]
        for role in biology.LANDINGS
        if role in sources.files or role in sources.numbers
    }
    if discarded is not None:
        numbers = replace(whole, values=discarded * whole.values)
        parts.setdefault("landed_fraction", share_of_catch(numbers, whole, landed=False))
    for role in sources.files.keys() & {"landing_numbers", "discard_numbers"}:
        numbers = sources.tables(role, notes)[0]
        parts["landed_fraction"] = share_of_catch(numbers, whole, landed=role == "landing_numbers")
    return parts


def _age_that_the_tables_reach(
    stated: dict[str, Matrix], catches: Matrix, last_age: int, plus_group: bool, notes: list[str]
) -> int:
    """Give the last age that has weights. Rates and proportions level off, and so may stop sooner."""
    for role, table in sorted(stated.items(), key=lambda pair: pair[1].columns[-1]):
        end = int(table.columns[-1])
        if end < last_age and role.endswith("weights") and plus_group and end in catches.columns:
            last_age = end
            text = f"{table.file} ends at age {end}, so older catches join the plus group (plus_group_age)."
            notes.append(Doubt(text))
    for role, table in stated.items():
        end, oldest = int(table.columns[-1]), int(catches.columns[-1])
        if end < last_age:
            settled = table.plus or (role == "maturity" and (table.values[:, -1] == 1).all())
            notes.append((str if settled else Doubt)(f"{table.file}: age {end} also serves for older fish."))
        elif plus_group and np.nansum(abs(np.diff(table.values[:, table.columns >= oldest]))):
            notes.append(Doubt(f"{table.file} runs to age {end}; the plus group takes that of age {oldest}."))
    return last_age


def _shares_of_plus_group(catch: Array, plus: int) -> Array:
    """Give what each cell counts for, to the year after the last catch: in the plus group, its catch."""
    older = catch[:, plus:]
    shares = np.column_stack([np.ones((len(catch), plus)), np.where(older.any(axis=1)[:, None], older, 1.0)])
    return np.vstack([shares, shares[-1]])


def _counted(role: str, tables: dict[str, Array], shares: Array) -> Array:
    """Give what each cell of a table counts for. The weights of landings count by the fish landed."""
    if role not in ("landing_weights", "discard_weights"):
        return shares
    fraction = tables["landed_fraction"]
    return shares[:-1] * np.maximum(fraction if role == "landing_weights" else 1 - fraction, 1e-9)


def _gathered(values: Array, shares: Array, plus: int) -> Array:
    """Average the ages of the plus group."""
    if plus == values.shape[1] - 1:
        return values
    counts = shares[: len(values), plus:]
    mean = np.average(np.where(counts > 0, values[:, plus:], 0.0), axis=1, weights=counts)
    return np.column_stack([values[:, :plus], mean])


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
            (table, lacking), needed = biology.with_next_year(matrix, catches, not file.literal), shares > 0
            if lacking.any() and (table.values != table.values[-1]).any():
                repeated.append(role)
        scaled = role == "natural_mortality" and isinstance(settings.priors.get(role), float)
        if not (file.literal or (scaled and not table.values.any())):  # a fixed M replaces a table of zeros
            gaps = biology.placeholders(role, table, tables["maturity"].values if tables else None)
            if settings.data.as_given:
                notes += biology.kept_zeros(role, table, gaps & needed & (table.values == 0))
                gaps &= table.values != 0
            table = biology.filled(role, table, gaps, needed, notes)
        tables[role] = biology.in_range(table, biology.BIOLOGY[role], needed, bool(len(matrix.rows)))
    if repeated:
        notes.append(f"The values of {years[-1]} also serve for {years[-1] + 1} in {', '.join(repeated)}.")
    return tables
