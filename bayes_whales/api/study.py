"""The old place of `Study`, until its users import it from `result`."""

from bayes_whales.api.result import Study as Study
