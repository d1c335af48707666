"""A fish stock's inputs in words."""

from collections.abc import Mapping

import numpy as np

from bayes_whales.inputs.wording import counted, listed, spans
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Array

type Rows = list[tuple[str, str]]

_KINDS = {
    "by-age": "numbers at ages",
    "numbers": "total numbers of ages",
    "biomass": "biomass of ages",
    "fishable": "fishable biomass of ages",
}


def _extent(values: Array) -> str:
    low, high = (
        f"{value:,.0f}" if value >= 1000 else f"{value:.3g}" for value in (values.min(), values.max())
    )
    return low if low == high else f"{low} to {high}"


def notes(fishery: Fishery) -> list[str]:
    """List the assumptions that a reader of the results might not expect."""
    data, found = fishery.data, []
    if data.f_before_spawning[-1].any() or data.m_before_spawning[-1].any():
        found.append(
            f"The quantity ssb is for the start of {fishery.years[-1] + 1}. The yearly series and "
            "projections are for the time of spawning, and so are lower."
        )
    at_plus = [i.name for i in data.indices if i.kind == "by-age" and fishery.ages[-1] in i.ages]
    if fishery.plus_group and at_plus:
        found.append(f"Age {fishery.ages[-1]} is taken to be the whole plus group in {listed(at_plus)}.")
    return found


def data_rows(fishery: Fishery, priors: Mapping[str, Prior]) -> Rows:
    data = fishery.data
    landed = (data.catch_numbers * data.catch_weights).sum(axis=1)
    prior = priors.get("natural_mortality")
    return [
        ("Catch years", spans(fishery.years)),
        ("Ages", fishery.age_span(slice(None)) + ("" if fishery.plus_group else ", no plus group")),
        ("Catch in weight", f"{_extent(landed)} a year; {_extent(landed[-1:])} in {fishery.years[-1]}"),
        ("Catch in numbers", f"{_extent(data.catch_numbers.sum(axis=1))} a year"),
        ("Zero catches", f"{np.count_nonzero(data.catch_numbers == 0)} of {data.catch_numbers.size:,} cells"),
        ("Stock weights", _extent(data.stock_weights)),
        *([] if data.landed_fraction is None else [("Landed fraction", _extent(data.landed_fraction))]),
        ("Maturity", _extent(data.maturity)),
        ("Natural mortality", _extent(fishery.m) + (f"; Bayes and MCA scale it to {prior}" if prior else "")),
        ("Mean F", f"ages {fishery.age_span(fishery.fbar)}"),
        *fishery.assumptions.rows,
    ]


def index_rows(fishery: Fishery) -> Rows:
    rows = []
    for index in fishery.data.indices:
        present = np.isfinite(index.values)
        season = _extent(np.array([index.start, index.end]))
        when = "at spawning" if index.at_spawning else f"at {season} of the year"
        ages = fishery.age_span(index.ages - fishery.ages[0]) + "+" * index.plus
        kind = "mature " * index.mature + _KINDS[index.kind]
        text = f"{kind} {ages}; {spans(index.years[present.any(axis=1)])}; {when}"
        rows.append((index.name, f"{text}; {counted(present.sum(), 'value')}, {index.missing} missing"))
    return rows


def mca_rows(fishery: Fishery, priors: Mapping[str, Prior]) -> Rows:
    mca = fishery.settings.mca
    return [
        ("Natural mortality", str(priors.get("natural_mortality", "fixed"))),
        ("Total catch", f"lognormal, CV {mca.catch_cv:g}" if mca.catch_cv else "fixed"),
        ("Ages of the catch", f"a sample of {mca.aged_fraction:g} of it" if mca.aged_fraction else "fixed"),
        (
            "Indices",
            "lognormal, " + ("with the fit's SDs" if mca.index_cv is None else f"CV {mca.index_cv:g}"),
        ),
    ]
