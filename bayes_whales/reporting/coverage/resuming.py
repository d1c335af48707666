"""Running an experiment in a folder, where it can be stopped and taken up again."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.reporting.coverage.results import KIND, CoverageResults, restore
from bayes_whales.reporting.folder import REPORT, Location, Saved, check_destination, write_folder
from bayes_whales.studies.coverage.experiment import Experiment
from bayes_whales.studies.coverage.journal import open_journal

_FINGERPRINTS = {
    "model": "another model file or other data",
    "truth_model": "another model file as its truth",
}


def run_in_folder(
    experiment: Experiment, out: Location, options: Options, scheduler: str | None, report: bool
) -> CoverageResults:
    """Run the trials that the folder lacks, saving each as it comes, and then the results."""
    folder = Path(out).expanduser()
    earlier = earlier_run(folder, experiment.settings)
    if earlier and earlier.record.get("finished"):
        results = restore(earlier)
        if not all(map(earlier.holds, [*earlier.record["files"], *([REPORT] if report else [])])):
            results.save(folder, report)
        return results
    if not earlier:
        write_folder(folder, KIND, lambda _: {"finished": False, "settings": experiment.settings})

    with open_journal(folder, experiment.settings) as journal:
        try:
            with closing(experiment.run(journal.outcomes, options, scheduler)) as outcomes:
                for outcome in outcomes:
                    journal.add(outcome)
            results = CoverageResults._of(experiment, journal.outcomes)
            results.save(folder, report)
        except BaseException as stop:
            if journal.outcomes:
                stop.add_note(
                    f"{len(journal.outcomes):,} finished fits are saved in {folder}; the same command "
                    "resumes."
                )
            raise
    return results


def earlier_run(folder: Location, settings: Mapping[str, Any]) -> Saved | None:
    """The folder's own record, if it has one. Another experiment's is refused, never mixed in or replaced."""
    saved = check_destination(folder, KIND)
    if saved is None:
        return None
    theirs = saved.record.get("settings")
    theirs = theirs if isinstance(theirs, dict) else {}
    changed = [name for name in settings if theirs.get(name) != settings[name]]
    if "model" in changed and theirs.get("model") == theirs.get("truth_model"):
        changed = [name for name in changed if name != "truth_model"]
    if changed:
        differences = "; ".join(
            _FINGERPRINTS.get(name) or f"{name} {_shown(theirs.get(name))}, not {_shown(settings[name])}"
            for name in changed
        )
        raise InputError(
            f"this folder holds an experiment with other settings ({differences}). Repeat those settings to "
            "resume it, or name another folder",
            saved.path,
        )
    return saved


def _shown(value: object) -> str:
    return ",".join(value) if isinstance(value, list) else "at its default" if value is None else str(value)
