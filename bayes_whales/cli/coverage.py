"""The command `coverage`."""

from typing import Annotated, Any

import typer

from bayes_whales.cli import common
from bayes_whales.errors import InputError

Trials = Annotated[int, typer.Option("--trials", min=1, metavar="N", help="Data sets to simulate.")]
Truth = Annotated[
    list[str] | None,
    typer.Option(
        "--truth",
        metavar="SOURCE",
        help="operating-model (the default if there is one), fit (the default otherwise), prior (a new draw "
        "in each trial), or NAME=VALUE to set a parameter, repeatable.",
    ),
]
TruthFrom = Annotated[
    str | None,
    typer.Option(
        "--truth-from", metavar="STOCK", help="Simulate from this model file, which --set leaves as it is."
    ),
]


def coverage(
    stock: common.StockArgument,
    methods: common.Methods = None,
    trials: Trials = 100,
    truth: Truth = None,
    truth_from: TruthFrom = None,
    out: common.Out = None,
    seed: common.Seed = None,
    draws: common.Draws = None,
    proposals: common.Proposals = None,
    simulations: common.Simulations = None,
    prob: common.Prob = 0.9,
    overrides: common.Overrides = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    tune: common.Tune = None,
    target_accept: common.TargetAccept = None,
    no_report: common.NoReport = False,
    quiet: common.Quiet = False,
) -> None:
    """Count how often each method's intervals hold a known truth.

    Trials are saved as they finish. After an interruption, the same command resumes.
    """
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.methods.catalogue import method_info
    from bayes_whales.models.registry import check_inputs, load_stock

    options = common.make_options(
        quiet,
        seed=seed,
        draws=draws,
        proposals=proposals,
        simulations=simulations,
        prob=prob,
        jobs=jobs,
        tune=tune,
        target_accept=target_accept,
    )
    names, choice = common.split_list(methods), _parse_truth(truth or [])
    for name in names or ():
        method_info(name)
    file = read_model_file(stock, overrides or ())
    truth_file = None if truth_from is None else read_model_file(truth_from)
    for each in filter(None, (file, truth_file)):
        check_inputs(each)
    out = common.destination(out, stock, "coverage")

    from bayes_whales.api.coverage import run_coverage
    from bayes_whales.reporting.words import coverage as words

    loaded, world = load_stock(file), None if truth_file is None else load_stock(truth_file)
    common.print_notes(loaded.notes, quiet)
    results = run_coverage(loaded, names, trials, choice, world, options, scheduler, out, not no_report)
    if not quiet:
        common.say(f"\n{loaded.name}", "bold")
        common.say(f"The data are simulated. The truth is {words.truth_in_words(results)}.")
        common.say("".join(f"- {method}: {text}\n" for method, text in results.findings().items()))
    common.print_table(words.headline_table(results.summary(), prob))
    common.finish(out, results.problems, quiet)


def _parse_truth(texts: list[str]) -> Any:
    """The name of a source, or values by name."""
    from bayes_whales.inputs.settings.toml_text import parse_override
    from bayes_whales.studies.coverage.truth import check_source

    if len(texts) == 1 and "=" not in texts[0]:
        return check_source(texts[0])
    try:
        return dict(map(parse_override, texts)) or None
    except InputError:
        cause = "give one source, or any number of NAME=VALUE with a number or a list, as in msyr=0.02"
        raise InputError(cause, "--truth") from None
