"""The command line that the scripts here share."""

import argparse
import sys
from collections.abc import Callable

import bayes_whales as bw
from bayes_whales import report


def run_script(analyse: Callable[[bool], tuple], docstring: str, default_out: str) -> None:
    """`analyse(quick)` returns the page, the published rows and any other tables, for `save_analysis`."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("--out", default=default_out, help="the folder to write")
    parser.add_argument("--quick", action="store_true", help="fewer draws and replicates")
    arguments = parser.parse_args()
    try:
        report.check_analysis_folder(arguments.out)
        print(f"Saved in {report.save_analysis(arguments.out, *analyse(arguments.quick))}")
    except bw.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
