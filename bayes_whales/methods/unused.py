"""Settings that were given, but that none of the chosen methods reads."""

from collections.abc import Iterable

from bayes_whales.methods.options import Options

# The words of a method's name, any of which means that it reads the setting.
_READERS = {
    "proposals": ("sir", "prior", "synthesis", "melding"),
    "tune": ("nuts",),
    "target_accept": ("nuts",),
    "simulations": ("cal",),
    "symmetric": ("delta",),
}


def unused_settings(methods: Iterable[str], options: Options) -> list[str]:
    """A sentence on each."""
    names = list(methods)
    words = {word for name in names for word in name.split("-")}
    idle = {name: readers for name, readers in _READERS.items() if words.isdisjoint(readers)}
    if words == {"ml"}:
        idle["draws"] = ("the methods that give an interval",)
    return [
        f"{name} has no effect on {', '.join(names)}: it is for "
        f"{', '.join(readers).replace('cal', 'methods that end in -cal')}."
        for name, readers in idle.items()
        if getattr(options, name)
    ]
