"""The catches, abundance estimates and relative indices of a stock without data by age."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.notes import Check, Doubt, notes_and_warnings, raise_objections
from bayes_whales.inputs.series.catches import read_catches
from bayes_whales.inputs.series.correlation import read_correlation
from bayes_whales.inputs.series.survey_tables import read_abundance, read_indices, with_log_ses
from bayes_whales.inputs.series.surveys import Survey, make_survey
from bayes_whales.inputs.settings.as_fitted import as_fitted
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile, Format, Section
from bayes_whales.inputs.wording import quoted

__all__ = ["SeriesData", "SeriesFiles", "Survey", "read_series"]

_FEWEST_TO_COMPARE = 5  # years that two series share
_ROUNDING = 0.01  # the SD of the log ratio of two copies of a series


class SeriesFiles(Section):
    """The `[data]` table of a whale or biomass model."""

    catch: DataFile
    catch_columns: tuple[str, ...] = ()  # the headings to sum
    abundance: DataFile | None = None
    abundance_correlation: DataFile | None = None
    indices: DataFile | None = None
    index_se: DataFile | None = None  # on the log scale, with a column per index
    accept: tuple[Check, ...] = ()


@dataclass(frozen=True)
class SeriesData:
    catch_years: Integers  # without gaps
    catch: Array
    abundance: Survey | None
    correlation: Array  # of the log estimates in `abundance`
    indices: tuple[Survey, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_series(
    file: ModelFile, section: SeriesFiles, format: Format, fill_errors: bool = True
) -> SeriesData:
    """Read and cross-check the files that a model file names. `fill_errors`: see `make_survey`."""
    read = partial(_read, section, format, fill_errors)
    return as_fitted(file, read, ("model", "data", "format"), (SeriesData, Survey))


def _read(section: SeriesFiles, format: Format, fill_errors: bool, file: ModelFile) -> SeriesData:
    notes: list[str] = []

    def opened(spec: DataFile) -> tuple[SourceFile, DataFile]:
        return file.read(spec.file), spec.with_defaults(format)

    years, catch = read_catches(*opened(section.catch), section.catch_columns, file.literal, notes)
    modelled = range(years[0], years[-1] + 2)

    abundance, correlation = None, np.eye(0)
    if section.abundance:
        stated = read_abundance(*opened(section.abundance), file.literal, notes)
        if (abundance := make_survey(stated, modelled, True, notes)) is None:
            raise InputError("has no estimate above zero", stated.table.sheet.file)
        correlation = np.eye(len(abundance.years))
        if spec := section.abundance_correlation:
            correlation = read_correlation(*opened(spec), abundance.years, stated.table.years, notes)
    elif section.abundance_correlation:
        raise file.error("data.abundance_correlation", "needs the estimates themselves, in data.abundance")

    indices: tuple[Survey, ...] = ()
    if section.indices:
        series = read_indices(*opened(section.indices), file.literal, notes)
        if section.index_se:
            series = with_log_ses(series, *opened(section.index_se), notes)
        if not (
            indices := tuple(
                filter(None, [make_survey(one, modelled, False, notes, fill_errors) for one in series])
            )
        ):
            raise InputError("has no estimate above zero", series[0].table.sheet.file)
    elif section.index_se:
        raise file.error("data.index_se", "needs the indices themselves, in data.indices")

    for one, other in combinations(filter(None, (abundance, *indices)), 2):
        if _are_copies(one, other):
            notes.append(
                Doubt(
                    f"{quoted(one.name)} and {quoted(other.name)} are in proportion, as if they were one "
                    "survey twice. Both are fitted, which makes intervals too narrow; take one out."
                )
            )
    if not file.literal:
        raise_objections(notes, section.accept)
    tables = (frozen(years), frozen(catch), abundance, frozen(correlation), indices)
    return SeriesData(*tables, *notes_and_warnings(notes))


def _are_copies(one: Survey, other: Survey) -> bool:
    shared, ours, theirs = np.intersect1d(one.years, other.years, return_indices=True)
    if len(shared) < _FEWEST_TO_COMPARE:
        return False
    first, second = np.log(one.estimate[ours]), np.log(other.estimate[theirs])
    return bool(np.std(first - second) < min(_ROUNDING, np.std(first) / 10))
