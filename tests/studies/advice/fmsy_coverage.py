"""How often the interval of FMSY holds the truth, on new data sets from the model behind `simulated-fish`.

Each has its own recruitment and survey errors. Run `python -m tests.studies.advice.fmsy_coverage TRIALS`.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import bayes_whales as bw
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.studies.advice.basis import Basis
from bayes_whales.studies.record import BAND, band
from tests.fish_stocks import ROOT, Survey, write_simulated_data

TRUE_FMSY = 0.166


def trial(folder, seed):
    """A row for all three curves and one for the true curve, with NaN where FMSY was refused."""
    path = shutil.copytree(ROOT / "models" / "simulated-fish", folder / str(seed)) / "simulated-fish.toml"
    path.write_text(re.sub(r"(?m)^seed = \d+", f"seed = {seed}", path.read_text()))
    years, ages = range(1, 26), range(1, 16)
    write_simulated_data(path, years, ages, [Survey("Survey", years, ages)])
    stock = bw.load(path)
    tree = bw.assess(stock, "delta", draws=500, seed=seed, jobs=1)
    for curve in (None, "beverton-holt"):
        basis = Basis.of(stock, tree, AdviceSettings(recruitment=curve), bw.Options(seed))
        limits = dict(zip(BAND, band(basis.draws("fmsy"), 0.9), strict=True)) if basis.has("fmsy") else {}
        yield {"curve": curve or "all three"} | limits


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = pd.DataFrame(row for seed in range(int(sys.argv[1])) for row in trial(Path(scratch), seed))
    for curve, rows in found.groupby("curve"):
        known = rows.dropna()
        above, below = (known["lower"] > TRUE_FMSY).sum(), (known["upper"] < TRUE_FMSY).sum()
        print(f"{curve}: {len(known)} of {len(rows)} gave an FMSY.")
        print("  Medians: {:.3f} ({:.3f} to {:.3f}).".format(*known[list(BAND)].median()))
        print(f"  The 90% interval lay above the truth in {above}, and below it in {below}.")
