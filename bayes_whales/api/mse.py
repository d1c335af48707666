"""Run a closed loop, and hold its results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import pandas as pd
import xarray as xr

from bayes_whales.api.assessment import Settings, StockLike, as_options, as_stock, load, warn_of
from bayes_whales.api.result import Resumable, SaveInputs, Study
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile, Overrides
from bayes_whales.inputs.settings.mse import Grid, split_grid
from bayes_whales.methods.options import Options
from bayes_whales.models.operating import OperatingModel
from bayes_whales.models.protocol import Stock
from bayes_whales.models.registry import load_stock
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.words.mse import LoopStatistics
from bayes_whales.results import provenance
from bayes_whales.results.folder import Location, check_destination
from bayes_whales.studies.mse.experiment import Procedures, own_file, plan_loop
from bayes_whales.studies.mse.loop import Loop, Replicate
from bayes_whales.studies.mse.performance import Performance, by_replicate, failures, lay_out, trajectory
from bayes_whales.studies.record import study_tree
from bayes_whales.studies.simulation.stress import StressChoice

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page


class MseResults(Resumable, Study):
    """The results of a closed loop, which hold what each procedure did in every replicate and year.

    `settings` holds all that the numbers depend on.
    """

    kind = "mse"
    _unit = "replicates"
    _fingerprints: ClassVar[Mapping[str, str]] = {
        **Resumable._fingerprints,
        "truth_model": "another true stock",
        "code": "other procedures or steps",
    }

    def __init__(self, tree: xr.DataTree, save_inputs: SaveInputs | None = None) -> None:
        super().__init__(tree, save_inputs)
        self.settings = self._facts["settings"]

    @property
    def performance(self) -> pd.DataFrame:
        """The statistics by procedure and period, each with its Monte Carlo standard error."""
        return self._performance.table()

    @property
    def differences(self) -> pd.DataFrame:
        """The statistics of each later procedure less the first's, with their own standard errors."""
        return self._performance.differences()

    @property
    def trajectory(self) -> pd.DataFrame:
        """The median and an interval of the true size, catch and harvest, by procedure and year."""
        return trajectory(self._paths, self.settings["prob"])

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each procedure and replicate: its total catch, final and lowest size, and failures."""
        return by_replicate(self._paths)

    @property
    def paths(self) -> pd.DataFrame:
        """A row for each procedure, replicate and year: the true size, catch and harvest, and the limit."""
        by_year = self._paths.drop_vars(["final_size", "limit"])
        return by_year.to_dataframe(["procedure", "replicate", "year"]).reset_index()

    @property
    def sizes(self) -> xr.DataArray:
        """The true size by procedure, replicate and year."""
        return self._paths["size"]

    @property
    def catches(self) -> xr.DataArray:
        """The true catch by procedure, replicate and year."""
        return self._paths["catch"]

    @property
    def best(self) -> str | None:
        """The procedure with the most long-term catch at an acceptable risk, or None if none has one.

        Perfect knowledge is a yardstick that no manager has, so it counts only if nothing else was tried.
        """
        return self._reading.best()

    def findings(self) -> list[str]:
        """Say what the loop shows.

        Returns:
            The sentences with which the report opens.
        """
        return self._reading.findings()

    def page(self) -> Page:
        """Build the report, to which sections can be added before it is written.

        Returns:
            A `bayes_whales.report.Page`.
        """
        from bayes_whales.reporting.pages.mse import mse_page

        return mse_page(self.tree, self._reading)

    @cached_property
    def _paths(self) -> xr.Dataset:
        return self.tree["paths"].to_dataset()

    @cached_property
    def _performance(self) -> Performance:
        return Performance(self._paths)

    @cached_property
    def _reading(self) -> LoopStatistics:
        return LoopStatistics(self._facts, self._paths, self._performance)

    @property
    def _title(self) -> str:
        return f"Closed loop for {self._stock_name}"

    def _shown(self) -> tuple[Sequence[str], Sequence[Table]]:
        return [*self.findings(), *self.notes], [self._reading.headline_table()]

    def _files(self) -> dict[str, pd.DataFrame]:
        names = ("performance", "differences", "trajectory", "replicates")
        return {f"{name}.csv": getattr(self, name) for name in names}

    def _write(self, folder: Path) -> dict[str, Any]:
        said = {"seed": self.settings["seed"], "best": self.best, "findings": self.findings()}
        return super()._write(folder) | said


def mse(
    stock: StockLike | OperatingModel,
    procedures: Procedures = None,
    *,
    years: int | None = None,
    replicates: int = 100,
    stress: StressChoice = None,
    truth_from: StockLike | OperatingModel | None = None,
    overrides: Overrides = (),
    loop: type[Loop] = Loop,
    out: Location | None = None,
    report: bool = True,
    scheduler: str | None = None,
    **settings: Unpack[Settings],
) -> MseResults:
    """Manage simulated stocks by each procedure, year after year, and measure the catch and the risk.

    Args:
        stock: A stock, a model file or the name of a shipped one; or an `OperatingModel` of your own, for
            procedures that fit no model.
        procedures: Each is "METHOD:RULE", "truth:RULE", "shortcut:RULE", "survey:pbr", "cla", "catch:AMOUNT",
            or a function from the `DataSoFar` to a catch. A mapping gives them labels. By default the
            model's quick method and perfect knowledge are set side by side, under its usual rule.
        years: How long each stock is managed. By default it is 20 years, or 100 for whales.
        replicates: How many true stocks and futures to draw.
        stress: How the future differs from the model: "higher-m", "drifting-m", "creep" or "unreported", or
            several with their sizes, as in {"creep": 0.02}.
        truth_from: Another stock or an `OperatingModel`, which supplies the true stocks.
        overrides: Keys of the model file, as for `load`. A list of values for a procedure's setting, as in
            {"advice.fmsy": [0.2, 0.3]}, tries each of them.
        loop: A subclass of `Loop`, in which any step may be replaced.
        out: A folder in which replicates are saved as they finish, so that the same call resumes.
        report: Whether to draw the report in that folder.
        scheduler: The address of a Dask cluster. The numbers depend neither on it nor on `jobs`.
        **settings: As for `assess`, except that `jobs` counts local processes, and that each
            assessment in the loop has 200 `draws` (100 for `delta`) and 20,000 `proposals` by default.

    Returns:
        The paths of every replicate, and each procedure's statistics.
    """
    options = as_options(settings)
    single, grid = split_grid(overrides)
    if isinstance(stock, type) or isinstance(truth_from, type):
        raise InputError("give an instance of the operating model, not its class")
    world = truth_from if isinstance(truth_from, OperatingModel | None) else as_stock(truth_from)
    if isinstance(stock, OperatingModel):
        if world is not None:
            raise InputError("an operating model is the truth already, so it takes no truth_from")
        manager, world, file = None, stock, own_file(single)
    elif isinstance(stock, Stock):
        manager, file = stock, stock.source.with_overrides(single)
        if tables := {key.partition(".")[0] for key in single} - {"advice"}:
            manager = load_stock(file)
        if tables == {"mse"}:  # the stock may have been given other data than its files hold
            manager = manager.with_data(stock.observed)
    else:
        manager = load(stock, single)
        file = manager.source
    results = run_mse(
        manager,
        world,
        file,
        procedures,
        grid,
        years,
        replicates,
        stress,
        options,
        scheduler,
        out,
        report,
        loop,
    )
    warn_of(results.problems)
    return results


def run_mse(
    stock: Stock | None,
    world: Stock | OperatingModel | None,
    file: ModelFile,
    procedures: Procedures,
    grid: Grid,
    years: int | None,
    replicates: int,
    stress: StressChoice,
    options: Options,
    scheduler: str | None,
    out: Location | None,
    report: bool,
    loop: type[Loop] = Loop,
) -> MseResults:
    """Do what `mse` does, but leave the caller to tell of any problems."""
    if out is not None:
        check_destination(out, MseResults.kind)
    world = world or stock
    assert world is not None
    experiment = plan_loop(stock, world, file, procedures, grid, years, replicates, stress, options, loop)

    def save_inputs(folder: Path) -> dict[str, Any]:
        if isinstance(world, Stock) and world is not stock:
            world.source.save(folder / "truth")
        return provenance.save_inputs(stock, folder) if stock else {}

    def gather(done: list[Replicate]) -> MseResults:
        paths = lay_out(done, experiment.settings["procedures"])
        problems, notes = failures(done, paths)
        facts = experiment.facts | {"settings": experiment.settings}
        return MseResults(
            study_tree({"paths": paths}, problems, experiment.notes + notes, **facts), save_inputs
        )

    run = partial(experiment.run, options=options, scheduler=scheduler)
    if out is None:
        return gather(list(run([])))
    return MseResults._run_in(out, experiment.settings, Replicate, run, gather, report)
