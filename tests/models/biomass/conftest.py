import numpy as np
import pytest

from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.models.registry import load_stock

FILES = {
    "catch.csv": "Yr,trawl,line\n" + "".join(f"{2000 + t},{5 + t % 7},{t % 3}\n" for t in range(12)),
    "cpue.csv": "Yr,A,B,C\n"
    + "".join(
        f"{2000 + t},{2 - 0.07 * t + 0.1 * (t % 3):.2f},{50 - 2 * t + 7 * (t % 2) if t > 3 else 'NA'},"
        f"{9 - t / 2 + t % 4 if t > 8 else 'NA'}\n"
        for t in range(12)
    ),
    "se.csv": "Yr,A,B,C\n" + "".join(f"{2000 + t},0.1,0.2,0.15\n" for t in range(12)),
    "abundance.csv": "year,estimate,cv\n2003,85,0.2\n2012,60,0.3\n",
    "simulated.toml": """model = "biomass"
simulated = true
[data]
catch = "catch.csv"
indices = "cpue.csv"
index_se = "se.csv"
[priors]
K = { dist = "LogNormal", mu = 4.7, sigma = 0.3 }
r = { dist = "LogNormal", mu = -1.2, sigma = 0.3 }
initial_depletion = { dist = "LogNormal", mu = -0.1, sigma = 0.1 }
""",
}
EVERYTHING = {
    "data.abundance": "abundance.csv",
    "catch_cv": 0.2,
    "shared_q": [["B", "C"]],
    "shared_variance": [["A", "C"]],
    "priors.shape": {"dist": "LogNormal", "mu": 0.4, "sigma": 0.3},
    "priors.depletion_2009": {"dist": "LogNormal", "mu": -0.5, "sigma": 0.2},
}


@pytest.fixture
def small(tmp_path):
    """Loads a made-up stock of twelve years, with overrides and with changes to its files."""

    def load(overrides=(), **files):
        for name, text in FILES.items():
            (tmp_path / name).write_text(files.get(name.split(".")[0], str)(text))
        return load_stock(read_model_file(tmp_path / "simulated.toml", overrides))

    return load


@pytest.fixture
def full(small):
    """The same, with every option."""
    return small(EVERYTHING)


@pytest.fixture
def best():
    return lambda stock: stock.fit(stock.observed, [np.random.default_rng(0)]).params
