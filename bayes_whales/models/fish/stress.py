"""The old home of this name, until its last user has moved."""

from bayes_whales.models.fish.operating_model import under_stress

__all__ = ["under_stress"]
