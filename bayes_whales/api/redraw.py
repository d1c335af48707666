"""Drawing the report of any kind of result folder again."""

from pathlib import Path
from pkgutil import resolve_name

from bayes_whales.errors import InputError
from bayes_whales.results.folder import REPORT, Location, check_destination, read_folder

# By the kind of folder: a function that takes a `Saved` and replaces its report and figures.
REDRAW = {
    "assessment": "bayes_whales.api.results:redraw",
    "advice": "bayes_whales.api.advice:redraw",
    "coverage": "bayes_whales.api.coverage_results:redraw",
    "projection": "bayes_whales.api.study_results:redraw",
    "retrospective": "bayes_whales.api.study_results:redraw",
    "average": "bayes_whales.api.study_results:redraw",
}


def redraw(folder: Location) -> Path:
    """Draw the report again from saved results, fitting nothing. Returns the path of the page."""
    saved = read_folder(folder)
    if saved.kind not in REDRAW:
        raise InputError(f"the report of {saved.kind} results is drawn only by what made them", saved.path)
    check_destination(saved.path, saved.kind)
    resolve_name(REDRAW[saved.kind])(saved)
    return saved.path / REPORT
