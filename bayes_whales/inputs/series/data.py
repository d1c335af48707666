"""The catches, abundance estimates and relative indices of a stock without data by age."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.files.sheets import is_workbook
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.notes import Check, Doubt, notes_and_warnings, raise_objections
from bayes_whales.inputs.series.catches import read_catches
from bayes_whales.inputs.series.survey_tables import SeriesReader, StatedSeries, read_log_ses, with_log_ses
from bayes_whales.inputs.series.surveys import Survey, make_survey, never_varies, read_correlation
from bayes_whales.inputs.settings.as_fitted import NOT_FITTED, as_fitted
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile, Format, Section
from bayes_whales.inputs.wording import listed, quoted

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
    left_out: tuple[str, ...] = field(default=(), metadata=NOT_FITTED)  # the indices with nothing to fit


def read_series(file: ModelFile, section: SeriesFiles, format: Format, biomass: bool = False) -> SeriesData:
    """Read and cross-check the files that a model file names.

    The `biomass` model uses a survey's time of year, and has its own stand-in for a missing CV.
    """
    for key, needed in (("abundance_correlation", "abundance"), ("index_se", "indices")):
        if getattr(section, key) and not getattr(section, needed):
            what = "estimates" if needed == "abundance" else needed
            raise file.error(f"data.{key}", f"needs the {what} themselves, in data.{needed}")

    def read(file: ModelFile) -> SeriesData:
        sources = tuple(
            (spec.file, file.read(spec.file)) for _, spec in section if isinstance(spec, DataFile)
        )
        return _read(sources, section, format, biomass, file.literal)

    return as_fitted(file, read, ("model", "data", "format"), (SeriesData, Survey))


@remembered
def _read(
    sources: tuple[tuple[str, SourceFile], ...],
    section: SeriesFiles,
    format: Format,
    biomass: bool,
    literal: bool,
) -> SeriesData:
    def opened(spec: DataFile) -> tuple[SourceFile, DataFile]:
        return dict(sources)[spec.file], spec.with_defaults(format)

    catches = read_catches(*opened(section.catch), section.catch_columns, literal)
    years, catch, notes = catches.years, catches.totals, catches.notes
    modelled = range(years[0], years[-1] + 2)

    abundance, correlation = None, np.eye(0)
    if section.abundance:
        stated = SeriesReader(*opened(section.abundance), literal, biomass).abundance()
        notes += stated.table.notes
        if (abundance := make_survey(stated, modelled, True, notes)) is None:
            raise InputError("has no estimate above zero", stated.table.sheet.file)
        correlation = np.eye(len(abundance.years))
        if spec := section.abundance_correlation:
            correlation = read_correlation(*opened(spec), abundance.years, stated.table.years, notes)

    series: list[StatedSeries] = []
    if spec := section.indices:
        ses = read_log_ses(*opened(section.index_se)) if section.index_se else None
        same = (spec.file, spec.sheet) == (section.catch.file, section.catch.sheet)
        same &= not is_workbook(opened(spec)[0]) or bool(spec.sheet or format.sheet)
        named = tuple(ses.numbers) if ses else ()
        series = SeriesReader(*opened(spec), literal, biomass, catches if same else None, named).indices()
        if ses:
            series = with_log_ses(series, ses)
            notes += ses.notes
    elif not abundance:
        source, spec = opened(section.catch)
        spec = spec.model_copy(update={"columns": {k: x for k, x in spec.columns.items() if k == "year"}})
        series = SeriesReader(source, spec, literal, biomass, catches).indices_beside_catches()
    notes += series[0].table.notes if series else []
    indices = tuple(filter(None, [make_survey(one, modelled, False, notes, not biomass) for one in series]))
    if series and not indices:
        flat = [quoted(one.name) for one in series if never_varies(one.estimate[one.rows])]
        cause = f"{listed(flat)} never varies, so it is no index" if flat else "has no estimate above zero"
        raise InputError(cause, series[0].table.sheet.file)

    for one, other in combinations(filter(None, (abundance, *indices)), 2):
        if _are_copies(one, other):
            notes.append(
                Doubt(
                    f"{quoted(one.name)} and {quoted(other.name)} are in proportion, as if they were one "
                    "survey twice. Both are fitted, which makes intervals too narrow; take one out."
                )
            )
    if not literal:
        raise_objections(notes, section.accept)
    tables = (frozen(years), frozen(catch), abundance, frozen(correlation), indices)
    left_out = {one.name for one in series} - {index.name for index in indices}
    return SeriesData(*tables, *notes_and_warnings(notes), tuple(sorted(left_out)))


def _are_copies(one: Survey, other: Survey) -> bool:
    shared, ours, theirs = np.intersect1d(one.years, other.years, return_indices=True)
    if len(shared) < _FEWEST_TO_COMPARE:
        return False
    first, second = np.log(one.estimate[ours]), np.log(other.estimate[theirs])
    return bool(np.std(first - second) < min(_ROUNDING, np.std(first) / 10))
