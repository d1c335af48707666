"""All that methods, studies and reports know about a model.

Every model is a `Stock`. What only some models can do is an `Ability`, which they name among their bases and
which a method asks for with `isinstance`. What only tunes a step is a method of `Stock` with a default.

Parameters, data and outputs all travel as `Values`: arrays by name, whose first axis runs over draws. An axis
of length one is shared by every draw. Calls that need randomness take one generator per draw, so a draw does
not depend on which others are computed with it. Calls may come from several threads at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.notebook import view

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

    from bayes_whales.inputs.settings.advice import AdviceSettings
    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.models.priors.prior import Prior

type Values = dict[str, Array]
type Generators = Sequence[np.random.Generator]
type Verdict = Literal["pass", "caution", "fail"]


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
    """A year's fishing: a catch, a rule for fishing mortality or a level of it, times a multiplier."""

    catch: float | None = None
    rule: Literal["status-quo", "f01", "fmax", "fmsy"] | None = None
    multiplier: float | Array = 1.0  # one for all draws, or one each
    f: float | Array | None = None  # mean F, or the harvest rate of a model without ages


@dataclass(frozen=True)
class Future:
    """Each draw run forwards. The first year is the last one assessed, and the first under the policy."""

    years: NDArray[np.int64]
    quantity: Quantity
    size: Array  # draw, year; zero from a collapse on
    catch: Array  # draw, year: what was taken, for every year but the last
    collapsed: Mask  # the draw could not supply a catch
    extra: Values = field(default_factory=dict)  # other series by draw and year
    assumptions: tuple[tuple[str, str], ...] = ()  # in words, each with a label


@dataclass(frozen=True)
class Status:
    """Stock size and harvest against their reference levels, per draw: the axes of a Kobe plot."""

    size: Array
    harvest: Array
    reference_size: Array  # in the units of `Future.size`
    size_label: str
    harvest_label: str
    reference_label: str


@dataclass(frozen=True)
class Finding:
    """One line of the checklist. A `fail` means that the quoted interval cannot be believed."""

    check: str
    subject: str
    value: float
    verdict: Verdict
    seen: str = ""  # a sentence: what was found, and where
    remedy: str = ""  # a sentence: what to do, unless the verdict is `pass`
    cause: str = ""  # a sentence: what may lie behind it


