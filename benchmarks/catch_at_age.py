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
    """The least CPU seconds, the negative log likelihood, and the standard errors of log SSB."""
    least = np.inf
    for _ in range(OUR_RUNS):
        began, fresh = time.process_time(), stock.with_data(stock.observed)
        fresh.equations = Equations(stock.layout, stock.observations, stock.observed)
        fit = fresh.fit(fresh.observed, [np.random.default_rng(0)])
        errors = normals(fresh, fit.params, Options(detail=True))
        least = min(least, time.process_time() - began)
    return least, fit.objective[0], errors["ssb_by_year"].sd[0]


def tmb_fit(stock):
    """The same for TMB."""
    data, sums, series = stock.fishery.data, stock.observations.sums, stock.observations.series
    theta, states = cold_start(stock.best.likelihood)
    groups = [stock.layout.positions[name][series] for name in ("log_q", "sd_index")]
    tables = {
        "m": stock.fishery.m,
        "spawning_weight": stock.fishery.spawning_weight(0, stock.fishery.m),
        "f_before_spawning": data.f_before_spawning,
        "fbar_ages": np.arange(len(data.ages))[stock.fishery.fbar],
        "catch_cell": np.argwhere(data.catch_numbers > 0),
        "log_catch": np.log(data.catch_numbers[data.catch_numbers > 0]),
        "index_cell": np.column_stack([sums.year, stock.observations.series_age[series], *groups]),
        "index_time": sums.f_time[:, 0],
        "log_index": np.log(stock.observed["index"][0]),
        "theta": theta,
        "states": states.reshape(stock.layout.shape).T,
    }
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
    """A copy that stays between runs with what it compiles to, since that takes a minute."""
    source = HERE / "catch_at_age.cpp"
    copy = HERE / "__pycache__" / hashlib.sha256(source.read_bytes()).hexdigest()[:12] / source.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
    return copy.resolve()


def measure(name: str = "channel-plaice") -> tuple[float, float]:
    """Our CPU seconds, and TMB's."""
    stock = bw.load(name)
    with single_threaded_blas():
        ours, theirs = our_fit(stock), tmb_fit(stock)
    if abs(ours[1] - theirs[1]) > 1e-3 or not np.allclose(ours[2], theirs[2], rtol=0.005):
        raise RuntimeError(f"the two sides of catch-at-age-fit disagree: {ours}, {theirs}")
    return ours[0], theirs[0]
