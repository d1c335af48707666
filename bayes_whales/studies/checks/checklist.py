"""Every check of a result, kept in its tree as the group `checks`. A fail becomes one of its problems."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.tree import diagnostics_of, problems_of
from bayes_whales.models.protocol import (
    Finding,
    Stock,
    Surveyed,
    Values,
    Verdict,
)
from bayes_whales.studies.checks import residual_tests
from bayes_whales.studies.checks.residuals import fitted_params, standardised_residuals
from bayes_whales.studies.hindsight.past_assessments import mohns_rho, skill
from bayes_whales.studies.record import table_node, table_of

GROUP = "checks"
COLUMNS = ["method", "check", "subject", "value", "verdict"]
RHO_LIMITS = (-0.15, 0.20)  # for long-lived species (Hurtado-Ferro et al. 2015)
FEWEST_PREDICTIONS = 3

_WIDER = "Expect the method's own interval to be too narrow; retro shows how its past ones held."
_REMEDIES = {
    "scatter": "Check the survey's CVs, and raise them or let the model estimate an extra variance.",
    "outlier": "Check that value, and fit again without it to see how much it decides.",
    "runs": _WIDER,
    "year effects": _WIDER,
    "cohort effects": _WIDER,
}


def checked(stock: Stock, trees: Mapping[str, DataTree]) -> dict[str, DataTree]:
    """Add the checks to each result, unless it has them already or ignores the data."""
    if not isinstance(stock, Surveyed):
        return dict(trees)
    results, by_fit = dict(trees), {}
    worded: dict[tuple[str, ...], list[str]] = {}
    for method, tree in trees.items():
        if GROUP in tree.children or tree.attrs["kind"] == "prior":
            continue
        if (edits := edits_of(tree)).dynamics or edits.data:
            seen = f"The checks know only the model file's model, and this one was edited ({edits})."
            remedy = "Judge its fit by posterior predictive checks in PyMC."
            results[method] = _with_checks(
                tree, [_mild("unchecked", "edited model", np.nan, False, seen, remedy)], []
            )
            continue
        params = fitted_params(stock, tree)
        fit = tuple((name, values.tobytes()) for name, values in sorted(params.items()))
        if fit not in by_fit:  # several methods share the best fit
            by_fit[fit] = check_fit(stock, params)
        findings = by_fit[fit] + _bounds(tree) + check_peels(stock, tree)
        # Methods that fail alike share one message, or it would be printed for each with other decimals.
        failed = [each for each in findings if each.verdict == "fail"]
        key = tuple(f"{each.check} {each.subject}" for each in failed)
        results[method] = _with_checks(tree, findings, worded.setdefault(key, _problems(failed)))
    return results


def check_fit(stock: Surveyed, params: Values) -> list[Finding]:
    """Check the residuals and the plausibility of the best fit, or of some draws."""
    rows = standardised_residuals(stock, params)
    findings = []
    if len(rows):
        found = [(each.subject, each) for each in residual_tests.scatter(rows)]
        found += residual_tests.outliers(rows).items()
        for more in (
            residual_tests.runs(rows),
            *(residual_tests.shared_effects(rows, k) for k in ("year", "cohort")),
        ):
            found += [(each.subject, each) for each in more]
        findings = [_with_remedy(stock, index, each) for index, each in found]
    return findings + stock.plausibility(params)


def check_peels(stock: Stock, tree: DataTree) -> list[Finding]:
    """Check the past fits that a tree holds. A handful of peels is too few to fail a model on."""
    if "predictions" not in tree.children:
        return []
    findings = []
    size = next((each for each in stock.series if each.role == "size"), stock.series[0])
    rhos = mohns_rho(tree).dropna()
    for row in rhos[rhos["quantity"] == size.name.removesuffix("_by_year")].to_dict("records"):
        rho = row["rho"]
        seen = (
            f"Over {row['peels']} peels, past estimates lay {abs(rho):.0%} {'above' if rho > 0 else 'below'} "
            "today's on average."
        )
        remedy = (
            "Quote a hindsight interval (-hind), and look for a change in catch reporting, M or a survey."
        )
        within = RHO_LIMITS[0] <= rho <= RHO_LIMITS[1]
        findings.append(_mild("retrospective", row["quantity"], rho, within, seen, remedy))
    for row in skill(tree, ["index"]).to_dict("records"):
        if np.isfinite(row["mase"]) and row["observations"] - row["failed"] >= FEWEST_PREDICTIONS:
            seen = (
                f"The model's errors in predicting {row['index']} were {row['mase']:.2f} times those of "
                "repeating its last value."
            )
            remedy = "Put little weight on short forecasts, and see in retro how much this survey decides."
            findings.append(_mild("prediction", row["index"], row["mase"], row["mase"] < 1, seen, remedy))
    return findings


def findings_of(tree: DataTree) -> list[Finding]:
    """Read a result's checks. It has none if it was saved before it could be checked."""
    if GROUP not in tree.children:
        return []
    return [
        Finding(**{str(key): value for key, value in row.items()})
        for row in table_of(tree, GROUP).to_dict("records")
    ]


def checks_frame(trees: Mapping[str, DataTree]) -> pd.DataFrame:
    """Tabulate the checks by method, check, subject, value and verdict."""
    rows = [{"method": method} | asdict(each) for method, tree in trees.items() for each in findings_of(tree)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _bounds(tree: DataTree) -> list[Finding]:
    """Check for estimates on a bound, if the method has counted them."""
    if (held := diagnostics_of(tree).get("on_bounds")) is None:
        return []
    seen = f"Estimates on a bound of the fit: {held}."
    remedy = "Widen the bound if it is arbitrary, or use a Bayesian method."
    return [_mild("plausibility", "estimates on a bound", held, not held, seen, remedy)]


def _mild(check: str, subject: str, value: float, passes: bool, seen: str, remedy: str) -> Finding:
    verdict: Verdict = "pass" if passes else "caution"
    return Finding(check, str(subject), float(value), verdict, seen, "" if passes else remedy)


def _with_remedy(stock: Stock, index: str, finding: Finding) -> Finding:
    if finding.verdict == "pass":
        return replace(finding, cause="")
    return replace(finding, remedy=stock.remedy(finding.check, index) or _REMEDIES[finding.check])


def _problems(failed: Sequence[Finding]) -> list[str]:
    """Word the fails as one problem: all that was seen, then each cause and each remedy once."""
    sentences = [getattr(each, part) for part in ("seen", "cause", "remedy") for each in failed]
    text = " ".join(filter(None, dict.fromkeys(sentences)))
    return [f"The fit fails its checks, so its intervals cannot be believed. {text}"] if failed else []


def _with_checks(tree: DataTree, findings: Sequence[Finding], problems: list[str]) -> DataTree:
    """Store the checks, in place of any that a reweighted result has inherited from its old draws."""
    stale = json.loads(tree.attrs.get("misfits", "[]"))
    tree = tree.copy()
    tree[GROUP] = table_node(pd.DataFrame([asdict(each) for each in findings]))
    kept = [problem for problem in problems_of(tree) if problem not in stale]
    tree.attrs = tree.attrs | {"problems": json.dumps(problems + kept), "misfits": json.dumps(problems)}
    return tree