class Density(ABC):
    """A stock's posterior as its kernels compute it, in unbounded coordinates that suit a sampler.

    It is the posterior of the unedited `pymc_model`, which `nuts` then need not build or compile.
    """

    size: int  # the number of coordinates
    coords: Mapping[str, Sequence[object]] = {}  # those that the PyMC model has and the stock has not
    dims: Mapping[str, tuple[str, ...]] = {}
    nuts_settings: Mapping[str, object] = {}  # those that replace the stock's, in these coordinates

    @abstractmethod
    def log_density(self, point: Array) -> tuple[float, Array]:
        """Give the log density at a point, and its gradient. Threads may call this side by side."""

    @abstractmethod
    def initial_point(self, seed: int) -> Array:
        """Draw a point at which a chain can start."""

    @abstractmethod
    def variables(self, points: Array) -> Values:
        """Give the stock's parameters and the PyMC model's free variables, from a row for each point."""

    def data_groups(self, draws: Values, rng: np.random.Generator) -> dict[str, Values]:
        """Give a result's groups about the data, by name, unless the stock's own methods can."""
        return {}

    def compilations(self) -> Sequence[Callable[[], object]]:
        """List the calls that compile what sampling still lacks, slowest first."""
        return ()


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

    priors: Mapping[str, Prior] = {}  # the stated prior of each input that is not fixed
    priors_in_logs: bool = False  # all are of positive parameters, and count as flat if flat in the logarithm
    in_logs: bool = False  # the model is written in logarithms, which changes what synthesis makes of it
    # If it runs both ways: the inputs of a forwards and a backwards run, each of which gives the other.
    ends: tuple[str, ...] = ()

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
        """Return the same model on one other data set, without reading or compiling anything again."""

    @abstractmethod
    def evaluate(self, params: Values, detail: bool = False) -> Values:
        """Compute each draw's `quantities`, and with `detail` the `series` and all that the report draws."""

    @abstractmethod
    def simulate(self, params: Values, rngs: Generators) -> Values:
        """Draw one data set per generator, from the model's own errors about its predictions."""

    @abstractmethod
    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        """Fit one data set per generator, holding the `fixed` inputs. A failure is flagged, not raised.

        `start` is a fit to similar data. The result holds the fixed inputs too.
        """

    @abstractmethod
    def describe(self) -> dict[str, list[tuple[str, str]]]:
        """Say what was understood from the inputs, as rows of label and text, under headings."""

    def pymc_model(self) -> pm.Model:
        """Build a new, ordinary PyMC model, in which each of the `parameters` is a named variable."""
        raise NotImplementedError(f"{self.name} is fitted by an algorithm that has no likelihood")

    # The rest only tune a step, and each has a default.

    def compilations(self) -> Sequence[Callable[[], object]]:
        """List the calls that compile what `fit` still lacks, slowest first, for other processes to make."""
        return ()

    def density(self) -> Density | None:
        """Return the posterior as the kernels compute it, or None if only PyMC can."""
        return None

    def reparametrise(self, model: pm.Model) -> pm.Model:
        """Return `pymc_model`, edited or not, with the same posterior in variables that suit NUTS."""
        return model

    def choices(self) -> dict[str, str]:
        """Name the settings that the model chose from the data, by the key that would fix each."""
        return {}

    def true_params(self) -> Values | None:
        """Return the operating model's parameters as a batch of one, or None if the data are real."""
        return None

    def bootstrap_inputs(self, params: Values, rngs: Generators) -> tuple[Values, Values]:
        """Draw the parametric bootstrap's data about one fit, and the inputs that `fit` is to hold."""
        return self.simulate(params, rngs), {}

    def pointwise_log_likelihood(self, draws: Values) -> Values:
        """Give the log density of each datum given the others, by observed variable, draw and observation.

        `draws` holds the parameters, and what `evaluate` makes of them in detail. The result is empty if the
        model cannot do this without PyMC.
        """
        return {}

    def graph_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Give the range of each parameter outside which an edit of the PyMC model is not sound."""
        return {}

    def innovations(self, params: Values) -> pd.DataFrame | None:
        """Give the one-step-ahead residuals, if hidden states make the ordinary ones dependent.

        The columns are index, year, age (NaN if none) and residual, which is standard normal if the model
        holds and NaN where nothing earlier predicts the datum. The catch at age has rows too.
        """
        return None

    def discounted(self) -> Mask | None:
        """Mark the rows of `surveys` that have so little weight that missing them is no fault."""
        return None

    def plausibility(self, params: Values) -> list[Finding]:
        """Check whether the best fit, or some draws, make sense for this kind of stock."""
        return []

    def remedy(self, check: str, index: str) -> str | None:
        """Say which setting mends a failed check of an index. None leaves the general advice."""
        return None


class Ability(Stock):
    """Something that only some models can do, and without which some method or study cannot run."""

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        """Count any class that has an ability's methods as having the ability, as `collections.abc` does."""
        if Ability not in cls.__bases__:
            return NotImplemented
        return all(hasattr(other, name) for name in cls.__abstractmethods__ - Stock.__abstractmethods__)


class Weighable(Ability):
    """A model with proper priors, so that draws from them can be weighed by the likelihood."""

    @abstractmethod
    def draw_inputs(self, size: int, rng: np.random.Generator) -> Values:
        """Draw from the priors as stated, before the model has excluded any."""

    @abstractmethod
    def complete(self, inputs: Values) -> tuple[Values, Mask]:
        """Return all the parameters of the draws that the model admits, and which draws those are."""

    @abstractmethod
    def log_likelihood(self, params: Values) -> Array:
        """Give each draw's log likelihood of the observed data, with its normalising constants."""


