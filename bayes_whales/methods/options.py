"""What a user can ask of any method."""

from __future__ import annotations

import zlib
from contextlib import AbstractContextManager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.running.progress import Advance, Progress, Silent

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_SEED = 1848


@dataclass(frozen=True)
class Options:
    """Settings of one run. `None` leaves the choice to the method."""

    seed: int | np.random.SeedSequence = DEFAULT_SEED
    draws: int | None = None  # draws or replicates kept, over all chains
    proposals: int | None = None  # prior draws weighed by importance sampling
    prob: float = 0.9  # mass of the equal-tailed interval
    jobs: int | None = None  # threads; the numbers do not depend on it
    progress: Progress | None = None
    detail: bool = True  # False keeps quantities and parameters, and skips what only a report needs
    simulations: int | None = None  # calibrated methods: data sets simulated to calibrate
    model: pm.Model | None = None  # nuts and smc sample this in place of the stock's own
    tune: int | None = None  # nuts: warm-up steps per chain
    target_accept: float | None = None  # nuts: higher takes smaller steps
    symmetric: bool = False  # delta methods: normal on each output's own scale, not its log or logit

    def __post_init__(self) -> None:
        if not isinstance(self.seed, np.random.SeedSequence):
            _require_whole("seed", self.seed, least=0)
        for name, least in (("draws", 2), ("proposals", 2), ("jobs", 1), ("tune", 1), ("simulations", 19)):
            if getattr(self, name) is not None:
                _require_whole(name, getattr(self, name), least)
        _require_share("prob", self.prob)
        if self.target_accept is not None:
            _require_share("target_accept", self.target_accept)

    def stream(self, *purpose: str | int) -> np.random.SeedSequence:
        """The seed's child for one purpose. Unlike `spawn`, it does not depend on earlier calls."""
        root = (
            self.seed if isinstance(self.seed, np.random.SeedSequence) else np.random.SeedSequence(self.seed)
        )
        return child(root, *(zlib.crc32(key.encode()) if isinstance(key, str) else key for key in purpose))

    def task(self, description: str, total: int | None) -> AbstractContextManager[Advance]:
        """A progress task, shown if anybody is watching."""
        return (self.progress or Silent()).task(description, total)


def child(seed: np.random.SeedSequence, *keys: int) -> np.random.SeedSequence:
    """The descendant that `spawn` would give at these positions."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *keys))


def _require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def _require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.9, not {value!r}")
