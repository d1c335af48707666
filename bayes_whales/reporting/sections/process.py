"""A state-space model's residuals, and whether its fit depends on where the search began."""

from __future__ import annotations

import pandas as pd

from bayes_whales.models.protocol import HasProcess
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Block, Callout, Details, Figure, Key, Panel, Section, Table
from bayes_whales.reporting.sections.surveys import bubbles_panel, stems_panel
from bayes_whales.results.assessment import Assessment

SAME_PEAK = 0.01  # in the log likelihood
_SIGNS = [Key("Above its prediction", style.POSITIVE, "dot"), Key("Below it", style.NEGATIVE, "ring")]


def process_section(results: Assessment) -> Section | None:
    if not isinstance(stock := results.stock, HasProcess):
        return None
    ahead = (
        "One-step-ahead residuals of the best fit: each value against its prediction from earlier data, "
        "in SDs. If the model holds they are independent and standard normal, so a patch of one sign or of "
        "large bubbles is a fault of the model. The first years have none, since nothing predicts them."
    )
    process = (
        "Process residuals, in SDs, from one draw of the history; the best fit's would be too smooth. In "
        "Numbers, the youngest age is recruitment, and a patch of one sign at older ages is a gain or loss "
        "of fish that the catches and natural mortality do not explain."
    )
    blocks: list[Block] = [
        Figure("one-step-ahead", _panels(stock.innovations({})), ahead, key=_SIGNS),
        Figure("process-residuals", _panels(stock.process_residuals()), process, key=_SIGNS),
        *_jitter_blocks(stock.jitter()),
    ]
    return Section("Residuals and jitter", blocks)


def _panels(residuals: pd.DataFrame) -> list[Panel]:
    return [
        bubbles_panel(str(name), rows, standardised=True)
        if rows["age"].nunique() > 1
        else stems_panel(str(name), rows, "half", standardised=True)
        for name, rows in residuals.dropna(subset="residual").groupby("index", sort=False)
    ]


def _jitter_blocks(fits: pd.DataFrame) -> list[Block]:
    better = fits["converged"] & (fits["gain"] > SAME_PEAK)
    worse = fits["converged"] & (fits["gain"] < -SAME_PEAK)
    outcomes = {
        "found the same fit": fits["converged"] & ~better & ~worse,
        "stopped on a lower peak": worse,
        "found a higher peak": better,
        "did not converge": ~fits["converged"],
    }
    found = formats.listed([f"{rows.sum()} {words}" for words, rows in outcomes.items() if rows.any()])
    rows = [
        (number, "yes" if converged else "no", f"{round(gain, 3) + 0:.3f}", f"{shift:.2%}")
        for number, (converged, gain, shift) in enumerate(fits.itertuples(index=False), start=1)
    ]
    header = ["Start", "Converged", "Gain in log likelihood", "Largest change in SSB"]
    remedy = f"To take the best of these starts, add --set catch_at_age.starts={len(fits) + 1}."
    return [
        f"The model was fitted again from {len(fits)} jittered starts: {found}.",
        Callout("The reported fit is not the best", [remedy] if better.any() else [], "alarm"),
        Details("The fit from each start", [Table(header, rows, "Each against the reported fit.")]),
    ]
