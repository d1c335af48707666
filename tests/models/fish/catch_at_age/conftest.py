import numpy as np
import pytest

from tests.fish_stocks import Survey, load, made_up, write_table

YEARS, AGES = range(2001, 2011), range(2, 7)
SURVEYS = [
    Survey("Trawl", range(2002, 2012), AGES, start=0.2, end=0.4),
    Survey("Eggs", YEARS, AGES, "biomass"),
]
SETTINGS = {
    "default": {},
    "beverton-holt": {
        "recruitment": "beverton-holt",
        "f_correlation": "equal",
        "shared_f": [[4, 6]],
        "sd_f_groups": [[2]],
        "sd_catch_groups": [[2], [6]],
        "indices": {"Trawl": {"correlation": "ar1", "shared_q": [[3, 4]], "sd_groups": [[2, 3]]}},
    },
    "ricker": {
        "recruitment": "ricker",
        "f_correlation": "independent",
        "shared_f": [],
        "sd_survival_groups": [[6]],
        "catch_correlation": "equal",
    },
}


@pytest.fixture(scope="session")
def small_file(tmp_path_factory):
    """A simulated stock with noisy catches, of which a year and a cell are missing, as is a survey value."""
    folder = tmp_path_factory.mktemp("small")
    path = made_up(folder, YEARS, AGES, SURVEYS)
    catch = load(path).fishery.catch * np.random.default_rng(0).lognormal(0, 0.2, (len(YEARS), len(AGES)))
    catch[4], catch[6, 1] = -1, 0
    write_table(folder / "catch.dat", "Simulated catch in numbers", YEARS, AGES, catch)
    lines = (folder / "indices.csv").read_text().splitlines()
    (folder / "indices.csv").write_text(
        "\n".join(x for x in lines if not x.startswith("Trawl,2005,4")) + "\n"
    )
    text = path.read_text().split("[operating_model]")[0].replace('"adapt"', '"catch-at-age"')
    path.write_text(
        text + "f_before_spawning = 0.3\nm_before_spawning = 0.5\n[indices.Eggs]\nmature = true\n"
    )
    return path


@pytest.fixture(scope="session", params=SETTINGS)
def small(request, small_file):
    return load(small_file, catch_at_age=SETTINGS[request.param], plus_group=request.param != "ricker")


@pytest.fixture(scope="session")
def plaice():
    return load("channel-plaice")


GENERAL = {
    "hockey-stick": {
        "catch_at_age": {
            "recruitment": "hockey-stick",
            "shared_f": [[3, "middle"], [5, "middle"]],
            "f_order": [4, 2],
            "sd_catch_groups": [[2, 3, "young"]],
            "catch_correlation": "positive-ar1",
            "catch_correlation_groups": [[2, 3, "near"], [5, 6, "near"]],
            "catch_weighting": "variance",
            "indices": {
                "Trawl": {
                    "sd_groups": [[2, "young"]],
                    "power_groups": [[2, 3]],
                    "correlation": "ar1",
                    "correlation_groups": [[2, 4, "near"]],
                },
                "Eggs": {"power": True},
            },
        },
        "indices": {"Trawl": {"ages": [2, 5], "plus_group": "within"}, "Eggs": {"measures": "fishable"}},
        "data__closed_years": [2005],
    },
    "constant": {
        "catch_at_age": {
            "recruitment": "constant",
            "recruitment_breaks": [2006],
            "sd_survival_groups": [[2, 3]],
            "indices": {"Trawl": {"power": True, "shared_q": "all"}},
        },
        "priors": {"sd_f": 0.2},
    },
}


@pytest.fixture(scope="session")
def weights_file(small_file):
    """Made-up weights for most of the catches and of the trawl's values."""
    rng, path = np.random.default_rng(4), small_file.with_name("weights.csv")
    rows = [f"catch,{year},{age},{rng.uniform(0.02, 0.2)}" for year in YEARS[2:] for age in AGES]
    rows += [f"Trawl,{year},{age},{rng.uniform(0.3, 3)}" for year in YEARS[1:] for age in AGES[:-1]]
    path.write_text("\n".join(["fleet,year,age,weight", *rows, "Eggs,2003,,0.1"]) + "\n")
    return path


@pytest.fixture(scope="session", params=GENERAL)
def general(request, small_file, weights_file):
    """The simulated stock under the options that official assessments use."""
    return load(small_file, data__observation_weights=str(weights_file), **GENERAL[request.param])
