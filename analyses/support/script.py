"""The command line that the scripts here share."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import bayes_whales as bw
from bayes_whales import report


def run_script(analyse: Callable[[bool], tuple], docstring: str, default_out: str) -> None:
    """`analyse(quick)` returns the page, the published rows and any other tables, for `save_analysis`."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("--out", default=default_out, help="the folder to write")
    parser.add_argument("--quick", action="store_true", help="fewer draws and replicates")
    arguments = parser.parse_args()
    with plain_errors():
        report.check_analysis_folder(arguments.out)
        print(f"Saved in {report.save_analysis(arguments.out, *analyse(arguments.quick))}")


def run_resumable(main: Callable[[], None]) -> None:
    """Run a script whose experiments keep a journal, and say so if it is interrupted."""
    try:
        with plain_errors():
            main()
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        sys.exit(130)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End on bad input with its message and status 2, as the command line does."""
    try:
        yield
    except bw.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
