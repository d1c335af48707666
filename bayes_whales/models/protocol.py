"""All that methods, studies and reports know about a model.

Every model is a `Stock`. What only some models can do is an ability: a small protocol that a method asks for
with `isinstance`.

Parameters, data and outputs all travel as `Values`: arrays by name, whose first axis runs over draws. An axis
of length one is shared by every draw. Calls that need randomness take one generator per draw, so a draw does
not depend on which others are computed with it. Calls may come from several threads at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array, Mask
from bayes_whales.notebook import view

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.models.priors.prior import Prior

type Values = dict[str, Array]
type Generators = Sequence[np.random.Generator]


@dataclass(frozen=True)
class Quantity:
    """Something that a model reports."""

    name: str
    label: str
    unit: str = ""
    percent: bool = False  # stored as a fraction, shown as a percentage
    role: Literal["size", "status", "harvest", "catch"] | None = None  # its part in the plain-words answer
    negligible: float = 0.0  # a smaller value is shown as 0
    scale: Literal["linear", "log", "logit"] = "linear"  # on which its errors are nearest to normal


@dataclass(frozen=True)
class Fits:
    """Point estimates, one per data set."""

    params: Values
    objective: Array  # the negative log likelihood, or whatever else was minimised
    converged: Mask
    notes: tuple[str, ...] = ()  # what a reader should know, such as an estimate on its bound


class Stock(ABC):
    """A model together with its data."""

    source: ModelFile  # enough to build this stock again, in another process or years later
    name: str
    simulated: bool = False
    notes: tuple[str, ...] = ()  # defaults that were chosen, and whatever else cannot move the answer
    warnings: tuple[str, ...] = ()  # assumptions and doubts that can; shown beside the answer

    parameters: tuple[str, ...]  # the entries of a draw that `evaluate` reads; a draw may lack optional ones
    quantities: tuple[Quantity, ...]  # one number per draw
    series: tuple[Quantity, ...] = ()  # one number per draw and `year`; NaN where a year has none
    coords: Mapping[str, Sequence[object]] = {}
    dims: Mapping[str, tuple[str, ...]] = {}  # of each parameter and output that is not a scalar
    labels: Mapping[str, str] = {}  # what a reader calls each parameter that is not among the quantities
    observed: Values  # the data, as a batch of one

    default_methods: tuple[str, ...]  # for `compare`; the first is the one for `assess`
    unsuited: Mapping[str, str] = {}  # methods that have the abilities they need but make no sense, and why
    # Its own draws, tune and target_accept, and keywords of nutpie. With `pilot`, the settings of a short
    # first run, the chains move in coordinates that take out the skew which that run finds.
    nuts_settings: Mapping[str, object] = {}
    start_per_fit: bool = False  # whether the `start` of `fit` may have a row for each generator
    extra_error: tuple[float, float] | None = None  # median and log SD of the prior of hindsight's extra SD
    steadier_model: str | None = None  # the `model` to try on the same file, where this one's record is poor

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {', '.join(each.name for each in self.quantities)}>"

    def _repr_html_(self) -> str:
        tables = [(heading, (), rows) for heading, rows in self.describe().items() if rows]
        return view(self.name + " (simulated data)" * self.simulated, self.warnings, self.notes, tables)

    @abstractmethod
    def with_data(self, data: Values) -> Self:
        """The same model on one other data set. Cheap: nothing is read or compiled again."""

    @abstractmethod
    def evaluate(self, params: Values, detail: bool = False) -> Values:
        """The `quantities` of each draw; with `detail`, also the `series` and what else the report draws."""

    @abstractmethod
    def simulate(self, params: Values, rngs: Generators) -> Values:
        """One data set per generator, from the model's own error distribution about its predictions."""

    @abstractmethod
    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        """Fit one data set per generator, holding the `fixed` inputs. A failure is flagged, not raised.

        `start` is a fit to similar data. The result holds the fixed inputs too.
        """

    def compilations(self) -> Sequence[Callable[[], object]]:
        """Calls that compile what `fit` still lacks, the slowest first. Other processes may make them."""
        return ()

    @abstractmethod
    def describe(self) -> dict[str, list[tuple[str, str]]]:
        """What was understood from the inputs: rows of label and text, under headings."""

    def pymc_model(self) -> pm.Model:
        """A new, ordinary PyMC model, in which each of the `parameters` is a named variable."""
        raise NotImplementedError(f"{self.name} is fitted by an algorithm that has no likelihood")


