"""Numbers, names and lists as a reader sees them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_whales.models.protocol import Quantity

SIMULATED = "These results come from simulated data. They describe no real stock."
UNDEFINED = "undefined"


def number(value: float, digits: int = 3) -> str:
    """Write a number to that many significant digits, but with every digit before the decimal point."""
    if not math.isfinite(value):
        return UNDEFINED if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def amount(value: float, quantity: Quantity, digits: int = 3) -> str:
    """Write a value of a quantity, as a percentage if it is shown as one."""
    if abs(value) < quantity.negligible:
        value = 0.0
    if quantity.percent and math.isfinite(value):
        return f"{number(100 * value, digits)}%"
    return number(value, digits)


def rounded(value: float, quantity: Quantity, digits: int = 2) -> str:
    """Round a value for prose, which should not suggest that a stock is known to the last animal."""
    if quantity.percent or not 100 <= abs(value) < 1e12:
        return amount(value, quantity, digits)
    digits = max(digits, 3)
    value = float(f"{value:.{digits - 1}e}")
    for scale, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= scale:
            return f"{number(value / scale, digits)} {word}"
    return number(value, digits)


def share(fraction: float) -> str:
    """Write a fraction as a percentage that is never rounded to all or none."""
    if 0 < fraction < 0.001:
        return "<0.1%"
    if 0.999 < fraction < 1:
        return ">99.9%"
    return f"{round(100 * fraction, 1):g}%"


def heading(quantity: Quantity) -> str:
    """Write the label of a quantity, with its unit."""
    label = sentence_case(quantity.label)
    return f"{label} ({quantity.unit})" if quantity.unit else label


def sentence_case(text: str) -> str:
    """Give text a capital first letter, unless it starts with a symbol such as `z` or `p_ref`."""
    first = text.split(" ", 1)[0].rstrip(",:").replace("-", "")
    return text[0].upper() + text[1:] if first.isalpha() and first.isascii() and len(first) > 1 else text


def listed(items: Iterable[str]) -> str:
    """Join items as in "a, b and c"."""
    *rest, last = [*items] or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


def printable(text: object) -> str:
    """Replace control characters, which a terminal would obey and a font cannot draw, by spaces."""
    return "".join(" " if unicodedata.category(c) == "Cc" and c != "\n" else c for c in str(text))
