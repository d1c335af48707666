"""A coverage experiment: its settings, checked before any trial, and the running of its trials."""

import hashlib
import json
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from importlib.metadata import version
from numbers import Integral
from typing import Any

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import check_methods
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.studies.coverage.stress import StressChoice, settle_stress
from bayes_whales.studies.coverage.trial import Design, Outcome
from bayes_whales.studies.coverage.truth import TruthChoice, settle_truth, shared_quantities
from bayes_whales.studies.executor import run_tasks


@dataclass(frozen=True)
class Experiment:
    """`stock` is fitted by each method to data simulated from `world`, which is usually the same stock."""

    stock: Stock
    world: Stock
    methods: tuple[str, ...]
    trials: int
    quantities: tuple[Quantity, ...]
    design: Design
    settings: dict[str, Any]  # everything on which the numbers depend, as JSON holds it

    def as_begun(self, settings: dict[str, Any]) -> "Experiment":
        """To finish a run that has these settings, and so give all its trials the same method."""
        if not predates_scales(settings):
            return self
        options = replace(self.design.options, symmetric=True)
        return replace(self, design=replace(self.design, options=options), settings=settings)

    def run(self, done: Sequence[Outcome], options: Options, scheduler: str | None) -> Generator[Outcome]:
        """The outcomes that are not `done`, as they finish."""
        finished = {(each.trial, each.method) for each in done}
        left = self.trials * len(self.methods) - len(finished)
        if not left:
            return
        tasks = (
            (trial, method)
            for trial in range(self.trials)
            for method in self.methods
            if (trial, method) not in finished
        )
        results = run_tasks(self.design.run, [self.stock, self.world], tasks, options.jobs, scheduler)
        description = f"coverage: resuming after {len(finished):,} fits" if finished else "coverage: trials"
        with options.task(description, left) as advance, closing(results):
            for _, outcome in results:
                yield outcome
                advance(1)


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
    if isinstance(trials, bool) or not isinstance(trials, Integral) or trials < 1:
        raise InputError(f"trials must be a whole number, at least 1, not {trials!r}")
    if options.model is not None:
        raise InputError("an edited PyMC model holds the real data, so it cannot be fitted to simulated ones")
    if not isinstance(options.seed, Integral):
        raise InputError("the seed of a coverage experiment must be a whole number")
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
        "seed": options.seed,
        "prob": options.prob,
        "draws": options.draws,
        "proposals": options.proposals,
        "simulations": options.simulations,
        "tune": options.tune,
        "target_accept": options.target_accept,
        "symmetric": options.symmetric,
        "stress": sizes,
        "model": _fingerprint(stock),
        "truth_model": _fingerprint(world),
        "version": version("bayes-whales"),
    }
    plain = json.loads(json.dumps(settings, default=lambda value: value.tolist()))
    return Experiment(stock, world, names, int(trials), quantities, design, plain)


def predates_scales(settings: Mapping[str, Any]) -> bool:
    """Whether a run is from when every delta interval was symmetric, so that no setting said so."""
    return "symmetric" not in settings


def _fingerprint(stock: Stock) -> str:
    """Of the model file as overridden and of the data. Moving the files changes nothing."""
    files = {name: hashlib.sha256(file.content).hexdigest() for name, file in stock.source.files.items()}
    observed = {name: array.tolist() for name, array in stock.observed.items()}
    text = json.dumps([stock.source.table, files, observed], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()