class Smooth(Ability):
    """A model that is smooth enough for the delta method and for profiles."""

    @abstractmethod
    def surface(self, params: Values) -> Surface:
        """Describe the objective about one fit to the observed data."""


class HasResiduals(Ability):
    """A model whose residuals can be resampled. The first of them are those of its surveys."""

    @abstractmethod
    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        """Give one fit's standardised residuals, and for each the group within which it is exchangeable."""

    @abstractmethod
    def data_from_residuals(self, params: Values, residuals: Array) -> Values:
        """Make one data set per row of standardised residuals, about the predictions of one fit."""


class Perturbable(Ability):
    """A model that says what Monte Carlo assessment draws."""

    @abstractmethod
    def mca_inputs(self, rngs: Generators) -> tuple[Values, Values]:
        """Draw pseudo-data about the observations, and the inputs that `fit` is to hold fixed."""


class Surveyed(Ability):
    """A model of surveys, which `evaluate` predicts in detail as `fitted`, along `observation`."""

    @abstractmethod
    def surveys(self) -> pd.DataFrame:
        """List the values by index, year, age (NaN if none), observed, cv (NaN if estimated) and absolute."""

    @abstractmethod
    def peel(self, years: int) -> Peel:
        """Return the assessment as it would have been that many years earlier."""


class DropsIndices(Ability):
    """A model that can be fitted without one of its surveys."""

    @abstractmethod
    def without_index(self, name: str) -> Stock:
        """Leave out the index of that name in `surveys`, or raise `InputError` if too little is left."""


class HasProcess(Ability):
    """A state-space model that can show more of its best fit than the `innovations`."""

    @abstractmethod
    def process_residuals(self) -> pd.DataFrame:
        """Give the errors of the process, laid out as the innovations with its name as `index`."""

    @abstractmethod
    def jitter(self) -> pd.DataFrame:
        """Fit again from scattered starts, and give a row for each fit.

        The columns are converged; gain, in log likelihood over the best fit; and shift, the largest relative
        change in the stock's size in any year.
        """


# The series, by year, of a model that has a production curve.
BIOMASS, STATUS, HARVEST = "biomass_by_year", "relative_biomass_by_year", "relative_harvest_by_year"
PROCESS_ERROR = "process_error"


class HasProductionCurve(Ability):
    """A surplus-production model, for which `evaluate` gives `K`, `catch` and the series named above."""

    @abstractmethod
    def production(self, params: Values, biomass: Array) -> Array:
        """Give a year's surplus production, by draw and at each biomass."""


class Stressable(Ability):
    """A model that can say what would be true if its natural mortality or its catches were wrong."""

    @abstractmethod
    def under_stress(self, params: Values, m_factor: Array, catch_factor: Array) -> tuple[Values, Array]:
        """Give one draw's true quantities under factors by `catch_year`, and a factor per survey value."""


