"""A biomass model's inputs, for people to read."""

import numpy as np

from bayes_whales.inputs.wording import counted, spans
from bayes_whales.models.biomass.setup import BiomassSetup

type Rows = list[tuple[str, str]]

_CURVES = {1.0: "Fox's", 2.0: "Schaefer's"}


def describe(stock: BiomassSetup) -> dict[str, Rows]:
    return {"Model": _model(stock), "Data": _data(stock), "Priors": _priors(stock)}


def _model(stock: BiomassSetup) -> Rows:
    settings, seen = stock.inputs.settings, stock.seen
    curve = _CURVES.get(stock.fixed.get("shape", 0), "Pella and Tomlinson's")
    rows = [
        ("Dynamics", f"{curve} surplus production, with lognormal process error"),
        ("Catches", f"lognormal errors with a CV of {settings.catch_cv:g}" if stock.catch_sd else "exact"),
    ]
    if seen.q_names:
        rows += [
            (
                "Index variance",
                f"its SE squared, plus {settings.min_index_sd:g} squared, plus an extra variance",
            ),
            ("A catchability for", "; ".join(seen.q_names)),
            ("An extra variance for", "; ".join(seen.variance_names)),
        ]
    return rows


def _data(stock: BiomassSetup) -> Rows:
    seen, unit = stock.seen, stock.inputs.settings.unit
    rows = [("Catch", f"{spans(stock.years[:-1])}, {stock.catch.sum():,.0f} {unit}".strip() + " in all")]
    for name in dict.fromkeys(seen.names):
        years, sd = seen.years[seen.names == name], np.sqrt(np.log1p(seen.cv[seen.names == name] ** 2))
        errors = "no SEs" if np.isnan(sd).all() else f"log SEs of {np.nanmin(sd):.2g} to {np.nanmax(sd):.2g}"
        ends = dict.fromkeys(f"{time:.2g}" for time in np.sort(seen.times[seen.names == name])[[0, -1]])
        when = f"at {' to '.join(ends)} of the year" if ends.keys() != {"0"} else "at the start of the year"
        text = f"{counted(len(years), 'value')}, {years.min()}-{years.max()}, {when}, {errors}"
        rows.append((str(name), text))
    return rows


def _priors(stock: BiomassSetup) -> Rows:
    texts = {name: f"fixed at {value:g}" for name, value in stock.fixed.items()}
    for name, prior in stock.priors.items():
        lognormal = prior.spec.dist == "LogNormal"
        texts[name] = f"{prior}, with median {_rounded(prior.median)}" if lognormal else str(prior)
    stated = stock.inputs.settings.priors
    return [
        (name, texts[name] + ("" if name in stated else " (the default)"))
        for name in (*stock.inputs_named, *stock.depletion_priors)
    ]


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
