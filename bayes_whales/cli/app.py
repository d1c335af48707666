"""The command line: its commands, and the one place where errors become messages and exit statuses."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from bayes_whales.cli import advise, assessment, coverage, inputs, mse, project, retro, studies
from bayes_whales.cli.common import BAD_INPUT
from bayes_whales.errors import InputError
from bayes_whales.methods.running.interrupts import safe_interrupts
from bayes_whales.reporting.terminal import say

FAILED, INTERRUPTED = 1, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(assessment.compare)
app.command()(assessment.assess)
app.command()(advise.advise)
app.command()(coverage.coverage)
app.command()(mse.mse)
app.command()(studies.sensitivity)
app.command()(project.project)
app.command()(retro.retro)
app.command()(studies.average)
app.command()(inputs.check)
app.command()(inputs.init)
app.command()(assessment.report)
for _command in app.registered_commands:  # whole, where Typer would cut it to fit one line
    _command.short_help = (_command.callback.__doc__ or "").partition("\n")[0]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bayes-whales {version('bayes-whales')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Whale and fish stock assessment, with Bayesian and frequentist methods side by side.

    Start with: bayes-whales compare bowhead

    Exit status: 0 done; 2 bad input; 3 saved, but not to be trusted.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. With BAYES_WHALES_DEBUG set, an error keeps its traceback."""
    debugging = bool(os.environ.get("BAYES_WHALES_DEBUG"))
    try:
        with safe_interrupts(), warnings.catch_warnings():
            if not debugging:
                _tidy_warnings()
            app(arguments, prog_name="bayes-whales")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # Typer's answer to Ctrl-C
            say(" ".join(["Interrupted.", *_notes(stop)]))
        raise
    except Exception as error:
        if debugging:
            raise
        say(" ".join([f"Error: {_explain(error)}", *_notes(error)]), "red")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


def _tidy_warnings() -> None:
    """Show each warning once, as one line, and none that one library addresses to another's developers."""
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", "yellow")

    warnings.showwarning = show
    warnings.simplefilter("ignore", FutureWarning)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Ask for fewer --draws or --jobs."
    return (
        f"an unexpected {type(error).__name__}: {error}\n"
        "This is a fault in bayes-whales. Set BAYES_WHALES_DEBUG=1 to see where it arose."
    )


def _notes(error: BaseException | None) -> list[str]:
    """Gather the notes of an exception and of those that led to it, such as how to resume."""
    return [] if error is None else [*getattr(error, "__notes__", ()), *_notes(error.__context__)]
