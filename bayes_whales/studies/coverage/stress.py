"""Worlds that the fitted model gets wrong. Reported catches stay as they are; the truth and surveys move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.protocol import Array, Stock, Stressable, Surveyed, Values

type StressChoice = str | Sequence[str] | Mapping[str, float] | None

DRIFT_YEARS, UNREPORTED_YEARS = 10, 5


@dataclass(frozen=True)
class _Kind:
    default: float
    limits: tuple[float, float]
    words: str


KINDS = {
    "higher-m": _Kind(0.5, (-0.9, 5), "natural mortality differs by {:+.0%} from that assumed"),
    "drifting-m": _Kind(
        1.0, (-0.9, 5), f"natural mortality drifts by {{:+.0%}} over the last {DRIFT_YEARS} years"
    ),
    "creep": _Kind(0.03, (-0.2, 0.2), "the catchability of each relative index changes by {:+.1%} a year"),
    "unreported": _Kind(
        0.3, (-1, 0.9), f"{{:.0%}} of the catch of the last {UNREPORTED_YEARS} years is not reported"
    ),
}


def settle_stress(world: Stock, choice: StressChoice) -> dict[str, float]:
    """The size of each stress, from names, NAME=SIZE texts or a mapping."""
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
        if name == "creep" and (not isinstance(world, Surveyed) or world.surveys()["absolute"].all()):
            raise InputError("it has no relative index, whose catchability could creep", world.source.label)
        if name != "creep" and not isinstance(world, Stressable):
            cause = f"the stress {name} is for models of fish by age. State the true world with --truth-from"
            raise InputError(cause, world.source.label)
        sizes[name] = float(size)
    return {name: sizes[name] for name in KINDS if name in sizes}


def stress_in_words(sizes: Mapping[str, float]) -> list[str]:
    return [KINDS[name].words.format(size) for name, size in sizes.items()]


def apply_stress(
    world: Stock, sizes: Mapping[str, float], params: Values, data: Values
) -> tuple[Values, Values]:
    """The true quantities that change, and one simulated data set as the stressed world would give it."""
    assert isinstance(world, Surveyed)
    surveys = world.surveys()
    since = (surveys["year"] - surveys["year"].min()).where(~surveys["absolute"].astype(bool), 0)
    factor = (1 + sizes.get("creep", 0)) ** since.to_numpy(float)
    true: Values = {}
    if sizes.keys() - {"creep"}:
        assert isinstance(world, Stressable)
        ago = np.arange(len(world.coords["catch_year"]))[::-1]
        drift = 1 + sizes.get("drifting-m", 0) * np.maximum(1 - ago / DRIFT_YEARS, 0)
        reported = 1 - sizes.get("unreported", 0) * (ago < UNREPORTED_YEARS)
        true, seen = world.under_stress(params, (1 + sizes.get("higher-m", 0)) * drift, 1 / reported)
        factor = factor * seen
    return true, _with_surveys_scaled(world, data, factor)


def _with_surveys_scaled(world: Stock, data: Values, factor: Array) -> Values:
    """Each model lays out its data in its own way, so number the cells and see which `surveys` shows."""
    ends = np.cumsum([array.size for array in data.values()])

    def laid_out(cells: Array) -> Values:
        parts = zip(data.items(), np.split(cells, ends[:-1]), strict=True)
        return {name: part.reshape(array.shape) for (name, array), part in parts}

    numbered = world.with_data(laid_out(1.0 + np.arange(ends[-1])))
    assert isinstance(numbered, Surveyed)
    cells = np.concatenate([array.ravel() for array in data.values()])
    cells[numbered.surveys()["observed"].to_numpy().round().astype(int) - 1] *= factor
    return laid_out(cells)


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
