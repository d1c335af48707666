"""The command `coverage`."""

from typing import Annotated, Any

import typer

from bayes_whales.cli import common
from bayes_whales.cli.options import FITTING, Flags, Methods, StockArgument, split_list, takes
from bayes_whales.errors import InputError
from bayes_whales.reporting.terminal import print_table, say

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
Stress = Annotated[
    list[str] | None,
    typer.Option(
        "--stress",
        metavar="NAME[=SIZE]",
        help="Simulate from a world that the model gets wrong, repeatable: higher-m=0.5, drifting-m=1, "
        "creep=0.03 (catchability, a year) or unreported=0.3 (of recent catches).",
    ),
]


@takes(*FITTING)
def coverage(
    flags: Flags,
    stock: StockArgument,
    methods: Methods = None,
    trials: Trials = 100,
    truth: Truth = None,
    truth_from: TruthFrom = None,
    stress: Stress = None,
) -> None:
    """Count how often each method's intervals hold a known truth.

    Trials are saved as they finish. After an interruption, the same command resumes.
    """
    names, choice = split_list(methods), _parse_truth(truth or [])
    loaded, out = common.open_stock(stock, flags, "coverage", names)

    from bayes_whales.api.assessment import as_options, load
    from bayes_whales.api.coverage import run_coverage
    from bayes_whales.reporting.words import coverage as words

    options, world = as_options(common.settings(flags)), None if truth_from is None else load(truth_from)
    results = run_coverage(
        loaded, names, trials, choice, world, options, flags.scheduler, out, not flags.no_report, stress
    )
    for note in results.notes:
        say(f"Note: {note}", "yellow")
    if not flags.quiet:
        say(f"\n{loaded.name}", "bold")
        say(f"The data are simulated. The truth is {words.truth_in_words(results)}.")
        say("".join(f"- {method}: {text}\n" for method, text in results.findings().items()))
    print_table(words.headline_table(results.summary(), options.prob))
    common.finish(out, results.problems, flags.quiet)


def _parse_truth(texts: list[str]) -> Any:
    """Read the name of a source, or values by name."""
    from bayes_whales.inputs.settings.toml_text import parse_override
    from bayes_whales.studies.coverage.truth import check_source

    if len(texts) == 1 and "=" not in texts[0]:
        return check_source(texts[0])
    try:
        return dict(map(parse_override, texts)) or None
    except InputError:
        cause = "give one source, or any number of NAME=VALUE with a number or a list, as in msyr=0.02"
        raise InputError(cause, "--truth") from None
