"""The journal under its old name, until its last user has moved."""

from pathlib import Path
from typing import Any

from bayes_whales.studies.coverage.experiment import Trial
from bayes_whales.studies.simulation import journal


def open_journal(folder: Path, settings: object) -> Any:
    return journal.open_journal(folder, settings, Trial)
