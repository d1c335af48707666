"""The advice in sentences and tables, for a page and for a terminal."""

import math
from collections.abc import Mapping
from typing import Any

from xarray import DataTree

from bayes_whales.models.outlook import POINTS
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.studies.advice.rules import RULES
from bayes_whales.studies.record import facts_of, table_of

type Facts = Mapping[str, Any]

_SHORT = {"ssb": "SSB", "fbar": "F", "harvest": "harvest rate"}


def headline(tree: DataTree) -> str:
    """The catch in a sentence."""
    facts = facts_of(tree)
    opening = f"Under {RULES[facts['rule']].label},"
    if facts["catch"] == 0:
        return f"{opening} there should be no catch in {facts['year']}."
    amount = f"{catch(facts['catch'])} {facts['unit'] or '(in the units of the catch data)'}"
    return f"{opening} the catch in {facts['year']} should be no more than {amount}."


def earlier_catch(facts: Facts) -> str:
    """What a change in catch is measured from."""
    if facts["first_catch"] is None:
        return f"{catch(facts['last_catch'])} caught in {facts['last_year']}"
    return f"{catch(facts['first_catch'])} agreed for {facts['year'] - 1}"


def questions(tree: DataTree) -> list[tuple[str, str]]:
    facts = facts_of(tree)
    return [
        ("Why that catch?", facts["reason"] + _lasting(tree)),
        ("How is the stock?", _stock(facts)),
        ("And the harvest?", _pressure(facts)),
        ("Does the method matter?", _spread(tree)),
    ]


def levels(tree: DataTree) -> dict[str, float]:
    """The reference points that are known, by the method that is believed."""
    points = table_of(tree, "reference_points").dropna(subset="estimate")
    return dict(points[points["method"] == facts_of(tree)["lead"]][["quantity", "estimate"]].values)


def limit(facts: Facts) -> str | None:
    """The size that risk is measured against."""
    return next((name for name in ("blim", "bmsy") if name in facts["status"]), None)


def short(quantity: Facts) -> str:
    name = quantity["name"].removesuffix("_by_year")
    return _SHORT.get(name, name)


def catch(value: float) -> str:
    """Whole animals have no decimal point."""
    return formats.number(value).removesuffix(".0").removesuffix(".00")


def chance(value: float) -> str:
    """A committee has no use for tenths of a percent, nor the draws the precision."""
    if math.isnan(value):
        return ""
    return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"


def change(value: float) -> str:
    if math.isnan(value):
        return ""
    return "0%" if abs(value) < 0.0005 else f"{value:+,.0%}" if abs(value) >= 0.095 else f"{value:+.1%}"


def option_table(tree: DataTree) -> Table:
    facts = facts_of(tree)
    size, harvest, after = short(facts["size"]), short(facts["harvest"]), facts["year"] + 1
    names = {
        facts["rule"]: "The rule",
        "zero": "No catch",
        "status-quo": f"{_capital(harvest)} as in {facts['last_year']}",
        "fmsy": f"{_capital(harvest)} at FMSY",
        "same-size": f"{_capital(size)} unchanged",
        "same-catch": f"Catch as in {facts['year'] - 1}",
    } | {name: f"{_capital(size)} at {POINTS[name]}" for name in ("blim", "bpa", "btrigger")}
    header, rows = _risk_header(facts), []
    for row in table_of(tree, "options").itertuples():
        if math.isnan(row.catch):
            blanks = [""] * (len(header) + 5)
            rows.append([Cell(names[row.option], "out of reach, even with no catch"), *blanks])
            continue
        numbers = catch(row.catch), formats.number(row.f), _about(row.next_size, 4)
        changes = map(change, (row.size_change, row.catch_change))
        rows.append([names[row.option], *numbers, *changes, *_risks(facts, row)])
    columns = [f"Catch in {facts['year']}", _capital(harvest), f"{_capital(size)} in {after}"]
    columns += [f"Change in {size}", "Change in catch"]
    caption = (
        f"Each option is a fixed catch, with medians by {facts['lead']}. The change in {size} is from "
        f"{facts['year']} to {after}, and the change in catch is from the {earlier_catch(facts)}."
    )
    if header and not facts["relative"]:
        caption += " The chances take Blim as exact, and allow for any uncertainty in FMSY."
    return Table(["Option", *columns, *header], rows, caption)