@runtime_checkable
class Weighable(Protocol):
    """Has proper priors, so that draws from them can be weighed by the likelihood."""

    priors: Mapping[str, Prior]  # the stated prior of each input that is not fixed

    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        """Draws from the priors as stated, before the model has excluded any."""

    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        """The parameters of the draws that the model admits, inputs included, and which draws those are."""

    def log_likelihood(self, params: Values) -> Array:
        """Of the observed data, with its normalising constants."""


@runtime_checkable
class Reversible(Protocol):
    """Runs forwards or backwards: `complete` takes either of the `ends` and finds the other."""

    ends: tuple[str, str]  # the input of a forwards run, and that of a backwards run


@runtime_checkable
class Perturbable(Protocol):
    """Says what Monte Carlo assessment draws."""

    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        """Pseudo-data about the observations, and the inputs that `fit` is to hold fixed."""


@runtime_checkable
class HasResiduals(Protocol):
    """Has residuals that can be resampled."""

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        """The standardised residuals of one fit, and a group for each: they are exchangeable within it."""

    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        """One data set per row of standardised residuals, about the predictions of one fit."""


@dataclass(frozen=True)
class Surface:
    """The fit's surroundings, in coordinates of the model's choosing. The functions take a row per point."""

    centre: Array
    lower: Array
    upper: Array
    covariance: Array
    to_params: Callable[[Array], Values]
    objective: Callable[[Array], tuple[Array, Array]] | None = None  # negative log likelihood, and gradient
    jacobian: Callable[[Array], Array] | None = None  # of predictions over SDs: point, datum, coordinate
    linearise: bool = True  # False: the delta method runs its draws through the model, as XSA's does
    # Joint draws, for a model with too many states to list. `covariance` then gives only outputs' variances.
    draw: Callable[[np.random.Generator, int], Values] | None = None


@runtime_checkable
class Smooth(Protocol):
    """Is smooth enough for the delta method and for profiles."""

    def surface(self, params: Values) -> Surface:
        """About one fit to the observed data."""


@runtime_checkable
class HasOperatingModel(Protocol):
    """May know the truth behind its data."""

    def true_params(self) -> Values | None:
        """As a batch of one, for `evaluate` and `simulate`; None for real data."""


@runtime_checkable
class Surveyed(Protocol):
    """Is fitted to surveys. With `detail`, `evaluate` predicts them as `fitted`, along `observation`."""

    def surveys(self) -> pd.DataFrame:
        """A row each: index, year, age (NaN if none), observed, cv (NaN if estimated), absolute."""

    def peel(self, years: int) -> Peel:
        """The assessment as it would have been that many years earlier."""


@dataclass(frozen=True)
class Peel:
    """A stock with its last years of data left out."""

    stock: Stock
    last_year: int  # of its data
    held_out: pd.DataFrame  # the rows of `surveys` that were left out and that can be predicted
    predict: Callable[[Values], Array]  # those rows, from draws of the peeled stock and the real catches
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Policy:
    """A constant catch, or a rule for fishing mortality times a multiplier."""

    catch: float | None = None
    rule: Literal["status-quo", "f01", "fmax", "fmsy"] | None = None
    multiplier: float | Array = 1.0  # one for all draws, or one each


@dataclass(frozen=True)
class Future:
    """Each draw run forwards. The first year is the last one assessed, and the first under the policy."""

    years: NDArray[np.int64]
    quantity: Quantity
    size: Array  # draw, year; zero from a collapse on
    catch: Array  # draw, year: what was taken, for every year but the last
    collapsed: Mask  # the draw could not supply a catch
    extra: Values = field(default_factory=dict)  # other series by draw and year


@dataclass(frozen=True)
class Status:
    """Stock size and harvest against their reference levels, per draw: the axes of a Kobe plot."""

    size: Array
    harvest: Array
    reference_size: Array  # in the units of `Future.size`
    size_label: str
    harvest_label: str
    reference_label: str


@runtime_checkable
class Projectable(Protocol):
    """Can be run into the future."""

    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        """One policy per year. A policy that the model cannot follow raises `InputError`."""

    def status(self, params: Values) -> Status:
        """In the last year assessed."""
