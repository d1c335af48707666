"""A stock with closed forms and nothing to compile: a herd whose size is counted with normal error."""

import copy

import numpy as np

from bayes_whales import Quantity, Stock
from bayes_whales.methods.tree import make_tree
from bayes_whales.models.protocol import Fits

MODEL_FILE = 'model = "herd"\nname = {name!r}\ncounts = "counts.txt"\n'
COUNT_SD = 10


class Herd(Stock):
    parameters = ("size",)
    quantities = (
        Quantity("size", "the herd", "head", role="size"),
        Quantity("rate", "the harvest rate", percent=True, role="harvest"),
    )
    series = (Quantity("size_by_year", "Herd"),)
    default_methods = ("bootstrap", "ml")

    def __init__(self, file):
        self.source, self.name = file, file.table["name"]
        self.coords = {"year": [2000, 2001, 2002]}
        self.observed = {"counts": np.array([file.read(file.table["counts"]).content.split()], dtype=float)}

    def with_data(self, data):
        other = copy.copy(self)
        other.observed = data
        return other

    def evaluate(self, params, detail=False):
        size = params["size"]
        history = {"size_by_year": size[:, None] * [np.nan, 2, 1]} if detail else {}
        return {"size": size, "rate": 100 / size, **history}

    def simulate(self, params, rngs):
        sizes = np.broadcast_to(params["size"], len(rngs))
        shape = self.observed["counts"].shape[1:]
        return {
            "counts": np.array(
                [rng.normal(size, COUNT_SD, shape) for rng, size in zip(rngs, sizes, strict=True)]
            )
        }

    def fit(self, data, rngs, fixed=None, start=None):
        return Fits(
            {"size": data["counts"].mean(axis=1)}, np.zeros(len(rngs)), np.ones(len(rngs), dtype=bool)
        )

    def describe(self):
        return {"Data": [("Counts", str(self.observed["counts"].size))]}


def write_herd(folder, name="Herd"):
    folder.mkdir(exist_ok=True)
    (folder / "counts.txt").write_text("990 1010 980 1020")
    (folder / "herd.toml").write_text(MODEL_FILE.format(name=name))
    return folder / "herd.toml"


def tree_of(stock, method, sizes, fit=None, **keywords):
    """The result of a method whose draws are given."""
    params = {"size": np.asarray(sizes, dtype=float)}
    point = None if fit is None else stock.evaluate({"size": np.array([float(fit)])}, detail=True)
    return make_tree(stock, method, params, stock.evaluate(params, detail=True), point=point, **keywords)
