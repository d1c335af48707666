"""The advice in sentences and tables, for a page and for a terminal."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from xarray import DataTree

from bayes_whales.models.protocol import POINTS
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.studies.advice.basis import TOO_HIGH
from bayes_whales.studies.advice.rules import rule_named
from bayes_whales.studies.advice.tables import TAC_STEPS
from bayes_whales.studies.record import facts_of, table_of

type Facts = Mapping[str, Any]

_SHORT = {"ssb": "SSB", "fbar": "F", "harvest": "harvest rate"}


def headline(tree: DataTree) -> str:
    """State the catch in a sentence."""
    facts = facts_of(tree)
    opening = f"Under {rule_named(facts['rule']).label},"
    if facts["catch"] == 0:
        return f"{opening} there should be no catch in {facts['year']}."
    amount = f"{catch(facts['catch'])} {facts['unit'] or '(in the units of the catch data)'}"
    text, row = f"{opening} the catch in {facts['year']} should be no more than {amount}.", _advised(tree)
    if row.get("discards", 0) > 0:
        text += f" If discarding goes on as of late, that implies landings of {catch(row['landings'])}."
    return text


def earlier_catch(facts: Facts) -> str:
    """Say what a change in catch is measured from."""
    if facts["first_catch"] is not None:
        return f"{catch(facts['first_catch'])} agreed for {facts['year'] - 1}"
    if facts["year"] > facts["last_year"] + 1:
        return f"{catch(facts['earlier_catch'])} expected in {facts['year'] - 1}"
    return f"{catch(facts['last_catch'])} caught in {facts['last_year']}"


def risk_year(facts: Facts) -> int:
    """Give the year whose size is held to the limits."""
    return int(facts.get("blim_year", facts["year"] + 1))


def questions(tree: DataTree) -> list[tuple[str, str]]:
    facts = facts_of(tree)
    return [
        ("Why that catch?", facts["reason"] + _above_msy(tree)),
        *_as_a_tac(tree),
        ("How is the stock?", _stock(facts)),
        ("And the harvest?", _pressure(facts)),
        ("Does the method matter?", _spread(tree)),
    ]


def levels(tree: DataTree) -> dict[str, float]:
    """Give the reference points that are known, by the method that is believed."""
    points = table_of(tree, "reference_points").dropna(subset="estimate")
    return dict(points[points["method"] == facts_of(tree)["lead"]][["quantity", "estimate"]].values)


def limit(facts: Facts) -> str | None:
    """Name the size that risk is measured against."""
    return next((name for name in ("blim", "bmsy") if name in facts["status"]), None)


def short(quantity: Facts) -> str:
    name = quantity["name"].removesuffix("_by_year")
    return _SHORT.get(name, name)


def catch(value: float) -> str:
    """Write a catch. Whole animals have no decimal point."""
    return formats.number(value).removesuffix(".0").removesuffix(".00")


def chance(value: float) -> str:
    """Write a chance in whole percent, which is all that a committee needs or the draws can give."""
    if math.isnan(value):
        return ""
    return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"


def change(value: float) -> str:
    if math.isnan(value):
        return ""
    return "0%" if abs(value) < 0.0005 else f"{value:+,.0%}" if abs(value) >= 0.095 else f"{value:+.1%}"


def as_ices_rounds(value: float, sign: str = "") -> str:
    """Write an F or a percentage with two significant figures, or three if the first is a 1."""
    if math.isnan(value):
        return ""
    if abs(value) < 5e-5:
        return "0"
    digits = 3 if f"{abs(value):e}".startswith("1") else 2
    text = formats.number(float(f"{value:.{digits}g}"), digits)
    return sign + text if value > 0 else text


def assumption_table(tree: DataTree) -> Table:
    """List what a forecast assumes. Results of earlier releases have no such table."""
    return Table(["Assumption", "In this forecast"], facts_of(tree).get("assumptions", []))


def option_table(tree: DataTree) -> Table:
    """Set out the catch options, with the columns that these results can fill."""
    facts, frame = facts_of(tree), table_of(tree, "options")
    columns, names = _option_columns(facts, frame), _option_names(facts)
    rows = []
    for row in frame.to_dict("records"):
        name, reached = names.get(row["option"], row["option"]), not math.isnan(row["f"])
        cells = [write(row[column]) if reached else "" for column, (_, write) in columns.items()]
        rows.append([Cell(name, row.get("note", "" if reached else TOO_HIGH)), *cells])

    size, held = short(facts["size"]), risk_year(facts)
    each = "a level of F, as in ICES's tables" if facts.get("fixed_f") else "a fixed catch"
    caption = f"Each option is {each}, with medians by {facts['lead']}. "
    caption += f"The change in {size} is from {held - 1} to {held}."
    if "catch_change" in columns:
        caption += f" The change in catch is from the {earlier_catch(facts)}."
    caption += " Discards are the median catch less the median landings." * ("discards" in columns)
    for key, name in (("tac", "TAC"), ("advice", "advice")):
        if f"{key}_change" in columns:
            caption += f" The {name} for {facts['year'] - 1} was {catch(facts['advice'][f'last_{key}'])}."
    if "p_below_blim" in columns and not facts["relative"]:
        caption += " The chances take Blim as exact"
        caption += "." if facts.get("fixed_f") else ", and allow for any uncertainty in FMSY."
    return Table(["Option", *(heading for heading, _ in columns.values())], rows, caption)


def _option_names(facts: Facts) -> dict[str, str]:
    size, harvest = _capital(short(facts["size"])), _capital(short(facts["harvest"]))
    names = {
        facts["rule"]: "The rule",
        "zero": "No catch",
        "status-quo": f"{harvest} as in {facts['year'] - 1 if facts.get('fixed_f') else facts['last_year']}",
        "same-size": f"{size} unchanged",
        "same-catch": f"Catch as in {facts['year'] - 1}",
    }
    for name, label in POINTS.items():
        names[name] = f"{harvest if name.startswith('f') else size} at {label}"
        names[f"{name}-scaled"] = f"{label} x SSB / Btrigger"
    return names | {f"tac{step:+d}": f"TAC {step:+d}%" if step else "TAC unchanged" for step in TAC_STEPS}


def _option_columns(facts: Facts, frame: pd.DataFrame) -> dict[str, tuple[str, Callable[[float], str]]]:
    """Give the heading of each column to show, and how to write its values."""
    size, harvest, held = short(facts["size"]), _capital(short(facts["harvest"])), risk_year(facts)
    rate: Callable[[float], str]
    amount: Callable[[float], str]
    rate, amount, percent, risk = formats.number, partial(_about, digits=4), change, chance
    if as_ices := facts.get("fixed_f"):
        rate, amount, percent, risk = as_ices_rounds, catch, _ices_change, _ices_chance

    def known(column: str) -> bool:
        return column in frame and bool(frame[column].fillna(0).any())

    shown: dict[str, tuple[str, Callable[[float], str]]] = {"catch": (f"Catch in {facts['year']}", catch)}
    if known("discards"):
        shown |= {"landings": ("Landings", catch), "discards": ("Discards", catch)}
    shown["f"] = (harvest, rate)
    if known("discards") and as_ices:
        shown |= {"f_landings": ("F of landings", rate), "f_discards": ("F of discards", rate)}
    shown["next_size" if held > facts["year"] else "size"] = (f"{_capital(size)} in {held}", amount)
    shown["size_change"] = (f"Change in {size}", percent)
    changes = {"tac_change": "Change in TAC", "advice_change": "Change in advice"}
    changes = {column: heading for column, heading in changes.items() if known(column)}
    for column, heading in (changes or {"catch_change": "Change in catch"}).items():
        shown[column] = (heading, percent)
    risks = [f"p_below_{name}" for name in [limit(facts)] if name] + ["p_above_fmsy"] * (not as_ices)
    return shown | {
        column: (heading, risk) for column, heading in zip(risks, _risk_header(facts), strict=False)
    }


def _ices_change(value: float) -> str:
    return "" if math.isnan(value) else f"{as_ices_rounds(round(100 * value, 3), '+')}%"


def _ices_chance(value: float) -> str:
    return "" if math.isnan(value) else "<0.1%" if value < 0.001 else f"{as_ices_rounds(100 * value)}%"


def _advised(tree: DataTree) -> pd.Series:
    return table_of(tree, "advice").iloc[0]


def method_table(tree: DataTree) -> Table:
    """Set each method's advice side by side. The table is empty if it would only repeat the headline."""
    facts, points = facts_of(tree), table_of(tree, "reference_points").set_index(["method", "quantity"])
    rule, frame, rows = rule_named(facts["rule"]), table_of(tree, "advice"), []
    beside = [rule.beside] if rule.beside in frame else []
    for row in frame.itertuples():
        believed = row.method == facts["lead"]
        name = Cell(
            facts["labels"][row.method], row.method + ", believed" * believed, style.colour(row.method)
        )
        difference = "" if believed or not facts["catch"] else change(row.catch / facts["catch"] - 1)
        own = [_about(points.at[(row.method, point), "estimate"]) for point in rule.points]
        own += [catch(frame.at[row.Index, other]) for other in beside]
        rows.append([name, catch(row.catch), *[difference] * (not beside), *own, *_risks(facts, row)])
    header = [
        "Method",
        f"Catch in {facts['year']}",
        *["Difference"] * (not beside),
        *(f"Its {POINTS[name]}" for name in rule.points),
    ]
    header += [f"Its catch under {other}" for other in beside]
    caption = "The same rule on each method's own draws and reference points."
    if beside:
        caption = f"The rule reads no assessment, so each method's catch under {beside[0]} is set beside it."
    if _risk_header(facts):
        caption += f" The chances are those of the rule's catch if {facts['lead']} is right."
    return Table([*header, *_risk_header(facts)], rows if len(rows) > 1 or beside else [], caption)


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
    header = ["Point", "Value", f"{formats.share(facts['prob'])} interval", "Basis"]
    if not any(interval for _, _, interval, _ in rows):
        header, *rows = ([*row[:2], row[3]] for row in (header, *rows))
    return Table(header, rows, caption)


