"""The results of one or more methods on a stock, and their tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.stamp import settings_used
from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Stock
from bayes_whales.results import provenance
from bayes_whales.studies import summaries
from bayes_whales.studies.adoption import adopt
from bayes_whales.studies.checks.checklist import checked, checks_frame
from bayes_whales.studies.hindsight.verdict import lead_method


class Assessment:
    """The numbers of an assessment, which are all that a report reads. `Results` is its public front."""

    def __init__(
        self,
        stock: Stock,
        trees: Mapping[str, DataTree],
        options: Options | None = None,
        failures: Mapping[str, str] | None = None,
        *,
        _as_saved: bool = False,
    ) -> None:
        if not isinstance(trees, Mapping) or isinstance(trees, DataTree) or not trees:
            raise InputError('results need at least one named tree, as in {"nuts": tree}')
        self.stock = stock
        self.options = options or Options()
        self.trees = {name: adopt(stock, name, tree, self.options) for name, tree in trees.items()}
        self.failures = dict(failures or {})
        self._lead: tuple[object, str] | None = None  # and the trees from which it was chosen
        if not _as_saved:  # stored results keep the problems that they had
            self.trees = checked(stock, self.trees)

    def __getitem__(self, method: str) -> DataTree:
        return self.trees[method]

    @property
    def prob(self) -> float:
        """The mass of the equal-tailed intervals."""
        return self.options.prob

    @property
    def settings(self) -> dict[str, Any]:
        """The seed and the settings that every tree was made with; None where they differ or are unknown."""
        given = provenance.options_record(self.options)["settings"]
        return given | settings_used(self.trees.values(), self.options)

    @property
    def lead(self) -> str:
        """The method that the report quotes: a trusted one with the best record, or else a Bayesian one."""
        state = [(name, id(tree), tree.attrs.get("problems")) for name, tree in self.trees.items()]
        if self._lead is None or self._lead[0] != state:  # a report asks a hundred times
            self._lead = state, lead_method(self.trees)
        return self._lead[1]

    @property
    def problems(self) -> list[str]:
        """The reasons not to trust the results, with remedies. The list is empty if there are none."""
        failed = [
            f"{method} gave no answer: {reason.rstrip('.')}." for method, reason in self.failures.items()
        ]
        return failed + _attributed({method: problems_of(tree) for method, tree in self.trees.items()})

    @property
    def notes(self) -> list[str]:
        """The other findings of the methods that a reader should know of."""
        return _attributed({method: notes_of(tree) for method, tree in self.trees.items()})

    def summary(self) -> pd.DataFrame:
        """Tabulate each method's estimate of each quantity.

        Returns:
            The columns method, quantity, estimate, mean, lower and upper.
        """
        return summaries.summary_frame(self.stock, self.trees, self.prob)

    def trajectory(self) -> pd.DataFrame:
        """Tabulate each method's estimates by year.

        Returns:
            The columns method, quantity, year, estimate, lower and upper.
        """
        return summaries.trajectory_frame(self.stock, self.trees, self.prob)

    def numbers_at_age(self) -> pd.DataFrame:
        """Tabulate each method's estimates by year and age.

        Returns:
            The columns method, year, age, numbers and fishing_mortality. There are no rows unless the stock
            is of fish.
        """
        return summaries.numbers_at_age_frame(self.trees, self.prob)

    def checks(self) -> pd.DataFrame:
        """Tabulate the checks of fit.

        Returns:
            The columns method, check, subject, value and verdict. There are no rows unless the stock has
            surveys.
        """
        return checks_frame(self.trees)


def _attributed(remarks: Mapping[str, list[str]]) -> list[str]:
    """List each remark once, after the names of the methods that made it."""
    makers: dict[str, list[str]] = {}
    for method, texts in remarks.items():
        for text in texts:
            makers.setdefault(text, []).append(method)
    return [f"{', '.join(methods)}: {text}" for text, methods in makers.items()]
