"""The command `report`."""

from bayes_whales.commands.common import Quiet, ResultsArgument, finish
from bayes_whales.reporting.folder import read_folder
from bayes_whales.reporting.redraw import redraw


def report(results: ResultsArgument, quiet: Quiet = False) -> None:
    """Draw the report again from saved results."""
    folder = redraw(results).parent
    finish(folder, read_folder(folder).record.get("problems", ()), quiet)
