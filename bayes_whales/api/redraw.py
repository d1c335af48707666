"""Drawing the report of any kind of result folder again."""

from pathlib import Path
from pkgutil import resolve_name

from bayes_whales.errors import InputError
from bayes_whales.results.folder import REPORT, Location, check_destination, read_folder

# What opens each kind of folder.
_OPENERS = {
    "assessment": "results:open_results",
    "advice": "advice:Advice.open",
    "coverage": "coverage_results:open_coverage",
    "projection": "study_results:Projection.open",
    "retrospective": "retrospective:Retrospective.open",
    "average": "study_results:ModelAverage.open",
}


def redraw(folder: Location) -> Path:
    """Draw the report again from saved results, fitting nothing. Returns the path of the page."""
    saved = read_folder(folder)
    if saved.kind not in _OPENERS:
        raise InputError(f"the report of {saved.kind} results is drawn only by what made them", saved.path)
    check_destination(saved.path, saved.kind)
    resolve_name(f"{__package__}.{_OPENERS[saved.kind]}")(saved.path).page().replace_in(saved)
    return saved.path / REPORT
