"""The answer in plain words, and where the methods disagree by enough to change it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayes_whales.methods.tree import problems_of
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting import formats
from bayes_whales.reporting.formats import rounded
from bayes_whales.reporting.tables import Cell, Table
from bayes_whales.studies.summaries import holding, summarise

if TYPE_CHECKING:
    from bayes_whales.reporting.results import Results

MATERIAL = 0.1
RULE = (
    "A difference counts when a method's estimate, or the cautious end of its interval, is further from the "
    f"leading method's than {MATERIAL:.0%} of the leading estimate, or of the width of the leading interval "
    "if that is larger. The cautious end is the upper limit for a rate of harvest, and otherwise the lower."
)
_QUESTIONS = {
    "size": "How large is the stock?",
    "status": "What state is it in?",
    "harvest": "How hard is it being harvested?",
    "catch": "What catch can it sustain?",
}
_INTERVALS = {
    "posterior": "credible interval",
    "prior": "prior interval",
    "confidence": "confidence interval",
    "mca": "range of replicates",
}


@dataclass(frozen=True)
class Finding:
    """What one method says of one quantity."""

    quantity: Quantity
    estimate: float
    lower: float
    upper: float

    @property
    def has_interval(self) -> bool:
        return self.lower < self.upper

    @property
    def cautious(self) -> float:
        return self.upper if self.quantity.role == "harvest" else self.lower

    def span(self) -> str:
        return f"{rounded(self.lower, self.quantity)} to {rounded(self.upper, self.quantity)}"


def key_quantities(stock: Stock) -> list[Quantity]:
    """Those on which advice rests; for a model that names none, its first few."""
    by_role = [quantity for role in _QUESTIONS for quantity in stock.quantities if quantity.role == role]
    return by_role or list(stock.quantities[:3])


def leading_quantities(stock: Stock, most: int = 6) -> list[Quantity]:
    """The key quantities, and then others in the model's order, up to two rows of panels."""
    key = key_quantities(stock)
    return list(dict.fromkeys([*key, *stock.quantities]))[: max(most, len(key))]


def findings(results: Results, quantity: Quantity) -> dict[str, Finding]:
    """By method."""
    found = {}
    for method, tree in holding(results.trees, quantity.name).items():
        summary = summarise(tree, quantity.name, results.prob)
        found[method] = Finding(quantity, float(summary.estimate), float(summary.lower), float(summary.upper))
    return found


def headlines(results: Results) -> list[Finding]:
    """What the leading method says of the key quantities."""
    found = (findings(results, quantity).get(results.lead) for quantity in key_quantities(results.stock))
    return [finding for finding in found if finding]


def label(results: Results, method: str) -> str:
    return str(results[method].attrs["label"])


def introduction(results: Results) -> str:
    """Whose figures the answer gives, and what its ranges are."""
    kind, name = results[results.lead].attrs["kind"], label(results, results.lead)
    if kind == "point":
        return "These are point estimates. They say nothing of how uncertain they are."
    text = f"The figures are from {name}, each with its {formats.share(results.prob)} {_INTERVALS[kind]}."
    return f"{text} They use no data, and are not an assessment." if kind == "prior" else text


def plain_answer(results: Results) -> list[str]:
    """A question and its answer for each role that the model's quantities play."""
    paragraphs: dict[str | None, list[str]] = {}
    for finding in headlines(results):
        role = finding.quantity.role
        paragraphs.setdefault(role, [_QUESTIONS[role]] if role else []).append(_sentence(finding))
    return [" ".join(sentences) for sentences in paragraphs.values()]


def _sentence(finding: Finding) -> str:
    quantity = finding.quantity
    subject = formats.sentence_case(quantity.label)
    if math.isnan(finding.estimate):
        return f"{subject} is undefined."
    value = f"{rounded(finding.estimate, quantity)} {quantity.unit}".strip()
    return f"{subject} is about {value}" + (f" ({finding.span()})." if finding.has_interval else ".")


