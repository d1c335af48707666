"""Sharing out work that holds the GIL, such as drawing or compiling, among forked copies of this process.

A fork needs no imports and no pickled inputs, either of which would cost more than the work. It is safe only
on Linux with no other thread running, so elsewhere, and in a notebook, the tasks take turns.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from multiprocessing.connection import Connection
from typing import Any

from bayes_whales.methods.running.parallel import available_cores

_MOST_COPIES = 4


def side_by_side(
    tasks: Sequence[Callable[[], Any]], jobs: int | None, progress: AbstractContextManager[Any] | None = None
) -> list[Any]:
    """The result of each task. The first runs in this process; what others change in memory is lost.

    Whichever process is free takes the next task, so the slow ones should come first. `progress` is entered
    after the forks, since a bar runs in a thread.
    """
    progress = progress or nullcontext()
    shares = min(jobs or available_cores(), len(tasks), _MOST_COPIES)
    forkable = sys.platform == "linux" and threading.active_count() == 1
    if shares < 2 or len(tasks) > 256 or not forkable or multiprocessing.current_process().daemon:
        with progress:
            return [task() for task in tasks]
    # A byte for each task. Unlike a queue with a lock, a pipe cannot hang when a reader is killed.
    queue, filling = os.pipe()
    os.write(filling, bytes(range(1, len(tasks))))
    os.close(filling)

    def take_turns() -> dict[int, Any]:
        return {place: tasks[place]() for (place,) in iter(lambda: os.read(queue, 1), b"")}

    context, copies = multiprocessing.get_context("fork"), []
    try:
        for _ in range(1, shares):
            ours, theirs = context.Pipe(duplex=False)
            copy = context.Process(target=_work, args=(take_turns, theirs), daemon=True)
            with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                copy.start()  # Python warns of the idle threads of BLAS
            copies.append((copy, ours))
        with progress:
            results = {0: tasks[0]()} | take_turns()
            for _, pipe in copies:
                results |= _collect(pipe)
    finally:
        os.close(queue)
        for copy, pipe in copies:
            copy.kill()
            copy.join()
            pipe.close()
    return [results[place] for place in range(len(tasks))]


def _work(run: Callable[[], dict[int, Any]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome: object = run()
        except Exception as error:
            outcome = error
    pipe.send((outcome, [each.message for each in caught]))


def _collect(pipe: Connection) -> dict[int, Any]:
    try:
        outcome, caught = pipe.recv()
    except EOFError:
        raise ChildProcessError("a second process was killed, perhaps for memory. Try --jobs 1") from None
    for message in caught:
        warnings.warn(message, stacklevel=1)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
