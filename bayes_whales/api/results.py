"""The results of one or more methods on a stock, in memory and in a folder."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_whales.api.showing import Drawable, grid
from bayes_whales.methods.running.forking import side_by_side
from bayes_whales.notebook import view
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.belief import belief
from bayes_whales.results.assessment import Assessment
from bayes_whales.results.folder import Location, read_folder, write_folder

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Block, Page

KIND = "assessment"


class Results(Assessment, Drawable):
    """One DataTree per method, with the stock that they describe.

    `trees` maps names of your choosing to results of `assess`, or to posteriors that you sampled yourself
    from `stock.pymc_model()`. `options.prob` sets the mass of the intervals. `failures` names the methods
    that gave no answer, with the reasons.
    """

    def page(self) -> Page:
        """The report, to which sections can be added before it is written."""
        from bayes_whales.reporting.pages.assessment import assessment_page  # only now is matplotlib needed

        return assessment_page(self)

    def _builders(self) -> list[Callable[[], list[Block]]]:
        from bayes_whales.reporting.pages.assessment import section_builders

        return [partial(lambda build: [build()], build) for build in section_builders(self).values()]

    def _repr_html_(self) -> str:
        doubts = [*self.problems, *self.stock.warnings, *[SIMULATED] * self.stock.simulated]
        words = [str(said)] if (said := belief(self)) else []
        words += [*map(" ".join, answer.plain_answer(self)), answer.introduction(self)]
        return view(self.stock.name, doubts, words, [grid(answer.estimates_table(self))])

    def save(self, folder: Location, report: bool = True) -> Path:
        """Write the result folder, whole or not at all."""

        def write(staged: Path) -> dict[str, Any]:
            if not report:
                return self._write(staged)
            jobs = self.options.jobs
            tasks: list[Callable[[], Any]] = [
                lambda: self.page().write(staged, jobs),
                partial(self._write, staged),
            ]
            return side_by_side(tasks, jobs)[1]

        return write_folder(folder, KIND, write)


def open_results(folder: Location) -> Results:
    """Results saved by `assess`, `compare` or `sensitivity`. The original input files are not needed."""
    return Results._restore(read_folder(folder, KIND))
