"""The catch as landings and discards. The fit needs only their sum, but advice tells them apart."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.matrices import Matrix
from bayes_whales.inputs.fish.biology import cells_of, matched
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.wording import spans

_ROUNDING = 1.01  # the landings over the whole catch, where each was rounded by itself
_RECENT = 3  # years, which forecasts usually average
_CLOSE = 0.1  # the relative gap between the catch and the sum of its parts


def with_discards(landings: Matrix, discards: Matrix, notes: list[str]) -> tuple[Matrix, Array]:
    """Add up the whole catch in numbers, and give the share of it that was discarded."""
    if not np.isin(discards.columns, landings.columns).all():
        cause = f"its ages are {spans(discards.columns)}, but those of {landings.file} are"
        raise InputError(f"{cause} {spans(landings.columns)}", discards.file)
    extra = cells_of(discards, landings.rows, landings.columns)
    notes.append(Doubt(f"The catch is the sum of {landings.file} and the discards in {discards.file}."))
    if (unknown := ~(extra >= 0).any(axis=1)).any():
        notes.append(
            Doubt(f"{discards.file} has no discards for {spans(landings.rows[unknown])}, taken as 0.")
        )
    extra = np.fmax(extra, 0)
    total = np.where(landings.values >= 0, landings.values + extra, np.nan)
    return replace(landings, values=total), np.divide(extra, total, out=np.zeros_like(extra), where=total > 0)


def mean_weights(landed: Matrix, discarded: Matrix, share: Array) -> Matrix:
    """Give the weights of the whole catch. Where the discards have none, those of the landings serve."""
    known = np.isin(landed.rows, discarded.rows) if len(discarded.rows) else np.ones(len(share), dtype=bool)
    theirs = np.zeros(share.shape)
    theirs[known] = matched(discarded, landed, landed.rows[known]).values
    ours = np.where((share == 1) & (theirs > 0), theirs, landed.values)
    mean = np.where(theirs > 0, ours + share * (theirs - ours), ours)
    return replace(landed, values=np.where(ours > 0, mean, ours))


def share_of_catch(part: Matrix, whole: Matrix, landed: bool) -> Matrix:
    """Work out the landed fraction from the numbers that were `landed`, or else from those discarded."""
    numbers = cells_of(part, whole.rows, whole.columns)
    known = (whole.values > 0) & (numbers >= 0)
    share = np.divide(numbers, whole.values, out=np.full(numbers.shape, np.nan), where=known)
    share[(share > 1) & (share <= _ROUNDING)] = 1
    places = np.full(share.shape, "as a share of the catch", dtype=object)
    return Matrix(part.file, whole.rows, whole.columns, share if landed else 1 - share, places)


def landings_tables(
    stated: dict[str, Matrix], catches: Matrix, weights: Array, as_given: bool, notes: list[str]
) -> dict[str, Array]:
    """Give the fraction and both weights for the years and ages of the catch, or none of them.

    `weights` are those of the whole catch. With `as_given`, a weight of zero is taken at its word.
    """
    if "landed_fraction" not in stated:
        if stated:
            names = " and ".join(f"data.{role}" for role in stated)
            notes.append(Doubt(f"Without data.landed_fraction there is no use for {names}."))
        return {}
    table = stated["landed_fraction"]
    for row, column in np.argwhere(table.values > _ROUNDING)[:1]:
        raise table.error(row, column, f"the landed fraction is {table.values[row, column]:g}, above 1")
    given = {role: cells_of(each, catches.rows, catches.columns, True) for role, each in stated.items()}
    for role, values in given.items():
        values[(values < 0) | ((values == 0) & (role != "landed_fraction") & (not as_given))] = np.nan
    if np.isnan(given["landed_fraction"]).all():
        raise InputError(f"has no landed fraction for the catches of {spans(catches.rows)}", table.file)

    fraction = np.minimum(_bridged(given["landed_fraction"], np.ones(weights.shape)), 1)
    shares = {"landing_weights": fraction, "discard_weights": 1 - fraction}
    tables = {"landed_fraction": fraction} | {
        role: _bridged(given[role], weights) if role in given else weights for role in shares
    }
    for role, other in permutations(shares):
        if role not in given and other in given:  # the two parts add up to the catch
            rest = (weights - shares[other] * tables[other]) / np.where(
                shares[role] > 0, shares[role], np.nan
            )
            tables[role] = np.where(rest > 0, rest, weights)

    recent = catches.values[-_RECENT:]
    for role, values in given.items():
        if (gaps := (np.isnan(values) & (shares.get(role, 1) * catches.values > 0))[-_RECENT:]).any():
            when = spans(catches.rows[-_RECENT:][gaps.any(axis=1)])
            text = f"{stated[role].file}: gaps in {role} in {when} are filled from the nearest years."
            notes.append(Doubt(text))
    if given.keys() == {"landed_fraction"} and (fraction[-_RECENT:] < 1).any():
        notes.append(Doubt("Landings and discards both take the catch weights; set data.landing_weights."))
    parts = sum((recent * (shares[role] * tables[role])[-_RECENT:]).sum() for role in shares)
    if (whole := (recent * weights[-_RECENT:]).sum()) and abs(parts / whole - 1) > _CLOSE:
        text = f"By their own weights, the landings and discards of {spans(catches.rows[-_RECENT:])} come to"
        notes.append(Doubt(f"{text} {parts / whole:.0%} of the catch."))
    return tables


def _bridged(values: Array, default: Array) -> Array:
    """Fill each gap from the nearest years at its age, and an age that has no value from the default."""
    rows, result = np.arange(len(values)), default.copy()
    for column, known in enumerate(~np.isnan(values).T):
        if known.any():
            result[:, column] = np.interp(rows, rows[known], values[known, column])
    return result
