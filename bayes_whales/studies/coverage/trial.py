"""One method on one simulated data set."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.adjusted.calibration import FIT_FAILURES
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.ranks import truth_rank
from bayes_whales.methods.tree import diagnostics_of, draws_of, problems_of
from bayes_whales.models.protocol import Array, Stock
from bayes_whales.studies.coverage.stress import apply_stress
from bayes_whales.studies.coverage.truth import Truth
from bayes_whales.studies.summaries import summarise

MEASURES = ("truth", "median", "lower", "upper", "rank")


@dataclass(frozen=True)
class Outcome:
    """All that is kept of a trial: its draws are not."""

    trial: int
    method: str
    measures: dict[str, list[float]]  # the MEASURES of each quantity
    failure: str = ""  # why the method gave no answer
    doubt: str = ""  # why it distrusted the answer that it gave
    failed_replicates: int = 0


@dataclass(frozen=True)
class Design:
    """What every trial of an experiment shares."""

    truth: Truth
    quantities: tuple[str, ...]
    options: Options = field(default_factory=Options)
    stress: Mapping[str, float] = field(default_factory=dict)

    def run(self, stock: Stock, world: Stock, task: tuple[int, str]) -> Outcome:
        """Fit `stock` to data from `world`. Every method sees the same data in the same trial."""
        trial, method = task
        rng = np.random.default_rng(self.options.stream("trial data", trial))
        params = self.truth.draw(world, rng)
        true = world.evaluate(params)
        data = world.simulate(params, [rng])
        if self.stress:
            changed, data = apply_stress(world, self.stress, params, data)
            true = true | changed
        options = replace(self.options, seed=self.options.stream("trial", trial), jobs=1, detail=False)

        blank = {name: [float(true[name][0]), *[np.nan] * 4] for name in self.quantities}
        try:
            tree = run_method(stock.with_data(data), method, options)
        except FIT_FAILURES as error:
            if isinstance(error, InputError) and error.place:  # a setting is at fault, not these data
                raise
            return Outcome(
                trial, method, blank, error.cause if isinstance(error, InputError) else repr(error)
            )
        if diagnostics_of(tree).get("converged") is False:
            return Outcome(trial, method, blank, "the fit did not converge")

        measures = {name: _measure(tree, name, true[name][0], options.prob, rng) for name in self.quantities}
        doubt = next(iter(problems_of(tree)), "")
        return Outcome(trial, method, measures, doubt=doubt, failed_replicates=int(tree.attrs["failed"]))


def _measure(tree: DataTree, name: str, truth: Array, prob: float, rng: np.random.Generator) -> list[float]:
    """The median is of the draws, not the best fit: moving it is what a bias correction is for."""
    draws, found = draws_of(tree, [name])[name], summarise(tree, name, prob)
    median = np.nanmedian(draws) if found.undefined <= 0.5 else np.nan
    rank = np.nan if tree.attrs["kind"] == "point" else truth_rank(draws, truth, rng)
    return [float(each) for each in (truth, median, found.lower, found.upper, rank)]


def tabulate(outcomes: Iterable[Outcome], methods: Iterable[str]) -> pd.DataFrame:
    """A row per method, trial and quantity, in an order that does not depend on when they finished."""
    order = {method: position for position, method in enumerate(methods)}
    rows = [
        (each.method, each.trial, name, *values, each.failure, each.doubt, each.failed_replicates)
        for each in sorted(outcomes, key=lambda each: (order[each.method], each.trial))
        for name, values in each.measures.items()
    ]
    columns = ["method", "trial", "quantity", *MEASURES, "failure", "doubt", "failed_replicates"]
    table = pd.DataFrame(rows, columns=columns)
    for column, failure in (("median", "the estimate is undefined"), ("truth", "the truth is undefined")):
        table.loc[(table["failure"] == "") & table[column].isna(), "failure"] = failure
    return table
