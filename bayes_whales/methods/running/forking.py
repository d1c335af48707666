"""The former home of `side_by_side`."""

from bayes_whales.methods.running.workers import side_by_side as side_by_side
