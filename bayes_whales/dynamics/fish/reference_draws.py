"""The old place of a kernel, until its importer has moved."""

from bayes_whales.dynamics.fish.per_recruit import reference_draws as reference_draws
