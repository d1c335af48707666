"""The command `report`."""

import bayes_whales as bw
from bayes_whales.cli.common import finish
from bayes_whales.cli.options import Flags, ResultsArgument, takes
from bayes_whales.results.folder import read_folder


@takes("quiet")
def report(flags: Flags, results: ResultsArgument) -> None:
    """Draw the report again from saved results."""
    read_folder(results)  # a wrong folder is refused before the slow imports
    folder = bw.redraw(results).parent
    finish(folder, read_folder(folder).record.get("problems", ()), flags.quiet)
