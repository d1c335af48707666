"""The old place of `reference_points/msy.py`, until its importers have moved."""

from bayes_whales.models.fish.reference_points.msy import *  # noqa: F403
