"""The priors of the biomass model: those that the model file states, and defaults for the rest."""

import math
from typing import Any

import numpy as np
from scipy import stats

from bayes_whales.inputs.biomass.reading import PARAMETERS, BiomassInputs
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.models.priors.prior import Prior

PER_INDEX = ("q", "extra_variance")
_LOG_Q_RANGE = 25.0  # flat for any purpose, and yet proper
# Beyond it, JABBA's priors give a short index a second peak: q at its upper bound, with huge errors.
MOST_EXTRA_VARIANCE = 4.0


class FlatInLog(Prior):
    """Uniform in the logarithm, between two bounds."""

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
    """The free parameters, with any priors on a year's depletion; and the fixed ones."""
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
    """JABBA's, except that those of K and r are wider."""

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
    """A distribution is cut off at zero, and a vague one on the extra variance at `MOST_EXTRA_VARIANCE`."""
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
