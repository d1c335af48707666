"""From the record of every trial to the figures by which a method is judged, and the pattern of its faults.

The patterns are those of Restrepo et al. (2000).
Suppose that the truth's normal score, which an accurate method makes standard normal, has another mean (the
estimates are too low or too high) or another SD (the intervals are too narrow or too wide). Each is tested by
a likelihood ratio with the other left free, because a shifted method piles its ranks up at one end just as a
narrow one does at both. The ranks are binned first: of a truth beyond every draw, no more is known than that.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayes_whales.methods.catalogue import method_info
from bayes_whales.methods.ranks import agree
from bayes_whales.models.protocol import Array
from bayes_whales.studies.simulation.running import error_of_share

FALSE_ALARMS = 0.05  # the chance that an accurate method is faulted for any of its quantities
FEWEST_TRIALS = 20

NO_FAULT, IRREGULAR, EXACT, TOO_FEW = "none", "irregular", "exact", "untested"
PATTERNS = {
    NO_FAULT: "no fault found",
    "A": "too low",
    "B": "too high",
    "C": "too narrow",
    "D": "too wide",
    "E": "too low and too narrow",
    "F": "too low and too wide",
    "G": "too high and too narrow",
    "H": "too high and too wide",
    IRREGULAR: "inaccurate, in no simple way",
    EXACT: "known exactly",
    TOO_FEW: "too few trials to tell",
}
FAULTS = (*"ABCDEFGH", IRREGULAR)

# By the signs of the score's mean and of the log of its SD.
_LETTERS = {
    (1, 0): "A",
    (-1, 0): "B",
    (0, 1): "C",
    (0, -1): "D",
    (1, 1): "E",
    (1, -1): "F",
    (-1, 1): "G",
    (-1, -1): "H",
}
_EDGES = np.array([0, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 1])
_TESTS = 4
_MEAN_RANGE, _LOG_SD_RANGE = (-30, 30), (-4, 4)


def score(trials: pd.DataFrame, prob: float) -> pd.DataFrame:
    """Give a row per method and quantity. Shares are of the trials that did not fail."""
    quantities = trials["quantity"].nunique()
    return pd.DataFrame(
        {"method": method, "quantity": quantity, **_score_one(rows, method, prob, quantities)}
        for (method, quantity), rows in trials.groupby(["method", "quantity"], sort=False)
    )


def _score_one(rows: pd.DataFrame, method: str, prob: float, quantities: int) -> dict[str, object]:
    good = rows[rows["failure"] == ""]
    truth, median, lower, upper = (good[column] for column in ("truth", "median", "lower", "upper"))
    errors = (median - truth).mask(agree(median, truth), 0.0)
    at_lower, at_upper = agree(lower, truth), agree(upper, truth)
    held = ((lower < truth) | at_lower) & ((truth < upper) | at_upper)
    has_interval = method_info(method).kind != "point"
    coverage, below_median = held.mean() if has_interval else np.nan, (errors > 0).mean()

    if len(good) and ((at_lower & at_upper).all() if has_interval else (errors == 0).all()):
        pattern = EXACT
    elif has_interval:
        pattern = pattern_of_ranks(good["rank"].to_numpy(), prob, quantities)
    else:
        pattern = pattern_of_errors(errors.to_numpy(), quantities)

    scale = truth.abs().mean()
    return {
        "trials": len(rows),
        "failed": len(rows) - len(good),
        "coverage": coverage,
        "below_median": below_median,
        "coverage_se": error_of_share(coverage, len(good)),
        "below_median_se": error_of_share(below_median, len(good)),
        "truth": truth.mean(),
        "bias": errors.mean(),
        "bias_se": errors.sem(),
        "relative_bias": errors.mean() / scale if scale > 0 else np.nan,
        "width": (upper - lower).median() if has_interval and len(good) else np.nan,
        "doubted": int((good["doubt"] != "").sum()),
        "failed_replicates": int(good["failed_replicates"].sum()),
        "pattern": pattern,
    }


def pattern_of_ranks(ranks: Array, prob: float, quantities: int = 1) -> str:
    """Give a key of `PATTERNS`. The chance of a false alarm is shared among a method's `quantities`."""
    if len(ranks) < FEWEST_TRIALS:
        return TOO_FEW
    level = FALSE_ALARMS / (quantities * _TESTS)
    if letter := _LETTERS.get(_shift_and_stretch(ranks, level)):
        return letter
    # With every rank in one end bin, a shift and a stretch can stand in for each other; the median decides.
    if (sign := pattern_of_errors(0.5 - ranks, quantities * _TESTS * 2)) != NO_FAULT:
        return sign
    inside = int(np.sum(np.abs(ranks - 0.5) < prob / 2))
    if stats.binomtest(inside, len(ranks), prob).pvalue < level / 2:
        return "C" if inside < prob * len(ranks) else "D"
    return IRREGULAR if stats.kstest(ranks, "uniform").pvalue < level else NO_FAULT


def pattern_of_errors(errors: Array, quantities: int = 1) -> str:
    """Judge estimates that have no interval, by a sign test of estimate less truth."""
    above, below = int(np.sum(errors > 0)), int(np.sum(errors < 0))
    if above + below < FEWEST_TRIALS:
        return TOO_FEW
    if stats.binomtest(above, above + below).pvalue >= FALSE_ALARMS / quantities:
        return NO_FAULT
    return "B" if above > below else "A"


def _shift_and_stretch(ranks: Array, level: float) -> tuple[int, int]:
    """Give the sign of each departure, or 0 if it is not significant."""
    counts, edges = np.histogram(ranks, _EDGES)[0], special.ndtri(_EDGES)

    def deviance(mean: float, log_sd: float) -> float:
        shares = np.diff(special.ndtr((edges - mean) / np.exp(log_sd)))
        return -2 * counts @ np.log(np.maximum(shares, 1e-300))

    scores = special.ndtri(np.clip(ranks, 0.01, 0.99))
    best = optimize.minimize(
        lambda point: deviance(*point),
        [scores.mean(), np.log(scores.std() + 0.1)],
        bounds=[_MEAN_RANGE, _LOG_SD_RANGE],
    )
    unshifted = optimize.minimize_scalar(lambda log_sd: deviance(0, log_sd), bounds=_LOG_SD_RANGE)
    unstretched = optimize.minimize_scalar(lambda mean: deviance(mean, 0), bounds=(-8, 8))
    threshold = best.fun + stats.chi2.isf(level, 1)
    return (
        int(np.sign(best.x[0])) if unshifted.fun > threshold else 0,
        int(np.sign(best.x[1])) if unstretched.fun > threshold else 0,
    )
