"""The command `report`."""

from bayes_whales.api.redraw import redraw
from bayes_whales.cli.common import Quiet, ResultsArgument, finish
from bayes_whales.results.folder import read_folder


def report(results: ResultsArgument, quiet: Quiet = False) -> None:
    """Draw the report again from saved results."""
    folder = redraw(results).parent
    finish(folder, read_folder(folder).record.get("problems", ()), quiet)
