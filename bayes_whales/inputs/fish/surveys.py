"""The indices of a fish stock, cut to the years and ages that are assessed."""

from dataclasses import replace

import numpy as np

from bayes_whales.arrays import Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.fish.biology import cells_of
from bayes_whales.inputs.fish.catch_at_age import CatchAtAgeSettings
from bayes_whales.inputs.fish.index import FishIndex, StatedIndex
from bayes_whales.inputs.fish.scrutiny.meanings import (
    second_copies,
    with_meaning,
    with_own_plus_group,
    without_flat_series,
)
from bayes_whales.inputs.fish.settings import FishSettings, IndexSettings
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.sam.weights import CATCH, read_observation_weights
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted, spans, suggest

FEWEST_OBSERVATIONS = 3  # of a series, to estimate its catchability and its scatter

type _Shape = tuple[str, tuple[int, ...], range | None]  # a fleet's name, years and ages


def read_surveys(
    file: ModelFile,
    settings: FishSettings,
    stated: dict[str, StatedIndex],
    catches: Matrix,
    weights: Matrix,
    given_weights: dict[str, Matrix],
    notes: list[str],
) -> tuple[tuple[FishIndex, ...], tuple[str, ...]]:
    """Give the indices as they are fitted, and the names of those left out as copies.

    The stock's `weights` have the model's ages. `given_weights` are those of the observations, by fleet.
    """
    years, ages = range(catches.rows[0], catches.rows[-1] + 2), weights.columns
    as_given = settings.data.as_given
    choices = {name: settings.indices.get(name, IndexSettings()) for name in stated}
    stated = {name: index for name, index in stated.items() if choices[name].use}
    insisted = [
        name for name in stated if "use" in choices[name].model_fields_set or file.literal or as_given
    ]
    varying = {name: without_flat_series(index, name in insisted, notes) for name, index in stated.items()}
    stated = {name: index for name, index in varying.items() if index}
    copies = second_copies(stated, insisted, notes) | (varying.keys() - stated.keys())
    stated = {name: index for name, index in stated.items() if name not in copies}

    indices, gather = [], settings.plus_group and not file.literal
    caught = range(catches.columns[0], catches.columns[-1] + 1)
    for name, index in stated.items():
        choice = choices[name]
        if file.literal and index.kind and choice.measures is None and choice.plus_group is None:
            index = replace(index, plus=False)
        else:
            index = with_meaning(index, choice, settings.is_vpa, notes)
            index = with_own_plus_group(index, choice, ages[-1], as_given, notes)
            notes += _surplus_ages(index, ages[-1] if gather else None)
        if index.plus and index.ages and index.kind != "by-age":
            index = replace(index, ages=range(index.ages.start, max(index.ages.stop, caught.stop)))
        may_trim = settings.data.years is not None or choice.years is not None
        ages_chosen = choice.ages is not None or settings.recruitment_age is not None
        if (part := index.within(years, caught, may_trim, ages_chosen, gather, notes)) is None:
            continue
        own_plus = (
            part.ages[-1] if index.plus and part.kind == "by-age" and part.ages[-1] < ages[-1] else None
        )
        part = replace(part, mature=index.mature or choice.mature, at_spawning=choice.at_spawning)
        _check_meaning(file, settings, part)
        if usable := _usable_part(part, choice, ages, settings, gather, notes):
            usable = _in_numbers(usable, weights) if index.weighed else usable
            if (table := given_weights.get(name)) is not None:
                columns = usable.ages if usable.kind == "by-age" else table.columns[:1]
                usable = replace(usable, weights=frozen(cells_of(table, usable.years, columns)))
            if usable.ages[-1] != own_plus:
                indices.append(usable)
            elif choice.plus_group == "within" and not settings.is_vpa:
                indices.append(replace(usable, plus=True))
            else:
                indices += _split(usable, ages, notes)

    _check_names(file, settings, [*choices, *(index.name for index in indices)], notes)
    # What was split from an index can be turned off by its own name.
    indices = [index for index in indices if settings.indices.get(index.name, IndexSettings()).use]
    if not indices:
        cause = f"no index has {FEWEST_OBSERVATIONS} values above zero within the years and ages of the catch"
        if flat := [quoted(name) for name, index in varying.items() if index is None]:
            cause += f", but for {listed(flat)}, which never varies"
        raise file.error("data.indices", f"{cause}, so nothing tells how many fish are left")
    return tuple(indices), tuple(sorted(copies))


