"""Sharing out work that holds the GIL, such as drawing, among forked copies of this process.

A fork needs no imports and no pickled inputs, either of which would cost more than the work. It is safe only
on Linux with no other thread running, so elsewhere, and in a notebook, the tasks take turns.
"""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any

from bayes_whales.methods.running.parallel import available_cores

_MOST_COPIES = 4


def side_by_side(tasks: Sequence[Callable[[], Any]], jobs: int | None) -> list[Any]:
    """The result of each task. The first runs in this process; what others change in memory is lost."""
    shares = min(jobs or available_cores(), len(tasks), _MOST_COPIES)
    forkable = sys.platform == "linux" and threading.active_count() == 1
    if shares < 2 or not forkable or multiprocessing.current_process().daemon:
        return [task() for task in tasks]
    context, copies = multiprocessing.get_context("fork"), []
    results: list[Any] = [None] * len(tasks)
    try:
        for share in range(1, shares):
            ours, theirs = context.Pipe(duplex=False)
            copy = context.Process(target=_work, args=(tasks[share::shares], theirs), daemon=True)
            with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                copy.start()  # Python warns of the idle threads of BLAS
            copies.append((copy, ours))
        results[::shares] = [task() for task in tasks[::shares]]
        for share, (_, pipe) in enumerate(copies, start=1):
            results[share::shares] = _collect(pipe)
    finally:
        for copy, pipe in copies:
            copy.kill()
            copy.join()
            pipe.close()
    return results


def _work(tasks: Sequence[Callable[[], Any]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome: object = [task() for task in tasks]
        except Exception as error:
            outcome = error
    pipe.send((outcome, [each.message for each in caught]))


def _collect(pipe: Connection) -> list[Any]:
    try:
        outcome, caught = pipe.recv()
    except EOFError:
        raise ChildProcessError("a second process was killed, perhaps for memory. Try --jobs 1") from None
    for message in caught:
        warnings.warn(message, stacklevel=1)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
