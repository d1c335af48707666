"""CPU seconds per 1,000 effective draws of the biomass model's worst quantity, against JAGS.

The stock is Atlantic bigeye tuna, whose files may not be shipped: they are read from `../shared/data`, and
`deep7` stands in where they are absent. Both sides run four chains on one core, warm-up included. Compilation
is left out of ours. JAGS has the same density, with the variables that JABBA samples.
"""

import math
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import bayes_whales as bw
from bayes_whales.methods.catalogue import run_method
from bayes_whales.models.biomass.outputs import STATES

BIGEYE = Path(__file__).parents[2] / "shared" / "data" / "bigeye-tuna"
CHAINS, JAGS_WARM_UP, JAGS_DRAWS, JAGS_THIN = 4, 5_000, 50_000, 5
ADVICE = "it needs JAGS on the PATH: apt install jags, or conda install -c conda-forge jags"

MODEL = """model {
  K ~ dlnorm(mu[1], pow(sigma[1], -2))
  r ~ dlnorm(mu[2], pow(sigma[2], -2))
  psi ~ dlnorm(mu[3], pow(sigma[3], -2))
  precision ~ dgamma(4, 0.01)
  P[1] ~ dlnorm(log(psi), precision)
  for (t in 2:length(C)) {
    P[t] ~ dlnorm(log(max(P[t-1] * (1 + r * %s) - C[t-1] / K, 0.001)), precision)
  }
  for (i in 1:max(index)) {
    q[i] ~ dunif(0, 1000)
    extra[i] ~ dgamma(0.001, 0.001) T(0.25,)
  }
  for (n in 1:length(I)) {
    I[n] ~ dlnorm(log(q[index[n]] * K * P[year[n]]), 1 / (known[n] + 1 / extra[index[n]]))
  }
  last <- P[length(C)]
}"""
GROWTH = {1: "(-log(P[t-1]))", 2: "(1 - P[t-1])"}


def has_peer() -> bool:
    return bool(shutil.which("jags"))


def load():
    if not BIGEYE.is_dir():
        print("biomass-nuts: bigeye's files are absent, so deep7 is used", file=sys.stderr)
        return bw.load("deep7")
    files = {"catch": "catch.csv", "indices": "cpue.csv", "index_se": "se.csv"}
    priors = {"K": (1.5e6, 0.8326), "r": (0.2, 0.5), "initial_depletion": (0.9, 0.0998)}
    changes = {f"data.{key}": BIGEYE / name for key, name in files.items()} | {"priors.shape": 1}
    for name, (median, sigma) in priors.items():
        changes[f"priors.{name}"] = {"dist": "LogNormal", "mu": math.log(median), "sigma": sigma}
    return bw.load("deep7", changes)


def our_draws(stock):
    """CPU seconds, and each quantity by chain and draw, with the default settings."""
    run_method(stock, "nuts", bw.Options(draws=40, tune=10, jobs=1, detail=False))
    began = time.process_time()
    posterior = run_method(stock, "nuts", bw.Options(jobs=1, detail=False))["posterior"]
    return time.process_time() - began, {each.name: posterior[each.name].values for each in stock.quantities}


def jags_draws(stock):
    """The same. Its chains start at the best fit."""
    seen, priors = stock.seen, [stock.priors[name].spec.arguments for name in ("K", "r", "initial_depletion")]
    data = {"C": stock.catch, "I": stock.data, "year": seen.positions + 1, "index": seen.q_of + 1}
    data |= {"known": seen.known_variance} | {key: [each[key] for each in priors] for key in ("mu", "sigma")}
    best = stock.fit(stock.observed, [np.random.default_rng(0)]).params
    start = {"K": best["K"], "r": best["r"], "q": best["q"][0], "P": np.exp(best[STATES][0, :-1])}
    start |= {"extra": 1 / best["extra_variance"][0], "precision": 1 / best["process_variance"]}
    names = ("K", "r", "precision", "last")
    script = [
        "model in model.bug",
        "data in data.R",
        f"compile, nchains({CHAINS})",
        *(f"parameters in start{chain}.R, chain({chain})" for chain in range(1, CHAINS + 1)),
        "initialize",
        f"update {JAGS_WARM_UP}",
        *(f"monitor {name}, thin({JAGS_THIN})" for name in names),
        f"update {JAGS_DRAWS}",
        "coda *",
    ]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "model.bug").write_text(MODEL % GROWTH[stock.fixed["shape"]])
        (folder / "data.R").write_text(for_r(data))
        for chain in range(1, CHAINS + 1):
            seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
            (folder / f"start{chain}.R").write_text(for_r(start) + seed)
        (folder / "run.cmd").write_text("\n".join(script) + "\n")
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(["jags", "run.cmd"], cwd=folder, check=True, capture_output=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began
        order = [line.split()[0] for line in (folder / "CODAindex.txt").read_text().splitlines()]
        chains = [np.loadtxt(folder / f"CODAchain{chain + 1}.txt")[:, 1] for chain in range(CHAINS)]
    drawn = dict(zip(order, np.reshape(chains, (CHAINS, len(order), -1)).swapaxes(0, 1), strict=True))
    params = {"K": drawn["K"].ravel(), "r": drawn["r"].ravel(), "shape": best["shape"]}
    params |= {"process_variance": 1 / drawn["precision"].ravel()}
    params[STATES] = np.log(drawn["last"].reshape(-1, 1)).repeat(2, axis=1)
    return seconds, {name: values.reshape(CHAINS, -1) for name, values in stock.evaluate(params).items()}


def for_r(values):
    return "".join(f'"{name}" <- c({", ".join(map(str, row))})\n' for name, row in values.items())


def measure():
    stock = load()
    runs = our_draws(stock), jags_draws(stock)
    for name, ours in runs[0][1].items():
        np.testing.assert_allclose(np.median(runs[1][1][name]), np.median(ours), rtol=0.06, err_msg=name)
    return tuple(1000 * seconds / min(map(array_stats.ess, draws.values())) for seconds, draws in runs)