def rivals(results: Results) -> list[str]:
    """The methods, other than the leading one, that use the data."""
    return [
        name for name, tree in results.trees.items() if name != results.lead and tree.attrs["kind"] != "prior"
    ]


def verdict(results: Results) -> tuple[str, list[str]]:
    """Whether the methods agree by `RULE`, and a sentence for each quantity on which they do not."""
    if not rivals(results):
        return "", []
    differences = []
    for lead in headlines(results):
        found = findings(results, lead.quantity)
        if clauses := list(_differences(results, lead, {m: found[m] for m in rivals(results) if m in found})):
            differences.append(f"{formats.sentence_case(lead.quantity.label)}: {'; '.join(clauses)}.")
    advice = any(quantity.role for quantity in results.stock.quantities)
    if not differences:
        return "The methods agree: none differs by enough to change this answer.", []
    ending = "by enough to change the advice" if advice else "by enough to matter"
    return f"The methods disagree {ending}. Against {label(results, results.lead)}:", differences


def _differences(results: Results, lead: Finding, others: dict[str, Finding]) -> Iterator[str]:
    quantity = lead.quantity
    width = lead.upper - lead.lower
    margin = MATERIAL * max(abs(lead.estimate), width if math.isfinite(width) else 0)
    names = {m: m + (" (not to be trusted)" if problems_of(results[m]) else "") for m in others}

    def apart(reference: float, values: dict[str, float]) -> str:
        far = [
            f"{rounded(value, quantity)} by {names[method]}"
            for method, value in values.items()
            if abs(value - reference) > margin
        ]
        return f"{formats.listed(far)}, not {rounded(reference, quantity)}" if far else ""

    if text := apart(lead.estimate, {method: other.estimate for method, other in others.items()}):
        yield f"the estimate is {text}"
    if text := apart(lead.cautious, {method: other.cautious for method, other in others.items()}):
        yield f"the {'upper' if quantity.role == 'harvest' else 'lower'} limit is {text}"
    if split := [
        names[m] for m, other in others.items() if math.isnan(other.estimate) != math.isnan(lead.estimate)
    ]:
        yield f"it is {'defined' if math.isnan(lead.estimate) else 'undefined'} by {formats.listed(split)}"


def estimates_table(results: Results) -> Table:
    """A row per quantity and a column per method."""
    rows = []
    for quantity in results.stock.quantities:
        found = findings(results, quantity)
        name = Cell(formats.heading(quantity), quantity.name)
        rows.append([name, *(_estimate_cell(found.get(method)) for method in results.trees)])
    ranged = any(tree.attrs["kind"] != "point" for tree in results.trees.values())
    caption = (
        f"Estimates, with {formats.share(results.prob)} equal-tailed intervals" if ranged else "Estimates"
    )
    return Table(["Quantity", *results.trees], rows, caption)


def _estimate_cell(finding: Finding | None) -> Cell:
    if finding is None:
        return Cell("")
    estimate, lower, upper = (
        formats.amount(value, finding.quantity) for value in (finding.estimate, finding.lower, finding.upper)
    )
    return Cell(estimate, f"({lower} to {upper})" if finding.has_interval else "")


def omissions(results: Results) -> list[str]:
    """What the figures leave out: replicates whose fit failed, and draws with no value of a quantity."""
    remarks = []
    for method, tree in results.trees.items():
        if failed := int(tree.attrs["failed"]):
            attempted = int(tree.attrs["attempted"])
            remarks.append(
                f"{failed:,} of the {attempted:,} fits by {method} failed, and are in no figure here."
            )
    for quantity in results.stock.quantities:
        trees = holding(results.trees, quantity.name)
        shares = {
            m: float(summarise(tree, quantity.name, results.prob).undefined) for m, tree in trees.items()
        }
        if parts := [f"{formats.share(share)} of the draws by {m}" for m, share in shares.items() if share]:
            remarks.append(
                f"{formats.sentence_case(quantity.label)} is undefined in {formats.listed(parts)}. Its "
                "figures describe the other draws, and are withheld where those are fewer than half."
            )
    return remarks
