"""Run a coverage experiment, and hold its results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from bayes_whales.api.assessment import (
    Settings,
    StockLike,
    as_options,
    as_stock,
    default_methods,
    several,
    warn_of,
)
from bayes_whales.api.result import Resumable
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.wording import suggest
from bayes_whales.methods.options import Options
from bayes_whales.methods.unused import warn_of_unused
from bayes_whales.models.protocol import Stock
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.words.coverage import findings, headline_table
from bayes_whales.results import provenance
from bayes_whales.results.coverage import Coverage
from bayes_whales.results.folder import Location, Saved, check_destination, damaged
from bayes_whales.studies.coverage.experiment import (
    MEASURES,
    Trial,
    plan_experiment,
    predates_scales,
    tabulate,
)
from bayes_whales.studies.coverage.truth import TruthChoice
from bayes_whales.studies.simulation.stress import StressChoice

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Figure, Page

_TRIALS, _TRUTH = "trials.csv", "truth"
_HEADLINE = ["method", "quantity", "trials", "failed", "coverage", "below_median"]


class CoverageResults(Coverage, Resumable):
    """The results of a coverage experiment, which say where the truth fell in each trial.

    `trials` has a row per method, trial and quantity. `settings` holds all that the numbers depend on.
    """

    kind = "coverage"

    def findings(self) -> dict[str, str]:
        """Say what the trials show.

        Returns:
            A few sentences for each method.
        """
        return findings(self)

    def figure(self, method: str, quantities: Sequence[str] | None = None) -> Figure:
        """Draw decile histograms and cumulative plots of where the truth fell.

        Args:
            method: One of the experiment's methods.
            quantities: The names of those to draw. By default all are drawn.

        Returns:
            A figure for a page of your own.
        """
        from bayes_whales.reporting.figures.coverage import rank_figure

        if method not in self.settings["methods"]:
            raise InputError(
                f"the experiment did not run {method}; {suggest(method, self.settings['methods'])}"
            )
        return rank_figure(self.trials, self._summary, method, quantities)

    def page(self) -> Page:
        """Build the report, to which sections can be added before it is written.

        Returns:
            A `bayes_whales.report.Page`.
        """
        from bayes_whales.reporting.pages.coverage import coverage_page

        return coverage_page(self)

    @property
    def _stock_name(self) -> str:
        return self.stock.name

    @property
    def _title(self) -> str:
        return f"Coverage for {self.stock.name}"

    def _shown(self) -> tuple[Sequence[str], Sequence[Table]]:
        words = [SIMULATED, *(f"{method}: {text}" for method, text in self.findings().items())]
        return words, [headline_table(self._summary, self.settings["prob"])]

    def _files(self) -> dict[str, pd.DataFrame]:
        return {"coverage.csv": self._summary[_HEADLINE], "accuracy.csv": self._summary, _TRIALS: self.trials}

    def _write(self, folder: Path) -> dict[str, Any]:
        self.truth_file.save(folder / _TRUTH)
        return provenance.save_inputs(self.stock, folder) | {
            "seed": self.settings["seed"],
            "truth_checksums": self.truth_file.checksums(),
            "truth_problems": self._truth_problems,
            "diagnostics": {"findings": self.findings()},
        }

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        trials = pd.read_csv(
            saved.verified(_TRIALS),
            dtype=dict.fromkeys(("method", "quantity", "failure", "doubt"), str),
            keep_default_na=False,
            converters=dict.fromkeys(MEASURES, lambda text: float(text or "nan")),  # to the last digit
        )
        stock, truth_file = provenance.restore_stock(saved), ModelFile.restore(saved.verified(_TRUTH))
        try:
            return cls(stock, truth_file, saved.record["settings"], trials, saved.record["truth_problems"])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(saved.path, "the settings in run.json cannot be read") from error

    @classmethod
    def _comparable(cls, stored: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
        if not predates_scales(stored):
            return stored
        # Such a run is finished in the form in which it was begun, and says so.
        return stored | {"stress": {}} | {name: settings.get(name) for name in ("symmetric", "version")}


def open_coverage(folder: Location) -> CoverageResults:
    """Read a finished coverage experiment. The original input files are not needed.

    Args:
        folder: A folder that `coverage` wrote.

    Returns:
        The results as they were saved.
    """
    return CoverageResults.open(folder)


def coverage(
    stock: StockLike,
    methods: str | Sequence[str] | None = None,
    *,
    trials: int = 100,
    truth: TruthChoice = None,
    truth_from: StockLike | None = None,
    stress: StressChoice = None,
    out: Location | None = None,
    report: bool = True,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> CoverageResults:
    """Simulate data from a known truth, apply each method, and record where the truth fell.

    Args:
        stock: A stock, a model file, or the name of a shipped one.
        methods: The methods to judge. By default they are the model's own.
        trials: How many data sets to simulate.
        truth: "operating-model" (the default where there is one), "fit" (the default elsewhere), "prior" (a
            new draw in each trial, which is simulation-based calibration), or parameter values by name.
        truth_from: Another stock, from which the truth and its data come.
        stress: How the world differs from the model: "higher-m", "drifting-m", "creep" or "unreported", or
            several with their sizes, as in {"creep": 0.02}.
        out: A folder in which trials are saved as they finish, so that the same call resumes.
        report: Whether to draw the report in that folder.
        scheduler: The address of a Dask cluster. The numbers depend neither on it nor on `jobs`.
        **settings: As for `assess`, except that `jobs` counts local processes.

    Returns:
        Every trial, and each method's scores.
    """
    options = as_options(settings)
    methods = None if methods is None else several(methods)
    world = None if truth_from is None else as_stock(truth_from)
    results = run_coverage(
        as_stock(stock), methods, trials, truth, world, options, scheduler, out, report, stress
    )
    warn_of([*results.problems, *results.notes])
    return results


def run_coverage(
    stock: Stock,
    methods: Sequence[str] | None,
    trials: int,
    truth: TruthChoice,
    world: Stock | None,
    options: Options,
    scheduler: str | None,
    out: Location | None,
    report: bool,
    stress: StressChoice = None,
) -> CoverageResults:
    """Do what `coverage` does, but leave the caller to tell of any problems."""
    if out is not None:
        begun = check_destination(out, CoverageResults.kind)
        stock, world = provenance.as_begun(stock, begun), world and provenance.as_begun(world, begun)
    methods = default_methods(stock) if methods is None else methods
    experiment = plan_experiment(stock, methods, trials, truth, world, options, stress)
    warn_of_unused(methods, options)
    if out is not None and (earlier := CoverageResults._earlier(out, experiment.settings)):
        experiment = experiment.as_begun(earlier.record["settings"])

    def gather(done: list[Trial]) -> CoverageResults:
        table, problems = tabulate(done, experiment.methods), experiment.design.truth.problems
        return CoverageResults(stock, experiment.world.source, experiment.settings, table, problems)

    run = partial(experiment.run, options=options, scheduler=scheduler)
    if out is None:
        return gather(list(run([])))
    literal = {"literal": stock.source.literal}
    return CoverageResults._run_in(out, experiment.settings, Trial, run, gather, report, literal)