def _risk_header(facts: Facts) -> list[str]:
    if not facts["has_interval"]:
        return []
    below = [f"Chance below {POINTS[name]} in {risk_year(facts)}"] if (name := limit(facts)) else []
    return below + ["Chance above FMSY"] * ("fmsy" in facts["status"])


def _risks(facts: Facts, row: Any) -> list[str]:
    if not facts["has_interval"]:
        return []
    below = [chance(getattr(row, f"p_below_{name}"))] if (name := limit(facts)) else []
    return below + [chance(row.p_above_fmsy)] * ("fmsy" in facts["status"])


def _above_msy(tree: DataTree) -> str:
    facts, msy = facts_of(tree), levels(tree).get("msy", math.inf)
    return f" The advice is above MSY, {_about(msy)}, so it cannot be taken every year." * (
        facts["catch"] > msy
    )


def _as_a_tac(tree: DataTree) -> list[tuple[str, str]]:
    """Say what a scenario of F leaves out: a catch taken in full presses harder on a smaller stock."""
    facts = facts_of(tree)
    if not (facts.get("fixed_f") and facts["has_interval"] and facts["catch"]):
        return []
    answer = (
        f"The chances on this sheet are those of fishing at a set F. If the catch is taken in full whatever "
        f"the stock turns out to be, the chance of being below Blim in {risk_year(facts)} is "
        f"{chance(facts['risk_of_tac'])}."
    )
    return [("And as a TAC?", answer)]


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
