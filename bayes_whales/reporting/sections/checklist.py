"""The checks of fit, as a checklist."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

from bayes_whales.models.protocol import Finding, Surveyed, Verdict
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.page import Block, Callout, Cell, Details, Section, Table
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.checks.checklist import findings_of
from bayes_whales.studies.summaries import has_best_fit

_VERDICTS = get_args(Verdict.__value__)  # from best to worst
_COLOURS = dict(zip(_VERDICTS, ("#009e73", "#e69f00", "#b2182b"), strict=True))
_CHECKS = {  # the question that each answers, and what its value is
    "scatter": ("Are the residuals as small as their SDs say?", "RMS residual, in SDs"),
    "outlier": ("Is any one value far from the fit?", "largest residual, in SDs"),
    "runs": ("Does the fit follow each survey's trend?", "runs, over those expected"),
    "year effects": ("Do the ages of a survey err independently?", "correlation within a year"),
    "cohort effects": ("Do surveys and catches agree on year classes?", "correlation within a cohort"),
    "retrospective": ("Do estimates stay put as years are added?", "Mohn's rho"),
    "prediction": ("Does the model predict surveys it has not seen?", "MASE"),
    "plausibility": ("Do the estimates make sense?", ""),
}
_FROM_PEELS = ("retrospective", "prediction")
_MEANING = (
    "A fail means that the intervals cannot be believed. A caution marks a departure from the model that is "
    "unlikely to be chance. Most real stocks have some, and they suggest that the model's own intervals are "
    "too narrow. A pass is no proof: a wrong catch or natural mortality can fit perfectly."
)


def checklist_section(results: Assessment) -> Section | None:
    if not isinstance(results.stock, Surveyed):
        return None
    by_method = {method: found for method, tree in results.trees.items() if (found := findings_of(tree))}
    if not by_method:
        return None
    method = results.lead if results.lead in by_method else next(iter(by_method))
    # The peels describe the model, whichever method has them.
    findings = list(by_method[method])
    for each in (each for found in by_method.values() for each in found):
        shown = [own for own in findings if (own.check, own.subject) == (each.check, each.subject)]
        if each.check in _FROM_PEELS and not shown:
            findings.append(each)
    failing = [name for name, found in by_method.items() if _worst(found) == "fail"]

    whose = "the best fit" if has_best_fit(results[method]) else answer.mention(results, method)
    blocks: list[Block] = [Table(["Check", "Verdict", "Where"], _overview(findings), f"Checks of {whose}.")]
    if failing and method not in failing:
        blocks.append(
            f"The fit of {formats.listed(failing)} fails: see the top of this page, and checks.csv."
        )
    blocks += [
        _MEANING,
        Callout("What fails", _advice(findings, "fail"), "alarm"),
        Callout("What calls for caution", _advice(findings, "caution"), "caution"),
        Details("Every check, with its value", [_full_table(findings)]),
    ]
    return Section("Checks of fit", blocks)


def _overview(findings: Sequence[Finding]) -> list[list[object]]:
    rows: list[list[object]] = []
    for check in dict.fromkeys([*_CHECKS, *(each.check for each in findings)]):
        name = Cell(check.capitalize(), _CHECKS.get(check, ("",))[0])
        if own := [each for each in findings if each.check == check]:
            worst = _worst(own)
            where = "; ".join(each.subject for each in own if each.verdict == worst != "pass")
            rows.append([name, _verdict_cell(worst), where])
        elif check in _FROM_PEELS:
            rows.append([name, "not run", "It needs past fits: run retro, or a -hind method."])
    return rows


def _advice(findings: Sequence[Finding], verdict: Verdict) -> list[str]:
    """Say what was seen, check by check. A cause or a remedy that several surveys share is given once."""
    items = []
    for check in dict.fromkeys(each.check for each in findings):
        if own := [each for each in findings if (each.check, each.verdict) == (check, verdict)]:
            sentences = [each.seen for each in own] + [each.cause for each in own]
            sentences += [each.remedy for each in own]
            items.append(" ".join(filter(None, dict.fromkeys(sentences))))
    return items


def _full_table(findings: Sequence[Finding]) -> Table:
    rows = [
        [
            Cell(each.check.capitalize(), _CHECKS.get(each.check, ("", ""))[1]),
            each.subject,
            formats.number(each.value, 2),
            each.verdict,
            each.seen,
        ]
        for each in findings
    ]
    return Table(
        ["Check", "Subject", "Value", "Verdict", "Found"],
        rows,
        "Scatter is near 1 wherever the SD is estimated.",
    )


def _worst(findings: Sequence[Finding]) -> Verdict:
    return max((each.verdict for each in findings), key=_VERDICTS.index)


def _verdict_cell(verdict: Verdict) -> Cell:
    return Cell(verdict, colour=_COLOURS[verdict])
