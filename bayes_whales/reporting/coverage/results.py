"""The results of a coverage experiment, in memory and in a folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayes_whales.errors import InputError
from bayes_whales.inputs.model_file import ModelFile
from bayes_whales.inputs.wording import suggest
from bayes_whales.methods.refitting import TOLERATED_FAILURES
from bayes_whales.models.protocol import Stock
from bayes_whales.reporting import provenance
from bayes_whales.reporting.folder import Location, Saved, damaged, read_folder, write_folder
from bayes_whales.reporting.tables import write_csv
from bayes_whales.studies.coverage.experiment import Experiment
from bayes_whales.studies.coverage.scores import score
from bayes_whales.studies.coverage.trial import MEASURES, Outcome, tabulate

if TYPE_CHECKING:
    from bayes_whales.reporting.page import Figure, Page

KIND = "coverage"
TRIALS, TRUTH = "trials.csv", "truth"
HEADLINE = ["method", "quantity", "trials", "failed", "coverage", "below_median"]


class CoverageResults:
    """Where the truth fell in each trial, and what that says of each method.

    `trials` has a row per method, trial and quantity. `settings` holds all that the numbers depend on.
    """

    def __init__(
        self,
        stock: Stock,
        truth_file: ModelFile,
        settings: Mapping[str, Any],
        trials: pd.DataFrame,
        truth_problems: Sequence[str] = (),
    ) -> None:
        self.stock, self.settings, self.trials = stock, dict(settings), trials
        self.truth_file, self._truth_problems = truth_file, list(truth_problems)
        self._summary = score(trials, self.settings["prob"])

    @classmethod
    def _of(cls, experiment: Experiment, outcomes: Sequence[Outcome]) -> Self:
        trials = tabulate(outcomes, experiment.methods)
        problems = experiment.design.truth.problems
        return cls(experiment.stock, experiment.world.source, experiment.settings, trials, problems)

    def __repr__(self) -> str:
        methods = ", ".join(self.settings["methods"])
        return f"<CoverageResults for {self.stock.name}: {methods}, {self.settings['trials']:,} trials>"

    def summary(self) -> pd.DataFrame:
        """A row per method and quantity: coverage, bias and width, their errors, and the pattern seen."""
        return self._summary.copy()

    @property
    def problems(self) -> list[str]:
        """Reasons not to trust the experiment. That a method covers badly is a finding, not one of these."""
        problems = list(self._truth_problems)
        if not self.stock.observed:
            problems.append(
                "This model has no data, so there is nothing to simulate: the trials only set the truth "
                "against one unchanging distribution."
            )
        # A quantity that is often undefined is no fault of the method; a trial that lost them all is.
        for method, rows in self.trials.groupby("method", sort=False):
            lost = (rows["failure"] != "").groupby(rows["trial"]).transform("all")
            reasons, trials = rows[lost].drop_duplicates("trial")["failure"], self.settings["trials"]
            if len(reasons) > TOLERATED_FAILURES * trials:
                rest = " Its figures describe only the easier data sets." if len(reasons) < trials else ""
                problems.append(
                    f"{method} failed in {len(reasons):,} of {trials:,} trials, most often because "
                    f"{reasons.mode()[0].rstrip('.')}.{rest}"
                )
        return problems

    def findings(self) -> dict[str, str]:
        """What the trials show about each method, in words."""
        from bayes_whales.reporting.coverage.words import finding

        return {method: finding(self, method) for method in self.settings["methods"]}

    def first(self, trials: int) -> Self:
        """The results that a shorter experiment with the same seed gives."""
        if not 1 <= trials <= self.settings["trials"]:
            raise InputError(f"cannot take the first {trials} of {self.settings['trials']} trials")
        kept = self.trials[self.trials["trial"] < trials].reset_index(drop=True)
        settings = self.settings | {"trials": trials}
        return type(self)(self.stock, self.truth_file, settings, kept, self._truth_problems)

    def figure(self, method: str, quantities: Sequence[str] | None = None) -> Figure:
        """Decile histograms and cumulative plots of where the truth fell, for a page of your own."""
        from bayes_whales.reporting.coverage.figures import rank_figure

        if method not in self.settings["methods"]:
            raise InputError(
                f"the experiment did not run {method}; {suggest(method, self.settings['methods'])}"
            )
        return rank_figure(self.trials, self._summary, method, quantities)

    def page(self) -> Page:
        """The report, to which sections can be added before it is written."""
        from bayes_whales.reporting.coverage.page import coverage_page  # only now is matplotlib needed

        return coverage_page(self)

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all. One that holds another experiment is refused."""
        from bayes_whales.reporting.coverage.resuming import earlier_run

        earlier_run(folder, self.settings)
        return write_folder(folder, KIND, lambda staged: self._write(staged, report))

    def _write(self, folder: Path, report: bool) -> dict[str, Any]:
        write_csv(self._summary[HEADLINE], folder / "coverage.csv")
        write_csv(self._summary, folder / "accuracy.csv")
        write_csv(self.trials, folder / TRIALS)
        self.truth_file.save(folder / TRUTH)
        if report:
            self.page().write(folder)
        return provenance.save_inputs(self.stock, folder) | {
            "finished": True,
            "seed": self.settings["seed"],
            "settings": self.settings,
            "truth_checksums": self.truth_file.checksums(),
            "truth_problems": self._truth_problems,
            "diagnostics": {"findings": self.findings()},
            "problems": self.problems,
        }


def open_coverage(folder: Location) -> CoverageResults:
    """A finished coverage experiment. The original input files are not needed."""
    return restore(read_folder(folder, KIND))


def redraw(saved: Saved) -> None:
    """Replace the report and the figures of a folder."""
    restore(saved).page().replace_in(saved)


def restore(saved: Saved) -> CoverageResults:
    if not saved.record.get("finished"):
        raise InputError("this experiment is not finished. Run its command again to resume it", saved.path)
    trials = pd.read_csv(
        saved.verified(TRIALS),
        dtype=dict.fromkeys(("method", "quantity", "failure", "doubt"), str),
        keep_default_na=False,
        converters=dict.fromkeys(MEASURES, lambda text: float(text or "nan")),  # to the last digit
    )
    stock, truth_file = provenance.restore_stock(saved), ModelFile.restore(saved.verified(TRUTH))
    try:
        return CoverageResults(
            stock, truth_file, saved.record["settings"], trials, saved.record["truth_problems"]
        )
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(saved.path, "the settings in run.json cannot be read") from error
