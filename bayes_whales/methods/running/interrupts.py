"""Ctrl-C that is safe while compiled code runs.

A signal that arrives during a kernel is handled by the first Python code to run, and that is the glue with
which Numba wraps the kernel's result. Numba does not check it for exceptions, so a KeyboardInterrupt there
becomes a SystemError or a segmentation fault. It is therefore put off until the next ordinary call.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_GLUE = ("numba.core.serialize", "namedtuple_")


@contextmanager
def safe_interrupts() -> Iterator[None]:
    """Put off Ctrl-C until it is safe, unless this is not the main thread or the signal has a handler."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(_: int, frame: FrameType | None) -> None:
    if not _in_glue(frame):
        raise KeyboardInterrupt
    sys.setprofile(_interrupt_at_next_call)


def _interrupt_at_next_call(frame: FrameType, event: str, _: object) -> None:
    if event == "call" and not _in_glue(frame):
        raise KeyboardInterrupt  # which also takes this hook away


def _in_glue(frame: FrameType | None) -> bool:
    while frame is not None and not frame.f_globals.get("__name__", "").startswith(_GLUE):
        frame = frame.f_back
    return frame is not None
