"""What a model can add to its PyMC graph, for those who sample it. Both abilities are optional."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from bayes_whales.models.protocol import Values


@runtime_checkable
class Pointwise(Protocol):
    """Has the likelihood of each observation without PyMC. Its `simulate` predicts the data of a draw."""

    def pointwise_log_likelihood(self, draws: Values) -> Values:
        """By observed variable, draw and observation: the log density of each, given all the others.

        `draws` holds the parameters, and what `evaluate` makes of them in detail.
        """


@runtime_checkable
class BuiltForRanges(Protocol):
    """Has a graph whose size or coordinates follow from the stated priors."""

    def graph_ranges(self) -> Mapping[str, tuple[float, float]]:
        """The values of some parameters within which an edit of the graph is sound."""
