"""Worlds that the fitted model gets wrong: what each stress is called, how large it is, and what it does."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.protocol import Array, Stock, Stressable

type StressChoice = str | Sequence[str] | Mapping[str, float] | None

DRIFT_YEARS, UNREPORTED_YEARS = 10, 5


@dataclass(frozen=True)
class _Kind:
    default: float
    limits: tuple[float, float]
    in_the_past: str  # what it means in a coverage experiment
    in_the_future: str  # and in a closed loop


KINDS = {
    "higher-m": _Kind(
        0.5,
        (-0.9, 5),
        "natural mortality differs by {:+.0%} from that assumed",
        "future natural mortality differs by {:+.0%} from that assumed",
    ),
    "drifting-m": _Kind(
        1.0,
        (-0.9, 5),
        f"natural mortality drifts by {{:+.0%}} over the last {DRIFT_YEARS} years",
        f"natural mortality drifts by {{:+.0%}} over the next {DRIFT_YEARS} years, and then stays",
    ),
    "creep": _Kind(
        0.03,
        (-0.2, 0.2),
        "the catchability of each relative index changes by {:+.1%} a year",
        "the catchability of the surveys changes by {:+.1%} a year",
    ),
    "unreported": _Kind(
        0.3,
        (-1, 0.9),
        f"{{:.0%}} of the catch of the last {UNREPORTED_YEARS} years is not reported",
        "{:.0%} of each future catch is taken beyond the limit, and is not reported",
    ),
}
MORTALITY = ("higher-m", "drifting-m")


def read_stress(choice: StressChoice) -> dict[str, float]:
    """Give the size of each stress, from names, NAME=SIZE texts or a mapping."""
    sizes = {}
    for name, size in _pairs(choice):
        if name not in KINDS:
            raise InputError(f"there is no stress {quoted(name)}; {suggest(str(name), KINDS)}")
        lower, upper = KINDS[name].limits
        size = KINDS[name].default if size is None else size
        if isinstance(size, bool) or not isinstance(size, Real) or not lower <= float(size) <= upper:
            raise InputError(
                f"the size of the stress {name} is a fraction from {lower:g} to {upper:g}, as in "
                f"{name}={KINDS[name].default:g}, not {quoted(size)}"
            )
        sizes[name] = float(size)
    return {name: sizes[name] for name in KINDS if name in sizes}


def require_ages(world: Stock, names: Iterable[str]) -> None:
    """Refuse these stresses unless the true world is one of fish by age."""
    if not isinstance(world, Stressable):
        for name in names:
            cause = f"the stress {name} is for models of fish by age. State the true world with --truth-from"
            raise InputError(cause, world.source.label)


def stress_in_words(sizes: Mapping[str, float], future: bool = False) -> list[str]:
    """Say what each stress does: to the past in a coverage experiment, or to the future in a closed loop."""
    return [
        (KINDS[name].in_the_future if future else KINDS[name].in_the_past).format(size)
        for name, size in sizes.items()
    ]


def mortality_factor(sizes: Mapping[str, float], drifted: Array) -> Array:
    """Give true over assumed natural mortality, after so many years of the drift."""
    drift = 1 + sizes.get("drifting-m", 0) * np.clip(drifted / DRIFT_YEARS, 0, 1)
    return (1 + sizes.get("higher-m", 0)) * drift


def catchability_factor(sizes: Mapping[str, float], crept: Array) -> Array:
    """Give true over assumed catchability, after so many years of the creep."""
    return (1 + sizes.get("creep", 0)) ** crept


def reported_share(sizes: Mapping[str, float], affected: Array) -> Array:
    """Give the share of the catch that is reported, in years that are affected (1) or not (0)."""
    return 1 - sizes.get("unreported", 0) * affected


def _pairs(choice: StressChoice) -> list[tuple[str, object]]:
    if isinstance(choice, Mapping):
        return list(choice.items())
    pairs: list[tuple[str, object]] = []
    for text in [choice] if isinstance(choice, str) else choice or []:
        for part in str(text).split(","):
            name, given, size = (each.strip() for each in part.partition("="))
            try:
                pairs.append((name, float(size) if given else None))
            except ValueError:
                pairs.append((name, size))
    return pairs
