"""The parts of a `Biomass` that the modules which do its work read: its inputs, its axes and its priors."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats

from bayes_whales.inputs.biomass.reading import PARAMETERS, BiomassInputs
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.observations import Observations
from bayes_whales.models.biomass.outputs import CATCH_ERROR, STATES
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Array, Stock, Values

_TYPICAL_EXTRA, _TYPICAL_STEP = 0.02, 0.005  # variances, for first guesses
_ONE_SD = (1 + math.erf(0.5**0.5)) / 2
_DIMS = {
    STATES: "year",
    "process_error": "year",
    CATCH_ERROR: "catch_year",
    "q": "q_group",
    "extra_variance": "variance_group",
    "fitted": "observation",
    "fitted_sd": "observation",
    "abundance": "abundance_observation",
    "indices": "index_observation",
}
PER_INDEX = ("q", "extra_variance")
_LOG_Q_RANGE = 25.0  # flat for any purpose, and yet proper
# Beyond it, JABBA's priors give a short index a second peak: q at its upper bound, with huge errors.
MOST_EXTRA_VARIANCE = 4.0


class BiomassSetup(Stock):
    """The inputs, priors and axes of a biomass stock."""

    def __init__(self, inputs: BiomassInputs) -> None:
        settings = inputs.settings
        self.inputs, self.source = inputs, inputs.file
        self.name, self.simulated = settings.name, settings.simulated
        self.seen = seen = Observations(inputs)
        self.observed, self.catch = seen.observed, np.array(inputs.catch, dtype=float)
        self.catch_sd = math.sqrt(math.log1p(settings.catch_cv**2))
        self.years = np.arange(inputs.catch_years[0], inputs.catch_years[-1] + 2)
        self.priors, self.fixed = read_priors(inputs)
        self.inputs_named = tuple(name for name in PARAMETERS if name in self.priors | self.fixed)
        self.parameters = (*self.inputs_named, STATES, *([CATCH_ERROR] if self.catch_sd else []))
        self.quantities = outputs.quantities(self.years[-2], settings.unit, "shape" in self.priors)
        self.series = outputs.series(settings.unit)

        coords: dict[str, Sequence[object]] = {
            "year": self.years.tolist(),
            "catch_year": self.years[:-1].tolist(),
            "q_group": seen.q_names,
            "variance_group": seen.variance_names,
            "observation": list(range(len(seen.years))),
            "abundance_observation": list(range(seen.absolute)),
            "index_observation": list(range(seen.absolute, len(seen.years))),
        }
        self.coords = {dim: labels for dim, labels in coords.items() if labels}
        self.dims = {name: (dim,) for name, dim in _DIMS.items() if coords[dim]}
        if self.fixed.get("extra_variance") == 0 and not seen.known_variance.all():
            cause = "cannot be 0 while min_index_sd is 0 and an index value has no SE above 0"
            raise self.source.error("priors.extra_variance", cause)
        self.notes = (*settings.notes, *inputs.notes)
        self.warnings = (*inputs.warnings, *seen.warnings, *self._doubts())

    def with_data(self, data: Values) -> Self:
        other = copy.copy(self)
        other.observed = {name: np.asarray(data[name], dtype=float) for name in self.observed}
        return other

    @property
    def data(self) -> Array:
        """Give the observed data as one row."""
        return self.seen.as_rows(self.observed)[0]

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Give the shape of one draw of a parameter."""
        return tuple(len(self.coords[dim]) for dim in self.dims.get(name, ()))

    def true_catch(self, params: Values) -> Array:
        return outputs.true_catch(params, self.catch[None], self.catch_sd)

    @cached_property
    def depletion_priors(self) -> dict[str, tuple[int, float, float]]:
        """Give each prior on a year's depletion as an observed state: position, mean and variance."""
        return {
            name: (year - self.years[0], math.log(prior.median), math.log(ratio) ** 2)
            for name, year in self.inputs.settings.depletion_years.items()
            for prior in [self.priors[name]]
            for ratio in [float(prior.quantile(_ONE_SD)) / prior.median]
        }

    @cached_property
    def smoother(self) -> Array:
        """Give the matrix from the first expected state and each observation's to a random walk's path."""
        states = np.eye(len(self.years))
        picks = np.vstack([states[0], self.seen.at(states).T])
        return self._smoothed(picks, np.r_[0, self.seen.known_variance])

    @cached_property
    def levels(self) -> Array:
        """Give the matrix from the logs of the index values to each log(q K), for a path of mean zero."""
        seen, years = self.seen, len(self.years)
        picks = np.hstack([seen.at(np.eye(years)).T[seen.absolute :], np.eye(len(seen.q_names))[seen.q_of]])
        picks = np.vstack([picks, np.r_[picks[:, :years].mean(axis=0), np.zeros(len(seen.q_names))]])
        return self._smoothed(picks, np.r_[seen.known_variance[seen.absolute :], 0])[years:, :-1]

    def _smoothed(self, picks: Array, variances: Array) -> Array:
        """Solve least squares for the states, and for whatever follows them in the columns of `picks`."""
        weighted = picks.T / (variances + _TYPICAL_EXTRA)
        steps = np.diff(np.eye(len(self.years), picks.shape[1]), axis=0)
        return np.linalg.solve(steps.T @ steps / _TYPICAL_STEP + weighted @ picks, weighted)

    def _doubts(self) -> list[str]:
        stated = self.inputs.settings.priors
        doubts = []
        if unstated := [name for name in ("K", "r", "initial_depletion") if name not in stated]:
            doubts.append(
                f"The model file has no prior for {', '.join(unstated)}, and the defaults know nothing of "
                "this species or its history. Catches and indices seldom outweigh them: see what comes "
                "from the priors in the report, and state your own."
            )
        if unused := [name for name in PER_INDEX if name in stated and name not in self.parameters]:
            self.notes += (f"There is no index, so the prior of {' and '.join(unused)} is not used.",)
        if isinstance(given := stated.get("extra_variance"), PriorSpec) and not unused:
            cut = self.priors["extra_variance"].spec.truncation[1]
            if cut != given.truncation[1]:
                self.notes += (
                    f"The vague prior of extra_variance is cut off at {cut:g}; its `upper` changes that.",
                )
        return doubts


