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
    """The settings of one run. None leaves the choice to the method.

    Args:
        seed: The seed from which all randomness flows.
        draws: The number of draws or replicates kept, over all chains.
        proposals: The number of prior draws that importance sampling weighs.
        prob: The mass of the equal-tailed intervals.
        jobs: The number of cores, on which the numbers do not depend.
        progress: Whatever is to be told of progress.
        detail: Whether to keep what only a report needs, beside the quantities and the parameters.
        simulations: The number of data sets that a `-cal` method simulates.
        model: An edited PyMC model, which `nuts` and `smc` sample in place of the stock's own.
        tune: The number of warm-up steps in each chain of `nuts`.
        target_accept: The acceptance rate at which `nuts` aims. A higher one takes smaller steps.
        symmetric: Whether delta intervals are normal on each output's own scale, not its log or logit.
    """

    seed: int | np.random.SeedSequence = DEFAULT_SEED
    draws: int | None = None
    proposals: int | None = None
    prob: float = 0.9
    jobs: int | None = None
    progress: Progress | None = None
    detail: bool = True
    simulations: int | None = None
    model: pm.Model | None = None
    tune: int | None = None
    target_accept: float | None = None
    symmetric: bool = False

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
        """Give the seed's child for one purpose. Unlike `spawn`, it does not depend on earlier calls."""
        root = (
            self.seed if isinstance(self.seed, np.random.SeedSequence) else np.random.SeedSequence(self.seed)
        )
        return child(root, *(zlib.crc32(key.encode()) if isinstance(key, str) else key for key in purpose))

    def task(self, description: str, total: int | None) -> AbstractContextManager[Advance]:
        """Begin a progress task, which is shown if anybody is watching."""
        return (self.progress or Silent()).task(description, total)


def child(seed: np.random.SeedSequence, *keys: int) -> np.random.SeedSequence:
    """Make the descendant that `spawn` would give at these positions."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *keys))


def _require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def _require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.9, not {value!r}")
