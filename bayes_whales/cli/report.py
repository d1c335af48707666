"""The command `report`."""

from bayes_whales.api.redraw import redraw
from bayes_whales.cli.common import finish
from bayes_whales.cli.options import Flags, ResultsArgument, takes
from bayes_whales.results.folder import read_folder


@takes("quiet")
def report(flags: Flags, results: ResultsArgument) -> None:
    """Draw the report again from saved results."""
    folder = redraw(results).parent
    finish(folder, read_folder(folder).record.get("problems", ()), flags.quiet)
