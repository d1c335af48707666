"""The results of a coverage experiment, in memory and in a folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_whales.api.showing import Drawable, grid
from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import suggest
from bayes_whales.notebook import view
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.words.coverage import findings, headline_table
from bayes_whales.results.coverage import KIND, Coverage, earlier_run
from bayes_whales.results.folder import Location, read_folder, write_folder

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Figure, Page


class CoverageResults(Coverage, Drawable):
    """Where the truth fell in each trial, and what that says of each method.

    `trials` has a row per method, trial and quantity. `settings` holds all that the numbers depend on.
    """

    def findings(self) -> dict[str, str]:
        """What the trials show about each method, in words."""
        return findings(self)

    def _repr_html_(self) -> str:
        words = [SIMULATED, *(f"{method}: {text}" for method, text in self.findings().items())]
        table = grid(headline_table(self.summary(), self.settings["prob"]))
        return view(f"Coverage for {self.stock.name}", self.problems, words, [table])

    def figure(self, method: str, quantities: Sequence[str] | None = None) -> Figure:
        """Decile histograms and cumulative plots of where the truth fell, for a page of your own."""
        from bayes_whales.reporting.figures.coverage import rank_figure

        if method not in self.settings["methods"]:
            raise InputError(
                f"the experiment did not run {method}; {suggest(method, self.settings['methods'])}"
            )
        return rank_figure(self.trials, self._summary, method, quantities)

    def page(self) -> Page:
        """The report, to which sections can be added before it is written."""
        from bayes_whales.reporting.pages.coverage import coverage_page  # only now is matplotlib needed

        return coverage_page(self)

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all. One that holds another experiment is refused."""

        earlier_run(folder, self.settings)

        def write(staged: Path) -> dict[str, Any]:
            if report:
                self.page().write(staged)
            return self._write(staged) | {"diagnostics": {"findings": self.findings()}}

        return write_folder(folder, KIND, write)


def open_coverage(folder: Location) -> CoverageResults:
    """A finished coverage experiment. The original input files are not needed."""
    return CoverageResults._restore(read_folder(folder, KIND))
