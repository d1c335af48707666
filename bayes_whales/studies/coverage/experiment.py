"""A coverage experiment: its settings, checked before any trial, and the running of its trials."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.adjusted.calibration import FIT_FAILURES
from bayes_whales.methods.catalogue import check_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.ranks import truth_rank
from bayes_whales.methods.tree import draws_of, problems_of
from bayes_whales.models.protocol import Array, Quantity, Stock
from bayes_whales.studies.coverage.truth import (
    TrueParameters,
    TruthChoice,
    apply_stress,
    settle_stress,
    settle_truth,
    shared_quantities,
)
from bayes_whales.studies.simulation.running import (
    assess,
    check_count,
    check_options,
    fingerprint,
    reason_for,
    run_with_progress,
    settings_record,
)
from bayes_whales.studies.simulation.stress import StressChoice
from bayes_whales.studies.summaries import summarise

MEASURES = ("truth", "median", "lower", "upper", "rank")


@dataclass(frozen=True)
class Trial:
    """All that is kept of one method on one simulated data set. Its draws are not."""

    trial: int
    method: str
    measures: dict[str, list[float]]  # the MEASURES of each quantity
    failure: str = ""  # why the method gave no answer
    doubt: str = ""  # why it distrusted the answer that it gave
    failed_replicates: int = 0


@dataclass(frozen=True)
class Design:
    """The settings that every trial of an experiment shares."""

    truth: TrueParameters
    quantities: tuple[str, ...]
    options: Options = field(default_factory=Options)
    stress: Mapping[str, float] = field(default_factory=dict)

    def run(self, stock: Stock, world: Stock, task: tuple[int, str]) -> Trial:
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
            tree = assess(stock.with_data(data), method, options)
        except FIT_FAILURES as error:
            if isinstance(error, InputError) and error.place:  # a setting is at fault, not these data
                raise
            return Trial(trial, method, blank, reason_for(error))

        measures = {name: _measure(tree, name, true[name][0], options.prob, rng) for name in self.quantities}
        doubt = next(iter(problems_of(tree)), "")
        return Trial(trial, method, measures, doubt=doubt, failed_replicates=int(tree.attrs["failed"]))


def _measure(tree: DataTree, name: str, truth: Array, prob: float, rng: np.random.Generator) -> list[float]:
    """Give the `MEASURES`. The median is of the draws, since moving it is what a bias correction is for."""
    draws, found = draws_of(tree, [name])[name], summarise(tree, name, prob)
    median = np.nanmedian(draws) if found.undefined <= 0.5 else np.nan
    rank = np.nan if tree.attrs["kind"] == "point" else truth_rank(draws, truth, rng)
    return [float(each) for each in (truth, median, found.lower, found.upper, rank)]


def tabulate(trials: Iterable[Trial], methods: Iterable[str]) -> pd.DataFrame:
    """Give a row per method, trial and quantity, in an order that does not depend on when they finished."""
    order = {method: position for position, method in enumerate(methods)}
    rows = [
        (each.method, each.trial, name, *values, each.failure, each.doubt, each.failed_replicates)
        for each in sorted(trials, key=lambda each: (order[each.method], each.trial))
        for name, values in each.measures.items()
    ]
    columns = ["method", "trial", "quantity", *MEASURES, "failure", "doubt", "failed_replicates"]
    table = pd.DataFrame(rows, columns=columns)
    for column, failure in (("median", "the estimate is undefined"), ("truth", "the truth is undefined")):
        table.loc[(table["failure"] == "") & table[column].isna(), "failure"] = failure
    return table


@dataclass(frozen=True)
class Experiment:
    """An experiment in which each method fits `stock` to data from `world`, which is usually the same."""

    stock: Stock
    world: Stock
    methods: tuple[str, ...]
    trials: int
    quantities: tuple[Quantity, ...]
    design: Design
    settings: dict[str, Any]  # everything on which the numbers depend, as JSON holds it

    def as_begun(self, settings: dict[str, Any]) -> "Experiment":
        """Return the experiment that finishes a run with these settings, so that all its trials are alike."""
        if not predates_scales(settings):
            return self
        options = replace(self.design.options, symmetric=True)
        return replace(self, design=replace(self.design, options=options), settings=settings)

    def run(self, done: Sequence[Trial], options: Options, scheduler: str | None) -> Generator[Trial]:
        """Yield the trials that are not `done`, as they finish."""
        finished = {(each.trial, each.method) for each in done}
        tasks = (task for task in product(range(self.trials), self.methods) if task not in finished)
        progress = "coverage", "fits", len(finished), self.trials * len(self.methods)
        return run_with_progress(
            self.design.run, [self.stock, self.world], tasks, options, scheduler, *progress
        )


def plan_experiment(
    stock: Stock,
    methods: Sequence[str],
    trials: int,
    truth: TruthChoice,
    world: Stock | None,
    options: Options,
    stress: StressChoice = None,
) -> Experiment:
    """Refuse what cannot work, and settle the truth."""
    check_count("trials", trials)
    check_options(options)
    names = tuple(dict.fromkeys(methods))
    if not names:
        raise InputError("name at least one method")
    check_methods(stock, names)
    world = world or stock
    quantities = shared_quantities(stock, world)
    sizes = settle_stress(world, stress)
    design = Design(
        settle_truth(world, truth, options),
        tuple(each.name for each in quantities),
        replace(options, progress=None),
        sizes,
    )
    values = truth if isinstance(truth, Mapping) else {}
    settings = {
        "methods": names,
        "trials": int(trials),
        "truth": design.truth.source,
        "truth_values": {name: np.asarray(value, float).tolist() for name, value in values.items()},
        "stress": sizes,
        "model": fingerprint(stock),
        "truth_model": fingerprint(world),
    }
    return Experiment(
        stock, world, names, int(trials), quantities, design, settings_record(settings, options)
    )


def predates_scales(settings: Mapping[str, Any]) -> bool:
    """Tell whether a run is from when every delta interval was symmetric, so that no setting said so."""
    return "symmetric" not in settings
