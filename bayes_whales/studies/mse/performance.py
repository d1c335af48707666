"""What the procedures did to the true stock: the statistics, their Monte Carlo errors, and the paths."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.arrays import Array
from bayes_whales.methods.confidence.refitting import TOLERATED_FAILURES
from bayes_whales.studies.mse.loop import SERIES, Replicate
from bayes_whales.studies.record import BAND, band
from bayes_whales.studies.simulation.running import error_of_share

STATISTICS = (
    "catch",
    "size",
    "final_size",
    "lowest_size",
    "risk",
    "worst_year_risk",
    "variability",
    "closed",
    "failed",
    "coverage",
)
RESAMPLES = 200
_MOST_RESAMPLED = 500  # replicates; the error of more is scaled down from that of so many
_MOST_CELLS = 500_000  # of the resampled values that are held at once
_CHANCES = [STATISTICS.index(name) for name in ("risk", "worst_year_risk", "coverage")]


def lay_out(replicates: Sequence[Replicate], labels: Sequence[str]) -> xr.Dataset:
    """Lay the paths out by procedure, replicate and year, whatever the order in which they finished."""
    position = {label: number for number, label in enumerate(labels)}
    ordered = sorted(replicates, key=lambda each: (position[each.procedure], each.number))
    shape, first = (len(labels), len(ordered) // len(labels)), ordered[0]
    axes = ("procedure", "replicate")
    paths = {
        name: ((*axes, "year"), np.array([each.series[row] for each in ordered]).reshape(*shape, -1))
        for row, name in enumerate(SERIES)
    }
    ends = {
        name: (axes, np.array([getattr(each, name) for each in ordered]).reshape(shape))
        for name in ("final_size", "limit")
    }
    years = first.first_year + np.arange(first.series.shape[1])
    return xr.Dataset(paths | ends, {"procedure": list(labels), "replicate": range(shape[1]), "year": years})


def failures(replicates: Sequence[Replicate], paths: xr.Dataset) -> tuple[list[str], list[str]]:
    """Tell of failed and doubted assessments. Many failures are a problem, and the rest are notes."""
    problems, notes = list[str](), list[str]()
    for label in paths["procedure"].values.tolist():
        own = sorted((each for each in replicates if each.procedure == label), key=lambda each: each.number)
        marks = paths["failed"].sel(procedure=label)
        failed, tried = int(marks.sum()), int(marks.count())
        if failed:
            reason = pd.Series([each.failure for each in own if each.failure]).mode()[0].rstrip(".")
            (problems if failed > TOLERATED_FAILURES * tried else notes).append(
                f"{label} failed in {failed:,} of {tried:,} assessments, and last year's limit stood. The "
                f"commonest first reason in a replicate: {reason}."
            )
        if doubted := sum(each.doubted for each in own):
            notes.append(
                f"In {doubted:,} of {tried:,} assessments of {label} the method doubted its own result, "
                f"which was used all the same. For example: {next(each.doubt for each in own if each.doubt)}"
            )
    return problems, notes


def periods(years: int) -> dict[str, slice]:
    """Split the years into a first quarter, a second quarter and a last half, none of them empty."""
    quarter, half = max(years // 4, 1), max(years // 2, 1)
    return {
        "short": slice(0, quarter),
        "medium": slice(min(quarter, years - 1), max(half, min(quarter + 1, years))),
        "long": slice(min(max(half, quarter + 1), years - 1), years),
        "all": slice(0, years),
    }


class Performance:
    """Every statistic by procedure and period, on the replicates and on resamples of them.

    All procedures share each resample, as they shared each future. So the error of a difference between two
    is much smaller than their own errors suggest.
    """

    def __init__(self, paths: xr.Dataset) -> None:
        self.labels: list[str] = paths["procedure"].values.tolist()
        self.periods, self._size = periods(paths.sizes["year"]), paths.sizes["replicate"]
        kept = min(self._size, _MOST_RESAMPLED)
        picks = np.random.default_rng(0).integers(kept, size=(RESAMPLES, kept))
        resamples = np.array([np.bincount(row, minlength=kept) for row in picks], dtype=float)
        self._scale = np.sqrt(kept / self._size) if kept > 1 else np.nan
        shape = len(self.labels), len(self.periods), len(STATISTICS)
        self._values, self._resampled = np.empty(shape), np.empty((*shape, RESAMPLES))
        for row, label in enumerate(self.labels):
            own = {str(name): each.values for name, each in paths.sel(procedure=label).items()}
            for column, years in enumerate(self.periods.values()):
                cut = _cut(own, years)
                self._values[row, column] = _statistics(cut, np.ones((1, self._size)))[:, 0]
                first = {name: values[:kept] for name, values in cut.items()}
                self._resampled[row, column] = _statistics(first, resamples)

    def table(self) -> pd.DataFrame:
        """Give the statistics with their standard errors."""
        errors = self._errors(self._resampled)
        for row, column, chance in np.argwhere(errors[..., _CHANCES] == 0):
            where = row, column, _CHANCES[chance]
            errors[where] = error_of_share(self._values[where], self._size)  # none of few is not never
        return self._frame(self.labels, self._values, errors)

    def differences(self) -> pd.DataFrame:
        """Give each later procedure's statistics less the first's, with their standard errors."""
        errors = self._errors(self._resampled[1:] - self._resampled[0])
        return self._frame(self.labels[1:], self._values[1:] - self._values[0], errors)

    def relative_catch(self, label: str, other: str, period: str) -> tuple[float, float]:
        """Give one procedure's catch over another's, less one, and the standard error of that."""
        ours, theirs = (
            (self.labels.index(each), [*self.periods].index(period), 0) for each in (label, other)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self._resampled[ours] / self._resampled[theirs]
            return float(self._values[ours] / self._values[theirs] - 1), float(self._errors(ratios))

    def _errors(self, resampled: Array) -> Array:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of what is never defined
            spread = np.nanstd(resampled - resampled[..., :1], axis=-1, ddof=1)  # exactly 0 if all agree
        return self._scale * spread

    def _frame(self, labels: Sequence[str], values: Array, errors: Array) -> pd.DataFrame:
        names = ["procedure", "period", "statistic"]
        index = pd.MultiIndex.from_product([labels, [*self.periods], STATISTICS], names=names)
        return pd.DataFrame({"value": values.ravel(), "se": errors.ravel()}, index).reset_index()


def _cut(paths: Mapping[str, Array], years: slice) -> dict[str, Array]:
    """Give one procedure's figures in a period, by replicate and then by year."""
    catch, sizes = paths["catch"], np.column_stack([paths["size"], paths["final_size"]])
    before = np.column_stack([np.full(len(catch), np.nan), catch[:, :-1]])
    return {
        "catch": catch[:, years],
        "size": sizes[:, years],
        "final_size": sizes[:, years.stop, None],
        "lowest_size": sizes[:, years].min(axis=1, keepdims=True),
        "variability": np.abs(catch / np.where(before > 0, before, np.nan) - 1)[:, years],
        "risk": sizes[:, years] < paths["limit"][:, None],
        "closed": paths["advised"][:, years] == 0,
        "failed": paths["failed"][:, years],
        "coverage": paths["held"][:, years],
    }


