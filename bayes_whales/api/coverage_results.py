"""The old home of these names, until the exports have moved."""

from bayes_whales.api.coverage import CoverageResults, open_coverage

__all__ = ["CoverageResults", "open_coverage"]
