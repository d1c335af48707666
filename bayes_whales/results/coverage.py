"""The trials of a coverage experiment: their scores, and the reasons to doubt them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.methods.catalogue import CALIBRATED
from bayes_whales.methods.confidence.refitting import TOLERATED_FAILURES
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.coverage.experiment import predates_scales
from bayes_whales.studies.coverage.scores import score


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

    def __repr__(self) -> str:
        methods = ", ".join(self.settings["methods"])
        return f"<CoverageResults for {self.stock.name}: {methods}, {self.settings['trials']:,} trials>"

    def summary(self) -> pd.DataFrame:
        """Score each method.

        Returns:
            A row per method and quantity: coverage, bias and width, their errors, and the pattern seen.
        """
        return self._summary.copy()

    @property
    def problems(self) -> list[str]:
        """The reasons not to trust the experiment. That a method covers badly is a finding, not one."""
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
        """The ways in which the methods of a run begun by an earlier version differ from today's."""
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
        """Give the results of a shorter experiment with the same seed.

        Args:
            trials: How many trials to keep.

        Returns:
            The results of the first so many.
        """
        if not 1 <= trials <= self.settings["trials"]:
            raise InputError(f"cannot take the first {trials} of {self.settings['trials']} trials")
        kept = self.trials[self.trials["trial"] < trials].reset_index(drop=True)
        settings = self.settings | {"trials": trials}
        return type(self)(self.stock, self.truth_file, settings, kept, self._truth_problems)