def observation_weights(
    file: ModelFile,
    settings: FishSettings,
    catches: Matrix,
    fleets: dict[str, StatedIndex],
    last_age: int,
    notes: list[str],
) -> dict[str, Matrix]:
    """Read the weights of single observations, for the catch and for each index that has any."""
    if (spec := settings.data.observation_weights) is None:
        return {}
    source = file.read(spec.file)
    if settings.is_vpa:
        notes.append(Doubt(f'{source.name} is not used: only model = "catch-at-age" weighs single values.'))
        return {}
    if CATCH in fleets:
        raise file.error("data.observation_weights", f"cannot tell the index {quoted(CATCH)} from the catch")
    caught = range(catches.columns[0], catches.columns[-1] + 1)
    shapes: list[_Shape] = [(CATCH, tuple(catches.rows.tolist()), caught)]
    shapes += [
        (name, tuple(x.years.tolist()), x.ages if x.kind == "by-age" else None) for name, x in fleets.items()
    ]
    tables, remarks = _weights(
        source, spec.with_defaults(settings.format), tuple(shapes), settings.catch_at_age
    )
    notes += remarks
    if older := [name for name, x in tables.items() if np.isfinite(x.values[:, x.columns > last_age]).any()]:
        text = f"the plus group takes the weights of age {last_age}, so those of older ages are not used"
        notes.append(Doubt(f"{source.name}: {text} in {listed(older)}."))
    return tables


@remembered
def _weights(
    source: SourceFile,
    spec: DataFile,
    shapes: tuple[_Shape, ...],
    settings: CatchAtAgeSettings,
) -> tuple[dict[str, Matrix], list[str]]:
    notes: list[str] = []
    cells = {
        name: (np.array(years), None if ages is None else np.array(ages)) for name, years, ages in shapes
    }
    tables = {}
    for name, values in read_observation_weights(source, spec, cells, settings, notes).items():
        years, ages = cells[name]
        columns = np.zeros(1, dtype=np.int64) if ages is None else ages
        tables[name] = Matrix(source.name, years, columns, values, np.full(values.shape, ""))
    return tables, notes


def _check_meaning(file: ModelFile, settings: FishSettings, index: FishIndex) -> None:
    """Refuse an index that the model cannot predict."""
    key = ("indices", index.name)
    if index.at_spawning and not (index.kind == "biomass" and index.mature):
        raise file.error((*key, "at_spawning"), 'is only for a sum over ages with measures = "ssb"')
    if settings.is_vpa and (index.kind == "fishable" or index.at_spawning):
        what, change = ("the SSB of spawning time", "at_spawning = false")
        if index.kind == "fishable":
            what, change = "the fishable biomass", 'measures = "biomass" and its .ages'
        cause = f'only model = "catch-at-age" fits an index of {what}; set indices."{index.name}".{change}'
        raise file.error(key, cause)


def by_name(stated: list[StatedIndex], years: range | None, notes: list[str]) -> dict[str, StatedIndex]:
    """Give each index a name of its own. One with no value in the modelled years gives way to a namesake."""
    inside: dict[str, StatedIndex] = {}
    outside: dict[str, StatedIndex] = {}
    for index in stated:
        if years and not (index.values[np.isin(index.years, years)] > 0).any():
            outside[index.name] = index
            continue
        if index.name in inside:
            renamed = f"{index.name} ({len(inside) + 1})"
            notes.append(
                f"{index.file}: a second index called {quoted(index.name)} is now {quoted(renamed)}."
            )
            index = replace(index, name=renamed)
        inside[index.name] = index
    return inside | {name: index for name, index in outside.items() if name not in inside}


def _check_names(file: ModelFile, settings: FishSettings, names: list[str], notes: list[str]) -> None:
    for name in (name for name in settings.indices if name not in names):
        # In fewer years there may be nothing to split from an index, or no second one of its name.
        if settings.data.years is None or (settings.indices[name].use and not name.endswith(("+", ")"))):
            raise file.error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, names)}")
        notes.append(f"These years have no index {quoted(name)}.")


