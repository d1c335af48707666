"""A stock whose intervals have closed forms and that loads without PyMC: a normal sample.

The model file may hold `size`, `tilt` (a deliberate error in the likelihood) and `fail_above` (a sample mean
beyond which the fit does not converge). The prior of the mean is standard normal, given an SD of one.
"""

import copy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.models.protocol import Fits, Quantity, Stock, Surface
from bayes_whales.models.registry import load_stock, register_model


class GaussianStock(Stock):
    name = "Gaussian sample"
    simulated = True
    parameters = ("mean", "sd")
    quantities = (Quantity("mean", "mean"), Quantity("sd", "standard deviation"))
    default_methods = ("delta", "bootstrap")

    def __init__(self, file):
        self.source = file
        self.priors = dict.fromkeys(self.parameters, SimpleNamespace(proper=True))
        self.size = file.table.get("size", 5)
        spaced = np.linspace(-1, 1, self.size)
        self.observed = {"x": (file.table.get("centre", 10) + 2 * spaced / spaced.std())[None]}

    def with_data(self, data):
        other = copy.copy(self)
        other.observed = data
        return other

    def evaluate(self, params, detail=False):
        return {name: params[name] for name in self.parameters}

    def simulate(self, params, rngs):
        errors = np.stack([rng.standard_normal(self.size) for rng in rngs])
        return {"x": params["mean"][:, None] + params["sd"][:, None] * errors}

    def fit(self, data, rngs, fixed=None, start=None):
        x, fixed = data["x"], fixed or {}
        mean = fixed.get("mean", x.mean(axis=1))
        sd = fixed.get("sd", np.sqrt(((x - mean[:, None]) ** 2).mean(axis=1)))
        converged = mean <= self.source.table.get("fail_above", np.inf)
        return Fits({"mean": mean, "sd": sd}, self.size * np.log(np.where(sd > 0, sd, np.nan)), converged)

    def describe(self):
        return {}

    def surface(self, params):
        sd = params["sd"][0]
        return Surface(
            centre=np.array([params["mean"][0], np.log(sd)]),
            lower=np.full(2, -np.inf),
            upper=np.full(2, np.inf),
            covariance=np.diag([sd**2, 0.5]) / self.size,
            to_params=lambda points: {"mean": points[:, 0], "sd": np.exp(points[:, 1])},
        )

    def draw_inputs(self, size, rng):
        return {"mean": rng.standard_normal(size), "sd": np.ones(size)}

    def complete(self, inputs):
        return inputs, np.ones(len(inputs["mean"]), bool)

    def log_likelihood(self, params):
        errors = self.observed["x"] - params["mean"][:, None]
        return -0.5 * (errors**2).sum(axis=1) + self.source.table.get("tilt", 0) * params["mean"]


def model_file(folder: Path, name: str = "gaussian", **keys) -> Path:
    path = folder / f"{name}.toml"
    path.write_text('model = "gaussian"\n' + "".join(f"{key} = {value}\n" for key, value in keys.items()))
    return path


def gaussian_stock(folder: Path, name: str = "gaussian", **keys) -> GaussianStock:
    return load_stock(read_model_file(model_file(folder, name, **keys)))


register_model("gaussian", lambda file: file, GaussianStock)