class FlatInLog(Prior):
    """A prior that is uniform in the logarithm, between two bounds."""

    def __init__(self, name: str, lower: float, upper: float, file: ModelFile) -> None:
        super().__init__(name, PriorSpec(dist="Flat"), file)
        self.proper = True
        self._truncate(stats.loguniform(lower, upper))

    def __str__(self) -> str:
        return f"flat in log {self.name}"

    def dist(self, **options: Any) -> Any:
        import pymc as pm

        return pm.math.exp(pm.Uniform.dist(*np.log([self.lower, self.upper]), **options))


def read_priors(inputs: BiomassInputs) -> tuple[dict[str, Prior], dict[str, float]]:
    """Read the free parameters, with any priors on a year's depletion; and the fixed ones."""
    stated = _defaults(inputs) | inputs.settings.priors
    names = [name for name in PARAMETERS if inputs.indices or name not in PER_INDEX]
    free: dict[str, Prior] = {}
    fixed = {}
    for name in (*names, *sorted(inputs.settings.depletion_years)):
        given = stated.get(name)
        if isinstance(given, PriorSpec):
            free[name] = _bounded(name, given, inputs.file)
        elif given is not None:
            fixed[name] = given
        else:
            size = free["K"].median if "K" in free else fixed["K"]
            typical = [np.median(index.estimate) / size for index in inputs.indices]
            reach = math.exp(_LOG_Q_RANGE)
            free[name] = FlatInLog(name, min(typical) / reach, max(typical) * reach, inputs.file)
    return free, fixed


def _defaults(inputs: BiomassInputs) -> dict[str, PriorSpec | float]:
    """Give JABBA's default priors, except that those of K and r are wider."""

    def lognormal(median: float, sigma: float) -> PriorSpec:
        return PriorSpec.model_validate(
            {"dist": "LogNormal", "mu": round(math.log(median), 3), "sigma": sigma}
        )

    seen = inputs.abundance.estimate.max() if inputs.abundance else 0
    vague = {"dist": "InverseGamma", "alpha": 0.001, "beta": 0.001}
    return {
        "K": lognormal(max(8 * inputs.catch.max(), 1.5 * seen), 1.0),
        "r": lognormal(0.2, 0.7),
        "shape": 2.0,
        "initial_depletion": lognormal(0.9, 0.25),
        "process_variance": PriorSpec.model_validate({"dist": "InverseGamma", "alpha": 4, "beta": 0.01}),
        "extra_variance": PriorSpec.model_validate(vague),
    }


def _bounded(name: str, spec: PriorSpec, file: ModelFile) -> Prior:
    """Cut a distribution off at zero, and a vague one on the extra variance at `MOST_EXTRA_VARIANCE`."""
    prior = Prior(name, spec, file)
    if not prior.proper or prior.discrete:
        raise prior.error("must be a proper and continuous distribution, such as a LogNormal or a Uniform")
    cuts = {}
    if prior.lower < 0:
        if "lower" in spec.arguments or prior.upper <= 0:
            raise prior.error(f"{name} is positive, so its bounds cannot be negative")
        cuts["lower"] = 0.0
    if name == "extra_variance" and prior.upper == math.inf and prior.cdf(MOST_EXTRA_VARIANCE) < 0.9:
        cuts["upper"] = MOST_EXTRA_VARIANCE
    return Prior(name, PriorSpec.model_validate(spec.model_dump() | cuts), file) if cuts else prior
