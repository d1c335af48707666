"""Settings that were given, but that none of the chosen methods reads."""

import warnings
from collections.abc import Iterable

from bayes_whales.errors import AssessmentWarning
from bayes_whales.methods.options import Options

# The words of a method's name, any of which means that it reads the setting.
_READERS = {
    "proposals": ("sir", "prior", "synthesis", "melding"),
    "tune": ("nuts",),
    "target_accept": ("nuts",),
    "simulations": ("cal",),
    "symmetric": ("delta",),
}


def warn_of_unused(methods: Iterable[str], options: Options) -> None:
    names = list(methods)
    words = {word for name in names for word in name.split("-")}
    idle = {name: readers for name, readers in _READERS.items() if words.isdisjoint(readers)}
    if words == {"ml"}:
        idle["draws"] = ("the methods that give an interval",)
    for name, readers in idle.items():
        if getattr(options, name):
            meant = ", ".join(readers).replace("cal", "methods that end in -cal")
            text = f"{name} has no effect on {', '.join(names)}: it is for {meant}."
            warnings.warn(text, AssessmentWarning, stacklevel=1)
