"""An assessment made elsewhere, as a table with a row for each year and age."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import listed, quoted, spans, suggest
from bayes_whales.models.fish.reference_points.simulation import Past

REQUIRED = ("numbers", "fishing_mortality", "natural_mortality", "maturity", "stock_weight", "catch_weight")
OPTIONAL = ("landed_fraction", "landing_weight", "f_before_spawning", "m_before_spawning")
COLUMNS = ("year", "age", *REQUIRED, *OPTIONAL)

_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")
_MAY_BE_BLANK = ("catch_weight", "landing_weight")  # where no fish was caught


def unused_columns(table: pd.DataFrame) -> list[str]:
    """Warn of the columns of numbers that are not read."""
    unused = [str(name) for name in table.select_dtypes("number") if name not in COLUMNS]
    optional = ", ".join(OPTIONAL)
    return [f"These columns are not used: {listed(unused)}. The optional ones are {optional}."] * bool(unused)


def past_of(
    table: pd.DataFrame,
    fbar_ages: Sequence[int],
    plus_group: bool,
    first_year_class: int | None,
    without_year_classes: Sequence[int],
) -> Past:
    """Check a table, and use every year class whose spawners and recruits are both in it."""
    _check_columns(table)
    years, ages = (_consecutive(table, name) for name in ("year", "age"))
    if ages[0] < 0 or len(ages) < 2:
        raise InputError(f"needs two ages or more, none below zero, and has {spans(ages)}", "table")
    cells = table.set_index([pd.to_numeric(table[name]).astype(int) for name in ("year", "age")])
    every = pd.MultiIndex.from_product([years, ages])
    for fault, found in (
        ("has two rows", cells.index[cells.index.duplicated()]),
        ("has no row", every.difference(cells.index)),
    ):
        if len(found):
            raise InputError(f"{fault} for year {found[0][0]}, age {found[0][1]}", "table")
    cells = cells.reindex(every)
    read = {name: _values(cells[name]).reshape(len(years), -1) for name in COLUMNS[2:] if name in cells}

    positions = _positions(fbar_ages, ages)
    fished = read["fishing_mortality"][:, positions].any(axis=1)
    if not fished.any():
        raise InputError(
            f"is zero in every year at ages {spans(ages[positions])}", "table", "fishing_mortality"
        )
    born = years[: max(len(years) - ages[0], 0)]
    if strangers := set(without_year_classes) - set(born):
        known = f"the year classes, by year of spawning, are {spans(born)}"
        raise InputError(f"has {listed(strangers)}, but {known}", place="without_year_classes")
    used = ~np.isin(born, list(without_year_classes)) & (born >= (first_year_class or years[0]))
    zeros = np.zeros(read["numbers"].shape)
    past = Past(
        numbers=read["numbers"][None],
        f=read["fishing_mortality"][None],
        m=read["natural_mortality"][None],
        maturity=read["maturity"],
        stock_weights=read["stock_weight"],
        catch_weights=read["catch_weight"],
        landing_weights=read.get("landing_weight", read["catch_weight"]),
        landed_fraction=read.get("landed_fraction", zeros + 1),
        f_before_spawning=read.get("f_before_spawning", zeros),
        m_before_spawning=read.get("m_before_spawning", zeros),
        years=years,
        lag=int(ages[0]),
        plus_group=plus_group,
        fbar_ages=positions,
        fished=fished,
        year_classes=np.flatnonzero(used),
    )
    if (empty := ~np.all(past.pairs(), axis=(0, 1))).any():
        raise InputError(
            f"has no spawners or no recruits for the year classes of {spans(born[used][empty])}. Mend them, "
            "or name them in without_year_classes",
            "table",
        )
    return past


def check_weights(past: Past, years: int) -> None:
    """Refuse an age that is caught or landed in the last years, but was never weighed in them."""
    caught = past.f[0, -years:] > 0
    landed = caught & (past.landed_fraction[-years:] > 0)
    for name, taken, weights in (
        ("catch_weight", caught, past.catch_weights),
        ("landing_weight", landed, past.landing_weights),
    ):
        if (unweighed := taken.any(axis=0) & ~weights[-years:].any(axis=0)).any():
            ages = spans(past.lag + np.flatnonzero(unweighed))
            cause = f"is zero or blank at the fished ages {ages} in all of {spans(past.years[-years:])}"
            raise InputError(f"{cause}. Give a weight, or raise biology_years", "table", name)


def _check_columns(table: object) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"must be a pandas DataFrame, as from pandas.read_csv, not {quoted(table)}", "table")
    if table.columns.has_duplicates:
        raise InputError(
            f"has two columns named {quoted(table.columns[table.columns.duplicated()][0])}", "table"
        )
    if missing := [name for name in ("year", "age", *REQUIRED) if name not in table]:
        spare = [str(name) for name in table if name not in COLUMNS]
        hint = f". Rename those that it has: {listed(spare)}" if spare else ""
        if len(missing) == 1 and (guess := suggest(missing[0], spare)).endswith("?"):
            hint = f"; {guess}"
        raise InputError(f"lacks the column{'s' * (len(missing) > 1)} {', '.join(missing)}{hint}", "table")
    if table.empty:
        raise InputError("has no rows", "table")


def _consecutive(table: pd.DataFrame, name: str) -> Integers:
    values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if (odd := ~(np.isfinite(values) & (values == values.round()))).any():
        raise InputError(f"must hold whole numbers, not {quoted(table[name][odd].iloc[0])}", "table", name)
    found = np.unique(values).astype(np.int64)
    if (np.diff(found) > 1).any():
        raise InputError(f"must run without a gap, but is {spans(found)}", "table", name)
    return found


def _values(column: pd.Series) -> Array:
    """Read a column whose index is the year and the age."""
    given = column.fillna(0) if column.name in _MAY_BE_BLANK else column
    values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    most = 1 if column.name in _SHARES else np.finfo(float).max
    if (wrong := np.flatnonzero(~((values >= 0) & (values <= most)))).size:
        (year, age), value = column.index[wrong[0]], column.iloc[wrong[0]]
        place, allowed = (
            f"{column.name}, year {year}, age {age}",
            "from 0 to 1" if most == 1 else "of 0 or more",
        )
        if pd.isna(value):
            raise InputError("is blank. Give a value, or leave out a last year with no catch", "table", place)
        raise InputError(f"must be a number {allowed}, not {quoted(value)}", "table", place)
    return values


def _positions(fbar_ages: Sequence[int], ages: Integers) -> slice:
    pair = np.ravel(fbar_ages).tolist()
    if (
        len(pair) != 2
        or not all(isinstance(age, Integral) and age in ages for age in pair)
        or pair[0] > pair[1]
    ):
        wanted = f"must be the first and the last age of mean F, within {spans(ages)}"
        raise InputError(f"{wanted}, not {quoted(fbar_ages)}", place="fbar_ages")
    return slice(pair[0] - ages[0], pair[1] - ages[0] + 1)
