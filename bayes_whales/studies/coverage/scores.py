"""From the record of every trial to the figures by which a method is judged."""

import numpy as np
import pandas as pd

from bayes_whales.methods.catalogue import method_info
from bayes_whales.methods.ranks import agree
from bayes_whales.studies.coverage.patterns import EXACT, pattern_of_errors, pattern_of_ranks


def score(trials: pd.DataFrame, prob: float) -> pd.DataFrame:
    """A row per method and quantity. Shares are of the trials that did not fail."""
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
        "coverage_se": _standard_error(coverage, len(good)),
        "below_median_se": _standard_error(below_median, len(good)),
        "truth": truth.mean(),
        "bias": errors.mean(),
        "bias_se": errors.sem(),
        "relative_bias": errors.mean() / scale if scale > 0 else np.nan,
        "width": (upper - lower).median() if has_interval and len(good) else np.nan,
        "doubted": int((good["doubt"] != "").sum()),
        "failed_replicates": int(good["failed_replicates"].sum()),
        "pattern": pattern,
    }


def _standard_error(share: float, trials: int) -> float:
    """Agresti and Coull's, with two successes and two failures added: ten out of ten is not certainty."""
    adjusted = (share * trials + 2) / (trials + 4)
    return float(np.sqrt(adjusted * (1 - adjusted) / (trials + 4)))
