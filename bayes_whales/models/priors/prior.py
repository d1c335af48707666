"""A stated prior, both as a PyMC distribution and as fast functions of NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.inputs.settings.schema import check_prior_names
from bayes_whales.models.priors.scipy_twins import TWINS

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

    from bayes_whales.inputs.settings.model_file import ModelFile

_IMPROPER_FROM = {"Flat": -math.inf, "HalfFlat": 0.0}
_LEAST_MASS_FOR_REJECTION = 0.1  # below this, inverting the distribution function is quicker


class Prior:
    """Any scalar PyMC distribution, truncated or not. Errors point to `section.name` in the model file."""

    def __init__(self, name: str, spec: PriorSpec, file: ModelFile | None = None, section: str = "priors"):
        self.name, self.spec, self._file, self._section = name, spec, file, section
        self.proper = spec.dist not in _IMPROPER_FROM
        self.discrete = self.truncated = False
        if self.proper:
            try:
                with np.errstate(all="ignore"):
                    self._truncate(TWINS[spec.dist](**spec.arguments))
            except (ArithmeticError, TypeError):
                raise self.error(f"the arguments of {spec} are too extreme to compute with") from None
        else:
            self.lower, self.upper = _IMPROPER_FROM[spec.dist], math.inf
            self.median = math.nan

    def _truncate(self, twin: Any) -> None:
        self._twin = twin
        self.discrete = isinstance(twin.dist, stats.rv_discrete)
        lower, upper = self.spec.truncation
        if self.discrete:
            lower, upper = np.ceil(lower), np.floor(upper)
        least, most = twin.support()
        self.lower, self.upper = float(max(lower, least)), float(min(upper, most))
        self.truncated = bool(self.lower > least or self.upper < most)

        # Far in the upper tail the distribution function rounds to one, so count from the other end there.
        edges = np.array([self.lower - self.discrete, self.upper])
        self._from_above = bool(twin.cdf(edges[0]) > 0.5)
        self._start, self._end = twin.sf(edges) if self._from_above else twin.cdf(edges)
        self._mass = abs(self._end - self._start)
        if self.lower > self.upper or self._mass == 0:
            raise self.error(f"{self.spec} has no probability between its bounds")
        self.median = float(self.quantile(0.5))
        if not math.isfinite(self.median):
            hint = "; its mu is the mean of the logarithm" if self.spec.dist == "LogNormal" else ""
            raise self.error(f"{self.spec} has no finite median{hint}")

    def __str__(self) -> str:
        return str(self.spec)

    def __repr__(self) -> str:
        return f"{self.name} ~ {self}"

    def error(self, cause: str) -> InputError:
        """Make an error that points to this prior."""
        key = (self._section, self.name)
        return self._file.error(key, cause) if self._file else InputError(cause, place=".".join(key))

    def draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        """Make independent draws."""
        self._require_proper()
        if self._mass < _LEAST_MASS_FOR_REJECTION:
            return self.quantile(rng.random(size))
        draws = np.array(self._twin.rvs(size=size, random_state=rng), dtype=float)
        if self.truncated:
            flat = draws.reshape(-1)
            again = np.flatnonzero(self._outside(flat))
            while again.size:
                flat[again] = self._twin.rvs(size=again.size, random_state=rng)
                again = again[self._outside(flat[again])]
        return draws

    def logp(self, x: ArrayLike) -> Array:
        """Give the log density, normalised after truncation."""
        x = np.asarray(x, dtype=float)
        if not self.proper:
            return np.where(self._outside(x), -np.inf, 0.0)
        density = self._twin.logpmf(x) if self.discrete else self._twin.logpdf(x)
        return np.where(self._outside(x), -np.inf, density - math.log(self._mass))

    def cdf(self, x: ArrayLike) -> Array:
        """Give the probability of `x` or less."""
        self._require_proper()
        level = self._twin.sf(x) if self._from_above else self._twin.cdf(x)
        return np.clip((level - self._start) / (self._end - self._start), 0, 1)

    def quantile(self, p: ArrayLike) -> Array:
        """Give the value below which the probability is `p`."""
        self._require_proper()
        level = self._start + np.asarray(p, dtype=float) * (self._end - self._start)
        x = self._twin.isf(level) if self._from_above else self._twin.ppf(level)
        return np.clip(np.asarray(x, dtype=float), self.lower, self.upper)

    def dist(self, **options: Any) -> TensorVariable:
        """Make an unnamed PyMC distribution, as from `pm.Normal.dist`."""
        family, arguments = self._in_pymc()
        return family.dist(**arguments, **options)

    def register(self, name: str | None = None, **options: Any) -> TensorVariable:
        """Add a variable to the current PyMC model, which samplers move over the whole of its support."""
        from pymc.distributions.transforms import Interval

        family, arguments = self._in_pymc()
        if self.truncated and not self.discrete:
            ends = (end if math.isfinite(end) else None for end in (self.lower, self.upper))
            options = {"default_transform": Interval(*ends)} | options
        return family(name or self.name, **arguments, **options)

    def _in_pymc(self) -> tuple[Any, dict[str, Any]]:
        """Choose the PyMC distribution class, and its arguments."""
        import pymc as pm

        arguments = {key: np.asarray(value, dtype=float) for key, value in self.spec.arguments.items()}
        family = pm.Normal if self.spec.dist == "TruncatedNormal" else getattr(pm, self.spec.dist)
        if not self.truncated:
            return family, arguments

        # Not pm.Truncated: it needs a log CDF, which many distributions lack, and it starts samplers one
        # unit from a bound, so that a population truncated at zero would start as one whale.
        def logp(value: TensorVariable) -> TensorVariable:
            inside = (value >= self.lower) & (value <= self.upper)
            density = pm.logp(family.dist(**arguments), value) - np.log(self._mass)
            return pm.math.switch(inside, density, -np.inf)

        def random(rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
            return self.draw(() if size is None else tuple(size), rng)

        def support_point(variable: TensorVariable, size: TensorVariable) -> TensorVariable:
            return pm.math.full_like(variable, self.median)

        custom = {"logp": logp, "random": random, "support_point": support_point}
        return pm.CustomDist, custom | {"dtype": "int64" if self.discrete else "float64"}

    def _outside(self, x: Array) -> Any:
        return (x < self.lower) | (x > self.upper)

    def _require_proper(self) -> None:
        if not self.proper:
            raise self.error(f"{self.spec.dist} is improper, so it cannot be drawn from; use a wide Uniform")


def split_priors(
    file: ModelFile,
    stated: Mapping[str, PriorSpec | float],
    required: Iterable[str] = (),
    optional: Iterable[str] = (),
) -> tuple[dict[str, Prior], dict[str, float]]:
    """Split free from fixed parameters, in the model's order, so that the file's cannot change a draw."""
    known = check_prior_names(file, stated, required, optional)
    ordered = {name: stated[name] for name in known if name in stated}
    free = {name: Prior(name, spec, file) for name, spec in ordered.items() if isinstance(spec, PriorSpec)}
    fixed = {name: float(value) for name, value in ordered.items() if not isinstance(value, PriorSpec)}
    return free, fixed