def method_table(tree: DataTree) -> Table:
    """Empty if there is only one method."""
    facts, points = facts_of(tree), table_of(tree, "reference_points").set_index(["method", "quantity"])
    shown = ["fmsy", "btrigger"] if facts["rule"] in ("ices-msy", "fractile") else []
    rows = []
    for row in table_of(tree, "advice").itertuples():
        believed = row.method == facts["lead"]
        name = Cell(
            facts["labels"][row.method], row.method + ", believed" * believed, style.colour(row.method)
        )
        difference = "" if believed or not facts["catch"] else change(row.catch / facts["catch"] - 1)
        own = [_about(points.at[(row.method, point), "estimate"]) for point in shown]
        rows.append([name, catch(row.catch), difference, *own, *_risks(facts, row)])
    header = ["Method", f"Catch in {facts['year']}", "Difference", *(f"Its {POINTS[name]}" for name in shown)]
    caption = "The same rule on each method's own draws and reference points."
    if _risk_header(facts):
        caption += f" The chances are those of taking that catch if {facts['lead']} is right."
    return Table([*header, *_risk_header(facts)], rows if len(rows) > 1 else [], caption)


def point_table(tree: DataTree) -> Table:
    facts, frame = facts_of(tree), table_of(tree, "reference_points")
    rows = [
        [
            POINTS[row.quantity],
            "unknown" if math.isnan(row.estimate) else _about(row.estimate, 10 if row.given else 3),
            "" if math.isnan(row.lower) else f"{_about(row.lower)} to {_about(row.upper)}",
            _capital(row.basis),
        ]
        for row in frame[frame["method"] == facts["lead"]].itertuples()
    ]
    caption = f"Estimated by {facts['lead']} from this assessment, unless the basis says that it was given."
    return Table(["Point", "Value", f"{formats.share(facts['prob'])} interval", "Basis"], rows, caption)


def _risk_header(facts: Facts) -> list[str]:
    if not facts["has_interval"]:
        return []
    below = [f"Chance below {POINTS[name]} in {facts['year'] + 1}"] if (name := limit(facts)) else []
    return below + ["Chance above FMSY"] * ("fmsy" in facts["status"])


def _risks(facts: Facts, row: Any) -> list[str]:
    if not facts["has_interval"]:
        return []
    below = [chance(getattr(row, f"p_below_{name}"))] if (name := limit(facts)) else []
    return below + [chance(row.p_above_fmsy)] * ("fmsy" in facts["status"])


def _lasting(tree: DataTree) -> str:
    facts, msy = facts_of(tree), levels(tree).get("msy", math.inf)
    return f" The advice is above MSY, {_about(msy)}, so it cannot be taken every year." * (
        facts["catch"] > msy
    )


def _stock(facts: Facts) -> str:
    status = facts["status"]
    text = f"The {short(facts['size'])} in {facts['year']} is about {_about(status['now']['size'])}"
    names = [name for name in ("btrigger", "blim") if name in status] if "btrigger" in status else []
    names = ["bmsy", *names[1:]] if facts["relative"] else names
    if names:
        text += ", which is " + formats.listed(_ratio(status[n]["ratio"], POINTS[n]) for n in names)
    if facts["has_interval"] and (name := limit(facts)):
        text += f". The chance that it is below {POINTS[name]} is {chance(status[name]['below'])}"
    return f"{text}."


def _pressure(facts: Facts) -> str:
    status, label = facts["status"], facts["harvest"]["label"]
    text = f"{label} was {formats.number(status['now']['harvest'], 2)} in {facts['last_year']}"
    if "fmsy" in status:
        text += f", which is {_ratio(status['fmsy']['ratio'], 'FMSY')}"
        if facts["has_interval"]:
            text += f". The chance that it was above FMSY is {chance(1 - status['fmsy']['below'])}"
    return f"{text}."


def _spread(tree: DataTree) -> str:
    facts, catches = facts_of(tree), table_of(tree, "advice").set_index("method")["catch"].dropna()
    lead = facts["labels"][facts["lead"]]
    if len(catches) == 1:
        return f"These figures are by one method alone: {lead}. The command compare runs others too."
    text = f"These figures are by the method that the assessment's report believes: {lead}."
    low, high = map(catch, (catches.min(), catches.max()))
    if low == high:
        return f"{text} Every method gives the same catch."
    return f"{text} The methods give from {low} ({catches.idxmin()}) to {high} ({catches.idxmax()})."


def _ratio(ratio: float, point: str) -> str:
    return f"{ratio:.0%} of {point}" if ratio < 1.1 else f"{ratio:.1f} times {point}"


def _about(value: float, digits: int = 3) -> str:
    return formats.number(float(f"{value:.{digits}g}"))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
