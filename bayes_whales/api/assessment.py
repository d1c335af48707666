"""Load a stock, run one method on it, or compare several; and the results of that."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypedDict, Unpack

from bayes_whales.api.result import Result
from bayes_whales.errors import AssessmentWarning
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.methods.catalogue import run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.progress import Progress
from bayes_whales.methods.stamp import settings_used
from bayes_whales.methods.tree import diagnostics_of, notes_of, problems_of
from bayes_whales.methods.unused import warn_of_unused
from bayes_whales.models.protocol import Stock, Surveyed
from bayes_whales.models.registry import load_stock
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.terminal import ProgressBars
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.belief import belief
from bayes_whales.results import provenance
from bayes_whales.results.assessment import Assessment
from bayes_whales.results.folder import Location, Saved, damaged, slug
from bayes_whales.results.netcdf import load_tree, save_tree
from bayes_whales.studies.checks.checklist import checked
from bayes_whales.studies.comparison import compare_methods

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    from xarray import DataTree

    from bayes_whales.reporting.blocks.page import Block, Page

type StockLike = Stock | str | os.PathLike[str]


class Settings(TypedDict, total=False):
    """The keywords of `assess` and `compare`. One that is left out, or None, takes the method's default."""

    seed: int | None
    draws: int | None  # draws or replicates kept
    proposals: int | None  # prior draws that SIR weighs
    prob: float | None  # mass of the equal-tailed intervals
    jobs: int | None  # cores; the numbers do not depend on it
    progress: bool | Progress  # True shows bars on standard error
    simulations: int | None  # data sets that a `-cal` method simulates
    tune: int | None  # warm-up steps per chain of NUTS
    target_accept: float | None
    symmetric: bool  # delta intervals symmetric about the estimate, not on the log or logit scale
    model: pm.Model | None  # an edited `stock.pymc_model()`, for `nuts` and `smc`; the others never see it


class Results(Assessment, Result):
    """One DataTree per method, with the stock that they describe.

    Args:
        stock: The model and its data.
        trees: Results of `assess`, or posteriors that you sampled yourself from `stock.pymc_model()`, by
            names of your choosing.
        options: The settings, of which `prob` gives the mass of the intervals.
        failures: The methods that gave no answer, with the reasons.
    """

    kind = "assessment"

    def page(self) -> Page:
        """Build the report, to which sections can be added before it is written.

        Returns:
            A `bayes_whales.report.Page`.
        """
        from bayes_whales.reporting.pages.assessment import assessment_page

        return assessment_page(self)

    def _builders(self) -> list[Callable[[], list[Block]]]:
        from bayes_whales.reporting.pages.assessment import section_builders

        return [partial(lambda build: [build()], build) for build in section_builders(self).values()]

    def _shown(self) -> tuple[list[str], list[Table]]:
        words = [str(said)] if (said := belief(self)) else []
        words += [*map(" ".join, answer.plain_answer(self)), answer.introduction(self)]
        return words, [answer.estimates_table(self)]

    @property
    def _doubts(self) -> list[str]:
        return [*self.problems, *self.stock.warnings]

    @property
    def _stock_name(self) -> str:
        return self.stock.name

    @property
    def _title(self) -> str:
        return f"Results for {self._stock_name}: {', '.join(self.trees)}"

    @property
    def _simulated(self) -> bool:
        return self.stock.simulated

    @property
    def _jobs(self) -> int | None:
        return self.options.jobs

    def _files(self) -> dict[str, pd.DataFrame]:
        files = {"summary.csv": self.summary(), "trajectory.csv": self.trajectory()}
        if len(at_age := self.numbers_at_age()):
            files["numbers_at_age.csv"] = at_age
        if isinstance(self.stock, Surveyed):
            files["checks.csv"] = self.checks()
        return files

    def _write(self, folder: Path) -> dict[str, Any]:
        settings = self.settings
        record = provenance.save_inputs(self.stock, folder) | {
            "seed": settings.pop("seed"),
            "settings": settings,
        }
        methods = {}
        for method, tree in self.trees.items():
            path = _free_path(folder, method)
            save_tree(tree, path)
            facts = {key: tree.attrs[key] for key in ("label", "kind", "attempted", "failed")}
            methods[method] = {"file": path.name, **facts, "notes": notes_of(tree)}
            methods[method]["settings"] = settings_used([tree], self.options)
        return record | {
            "methods": methods,
            "failures": self.failures,
            "diagnostics": {method: diagnostics_of(tree) for method, tree in self.trees.items()},
        }

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        try:
            files = {method: str(entry["file"]) for method, entry in saved.record["methods"].items()}
            failures = {method: str(reason) for method, reason in saved.record["failures"].items()}
        except (KeyError, TypeError, AttributeError) as error:
            raise damaged(saved.path, "the list of methods in run.json cannot be read") from error
        options = provenance.restore_options(saved)
        trees = {method: load_tree(saved, name) for method, name in files.items()}
        return cls(provenance.restore_stock(saved), trees, options, failures, _as_saved=True)


