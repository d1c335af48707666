"""A fit of North Sea sole as its SAM configuration has it, against the same model in TMB.

The method is that of `catch_at_age`. The stock's data are not distributed with the project.
"""

import os
from pathlib import Path

import catch_at_age

FOLDER = Path(os.environ.get("SOLE_FOLDER") or Path(__file__).parents[2] / "shared/data/sam/north-sea-sole")
ADVICE = f"{catch_at_age.ADVICE}; and the SAM folder of North Sea sole, at {FOLDER} or $SOLE_FOLDER"


def has_peer() -> bool:
    return FOLDER.is_dir() and catch_at_age.has_peer()


def measure() -> tuple[float, float]:
    """Give our CPU seconds, and TMB's."""
    return catch_at_age.measure(FOLDER)
