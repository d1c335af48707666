"""Where the methods disagree by enough to change the advice."""

from __future__ import annotations

import math
from collections.abc import Mapping

from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.tree import problems_of
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.answer import Finding
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.hindsight.verdict import is_widened

MATERIAL = 0.1
_MOST_NAMED = 2
RULE = (
    "A difference counts when a method's estimate, or the cautious end of its interval, is further from the "
    f"leading method's than {MATERIAL:.0%} of the leading estimate, or of the width of the leading interval "
    "if that is larger. The cautious end is the upper limit for a rate of harvest, and otherwise the lower. "
    "A limit that lies within a leading hindsight interval does not count."
)


def verdict(results: Assessment) -> tuple[str, list[str]]:
    """Whether the methods that use the data agree by `RULE`, and a remark wherever they do not."""
    rivals = [m for m, tree in results.trees.items() if m != results.lead and tree.attrs["kind"] != "prior"]
    if not rivals:
        return "", []
    remarks = []
    for lead in answer.headlines(results):
        found = answer.findings(results, lead.quantity)
        others = {_name(results, method): found[method] for method in rivals if method in found}
        remarks.append(_remark(lead, _name(results, results.lead), others, is_widened(results[results.lead])))
    if not any(remarks):
        return "The methods agree: none differs by enough to change this answer.", []
    advice = any(quantity.role for quantity in results.stock.quantities)
    ending = "change the advice" if advice else "matter"
    return f"The methods disagree by enough to {ending}.", list(filter(None, remarks))


def _name(results: Assessment, method: str) -> str:
    unedited = edits_of(results[results.lead]) and not edits_of(results[method])
    remarks = ["without the edit"] * bool(unedited) + ["not to be trusted"] * bool(
        problems_of(results[method])
    )
    return answer.mention(results, method) + (f" ({', '.join(remarks)})" if remarks else "")


def _remark(lead: Finding, leader: str, others: Mapping[str, Finding], widened: bool) -> str:
    quantity = lead.quantity
    width = lead.upper - lead.lower
    margin = MATERIAL * max(abs(lead.estimate), width if math.isfinite(width) else 0)

    def contrast(ours: float, theirs: Mapping[str, float]) -> str:
        far = {
            name: value
            for name, value in theirs.items()
            if abs(value - ours) > margin or math.isnan(value) != math.isnan(ours)
        }
        return f"{lead.words(ours)} by {leader}, but {_attribute(far, lead)}." if far else ""

    subject, sentences = formats.sentence_case(quantity.label), []
    if text := contrast(lead.estimate, {name: other.estimate for name, other in others.items()}):
        sentences.append(f"{subject} is {text}")
        subject = "It"
    end, extreme = ("upper", "high") if quantity.role == "harvest" else ("lower", "low")
    limits = {name: getattr(other, end) for name, other in others.items() if other.has_interval}
    if widened:  # that the others are narrower is the point of it
        limits = {name: limit for name, limit in limits.items() if not lead.lower <= limit <= lead.upper}
    if lead.has_interval and (text := contrast(getattr(lead, end), limits)):
        sentences.append(f"{subject} could be as {extreme} as {text}")
    return " ".join(sentences)


def _attribute(values: Mapping[str, float], lead: Finding) -> str:
    """Each value with its method; or, when there are too many to read, the two extremes."""
    said = {name: f"{lead.words(value)} by {name}" for name, value in values.items()}
    if len(values) <= _MOST_NAMED:
        return formats.listed(said.values())
    least, *_, most = sorted(values, key=lambda name: (math.isnan(values[name]), values[name]))
    if lead.words(values[least]) == lead.words(values[most]):
        return f"{lead.words(values[least])} by {len(values)} other methods"
    return f"{len(values)} other methods range from {said[least]} to {said[most]}"
