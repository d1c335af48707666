"""A fit of `channel-plaice` with standard errors, against the same model in TMB, from the same start.

Each side builds its problem from tables in memory, fits it, and finds the standard errors of SSB, mean F and
recruitment in every year; ours finds those of all its other outputs too.
Both are timed in CPU seconds on one core, with compilation left out.
"""

import hashlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import bayes_whales as bw
from bayes_whales.methods.confidence.delta import normals
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import single_threaded_blas
from bayes_whales.models.fish.catch_at_age.equations import Equations
from bayes_whales.models.fish.catch_at_age.fitting import cold_start

HERE = Path(__file__).parent
OUR_RUNS, TMB_RUNS = 20, 3
ADVICE = "it needs R with TMB on the PATH: conda install -c conda-forge r-tmb"


def has_peer() -> bool:
    command = ["Rscript", "-e", "library(TMB)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def our_fit(stock):
    """Give the least CPU seconds, the negative log likelihood, and the standard errors of log SSB."""
    least = np.inf
    for _ in range(OUR_RUNS):
        began, fresh = time.process_time(), stock.with_data(stock.observed)
        fresh.equations = Equations(stock.layout, stock.observations, stock.observed)
        fit = fresh.fit(fresh.observed, [np.random.default_rng(0)])
        errors = normals(fresh, fit.params, Options(detail=True))
        least = min(least, time.process_time() - began)
    return least, fit.objective[0], errors["ssb_by_year"].sd[0]


def tables_for_tmb(stock):
    """Lay a stock out as the template reads it."""
    fishery, layout, equations = stock.fishery, stock.layout, stock.equations
    sums, terms, plain = (
        stock.observations.sums,
        equations.terms,
        layout.settings.recruitment == "random-walk",
    )
    equal = any(errors.form == "equal" for errors in equations.sources)
    if (
        not (plain and fishery.plus_group)
        or equal
        or layout.held.any()
        or layout.f_offset.any()
        or sums.fishable.any()
    ):
        raise ValueError(f"the template lacks an option that {stock.name} has")

    first = equations.of_catches.start
    rows = first + np.lexsort([x[first:] for x in (equations.place, equations.year, equations.source)])
    source, year, place = equations.source[rows], equations.year[rows], equations.place[rows]
    links = np.full((len(rows), len(fishery.ages)), -1)
    for i in 1 + np.flatnonzero((np.diff(source) == 0) & (np.diff(year) == 0)):
        errors = equations.sources[source[i]]
        gaps = errors.gaps[place[i - 1] - errors.places[0] : place[i] - errors.places[0]]
        links[i, : len(gaps)] = gaps
    surveyed = np.maximum(rows - equations.of_indices.start, 0)
    positions = (terms.level[rows], terms.scale[rows], equations.pairs.sd[rows])
    theta, states = cold_start(stock.best.likelihood)
    return {
        "m": fishery.m,
        "spawning_weight": fishery.spawning_weight(0, fishery.m),
        "f_before_spawning": fishery.data.f_before_spawning,
        "fbar_ages": np.arange(len(fishery.ages))[fishery.fbar],
        "f_state": layout.f_group,
        "state_sd": np.concatenate([layout.numbers.sd, layout.f.sd]),
        "f_correlation": [*layout.f.gaps, -1][:1],
        "log_observed": stock.best.likelihood.data[rows],
        "sd_factor": equations.sd_factor[rows],
        "cell": np.column_stack([year, np.where(source == 2, place, -1), *positions]),
        "links": links,
        "weight": (sums.weight * np.exp(-sums.m_time * fishery.m[sums.year]))[surveyed],
        "f_time": sums.f_time[surveyed],
        "theta": theta,
        "states": states.reshape(layout.shape).T,
    }


def tmb_fit(stock):
    """Give the same for TMB."""
    tables = tables_for_tmb(stock)
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            np.savetxt(Path(folder, f"{name}.txt"), table)
        command = ["Rscript", HERE / "catch_at_age.R", _template(), str(TMB_RUNS)]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, env=one_core, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"TMB failed:\n{done.stderr[-2000:]}")
        seconds, objective, *errors = np.loadtxt(Path(folder, "result"))
    return seconds, objective, errors


def _template() -> Path:
    """Make a copy that stays between runs with what it compiles to, since that takes a minute."""
    source = HERE / "catch_at_age.cpp"
    copy = HERE / "__pycache__" / hashlib.sha256(source.read_bytes()).hexdigest()[:12] / source.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
    return copy.resolve()


def measure(name: str | Path = "channel-plaice") -> tuple[float, float]:
    """Give our CPU seconds, and TMB's."""
    stock = bw.load(name)
    with single_threaded_blas():
        ours, theirs = our_fit(stock), tmb_fit(stock)
    # In the year after the last catch, our SSB may have a forecast of the recruits.
    if abs(ours[1] - theirs[1]) > 1e-3 or not np.allclose(ours[2][:-1], theirs[2][:-1], rtol=0.005):
        raise RuntimeError(f"the two fits of {stock.name} disagree: {ours}, {theirs}")
    return ours[0], theirs[0]
