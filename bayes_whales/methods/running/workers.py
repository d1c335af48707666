"""The workers among which tasks are shared: threads, new processes, a Dask cluster, or forked copies.

Whichever they are, an error in a task is raised in the caller with its traceback, a worker that dies raises
`WorkersLost`, and Ctrl-C is the caller's alone. No process that is started here outlives its parent.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any

from bayes_whales.errors import InputError

CONNECT_SECONDS = 10
TASKS_PER_WORKER = 3  # enough to keep a worker fed, and few enough that memory does not grow with the run
_MOST_COPIES = 4


class WorkersLost(ConnectionError):
    """A process or the cluster went away before the tasks were done."""


@dataclass(frozen=True)
class Pool:
    """Workers that take tasks through the standard library's interface."""

    executor: futures.Executor
    size: Callable[[], int]  # asked again and again, because a cluster grows and shrinks

    def run[Task, Result](
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[tuple[Task, Result]]:
        """Yield each task with its result, in the order in which they finish."""
        waiting = iter(tasks)
        running: dict[futures.Future[Result], Task] = {}
        while True:
            room = TASKS_PER_WORKER * max(self.size(), 1) - len(running)
            running |= {self.executor.submit(work, task): task for task in islice(waiting, max(room, 0))}
            if not running:
                return
            for future in futures.wait(running, timeout=5, return_when=futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(jobs: int) -> Iterator[Pool]:
    """Start threads, which suit kernels, since those release the GIL."""
    executor = futures.ThreadPoolExecutor(jobs)
    try:
        yield Pool(executor, lambda: jobs)
    finally:
        executor.shutdown(cancel_futures=True)  # an error or Ctrl-C waits only for the tasks under way


@contextmanager
def processes(jobs: int) -> Iterator[Pool]:
    """Start new processes, which suit long studies, since each must first import the package."""
    # Unlike multiprocessing, loky works from a notebook, or a script with no `if __name__ == "__main__"`.
    import loky

    executor = loky.ProcessPoolExecutor(jobs, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield Pool(executor, lambda: jobs)
    except futures.BrokenExecutor as error:
        raise _process_lost() from error
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """Connect to the workers of a Dask scheduler."""
    try:
        from distributed import Client, KilledWorker
        from distributed.utils import silence_logging_cmgr
    except ImportError as error:
        cause = "a scheduler needs Dask: install this package with its `cluster` extra"
        raise InputError(cause, place="--scheduler") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address!r}; give the address that `dask scheduler` prints"
        raise InputError(cause, place="--scheduler") from error
    with silence_logging_cmgr(logging.CRITICAL), client:  # it logs a traceback for a loss that we report
        try:
            yield Pool(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
        except (KilledWorker, futures.CancelledError, OSError) as error:
            raise WorkersLost(f"lost the cluster at {address} ({type(error).__name__}).") from error


def side_by_side(
    tasks: Sequence[Callable[[], Any]], jobs: int | None, progress: AbstractContextManager[Any] | None = None
) -> list[Any]:
    """Share short tasks that hold the GIL, such as drawing, with forked copies, and return their results.

    A fork needs no imports and no pickled inputs, either of which would cost more than the work. It is safe
    only on Linux with no other thread running, so elsewhere, and in a notebook, the tasks take turns.

    The first task runs in this process; what the others change in memory may be lost. Whichever process is
    free takes the next task, so the slow ones should come first. `progress` is entered after the forks, since
    a bar runs in a thread.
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
            copy = context.Process(target=_work_in_copy, args=(take_turns, theirs, os.getpid()), daemon=True)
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


def _work_in_copy(run: Callable[[], dict[int, Any]], pipe: Connection, parent: int) -> None:
    """Send back the results or the error, the text of any traceback, and the warnings."""
    _follow_parent(parent)
    with warnings.catch_warnings(record=True) as caught:
        try:
            reply = pickle.dumps((run(), None))
        except Exception as error:
            reply = pickle.dumps((_portable(error), traceback.format_exc()))
    pipe.send((reply, [each.message for each in caught]))


def _portable(error: Exception) -> Exception:
    """Replace an error that would not survive pickling by one that says the same."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _collect(pipe: Connection) -> dict[int, Any]:
    try:
        reply, caught = pipe.recv()
    except EOFError:
        raise _process_lost() from None
    for message in caught:
        warnings.warn(message, stacklevel=1)
    outcome, trace = pickle.loads(reply)
    if trace is not None:
        raise outcome from ChildProcessError(f"in a forked copy:\n{trace}")
    return outcome


def _process_lost() -> WorkersLost:
    return WorkersLost("lost a worker process, perhaps for want of memory; fewer --jobs need less.")


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
