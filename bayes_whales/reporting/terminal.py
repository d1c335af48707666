"""Text for a terminal: tables on standard output, everything else on standard error.

Rich is imported only for tables and bars, so that an error message does not wait for it.
"""

from __future__ import annotations

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import typer

from bayes_whales.reporting.blocks.formats import printable
from bayes_whales.reporting.blocks.tables import Cell, Table

if TYPE_CHECKING:
    from rich.progress import Progress as RichProgress
    from rich.table import Table as RichTable

_STYLES: dict[str, dict[str, Any]] = {
    "bold": {"bold": True},
    "dim": {"dim": True},
    "red": {"fg": "red"},
    "yellow": {"fg": "yellow"},
}
_LOG_EVERY = 30  # seconds between lines of progress in a log file
_MOST_UNWRAPPED = 4  # columns whose numbers stay on one line at the expense of the names
_UNLIMITED = 10_000  # columns: a pipe or a file gets lines that are never wrapped


def say(text: str = "", style: str = "") -> None:
    """Print one message on standard error. `style` may name any of bold, dim, red and yellow."""
    text = printable(text)
    if sys.stderr.isatty():
        wrap = textwrap.TextWrapper(
            shutil.get_terminal_size().columns, break_long_words=False, break_on_hyphens=False
        )
        text = "\n".join(map(wrap.fill, text.split("\n")))
    typer.secho(text, err=True, **{key: on for name in style.split() for key, on in _STYLES[name].items()})


def print_table(table: Table) -> None:
    """Print a table on standard output. A cell's detail goes below it where the terminal is narrow."""
    from rich.console import Console
    from rich.text import Text

    console = Console()
    if not console.is_terminal and not console.is_jupyter:
        console = Console(width=_UNLIMITED)
    laid_out = _lay_out(table, " ")
    if Console(width=_UNLIMITED).measure(laid_out).maximum > console.width:
        laid_out = _lay_out(table, "\n")
    with console.capture() as captured:
        if table.caption:
            console.print(Text(printable(table.caption), "bold"))
        console.print(laid_out)
    text = "".join(f"{line.rstrip()}\n" for line in captured.get().splitlines())
    print(text.encode(console.encoding, "replace").decode(console.encoding), flush=True)


def _lay_out(table: Table, separator: str) -> RichTable:
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    def text(cell: Cell, separator: str = separator) -> Text:
        detail = separator + printable(cell.detail) if cell.detail else ""
        return Text.assemble(printable(cell.text), (detail, "dim"))

    header = table.header_cells()
    laid_out = RichTable(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, pad_edge=False)
    for position, numeric in enumerate(table.numeric_columns()):
        title = text(header[position]) if header else ""
        laid_out.add_column(
            title,
            justify="right" if numeric and header else "left",
            overflow="fold",
            no_wrap=numeric and len(header) <= _MOST_UNWRAPPED,
        )
    for row in table.body_cells():
        laid_out.add_row(text(row[0], " "), *map(text, row[1:]))
    return laid_out


class ProgressBars:
    """Bars with the time left. Where standard error is not a terminal, a line now and then instead."""

    @cached_property
    def _bars(self) -> RichProgress:
        from rich import progress as bars
        from rich.console import Console

        return bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=24),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("left:"),
            bars.TimeRemainingColumn(compact=True),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            speed_estimate_period=300,
        )

    @contextmanager
    def task(self, description: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with each number of steps done. A total of None means unknown."""
        description = printable(description)
        live = self._bars.console.is_terminal or self._bars.console.is_jupyter
        task = self._bars.add_task(description, total=total)
        started = logged = time.monotonic()
        done = 0

        def advance(steps: int = 1) -> None:
            nonlocal done, logged
            self._bars.advance(task, steps)
            done += steps
            if not live and total and 0 < done < total and time.monotonic() - logged > _LOG_EVERY:
                logged = time.monotonic()
                left = (logged - started) * (total - done) / done
                say(f"{description}: {done / total:.0%}, about {_duration(left)} left")

        if live:
            self._bars.start()
        try:
            yield advance
        finally:
            self._bars.remove_task(task)
            if live and not self._bars.tasks:
                self._bars.stop()
        if not self._bars.tasks:
            say(f"{description}: done in {_duration(time.monotonic() - started)}", "dim")


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
