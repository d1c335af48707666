"""Run a coverage experiment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from bayes_whales.api.assessment import (
    Settings,
    StockLike,
    as_options,
    as_stock,
    default_methods,
    several,
    warn_of,
)
from bayes_whales.api.coverage_results import CoverageResults
from bayes_whales.api.resuming import run_in_folder
from bayes_whales.methods.options import Options
from bayes_whales.methods.unused import warn_of_unused
from bayes_whales.models.protocol import Stock
from bayes_whales.results.coverage import KIND
from bayes_whales.results.folder import check_destination
from bayes_whales.results.provenance import as_begun
from bayes_whales.studies.coverage.experiment import plan_experiment

if TYPE_CHECKING:
    from bayes_whales.results.folder import Location
    from bayes_whales.studies.coverage.stress import StressChoice
    from bayes_whales.studies.coverage.truth import TruthChoice


def coverage(
    stock: StockLike,
    methods: str | Sequence[str] | None = None,
    *,
    trials: int = 100,
    truth: TruthChoice = None,
    truth_from: StockLike | None = None,
    stress: StressChoice = None,
    out: Location | None = None,
    report: bool = True,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> CoverageResults:
    """Simulate data from a known truth, apply each method, and record where the truth fell.

    `truth` is "operating-model" (the default where there is one), "fit" (the default elsewhere), "prior" (a
    new draw in each trial: simulation-based calibration), or parameter values by name. With `truth_from`, the
    truth and its data come from that other stock. `stress` makes the world differ from the model:
    "higher-m", "drifting-m", "creep" or "unreported", or several with their sizes, as in {"creep": 0.02}.

    With `out`, trials are saved there as they finish, and the same call resumes. `jobs` counts local
    processes, and `scheduler` is the address of a Dask cluster; the numbers depend on neither. The other
    keywords are as for `assess`.
    """
    options = as_options(settings)
    methods = None if methods is None else several(methods)
    world = None if truth_from is None else as_stock(truth_from)
    results = run_coverage(
        as_stock(stock), methods, trials, truth, world, options, scheduler, out, report, stress
    )
    warn_of([*results.problems, *results.notes])
    return results


def run_coverage(
    stock: Stock,
    methods: Sequence[str] | None,
    trials: int,
    truth: TruthChoice,
    world: Stock | None,
    options: Options,
    scheduler: str | None,
    out: Location | None,
    report: bool,
    stress: StressChoice = None,
) -> CoverageResults:
    """As `coverage`, but it leaves the caller to tell of any problems."""
    if out is not None:
        begun = check_destination(out, KIND)
        stock, world = as_begun(stock, begun), world and as_begun(world, begun)
    methods = default_methods(stock) if methods is None else methods
    experiment = plan_experiment(stock, methods, trials, truth, world, options, stress)
    warn_of_unused(methods, options)
    if out is not None:
        return run_in_folder(experiment, out, options, scheduler, report)
    return CoverageResults._of(experiment, list(experiment.run([], options, scheduler)))