class Projectable(Ability):
    """A model that can be run into the future."""

    @abstractmethod
    def project(self, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
        """Follow one policy a year. A policy that the model cannot follow raises `InputError`.

        There is a generator for each draw, or many for a lone fit. With none, nothing is random.
        """

    @abstractmethod
    def status(self, params: Values) -> Status:
        """Set the last year assessed against the model's reference levels."""

    def assuming(self, file: ModelFile) -> Self:
        """Return the same assessment under a model file that differs only in its keys about the future."""
        return self


# Advice. A harvest rule sees nothing but an `Outlook`, so each rule is written once for every model.

POINTS = {
    "fmsy": "FMSY",
    "fmsy_lower": "FMSY lower",
    "fmsy_upper": "FMSY upper",
    "fp05": "Fp.05",
    "flim": "Flim",
    "bmsy": "BMSY",
    "msy": "MSY",
    "blim": "Blim",
    "bpa": "Bpa",
    "btrigger": "Btrigger",
}
GIVEN = "Given by the user"

# Calls `work` on blocks of so many rows, none longer than a size, perhaps on threads: (work, rows, size).
type ShareOut = Callable[[Callable[[range], Any], int, int], list[Any]]


def in_turn[T](work: Callable[[range], T], rows: int, size: int) -> list[T]:
    """Share out work without threads, one block after another."""
    return [work(range(first, min(first + size, rows))) for first in range(0, rows, size)]


@dataclass(frozen=True)
class ReferencePoint:
    """A reference point by draw. If the data say nothing of it there are no draws, and `basis` says why."""

    draws: Array | None
    basis: str

    def times(self, factor: float, basis: str) -> ReferencePoint:
        """Return a multiple of the point, if it is known."""
        return self if self.draws is None else ReferencePoint(factor * self.draws, basis)

    def unless(self, given: float | str | None) -> ReferencePoint:
        """Return the user's value instead, if that is a number."""
        return self if given is None or isinstance(given, str) else ReferencePoint(np.array([given]), GIVEN)


@dataclass(frozen=True)
class References:
    """A stock's reference points, and what they rest on."""

    points: Mapping[str, ReferencePoint]  # those of `POINTS` that the model has
    doubts: tuple[str, ...] = ()  # what the data leave open, and the advice rests on
    notes: tuple[str, ...] = ()
    picture: Values = field(default_factory=dict)  # the spawners, recruits and curves, for a figure
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # tables to keep with the advice


@dataclass(frozen=True)
class Effect:
    """The effect of a year of fishing, by draw."""

    catch: Array
    harvest: Array  # mean F, or the catch over the size
    size: Array
    next_size: Array
    extra: Values = field(default_factory=dict)  # of fish: recruitment, landings, discards and fbar_landings


@dataclass(frozen=True)
class Counts:
    """The catches and absolute estimates of a stock, for the rules that read no assessment."""

    first_year: int
    catches: Array  # as recorded, in each year from the first
    years: Integers  # of the estimates
    estimates: Array
    covariance: Array  # of their logarithms, without any bias that they share


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """Draws made ready for the advice year. Every call meets the same random future.

    The advice year follows the last catch, unless an interim year with a set catch or F comes between.
    """

    family: Literal["fish", "biomass", "whales"]
    counted: bool = False  # the stock is a number of marine mammals
    size: Quantity
    harvest: Quantity
    series: tuple[str, ...]  # names among the stock's: its catch, any others to show, and its size
    assumptions: tuple[tuple[str, str], ...] = ()

    last_year: int  # of catch
    last_catch: float
    last_harvest: Array
    interim: Policy | None = None
    in_interim: Effect | None = None

    # In the advice year: the catch at a level of harvest, and the effect of a catch or of a mean F.
    catch_at: Callable[[Array | float], Array]
    take: Callable[[float], Effect]
    fish_at: Callable[[Array | float], Effect] | None = None
    # As `Projectable.project`. From a year on, of which the first is 0, recruits follow any fitted curves.
    project: Callable[[Sequence[Policy], int | None], Future]

    estimate: Callable[[ShareOut], References]  # called only if the reference points are asked for
    share_out: ShareOut = in_turn

    counts: Counts | None = None

    @property
    def relative(self) -> bool:
        """Whether a draw's size means something only beside its own reference points."""
        return self.family != "fish"

    @property
    def year(self) -> int:
        """The advice year."""
        return self.last_year + 1 + (self.interim is not None)

    @cached_property
    def references(self) -> References:
        """The reference points, with their doubts and notes."""
        return self.estimate(self.share_out)

    @property
    def points(self) -> Mapping[str, ReferencePoint]:
        """The reference points, by name."""
        return self.references.points


class Advisable(Ability):
    """A model that has reference points, and can say what a catch would do."""

    @abstractmethod
    def outlook(self, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
        """Make draws ready for the advice year. The generators are as for `Projectable.project`."""
