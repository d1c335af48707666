"""Fish stocks for tests: the real ones, and the files that an operating model gives.

`python -m tests.fish_stocks` writes the data of the two shipped simulated stocks again.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bayes_whales.inputs.fish.reading import read_fish
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.fish.operating_model import run_operating_model
from bayes_whales.models.registry import load_stock

ROOT = Path(__file__).parents[1]
REAL_DATA = ROOT.parent / "shared" / "data"

_ROLES = (
    *("catch_numbers", "catch_weights", "stock_weights", "natural_mortality", "maturity"),
    *("f_before_spawning", "m_before_spawning", "indices"),
)
_SAM_FILES = [f"{stem}.dat" for stem in ("cn", "cw", "sw", "nm", "mo", "pf", "pm", "survey")]
_TUNA_STEMS = ("CANUM-reported", "WECA", "WEST", "NATMOR", "MATPROP", "FPROP", "MPROP")
REAL_STOCKS = {
    "north-sea-plaice": ([2, 6], _SAM_FILES),
    "north-sea-cod": ([2, 4], _SAM_FILES),
    "bluefin-tuna": ([2, 5], [*(f"bfte2014-{stem}.txt" for stem in _TUNA_STEMS), "index.txt"]),
}


def real_model_file(name, folder):
    """The minimal model file of a real stock, whose data stay where they are."""
    if not (REAL_DATA / name).is_dir():
        pytest.skip(f"the real fish data are not distributed with the project, and {REAL_DATA} lacks {name}")
    fbar_ages, files = REAL_STOCKS[name]
    lines = [f'name = "{name}"', 'model = "adapt"', "plus_group = true", f"fbar_ages = {fbar_ages}", "[data]"]
    lines += [f"{role} = '{REAL_DATA / name / file}'" for role, file in zip(_ROLES, files, strict=True)]
    path = Path(folder) / f"{name}.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


def load(stock, **overrides):
    """Dots in a key are written as double underscores."""
    return load_stock(read_model_file(stock, {k.replace("__", "."): v for k, v in overrides.items()}))


shipped = cache(load)


def generators(count, seed=1):
    return np.random.default_rng(seed).spawn(count)


@dataclass(frozen=True)
class Survey:
    name: str
    years: range
    ages: range
    kind: str = "by-age"
    start: float = 0.0
    end: float = 0.0


def write_table(path, title, years, ages, values):
    values = np.atleast_2d(values)
    head = [
        title,
        "1 2",
        f"{years[0]} {years[-1]}",
        f"{ages[0]} {ages[-1]}",
        "2" if len(values) == 1 else "1",
    ]
    path.write_text("\n".join([*head, *(" ".join(f"{x:.9g}" for x in row) for row in values)]) + "\n")


def _write_indices(path, surveys, value_of):
    """Lowestoft's format cannot state a sum in numbers, so a name that ends in .csv gets a plain table."""
    if path.suffix == ".dat":
        lines = ["Simulated surveys", str(100 + len(surveys))]
        for s in surveys:
            lines += [
                s.name,
                f"{s.years[0]} {s.years[-1]}",
                f"1 1 {s.start:g} {s.end:g}",
                f"{s.ages[0]} {s.ages[-1]}",
            ]
            lines += ["1 " + " ".join(f"{value_of(s, y, a):.9g}" for a in s.ages) for y in s.years]
    else:
        lines = ["index,year,age,kind,start,end,value"]
        for s in surveys:
            for age in s.ages if s.kind == "by-age" else [f"{s.ages[0]}-{s.ages[-1]}"]:
                lines += [
                    f"{s.name},{y},{age},{s.kind},{s.start:g},{s.end:g},{value_of(s, y, age):.9g}"
                    for y in s.years
                ]
    path.write_text("\n".join(lines) + "\n")


def write_simulated_data(model_file, years, ages, surveys):
    """Write the catches and indices that a model file's operating model gives, to the files that it names."""
    names = read_model_file(model_file).table["data"]
    catch_file, index_file = (model_file.parent / names[key] for key in ("catch_numbers", "indices"))
    title = "Simulated catch in numbers"
    write_table(catch_file, title, years, ages, np.ones((len(years), len(ages))))
    # Placeholders, which must vary and must not be copies of each other.
    _write_indices(
        index_file, surveys, lambda survey, year, age: 1.0 + year * (2 + surveys.index(survey)) % 17
    )

    inputs = read_fish(read_model_file(model_file))
    observations = Observations(inputs)
    truth = run_operating_model(Fishery(inputs), observations)
    cells = zip(observations.series, observations.design.year, truth.index, strict=True)
    values = {(observations.labels[series], years[0] + year): value for series, year, value in cells}
    write_table(catch_file, title, years, ages, truth.history.catch[0])
    _write_indices(
        index_file,
        surveys,
        lambda s, year, age: values[f"{s.name} (age {age})" if s.kind == "by-age" else s.name, year],
    )


def write_shipped(models):
    years, ages, folder = range(1, 26), range(1, 16), models / "simulated-fish"
    for name, offset in (("stock", 0), ("catch", 0.5)):
        weights = 10 * (1 - np.exp(-0.15 * (np.array(ages) + offset))) ** 3
        write_table(folder / f"{name}_weights.dat", f"Simulated {name} weights", years, ages, weights)
    write_simulated_data(folder / "simulated-fish.toml", years, ages, [Survey("Survey", years, ages)])

    years, surveys = range(1978, 1989), []
    for fleet, first_year, young in (("A", 1981, (1, 2, 3, 4)), ("B", 1983, (2, 3, 4)), ("C", 1978, (4,))):
        span = range(first_year, years.stop)
        surveys += [Survey(f"Fleet {fleet}{age}", span, range(age, age + 1), end=1) for age in young]
        surveys.append(Survey(f"Fleet {fleet}5+", span, range(5, 10), "numbers", end=1))
    write_simulated_data(
        models / "simulated-swordfish" / "simulated-swordfish.toml", years, range(1, 10), surveys
    )


def made_up(folder, years, ages, surveys, plus_group=True, f=0.4, index_cv=0.25, m=0.2, seed=1):
    """The model file of a simulated stock of any shape, with every assessment setting left at its default."""
    position = np.arange(len(ages))
    weights = np.round(3 * (1 - np.exp(-0.3 * (position + 1))) ** 3, 3).tolist()
    path = Path(folder) / "made-up.toml"
    path.write_text(f"""
        model = "adapt"
        plus_group = {str(plus_group).lower()}
        [data]
        catch_numbers = "catch.dat"
        indices = "indices.csv"
        catch_weights = {weights}
        stock_weights = {weights}
        natural_mortality = {m}
        maturity = {np.minimum(position / 3, 1).tolist()}
        [operating_model]
        seed = {seed}
        selectivity = {[0.3, *[1] * (len(ages) - 1)]}
        f = {(f * (1 + 0.4 * np.sin(np.arange(len(years)) / 3))).tolist()}
        recruitment = {{ alpha = 0.001, beta = 1e-5, cv = 0.5 }}
        index_cv = [{index_cv}]
        """)
    write_simulated_data(path, years, ages, surveys)
    return path


if __name__ == "__main__":
    write_shipped(ROOT / "models")
