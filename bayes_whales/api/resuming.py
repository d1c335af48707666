"""Running an experiment in a folder, where it can be stopped and taken up again."""

from contextlib import closing
from pathlib import Path

from bayes_whales.api.coverage_results import CoverageResults
from bayes_whales.methods.options import Options
from bayes_whales.results.coverage import KIND, earlier_run
from bayes_whales.results.folder import REPORT, Location, write_folder
from bayes_whales.studies.coverage.experiment import Experiment
from bayes_whales.studies.coverage.journal import open_journal


def run_in_folder(
    experiment: Experiment, out: Location, options: Options, scheduler: str | None, report: bool
) -> CoverageResults:
    """Run the trials that the folder lacks, saving each as it comes, and then the results."""
    folder = Path(out).expanduser()
    earlier = earlier_run(folder, experiment.settings)
    if earlier and earlier.record.get("finished"):
        results = CoverageResults._restore(earlier)
        if not all(map(earlier.holds, [*earlier.record["files"], *([REPORT] if report else [])])):
            results.save(folder, report)
        return results
    if earlier:
        experiment = experiment.as_begun(earlier.record["settings"])
    else:
        begun = {
            "finished": False,
            "settings": experiment.settings,
            "literal": experiment.stock.source.literal,
        }
        write_folder(folder, KIND, lambda _: begun)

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