def _free_path(folder: Path, method: str) -> Path:
    stem = method if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", method) else slug(method)
    while (folder / f"{stem}.nc").exists():
        stem += "_"
    return folder / f"{stem}.nc"


def open_results(folder: Location) -> Results:
    """Read the results of `assess`, `compare` or `sensitivity`. The original input files are not needed.

    Args:
        folder: The result folder.

    Returns:
        The results as they were saved.
    """
    return Results.open(folder)


def load(stock: str | os.PathLike[str], overrides: Mapping[str, object] | Sequence[str] = ()) -> Stock:
    """Read a model with its data.

    Args:
        stock: The path of a model file, or the name of a shipped one.
        overrides: Keys of the file to replace, as `{"priors.z": 2}` or as `["priors.z=2"]`.

    Returns:
        The stock. Each assumption or doubt that can move the answer raises an `AssessmentWarning`.
    """
    loaded = load_stock(read_model_file(stock, overrides))
    warn_of(loaded.warnings)
    return loaded


def assess(stock: StockLike, method: str | None = None, **settings: Unpack[Settings]) -> DataTree:
    """Run one method on a stock.

    Args:
        stock: A stock, or a path or a name as for `load`.
        method: The name of the method. By default it is the model's best Bayesian one.
        **settings: Any of `seed`, `draws`, `proposals`, `prob`, `jobs`, `simulations`, `tune`,
            `target_accept` and `symmetric`, as on the command line; `progress=True`, to show bars; and
            `model`, an edited `stock.pymc_model()` for `nuts` or `smc` to sample.

    Returns:
        An ArviZ DataTree, with the draws or replicates in its group `posterior`. Each reason not to trust
        them raises an `AssessmentWarning`.
    """
    options, stock = as_options(settings), as_stock(stock)
    if method is None:
        method = default_methods(stock)[0] if options.model is None else "nuts"
    warn_of_unused([method], options)
    tree = checked(stock, {method: run_method(stock, method, options)})[method]
    warn_of(problems_of(tree))
    return tree


def compare(
    stock: StockLike,
    methods: str | Sequence[str] | None = None,
    *,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> Results:
    """Run several methods on a stock.

    Args:
        stock: A stock, or a path or a name as for `load`.
        methods: Their names, as a list or as text with commas. By default they are the model's own, with a
            hindsight interval where the stock's record is long enough.
        scheduler: The address of a Dask cluster, on which each method then runs as one task.
        **settings: The keywords of `assess`.

    Returns:
        The results. A method that cannot answer is listed in their `failures`, and does not stop the others.
    """
    options = as_options(settings)
    methods = None if methods is None else several(methods)
    results = run_comparison(as_stock(stock), methods, options, scheduler)
    warn_of(results.problems)
    return results


def run_comparison(
    stock: Stock, methods: Sequence[str] | None, options: Options, scheduler: str | None = None
) -> Results:
    """Do as `compare` does, but leave the caller to tell of any problems."""
    methods = methods_to_compare(stock, options) if methods is None else methods
    warn_of_unused(methods, options)
    found = compare_methods(stock, methods, options, scheduler)
    return Results(stock, found.trees, options, found.failures)


def default_methods(stock: Stock) -> list[str]:
    """List the model's own methods, less any that this model file rules out."""
    suitable = suitable_methods(stock)
    return [name for name in stock.default_methods if name in suitable] or ["ml"]


def methods_to_compare(stock: Stock, options: Options) -> list[str]:
    """List the default methods, and a hindsight interval where the stock's record is long enough."""
    from bayes_whales.studies.hindsight.track_record import with_hindsight

    return with_hindsight(stock, default_methods(stock), options)


def as_stock(stock: StockLike) -> Stock:
    return stock if isinstance(stock, Stock) else load(stock)


def as_options(settings: Mapping[str, Any]) -> Options:
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    progress = given.pop("progress", False)
    return Options(progress=ProgressBars() if progress is True else progress or None, **given)


def several(given: Any) -> list[Any]:
    """Make a list from text with commas, from one number, or from any sequence."""
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    return [given] if isinstance(given, Real) else list(given)


def warn_of(problems: Iterable[str]) -> None:
    """Raise a warning for each problem, at the line that called the public function."""
    for problem in problems:
        warnings.warn(problem, AssessmentWarning, stacklevel=3)
