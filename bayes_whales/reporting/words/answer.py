"""The answer in plain words and in a table, and where the methods disagree, for report and terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_whales.methods.edits import edits_of, follows_the_stock
from bayes_whales.methods.tree import draws_of, params_of, problems_of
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

MATERIAL = 0.1
_MOST_NAMED = 2
DISAGREEMENT_RULE = (
    "A difference counts when a method's estimate, or the cautious end of its interval, is further from the "
    f"leading method's than {MATERIAL:.0%} of the leading estimate, or of the width of the leading interval "
    "if that is larger. The cautious end is the upper limit for a rate of harvest, and otherwise the lower. "
    "A limit that lies within a leading hindsight interval does not count."
)


@dataclass(frozen=True)
class MethodEstimate:
    """One method's estimate of one quantity, with its interval."""

    quantity: Quantity
    value: float
    lower: float
    upper: float

    @property
    def has_interval(self) -> bool:
        """Whether there is an interval. A point estimate has none, nor do draws that differ by rounding."""
        return self.lower < self.upper and not math.isclose(self.lower, self.upper)

    @property
    def digits(self) -> int:
        """The number of digits that tells the limits apart from the estimate."""
        ratio = abs(self.value) / (self.upper - self.lower) if self.has_interval else 0
        return min(2 + int(math.log10(1.5 * ratio)), 8) if 1 < ratio < math.inf else 2

    def words(self, value: float) -> str:
        """Round any value of the quantity for prose."""
        return formats.rounded(value, self.quantity, self.digits)

    def span(self) -> str:
        return f"{self.words(self.lower)} to {self.words(self.upper)}"


def key_quantities(stock: Stock) -> list[Quantity]:
    """List the quantities on which advice rests; for a model that names none, its first few."""
    by_role = [quantity for role in _QUESTIONS for quantity in stock.quantities if quantity.role == role]
    return by_role or list(stock.quantities[:3])


def leading_quantities(stock: Stock, most: int = 6) -> list[Quantity]:
    """List the key quantities, and then others in the model's order, up to two rows of panels."""
    key = key_quantities(stock)
    return list(dict.fromkeys([*key, *stock.quantities]))[: max(most, len(key))]


def estimates(results: Assessment, quantity: Quantity) -> dict[str, MethodEstimate]:
    """Give each method's estimate of a quantity."""
    found = {}
    for method, tree in holding(results.trees, quantity.name).items():
        summary = summarise(tree, quantity.name, results.prob)
        found[method] = MethodEstimate(
            quantity, float(summary.estimate), float(summary.lower), float(summary.upper)
        )
    return found


def headlines(results: Assessment) -> list[MethodEstimate]:
    """Give the leading method's estimates of the key quantities."""
    found = (estimates(results, quantity).get(results.lead) for quantity in key_quantities(results.stock))
    return [estimate for estimate in found if estimate]


def label(results: Assessment, method: str) -> str:
    return str(results[method].attrs["label"])


def mention(results: Assessment, method: str) -> str:
    """Name a method within a sentence."""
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
    """Say whose figures the answer gives, and what its ranges are."""
    kind, name = results[results.lead].attrs["kind"], mention(results, results.lead)
    unitless = any(each.role in ("size", "catch") and not each.unit for each in results.stock.quantities)
    units = " Amounts are in the units of the input files." if unitless else ""
    if kind == "point":
        return "These are point estimates. They say nothing of how uncertain they are." + units
    interval = "interval" if is_widened(results[results.lead]) else _INTERVALS[kind]
    text = f"The figures are from {name}, each with its {formats.share(results.prob)} {interval}."
    return text + (" They use no data, and are not an assessment." if kind == "prior" else "") + units


def plain_answer(results: Assessment) -> list[tuple[str, str]]:
    """Give a question and its answer for each role that the model's quantities play."""
    answers: dict[str, list[str]] = {}
    for estimate in headlines(results):
        answers.setdefault(_QUESTIONS.get(estimate.quantity.role, _NO_ROLE), []).append(_sentence(estimate))
    if standing := _standing(results):
        answers.setdefault(_QUESTIONS["status"], []).append(standing)
    return [(question, " ".join(sentences)) for question, sentences in answers.items()]