def _statistics(cut: Mapping[str, Array], weights: Array) -> Array:
    """Give the `STATISTICS` under each row of counts of the replicates."""
    found = {name: _medians(cut[name], weights) for name in ("catch", "size", "final_size", "lowest_size")}
    found["variability"] = _medians(cut["variability"], weights)
    for name in ("risk", "closed", "failed", "coverage"):
        counted = weights @ (~np.isnan(cut[name])).sum(axis=1)
        with np.errstate(invalid="ignore"):
            found[name] = weights @ np.nansum(cut[name], axis=1) / counted
    found["failed"] = np.nan_to_num(found["failed"])
    found["worst_year_risk"] = (weights @ cut["risk"]).max(axis=1) / weights.sum(axis=1)
    return np.array([found[name] for name in STATISTICS])


def _medians(values: Array, weights: Array) -> Array:
    """Give the median over replicates and years, under each row of counts of the replicates."""
    replicate, year = np.nonzero(~np.isnan(values))
    order = np.argsort(values[replicate, year])
    ordered, replicate = values[replicate, year][order], replicate[order]
    if not ordered.size:
        return np.full(len(weights), np.nan)
    medians = []
    for block in np.array_split(weights, min(1 + len(weights) * ordered.size // _MOST_CELLS, len(weights))):
        running = block[:, replicate].cumsum(axis=1)
        half = running[:, -1:] / 2
        lower, upper = (running >= half).argmax(axis=1), (running > half).argmax(axis=1)
        medians.append(np.where(half[:, 0] > 0, (ordered[lower] + ordered[upper]) / 2, np.nan))
    return np.concatenate(medians)


def trajectory(paths: xr.Dataset, prob: float) -> pd.DataFrame:
    """Give the median and an interval of the true size, catch and harvest, by procedure and year."""
    frames, years = [], paths["year"].values
    for label in paths["procedure"].values.tolist():
        own = paths.sel(procedure=label)
        series = {name: own[name].values for name in ("size", "catch", "harvest")}
        series["size"] = np.column_stack([series["size"], own["final_size"]])
        for name, values in series.items():
            if not np.isnan(values).all():
                keys = {"procedure": label, "quantity": name, "year": years[0] + np.arange(values.shape[1])}
                frames.append(pd.DataFrame(keys | dict(zip(BAND, band(values, prob), strict=True))))
    return pd.concat(frames, ignore_index=True)


def by_replicate(paths: xr.Dataset) -> pd.DataFrame:
    """Give a row for each procedure and replicate, with its totals and its ends."""
    columns = {
        "total_catch": paths["catch"].sum("year"),
        "final_size": paths["final_size"],
        "lowest_size": np.minimum(paths["size"].min("year"), paths["final_size"]),
        "limit": paths["limit"],
        "assessments": paths["failed"].count("year"),
        "failed": paths["failed"].sum("year").astype(int),
    }
    return xr.Dataset(columns).to_dataframe(["procedure", "replicate"]).reset_index()
