"""The commands `sensitivity`, `project`, `retro` and `average`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bayes_whales as bw
from bayes_whales.cli import common
from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.results.folder import read_folder

if TYPE_CHECKING:
    from bayes_whales.api.results import Results
    from bayes_whales.api.study import Study

SavedProb = Annotated[
    float | None,
    typer.Option("--prob", metavar="P", help="Mass of the equal-tailed intervals. By default as in RESULTS."),
]


def sensitivity(
    results: common.ResultsArgument,
    overrides: Annotated[
        list[str],
        typer.Option("--set", metavar="priors.NAME=...", help="A new distribution, in TOML. Repeatable."),
    ],
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    prob: SavedProb = None,
    jobs: common.Jobs = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Reweight a saved posterior to other priors, without refitting."""
    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.models.registry import check_inputs

    common.make_options(quiet, draws=draws, prob=prob)
    saved = read_folder(results, "assessment")
    check_inputs(ModelFile.restore(saved.path).with_overrides(overrides))
    out = _destination(out, [results], "assessment", "sensitivity")

    from bayes_whales.reporting.words.study_tables import sensitivity_table
    from bayes_whales.studies.sensitivity import BeyondTheDraws

    try:
        with _problems_told_last():
            found = bw.sensitivity(results, overrides, seed=seed, draws=draws, prob=prob, jobs=jobs)
    except BeyondTheDraws as error:
        common.say(f"Nothing is saved: {error}", "red")
        raise typer.Exit(common.UNTRUSTED) from None
    _finish(found, [sensitivity_table(found.stock, found.trees, found.prob)], out, no_report, quiet)


def project(
    results: common.ResultsArgument,
    catch: Annotated[
        str | None, typer.Option(metavar="C,C,...", help="Constant catches: whales, or the weight of fish.")
    ] = None,
    f: Annotated[
        str | None,
        typer.Option(
            "--f",
            metavar="RULE,...",
            help="For fish: status-quo, f01, fmax, 0.8*f01, or a multiplier of status quo.",
        ),
    ] = None,
    years: Annotated[int, typer.Option(metavar="N", help="How many years of catches to take.")] = 10,
    first_catch: Annotated[
        float | None, typer.Option(metavar="C", help="A catch already agreed for the first year.")
    ] = None,
    reference: Annotated[
        float | None, typer.Option(metavar="SIZE", help="A stock size to stay above. By default the model's.")
    ] = None,
    methods: Annotated[str | None, typer.Option(metavar="M,M,...", help="By default all in RESULTS.")] = None,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="The most draws to project by method.")
    ] = None,
    prob: SavedProb = None,
    jobs: common.Jobs = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Project saved draws under each catch or F rule: fan charts and a decision table."""
    from bayes_whales.studies.policies import amount, read_options

    catches = [amount(item, "a catch") for item in common.split_list(catch, "--catch") or ()]
    rules = common.split_list(f, "--f") or ()
    read_options(catches, rules, years, first_catch)
    options = common.make_options(quiet, draws=draws, prob=prob)
    read_folder(results, "assessment")
    out = _destination(out, [results], "projection")

    from bayes_whales.reporting.words.study_tables import decision_table

    with _problems_told_last():
        found = bw.project(
            results,
            catches,
            years,
            f=rules,
            first_catch=first_catch,
            reference=reference,
            methods=common.split_list(methods),
            seed=seed,
            draws=draws,
            prob=prob,
            jobs=jobs,
            progress=options.progress or False,
        )
    _finish(found, [decision_table(found.tree)], out, no_report, quiet)


def retro(
    stock: common.StockArgument,
    peels: Annotated[int, typer.Option(min=1, metavar="N", help="Years of data to leave out, in turn.")] = 5,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="By default sir where it suits, and otherwise ml.")
    ] = None,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    proposals: common.Proposals = None,
    prob: common.Prob = 0.9,
    overrides: common.Overrides = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Refit without the last years of data: Mohn's rho, and skill at predicting the surveys left out."""
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.methods.catalogue import method_info
    from bayes_whales.models.registry import check_inputs, load_stock

    progress = common.make_options(quiet, draws=draws, proposals=proposals).progress or False
    if method is not None:
        method_info(method)
    file = read_model_file(stock, overrides or ())
    check_inputs(file)
    out = common.destination(out, stock, "retrospective")

    from bayes_whales.reporting.words.study_tables import rho_table, skill_table

    loaded = load_stock(file)
    common.print_notes(loaded.notes, quiet)
    with _problems_told_last():
        found = bw.retro(
            loaded,
            peels,
            method,
            scheduler=scheduler,
            seed=seed,
            draws=draws,
            proposals=proposals,
            prob=prob,
            jobs=jobs,
            progress=progress,
        )
    _finish(found, [rho_table(found.tree), skill_table(found.tree)], out, no_report, quiet)


def average(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="A result folder for each model.")
    ],
    weights: Annotated[
        str | None, typer.Option(metavar="W,W,...", help="The prior odds of the models. By default even.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="Which posterior, if a folder has several.")
    ] = None,
    count_excluded: Annotated[
        bool, typer.Option("--count-excluded", help="Count the draws that a model excludes against it.")
    ] = False,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    proposals: common.Proposals = None,
    prob: SavedProb = None,
    jobs: common.Jobs = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Weigh models of the same data: Bayes factors, and their posteriors averaged."""
    from bayes_whales.studies.policies import amount

    odds = None if weights is None else [amount(item, "a weight") for item in weights.split(",")]
    progress = common.make_options(quiet, draws=draws, proposals=proposals, prob=prob).progress or False
    if len(results) < 2:
        raise InputError("name the result folders of at least two models")
    for folder in results:
        read_folder(folder, "assessment")
    out = _destination(out, results, "average")

    from bayes_whales.reporting.words.study_tables import average_table, models_table

    with _problems_told_last():
        found = bw.average(
            results,
            odds,
            method=method,
            count_excluded=count_excluded,
            seed=seed,
            draws=draws,
            proposals=proposals,
            prob=prob,
            jobs=jobs,
            progress=progress,
        )
    _finish(found, [models_table(found.tree), average_table(found.tree)], out, no_report, quiet)


def _destination(out: Path | None, sources: Sequence[Path], kind: str, named: str | None = None) -> Path:
    """Never a folder that is being read."""
    out = out or Path(f"{sources[0].resolve().name.removesuffix('-results')}-{named or kind}-results")
    if out.expanduser().exists() and any(
        out.expanduser().samefile(source.expanduser()) for source in sources
    ):
        raise InputError("this would replace the results that are being read. Name another folder", "--out")
    return common.destination(out, sources[0], kind)


@contextmanager
def _problems_told_last() -> Iterator[None]:
    """The API warns of each problem; a command lists them all when it ends."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=AssessmentWarning, module=__name__)
        yield


def _finish(
    found: "Results | Study", tables: Sequence[Table], out: Path, no_report: bool, quiet: bool
) -> None:
    found.save(out, report=not no_report)
    common.print_notes(found.notes, quiet)
    if read_folder(out).record.get("simulated"):
        common.say("These results come from simulated data. They describe no real stock.", "yellow")
    for table in tables:
        if table.rows:
            common.print_table(table)
    common.finish(out, found.problems, quiet)
