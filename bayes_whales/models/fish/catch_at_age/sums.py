"""The old home of these names, until bayes/ has moved."""

from bayes_whales.models.fish.catch_at_age.equations import Snapshots, Sums, parent_sums

__all__ = ["Snapshots", "Sums", "parent_sums"]