def _standing(results: Assessment) -> str:
    """Set the stock against its reference level, in words. Only a posterior gives a probability."""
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


def _sentence(estimate: MethodEstimate) -> str:
    quantity = estimate.quantity
    subject = formats.sentence_case(quantity.label)
    if math.isnan(estimate.value):
        return f"{subject} is undefined."
    value = f"{estimate.words(estimate.value)} {quantity.unit}".strip()
    return f"{subject} is about {value}" + (f" ({estimate.span()})." if estimate.has_interval else ".")


def estimates_table(results: Assessment) -> Table:
    """Tabulate the estimates, with a row per quantity and a column per method."""
    rows = []
    for quantity in results.stock.quantities:
        found = estimates(results, quantity)
        name = Cell(formats.heading(quantity), quantity.name)
        rows.append([name, *(_estimate_cell(found.get(method)) for method in results.trees)])
    ranged = any(tree.attrs["kind"] != "point" for tree in results.trees.values())
    caption = (
        f"Estimates, with {formats.share(results.prob)} equal-tailed intervals"
        if ranged
        else "Point estimates"
    )
    return Table(["Quantity", *results.trees], rows, caption)


def _estimate_cell(estimate: MethodEstimate | None) -> Cell:
    if estimate is None:
        return Cell("")
    centre, lower, upper = (
        formats.amount(value, estimate.quantity, max(estimate.digits, 3))
        for value in (estimate.value, estimate.lower, estimate.upper)
    )
    return Cell(centre, f"({lower} to {upper})" if estimate.has_interval else "")


def omissions(results: Assessment) -> list[str]:
    """Say what the figures leave out: replicates whose fit failed, and draws with no value of a quantity."""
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


def disagreement(results: Assessment) -> tuple[str, list[str]]:
    """Say whether the methods that use the data agree, with a remark wherever they do not."""
    rivals = [m for m, tree in results.trees.items() if m != results.lead and tree.attrs["kind"] != "prior"]
    if not rivals:
        return "", []
    remarks = []
    for lead in headlines(results):
        found = estimates(results, lead.quantity)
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
    return mention(results, method) + (f" ({', '.join(remarks)})" if remarks else "")


def _remark(lead: MethodEstimate, leader: str, others: Mapping[str, MethodEstimate], widened: bool) -> str:
    quantity = lead.quantity
    width = lead.upper - lead.lower
    margin = MATERIAL * max(abs(lead.value), width if math.isfinite(width) else 0)

    def contrast(ours: float, theirs: Mapping[str, float]) -> str:
        far = {
            name: value
            for name, value in theirs.items()
            if abs(value - ours) > margin or math.isnan(value) != math.isnan(ours)
        }
        return f"{lead.words(ours)} by {leader}, but {_attribute(far, lead)}." if far else ""

    subject, sentences = formats.sentence_case(quantity.label), []
    if text := contrast(lead.value, {name: other.value for name, other in others.items()}):
        sentences.append(f"{subject} is {text}")
        subject = "It"
    end, extreme = ("upper", "high") if quantity.role == "harvest" else ("lower", "low")
    limits = {name: getattr(other, end) for name, other in others.items() if other.has_interval}
    if widened:  # that the others are narrower is the point of it
        limits = {name: limit for name, limit in limits.items() if not lead.lower <= limit <= lead.upper}
    if lead.has_interval and (text := contrast(getattr(lead, end), limits)):
        sentences.append(f"{subject} could be as {extreme} as {text}")
    return " ".join(sentences)


def _attribute(values: Mapping[str, float], lead: MethodEstimate) -> str:
    """Name each value with its method; or, when there are too many to read, the two extremes."""
    said = {name: f"{lead.words(value)} by {name}" for name, value in values.items()}
    if len(values) <= _MOST_NAMED:
        return formats.listed(said.values())
    least, *_, most = sorted(values, key=lambda name: (math.isnan(values[name]), values[name]))
    if lead.words(values[least]) == lead.words(values[most]):
        return f"{lead.words(values[least])} by {len(values)} other methods"
    return f"{len(values)} other methods range from {said[least]} to {said[most]}"
