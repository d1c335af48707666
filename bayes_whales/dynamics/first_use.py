"""Saying that code is about to be compiled for the first time, and how long that takes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

# By folder of kernels: what a reader calls them, and the wait on a laptop's two cores.
_KERNELS = {
    "catch_at_age": ("the catch-at-age model", "about half a minute"),
    "biomass": ("the biomass model", "about 20 seconds"),
    "whales": ("the whale model", "about half a minute"),
}
_OTHER_KERNELS = ("the model", "about 20 seconds")
_PYMC_MODEL = ("the PyMC model", "from ten seconds to ten minutes")


@contextmanager
def announcing(say: Callable[[str], object]) -> Iterator[None]:
    """Pass `say` a sentence just before a compilation that no earlier run has left on disk."""
    with event.install_listener("numba:compile", _Announcer(say)):
        yield


class _Announcer(event.Listener):
    """This speaks once for the kernels, and once for a PyMC model. Forked copies stay silent."""

    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._process = say, os.getpid()
        self._depth, self._said = 0, set[bool]()

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        dispatcher = started.data["dispatcher"]
        # Of all that Numba compiles, only kernels and the density of a PyMC model release the GIL.
        options = getattr(dispatcher, "targetoptions", {})  # a block in object mode has none
        if self._depth > 1 or os.getpid() != self._process or not options.get("nogil"):
            return
        module = dispatcher.py_func.__module__ or ""
        is_kernel = module.startswith(f"{__package__}.")
        if is_kernel not in self._said:
            self._said.add(is_kernel)
            what, wait = _KERNELS.get(module.split(".")[2], _OTHER_KERNELS) if is_kernel else _PYMC_MODEL
            self._say(f"Compiling {what} for the first time. That takes {wait}; later runs skip it.")

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
