"""The old home of these names, until their last user has moved."""

from bayes_whales.models.whales.setup import CATCH, POPULATION

__all__ = ["CATCH", "POPULATION"]
