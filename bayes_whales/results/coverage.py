"""The trials of a coverage experiment: their scores, and their files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.methods.catalogue import CALIBRATED
from bayes_whales.methods.confidence.refitting import TOLERATED_FAILURES
from bayes_whales.models.protocol import Stock
from bayes_whales.results import provenance
from bayes_whales.results.files import write_csv
from bayes_whales.results.folder import Location, Saved, check_destination, damaged
from bayes_whales.studies.coverage.experiment import Experiment, predates_scales
from bayes_whales.studies.coverage.scores import score
from bayes_whales.studies.coverage.trial import MEASURES, Outcome, tabulate

KIND = "coverage"
TRIALS, TRUTH = "trials.csv", "truth"
HEADLINE = ["method", "quantity", "trials", "failed", "coverage", "below_median"]
_FINGERPRINTS = {
    "model": "another model file or other data",
    "truth_model": "another model file as its truth",
}


class Coverage:
    """All that a report reads. `CoverageResults` is its public front, which can also draw."""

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

    @property
    def notes(self) -> list[str]:
        """How the methods of a run begun by an earlier version differ from today's."""
        if not predates_scales(self.settings):
            return []
        methods, changes = self.settings["methods"], []
        if any(method.startswith("delta") for method in methods):
            changes.append("Its delta intervals are symmetric in every trial, as with --symmetric.")
        if any(CALIBRATED in method for method in methods):
            changes.append("In its earlier trials, calibration left out intervals that had no width.")
        begun = "An earlier version began this experiment."
        return [f"{begun} {' '.join(changes)} Name a new folder to test today's methods."] if changes else []

    def first(self, trials: int) -> Self:
        """The results that a shorter experiment with the same seed gives."""
        if not 1 <= trials <= self.settings["trials"]:
            raise InputError(f"cannot take the first {trials} of {self.settings['trials']} trials")
        kept = self.trials[self.trials["trial"] < trials].reset_index(drop=True)
        settings = self.settings | {"trials": trials}
        return type(self)(self.stock, self.truth_file, settings, kept, self._truth_problems)

    def _write(self, folder: Path) -> dict[str, Any]:
        write_csv(self._summary[HEADLINE], folder / "coverage.csv")
        write_csv(self._summary, folder / "accuracy.csv")
        write_csv(self.trials, folder / TRIALS)
        self.truth_file.save(folder / TRUTH)
        return provenance.save_inputs(self.stock, folder) | {
            "finished": True,
            "seed": self.settings["seed"],
            "settings": self.settings,
            "truth_checksums": self.truth_file.checksums(),
            "truth_problems": self._truth_problems,
            "problems": self.problems,
            "notes": self.notes,
        }

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        if not saved.record.get("finished"):
            raise InputError(
                "this experiment is not finished. Run its command again to resume it", saved.path
            )
        trials = pd.read_csv(
            saved.verified(TRIALS),
            dtype=dict.fromkeys(("method", "quantity", "failure", "doubt"), str),
            keep_default_na=False,
            converters=dict.fromkeys(MEASURES, lambda text: float(text or "nan")),  # to the last digit
        )
        stock, truth_file = provenance.restore_stock(saved), ModelFile.restore(saved.verified(TRUTH))
        try:
            return cls(stock, truth_file, saved.record["settings"], trials, saved.record["truth_problems"])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(saved.path, "the settings in run.json cannot be read") from error


def earlier_run(folder: Location, settings: Mapping[str, Any]) -> Saved | None:
    """The folder's own record, if it has one. Another experiment's is refused, never mixed in or replaced."""
    saved = check_destination(folder, KIND)
    if saved is None:
        return None
    theirs = saved.record.get("settings")
    theirs = theirs if isinstance(theirs, dict) else {}
    if predates_scales(theirs):  # it is finished in the form in which it was begun, and says so
        theirs = theirs | {"stress": {}} | {name: settings.get(name) for name in ("symmetric", "version")}
    changed = [name for name in settings if theirs.get(name) != settings[name]]
    if "model" in changed and theirs.get("model") == theirs.get("truth_model"):
        changed = [name for name in changed if name != "truth_model"]
    if changed:
        differences = "; ".join(
            _FINGERPRINTS.get(name) or f"{name} {_shown(theirs.get(name))}, not {_shown(settings[name])}"
            for name in changed
        )
        raise InputError(
            f"this folder holds an experiment with other settings ({differences}). Repeat those settings to "
            "resume it, or name another folder",
            saved.path,
        )
    return saved


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={each}" for name, each in value.items()) or "none"
    return ",".join(value) if isinstance(value, list) else "at its default" if value is None else str(value)
