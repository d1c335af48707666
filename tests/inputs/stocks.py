"""A simulated fish stock as arrays, and the files in which its data might be kept."""

import re

import numpy as np

from bayes_whales.inputs.fish.reading import read_fish
from tests.inputs.files import delimited, model_file

YEARS, AGES = np.arange(2001, 2021), np.arange(1, 10)
WEIGHTS = np.round(3 * (1 - np.exp(-0.3 * AGES)) ** 3, 3)
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1, 1])
M = np.round(0.2 + 0.1 / AGES, 3)


def by_year(values):
    return np.tile(values, (len(YEARS), 1)).astype(float)


def gathered(values, age):
    return np.column_stack([values[:, : age - 1], values[:, age - 1 :].sum(axis=1)])


def _simulate():
    rng = np.random.default_rng(1)
    f = 0.25 / (1 + np.exp(3 - 1.5 * np.arange(1, 31)))
    numbers = np.exp(rng.normal(10, 0.3, (50, 1))).repeat(30, axis=1)
    for year in range(1, 50):
        numbers[year, 1:] = (numbers[year - 1] * np.exp(-f - 0.2))[:-1]
    catch = numbers[30:] * f / (f + 0.2) * -np.expm1(-f - 0.2)
    surveys = numbers[30:] * rng.lognormal(0, 0.25, (2, 20, 30)) / 50
    return gathered(catch, 9).round(1), *surveys.round(4)


CATCH, SPRING, AUTUMN = _simulate()  # the surveys run to age 30


def text(value):
    return "NA" if np.isnan(value) else f"{value:.10g}"


def table(values, title="A stock", code=2, layout=1, ages=AGES):
    head = [title, f"1 {code}", f"{YEARS[0]} {YEARS[-1]}", f"{ages[0]} {ages[-1]}", str(layout)]
    return "\n".join([*head, *(" ".join(map(text, row)) for row in np.atleast_2d(values))]) + "\n"


def fleet(name, values, ages=None):
    head = [name, f"{YEARS[0]} {YEARS[-1]}", "1 1 0.2 0.3", ages or f"1 {values.shape[1]}"]
    return "\n".join([*head, *("1 " + " ".join(map(text, row)) for row in values)]) + "\n"


def fleets(*each):
    return "Surveys\n101\n" + "".join(each)


def grid(values, headings=None, years=YEARS):
    """Rows of text, with the years down the side."""
    head = ["year", *map(str, headings or range(1, values.shape[1] + 1))]
    return [head, *([str(year), *map(text, row)] for year, row in zip(years, values, strict=True))]


FILES = {
    "catch_numbers": table(CATCH),
    "catch_weights": table(by_year(WEIGHTS * 1.125)),
    "stock_weights": table(by_year(WEIGHTS)),
    "natural_mortality": table(by_year(M)),
    "maturity": table(by_year(MATURITY)),
    "indices": fleets(fleet("Spring", SPRING[:, :5])),
}


def stock_file(settings=None, **contents):
    """Each file is named after its key. An array is written as a Lowestoft table, and rows as CSV."""
    files = {
        name: table(x) if isinstance(x, np.ndarray) else delimited(x) if isinstance(x, list) else x
        for name, x in (contents if "listing" in contents else FILES | contents).items()
    }
    keys = {f"data.{name}": name for name in files if name in (*FILES, "listing", "total_catch")}
    return model_file('model = "adapt"', **files).with_overrides(keys | (settings or {}))


def read(settings=None, **contents):
    return read_fish(stock_file(settings, **contents)).data


def changed(values, rows, columns, new):
    values = np.array(values, dtype=float)
    values[rows, columns] = new
    return values


ALL, EARLY, LATE = slice(None), slice(0, 8), slice(14, 20)
TOTALS = (CATCH * WEIGHTS * 1.125).sum(axis=1, keepdims=True)


def lumped(values, rows, age, vacant=0.0, in_last=False):
    result = changed(values, rows, slice(age - 1, None), vacant)
    return changed(result, rows, -1 if in_last else age - 1, values[rows, age - 1 :].sum(axis=1))


def warned(data, pattern):
    return any(re.search(pattern, warning) for warning in data.warnings)
