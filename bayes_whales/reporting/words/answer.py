"""The answer in plain words and in a table, for the report and for the terminal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayes_whales.methods.edits import follows_the_stock
from bayes_whales.methods.tree import draws_of, params_of
from bayes_whales.models.protocol import Projectable, Quantity, Stock
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.hindsight.verdict import is_widened
from bayes_whales.studies.summaries import has_best_fit, holding, summarise

_NO_ROLE = "What is the estimate?"
_QUESTIONS: dict[str | None, str] = {
    "size": "How large is the stock?",
    "status": "What state is it in?",
    "harvest": "How hard is it harvested?",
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
        """Not for a point estimate, or a fixed quantity whose draws differ only by rounding."""
        return self.lower < self.upper and not math.isclose(self.lower, self.upper)

    @property
    def digits(self) -> int:
        """Enough to tell the limits apart from the estimate."""
        ratio = abs(self.estimate) / (self.upper - self.lower) if self.has_interval else 0
        return min(2 + int(math.log10(1.5 * ratio)), 8) if 1 < ratio < math.inf else 2

    def words(self, value: float) -> str:
        """Any value of the quantity, rounded for prose."""
        return formats.rounded(value, self.quantity, self.digits)

    def span(self) -> str:
        return f"{self.words(self.lower)} to {self.words(self.upper)}"


def key_quantities(stock: Stock) -> list[Quantity]:
    """Those on which advice rests; for a model that names none, its first few."""
    by_role = [quantity for role in _QUESTIONS for quantity in stock.quantities if quantity.role == role]
    return by_role or list(stock.quantities[:3])


def leading_quantities(stock: Stock, most: int = 6) -> list[Quantity]:
    """The key quantities, and then others in the model's order, up to two rows of panels."""
    key = key_quantities(stock)
    return list(dict.fromkeys([*key, *stock.quantities]))[: max(most, len(key))]


def findings(results: Assessment, quantity: Quantity) -> dict[str, Finding]:
    """By method."""
    found = {}
    for method, tree in holding(results.trees, quantity.name).items():
        summary = summarise(tree, quantity.name, results.prob)
        found[method] = Finding(quantity, float(summary.estimate), float(summary.lower), float(summary.upper))
    return found


def headlines(results: Assessment) -> list[Finding]:
    """What the leading method says of the key quantities."""
    found = (findings(results, quantity).get(results.lead) for quantity in key_quantities(results.stock))
    return [finding for finding in found if finding]


def label(results: Assessment, method: str) -> str:
    return str(results[method].attrs["label"])


def mention(results: Assessment, method: str) -> str:
    """A method's name within a sentence."""
    name = label(results, method)
    if name == method:
        return name
    name, ending = (
        name.removesuffix(", with hindsight"),
        " with hindsight" * name.endswith(", with hindsight"),
    )
    if name.startswith("Bayes"):
        return name + ending
    noun, *adjectives = name.split(", ")
    words = (
        [*adjectives, "MCA"] if method.startswith("mca") else ["the", *adjectives, noun[0].lower() + noun[1:]]
    )
    return " ".join(words) + ending


def introduction(results: Assessment) -> str:
    """Whose figures the answer gives, and what its ranges are."""
    kind, name = results[results.lead].attrs["kind"], mention(results, results.lead)
    unitless = any(each.role in ("size", "catch") and not each.unit for each in results.stock.quantities)
    units = " Amounts are in the units of the input files." if unitless else ""
    if kind == "point":
        return "These are point estimates. They say nothing of how uncertain they are." + units
    interval = "interval" if is_widened(results[results.lead]) else _INTERVALS[kind]
    text = f"The figures are from {name}, each with its {formats.share(results.prob)} {interval}."
    return text + (" They use no data, and are not an assessment." if kind == "prior" else "") + units


def plain_answer(results: Assessment) -> list[tuple[str, str]]:
    """A question and its answer for each role that the model's quantities play."""
    answers: dict[str, list[str]] = {}
    for finding in headlines(results):
        answers.setdefault(_QUESTIONS.get(finding.quantity.role, _NO_ROLE), []).append(_sentence(finding))
    if standing := _standing(results):
        answers.setdefault(_QUESTIONS["status"], []).append(standing)
    return [(question, " ".join(sentences)) for question, sentences in answers.items()]


def _standing(results: Assessment) -> str:
    """The stock against its reference level. Only a posterior gives a probability."""
    stock, tree = results.stock, results[results.lead]
    if not (isinstance(stock, Projectable) and follows_the_stock(tree)):
        return ""
    params = params_of(stock, tree)
    status = stock.status(draws_of(tree, params, "point_estimate") if has_best_fit(tree) else params)
    if not np.isfinite(status.size).all():
        return ""
    text = f"The stock is at about {np.median(status.size):.0%} of {status.reference_label}"
    if tree.attrs["kind"] != "posterior":
        return f"{text}."
    chance = np.mean(status.size < 1)
    words = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    return f"{text}, and the probability that it is below that level is {words}."


def _sentence(finding: Finding) -> str:
    quantity = finding.quantity
    subject = formats.sentence_case(quantity.label)
    if math.isnan(finding.estimate):
        return f"{subject} is undefined."
    value = f"{finding.words(finding.estimate)} {quantity.unit}".strip()
    return f"{subject} is about {value}" + (f" ({finding.span()})." if finding.has_interval else ".")


def estimates_table(results: Assessment) -> Table:
    """A row per quantity and a column per method."""
    rows = []
    for quantity in results.stock.quantities:
        found = findings(results, quantity)
        name = Cell(formats.heading(quantity), quantity.name)
        rows.append([name, *(_estimate_cell(found.get(method)) for method in results.trees)])
    ranged = any(tree.attrs["kind"] != "point" for tree in results.trees.values())
    caption = (
        f"Estimates, with {formats.share(results.prob)} equal-tailed intervals"
        if ranged
        else "Point estimates"
    )
    return Table(["Quantity", *results.trees], rows, caption)


def _estimate_cell(finding: Finding | None) -> Cell:
    if finding is None:
        return Cell("")
    estimate, lower, upper = (
        formats.amount(value, finding.quantity, max(finding.digits, 3))
        for value in (finding.estimate, finding.lower, finding.upper)
    )
    return Cell(estimate, f"({lower} to {upper})" if finding.has_interval else "")


def omissions(results: Assessment) -> list[str]:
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
