"""A stock without PyMC whose every result has a closed form: y ~ N(level, 1), fitted on the log scale."""

import copy

import numpy as np
from scipy import stats

from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Fits, Quantity, Stock, Surface

SAMPLE = 3 + np.array([-1.6, -1.1, -0.7, -0.5, -0.4, -0.2, 0.0, 0.1, 0.3, 0.8, 1.2, 2.1])
MEAN, SIZE, ERROR = 3.0, len(SAMPLE), len(SAMPLE) ** -0.5


class LevelStock(Stock):
    """The model excludes levels below `floor`; its fit fails above `fail_above` and stops at `ceiling`."""

    name = "Level"
    parameters = ("level", "offset")
    quantities = tuple(Quantity(name, name) for name in ("level", "square", "log", "constant", "partial"))
    series = (Quantity("path", "path"),)
    default_methods = ("sir",)

    def __init__(self, prior=(2.0, 1.0), floor=0.0, fail_above=np.inf, ceiling=np.inf):
        self.source = ModelFile(SourceFile("level.toml", b""))
        self.priors = {"level": Prior("level", PriorSpec(dist="Normal", mu=prior[0], sigma=prior[1]))}
        self.floor, self.fail_above, self.ceiling = floor, fail_above, ceiling
        self.coords = {"year": [2001, 2002, 2003]}
        self.observed = {"y": SAMPLE[None]}

    def with_data(self, data):
        other = copy.copy(self)
        other.observed = data
        return other

    def describe(self):
        return {}

    def evaluate(self, params, detail=False):
        level = params["level"]
        outputs = {"level": level, "square": level**2, "log": np.log(level), "constant": np.array([7.0])}
        outputs["partial"] = np.where(level < 3.4, level, np.nan)
        return outputs | ({"path": level[:, None] * [1, -2, np.nan]} if detail else {})

    def simulate(self, params, rngs):
        return {"y": params["level"][:, None] + np.array([rng.standard_normal(SIZE) for rng in rngs])}

    def fit(self, data, rngs, fixed=None, start=None):
        fixed = fixed or {}
        level = np.minimum(data["y"].mean(axis=1) - fixed.get("offset", 0), self.ceiling)
        objective = ((data["y"] - level[:, None]) ** 2).sum(axis=1) / 2
        return Fits({"level": level} | fixed, objective, level <= self.fail_above)

    def draw_inputs(self, size, rng):
        return {"level": self.priors["level"].draw(size, rng)}

    def complete(self, inputs):
        admitted = inputs["level"] > self.floor
        return {"level": inputs["level"][admitted]}, admitted

    def log_likelihood(self, params):
        return stats.norm.logpdf(self.observed["y"], params["level"][:, None]).sum(axis=1)

    def mca_inputs(self, rngs):
        offsets = np.array([rng.normal(0, 0.4) for rng in rngs])
        return self.simulate({"level": self.observed["y"].mean(axis=1)}, rngs), {"offset": offsets}

    def residuals(self, params):
        return self.observed["y"][0] - params["level"], np.zeros(SIZE, int)

    def data_from_residuals(self, params, residuals):
        return {"y": params["level"] + residuals}

    def surface(self, params):
        def objective(points):
            errors = np.exp(points) - self.observed["y"]
            return (errors**2).sum(axis=1) / 2, errors.sum(axis=1, keepdims=True) * np.exp(points)

        return Surface(
            centre=np.log(params["level"]),
            lower=np.array([-np.inf]),
            upper=np.log([self.ceiling]),
            covariance=(ERROR / params["level"][None]) ** 2,
            to_params=lambda points: {"level": np.exp(points[:, 0])},
            objective=objective,
            jacobian=lambda points: np.repeat(np.exp(points)[:, None], SIZE, axis=1),
        )


class ScaledStock(LevelStock):
    """Its outputs declare their scales."""

    quantities = (Quantity("square", "square", scale="log"), Quantity("share", "share", scale="logit"))
    series = (Quantity("path", "path", scale="log"),)

    def evaluate(self, params, detail=False):
        return super().evaluate(params, detail) | {"share": params["level"] / (1 + params["level"])}


def run(method, stock=None, **options):
    return run_method(stock or LevelStock(), method, Options(**options))


def quantiles(tree, name, levels=(0.05, 0.5, 0.95)):
    return np.quantile(draws_of(tree, [name])[name], levels, axis=0)
