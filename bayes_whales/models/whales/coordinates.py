"""The box in which a whale model is fitted, and the map from it to the kernel's inputs."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.solvers.marquardt import Problems
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.admissible import MORE_IS_GOOD, from_cube, to_cube
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.whales.observations import EXTRA_SD
from bayes_whales.models.whales.parameters import Parameters
from bayes_whales.models.whales.population import COLUMNS, Population

_MSYR_UNIT = 0.05  # makes the coordinate of order one
_CONTINUOUS_AGES = np.zeros(2)


def good_and_bad_ends(limits: Array) -> Array:
    """Make the columns of `from_cube` that follow the point, from the two limits of each of BIOLOGY."""
    lower, upper = limits.T
    return np.r_[np.where(MORE_IS_GOOD, upper, lower), np.where(MORE_IS_GOOD, lower, upper)]


class CubeCoordinates:
    """These put BALEEN II's biology in the cube of `admissible`, so s_juv <= s_adult is a bound."""

    def __init__(self, parameters: Parameters, population: Population, held: Values) -> None:
        inputs = (*BIOLOGY, "p_ref") if parameters.age_structured else ("msyr", "z", "p_ref")
        self.limits = {name: parameters.bounds(name) for name in inputs}
        constant = {name: np.array([low]) for name, (low, high) in self.limits.items() if low == high}
        self.names = tuple(name for name in inputs if name not in constant and name not in held)
        if EXTRA_SD in parameters.priors | parameters.fixed:  # no coordinate: it is solved for at every point
            self.limits[EXTRA_SD] = parameters.bounds(EXTRA_SD)
        self._cube = [name for name in self.names if parameters.age_structured and name in BIOLOGY]
        self._parameters, self._population = parameters, population
        self._settings = population.settings.array()

        # The data cannot tell a bias in the catches from the size of the stock, so it is never fitted.
        bias = parameters.priors["catch_bias"].median if "catch_bias" in parameters.priors else None
        self.held = {"catch_bias": np.array([bias or parameters.fixed["catch_bias"]])} | constant | held
        self._draws = population.draws(self.held)
        box = [
            (0, 1) if name in self._cube else self._scaled(name, np.array(self.limits[name]))
            for name in self.names
        ]
        self.lower, self.upper = np.array(box, dtype=float).reshape(-1, 2).T

    def draws(self, x: Array, problems: Problems | None = None) -> tuple[Array, Array]:
        """Give the kernel's input for each point, and the slopes of its first columns in the coordinates."""
        shared = problems is None or len(self._draws) == 1
        draws = np.repeat(self._draws[:1], len(x), axis=0) if shared else self._draws[problems]
        slopes = np.zeros((len(x), row.INPUTS, len(self.names)))
        for i, name in enumerate(self.names[len(self._cube) :], len(self._cube)):
            value = x[:, i] * _MSYR_UNIT if name == "msyr" else np.exp(x[:, i])
            draws[:, COLUMNS[name]], slopes[:, COLUMNS[name], i] = (
                value,
                _MSYR_UNIT if name == "msyr" else value,
            )
        if self._cube:
            columns, points = self._cube_columns, self._with_ends(draws)
            points[:, columns] = x[:, : len(columns)]
            biology, jacobian = from_cube(points, True, self._settings, _CONTINUOUS_AGES)
            draws[:, : row.BIOLOGY] = biology[:, : row.BIOLOGY]
            slopes[:, : row.BIOLOGY, : len(columns)] = jacobian[:, : row.BIOLOGY, columns]
        return draws, slopes

    def of(self, params: Values, count: int) -> Array:
        """Find the point nearest to some parameters, for each of `count` problems."""
        values = {name: np.broadcast_to(params[name], count) for name in self.names}
        x = np.empty((count, len(self.names)))
        for i, name in enumerate(self.names[len(self._cube) :], len(self._cube)):
            x[:, i] = self._scaled(name, values[name])
        if self._cube:
            points = self._with_ends(self._population.draws(self.held | values))
            x[:, : len(self._cube)] = to_cube(points, False, self._settings, _CONTINUOUS_AGES)[0][
                :, self._cube_columns
            ]
        return np.clip(np.nan_to_num(x, nan=0.5), self.lower, self.upper)

    def scatter(self, uniform: Array, typical_size: float) -> Array:
        """Turn uniform numbers into starts that lie all over the cube, and within the priors of the rest."""
        x = uniform.copy()
        for i, name in enumerate(self.names[len(self._cube) :], len(self._cube)):
            prior, level = self._parameters.priors[name], 0.05 + 0.9 * uniform[..., i]
            guess = {"msyr": 0.03, "z": 2.0, "p_ref": typical_size}[name]
            x[..., i] = self._scaled(name, prior.quantile(level) if prior.proper else 2 * level * guess)
        return np.clip(x, self.lower, self.upper)

    @cached_property
    def _cube_columns(self) -> NDArray[np.intp]:
        return np.array([COLUMNS[name] for name in self._cube])

    @cached_property
    def _ends(self) -> Array:
        """The columns of `from_cube`, with NaN for those that a draw fills in."""
        limits = [self.limits[name] if name in self._cube else (np.nan, np.nan) for name in BIOLOGY]
        return np.r_[np.full(row.BIOLOGY, np.nan), good_and_bad_ends(np.array(limits))]

    def _with_ends(self, draws: Array) -> Array:
        """Append the ends to each draw's biology. Those of an input that is held are both at its value."""
        return np.where(np.isnan(self._ends), np.hstack([draws[:, : row.BIOLOGY]] * 3), self._ends)

    @staticmethod
    def _scaled(name: str, value: Array) -> Array:
        return value / _MSYR_UNIT if name == "msyr" else np.log(value)