def _surplus_ages(index: StatedIndex, plus_age: int | None) -> list[str]:
    """Warn of columns beyond an index's ages, and object if a plus group would lack them."""
    if not index.surplus:
        return []
    cause = f"{quoted(index.name)} has more columns than its ages; to use them, correct its line of ages"
    error = InputError(cause, index.file, index.surplus)
    lacking = plus_age is not None and index.ages is not None and index.ages[-1] >= plus_age
    return [Objection(error, "surplus") if lacking else Doubt(f"{error}.")]


def _usable_part(
    index: FishIndex,
    choice: IndexSettings,
    ages: Integers,
    settings: FishSettings,
    gather: bool,
    notes: list[str],
) -> FishIndex | None:
    by_age, name = index.kind == "by-age", quoted(index.name)
    own, values = index.ages, index.values
    if choice.years:
        chosen = (index.years >= choice.years[0]) & (index.years <= choice.years[1])
        values = np.where(chosen[:, None], values, np.nan)
    if choice.ages and by_age:
        whole_plus_group = gather and choice.ages[1] >= ages[-1]
        chosen = (own >= choice.ages[0]) & ((own <= choice.ages[1]) | whole_plus_group)
        own, values = own[chosen], values[:, chosen]
    elif choice.ages:
        own = np.arange(choice.ages[0], min(choice.ages[1], limits.AGES + ages[-1]) + 1)
    if by_age and settings.plus_group and ages[-1] in own[:-1]:
        older = own >= ages[-1]
        total = np.nansum(values[:, older], axis=1)
        values = np.column_stack([values[:, ~older], np.where(total > 0, total, np.nan)])
        notes.append(f"Ages {spans(own[older])} of the index {name} are summed to match the plus group.")
        own = own[own <= ages[-1]]
    elif not by_age and settings.plus_group:
        own = np.unique(np.minimum(own, ages[-1]))
    kept, counts = np.isin(own, ages), np.isfinite(values).sum(axis=0)
    enough = counts >= (1 if settings.data.as_given and not settings.is_vpa else FEWEST_OBSERVATIONS)
    if not (kept & enough).any():
        notes.append(
            Doubt(f"The index {name} is left out: it has too few values in the years and ages assessed.")
        )
        return None
    if not settings.is_vpa:  # its ages share a variance, so even one value is of use
        enough = counts > 0
    if by_age and not (kept := kept & enough).all():
        kind = Doubt if (counts[~kept] > 0).any() else str
        text = f"Ages {spans(own[~kept])} of the index {name} are left out: no catch or too few values."
        notes.append(kind(text + f' To confirm it, set indices."{index.name}".ages.' * (kind is Doubt)))
    values = values[:, kept] if by_age else values
    missing = int(np.isnan(index.values[:, np.isin(index.ages, own[kept])] if by_age else index.values).sum())
    return replace(index, ages=frozen(own[kept]), values=frozen(values), missing=missing)


def _in_numbers(index: FishIndex, weights: Matrix) -> FishIndex:
    """Divide an index of biomass at age by the stock weights."""
    each = weights.values[np.ix_(index.years - weights.rows[0], index.ages - weights.columns[0])]
    for column in np.flatnonzero(~(each > 0).all(axis=0)):
        cause = f"{quoted(index.name)} is in weight, so age {index.ages[column]} needs a stock weight"
        raise InputError(f'{cause}; or leave it out with indices."{index.name}".ages', weights.file)
    return replace(index, values=frozen(index.values / each))


def _split(index: FishIndex, ages: Integers, notes: list[str]) -> list[FishIndex]:
    """Make an index's own plus group an index of the numbers at all those ages."""
    age, alone = int(index.ages[-1]), len(index.ages) == 1

    def part(columns: slice) -> FishIndex:
        values, weights = index.values[:, columns], index.weights
        weights = None if weights is None else frozen(weights[:, columns])
        return replace(index, values=frozen(values), missing=int(np.isnan(values).sum()), weights=weights)

    younger, older = part(slice(-1)), part(slice(-1, None))
    older = replace(older, name=index.name + f" {age}+" * (not alone), ages=ages[ages >= age], kind="numbers")
    notes.append(f"Age {age}+ of {quoted(index.name)} is fitted as the sum of ages {spans(older.ages)}.")
    return [older] if alone else [replace(younger, ages=index.ages[:-1]), older]
