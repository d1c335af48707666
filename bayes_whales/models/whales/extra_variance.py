"""The old home of this name, until its last user has moved."""

from bayes_whales.models.whales.observations import EXTRA_SD

__all__ = ["EXTRA_SD"]
